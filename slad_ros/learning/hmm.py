"""Inference in the hidden Markov model over (room, activity).

The transition is kept in factors, so a step costs rooms x activities x (rooms + activities), not the states squared.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from slad_ros.core.records import Floats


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
    belief = (belief - left + doors.T @ left) @ changes * fit
    return belief / belief.sum()


def with_hindsight(belief: Floats, later: Sequence[Link]) -> Floats:
    """The belief about a step, given the steps after it too."""
    support = np.ones_like(belief)
    for (leaving, doors, changes), fit in reversed(later):
        support = (support * fit) @ changes.T
        support += (doors @ support - support) * leaving
        support /= support.max()
    belief = belief * support
    return belief / belief.sum()


def viterbi(links: Iterable[Link], shape: tuple[int, int]) -> list[tuple[int, int]]:
    """The likeliest sequence of (room, activity)."""
    best, stay, trail = np.ones(shape), np.eye(shape[0])[:, :, None], []
    for (leaving, doors, changes), fit in links:
        by_room = best[:, None] * (stay * (1 - leaving) + doors[:, :, None] * leaving)
        by_activity = by_room.max(axis=0)[:, :, None] * changes
        trail.append(np.array([by_room.argmax(axis=0), by_activity.argmax(axis=1)], np.uint8))
        best = by_activity.max(axis=1) * fit
        best /= best.max()
    room, activity = divmod(int(best.argmax()), shape[1])
    path = []
    for rooms_before, activities_before in reversed(trail):
        path.append((room, activity))
        activity = int(activities_before[room, activity])
        room = int(rooms_before[room, activity])
    return path[::-1]
