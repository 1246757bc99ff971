"""Inference in the hidden Markov model over (room, activity).

The transition is kept in factors, so a step costs rooms x activities x (rooms + activities), not the states squared.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from slad_ros.core.records import Floats

_largest = np.maximum.reduce  # Along the first axis, which for small arrays is much the fastest.


class Transition(NamedTuple):
    """The transition over one step, in factors: first the room may change, and then the activity."""

    leaving: Floats  # By activity: the chance of leaving the room.
    doors: Floats  # By room left and room entered.
    changes: Floats  # By old and new activity.


Link = tuple[Transition, Floats]
"""The transition into a step, and each state's likelihood in it."""


def forward(belief: Floats, link: Link) -> Floats:
    """The belief after one more step."""
    (leaving, doors, changes), fit = link
    left = belief * leaving
    belief = (belief - left + doors.T.dot(left)).dot(changes) * fit
    return belief / belief.sum()


def with_hindsight(belief: Floats, later: Sequence[Link]) -> Floats:
    """The belief about a step, given the steps after it too."""
    support = np.ones_like(belief)
    for (leaving, doors, changes), fit in reversed(later):
        support = (support * fit).dot(changes.T)
        support += (doors.dot(support) - support) * leaving
        support /= support.max()
    belief = belief * support
    return belief / belief.sum()


def viterbi(links: Iterable[Link], shape: tuple[int, int]) -> list[tuple[int, int]]:
    """The likeliest sequence of (room, activity)."""
    best, stay, trail, last = np.ones(shape), np.eye(shape[0])[:, :, None], [], None
    for moves, fit in links:
        if moves is not last:  # Most steps are of one length.
            last, ways = moves, stay * (1 - moves.leaving) + moves.doors[:, :, None] * moves.leaving
        by_room = best[:, None] * ways
        by_activity = _largest(by_room).T[:, :, None] * moves.changes[:, None]
        trail.append((by_room.argmax(0).astype(np.uint8), by_activity.argmax(0).astype(np.uint8)))
        best = _largest(by_activity) * fit
        best /= best.item(best.argmax())
    room, activity = divmod(int(best.argmax()), shape[1])
    path = []
    for rooms_before, activities_before in reversed(trail):
        path.append((room, activity))
        activity = activities_before.item(room, activity)
        room = rooms_before.item(room, activity)
    return path[::-1]
