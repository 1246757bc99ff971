"""Inference in the hidden Markov model over (room, activity).

The transition is kept in factors, so a step costs rooms x activities x (rooms + activities), not the states squared.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats

_largest = np.maximum.reduce  # Along the first axis, which for small arrays is much the fastest.
_total = np.add.reduce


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
    belief /= _total(belief, None)
    return belief


class Filter:
    """The forward belief, step by step. It settles while a link repeats, and then costs nothing."""

    def __init__(self) -> None:
        self.belief: Floats = np.ones((1, 1))
        self.by_room = [1.0]  # Its sum over the activities.
        self._steady: Link | None = None

    def take(self, link: Link) -> None:
        """Go one step on. States that are new were unheard of until now, and so start as likely as the mean."""
        if link is self._steady:
            return
        before, (rooms, activities) = self.belief, link[1].shape
        if before.shape != (rooms, activities):
            before = np.pad(before, [(0, rooms - len(before)), (0, activities - before.shape[1])], mode="mean")
        self.belief = forward(before, link)
        self.by_room = _total(self.belief, 1).tolist()
        self._steady = link if self.belief.tobytes() == before.tobytes() else None


def with_hindsight(belief: Floats, later: Sequence[Link]) -> Floats:
    """The belief about a step, given the steps after it too."""
    support = np.ones_like(belief)
    for (leaving, doors, changes), fit in reversed(later):
        support = (support * fit).dot(changes.T)
        support += (doors.dot(support) - support) * leaving
        support /= support.item(support.argmax())
    belief = belief * support
    return belief / belief.sum()


def viterbi(links: Iterable[Link], shape: tuple[int, int]) -> list[tuple[int, int]]:
    """The likeliest sequence of (room, activity)."""
    best, stay, moves, steady = np.ones(shape), np.eye(shape[0])[:, :, None], None, None
    trail: list[tuple[NDArray[np.uint8], NDArray[np.uint8]]] = []
    for link in links:
        if link is steady:  # It left the scores as they were, and so it will again.
            trail.append(trail[-1])
            continue
        if link[0] is not moves:  # Most steps are of one length.
            moves = link[0]
            ways, changes = stay * (1 - moves.leaving) + moves.doors[:, :, None] * moves.leaving, moves.changes[:, None]
        by_room = best[:, None] * ways
        by_activity = _largest(by_room).T[:, :, None] * changes
        trail.append((by_room.argmax(0).astype(np.uint8), by_activity.argmax(0).astype(np.uint8)))
        before, best = best, _largest(by_activity) * link[1]
        best /= best.item(best.argmax())
        steady = link if best.tobytes() == before.tobytes() else None
    room, activity = divmod(int(best.argmax()), shape[1])
    path = []
    for rooms_before, activities_before in reversed(trail):
        path.append((room, activity))
        activity = activities_before.item(room, activity)
        room = rooms_before.item(room, activity)
    return path[::-1]
