"""The joint states (room, activity): how the person moves between them, and how well each fits a step's evidence.

The rates were chosen on the rooms recordings, where halving or doubling one moves the accuracy by about 0.001.
"""

import math
from collections.abc import Iterable, Set

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.core.site import Site
from slad_ros.learning.hmm import Transition
from slad_ros.rooms.neighbours import neighbours
from slad_ros.rooms.sections import HabitSection

MOST_ROOMS, MOST_ACTIVITIES = 256, 128

# The activities of someone at rest, and how readily they leave a room, beside someone on the move.
RESTING = {"still": 0.05, "lying": 0.05, "sitting": 0.05, "standing": 0.5}
MEAN_MOBILITY = 0.3  # For separate decoding, where the room knows nothing of the activity.
LEAVING_PER_S = 0.2  # On the move, a room is crossed in about five seconds.
NO_WAY = 1e-3  # Weight of a move to a room that is no neighbour: a plan may lack a door, and a hall may go unnoticed.
CHANGE_PER_S = 0.02  # From one activity to each other.
OUT_OF_PLACE = 1e-8  # Weight, each second, of an activity where the site file says that it cannot be.

Logs = list[float]
"""A step's log likelihood for each room, or for each activity. Empty where there is no evidence."""


class States:
    """Arrays go by (room, activity). Both lists grow as new names turn up, and an empty one has one blank state."""

    def __init__(self, site: Site, habits: HabitSection, known_rooms: Set[str], *, joint: bool) -> None:
        """An activity whose places are none of the `known_rooms` is taken to have none, or it could never happen."""
        self._joint = joint
        self._places = {name: rooms for name, rooms in site.activity_rooms.items() if known_rooms & set(rooms)}
        self._neighbours = neighbours(site, habits)
        self.rooms: dict[str, int] = {}
        self.activities: dict[str, int] = {}
        self._build()
        self.include([*site.room_neighbours, *habits.room_changes], ())

    def include(self, rooms: Iterable[str], activities: Iterable[str]) -> None:
        """Give states to the names that have none, up to the limits."""
        grew = False
        for name in rooms:
            if name not in self.rooms and len(self.rooms) < MOST_ROOMS:
                self.rooms[name], grew = len(self.rooms), True
        for name in activities:
            if name not in self.activities and len(self.activities) < MOST_ACTIVITIES:
                self.activities[name], grew = len(self.activities), True
        if grew:
            self._build()

    def moves(self, duration_s: float) -> Transition:
        """The transition into a step of this length."""
        key = round(duration_s, 1)  # So that there are few to keep.
        if key not in self._moves:
            duration_s = min(max(key, 0.05), 60.0)
            changes = -math.expm1(-CHANGE_PER_S * duration_s) * (1 - np.eye(self.shape[1]))
            changes /= max(1.0, 1.25 * changes.sum(axis=1).max())
            np.fill_diagonal(changes, 1 - changes.sum(axis=1))
            moves = Transition(-np.expm1(-self._leaving_rates * duration_s), self._doors, changes)
            if key > 10:
                return moves
            self._moves[key] = moves
        return self._moves[key]

    def fit(self, rooms: Logs, activities: Logs, duration_s: float) -> Floats:
        """The likelihood of each state over a step."""
        log_fit = np.add.outer(rooms or np.zeros(self.shape[0]), activities or np.zeros(self.shape[1]))
        if rooms and activities and self._places:
            log_fit += self._log_places * duration_s
        fit: Floats = np.exp(np.maximum(log_fit - log_fit.item(log_fit.argmax()), -50.0))
        return fit

    def is_out_of_place(self, room: str, activity: str) -> bool:
        """Whether the site file says that this is not done there."""
        known = activity in self._places and room in self.rooms and activity in self.activities
        return known and self._log_places[self.rooms[room], self.activities[activity]] < 0

    def _build(self) -> None:
        rooms, activities = list(self.rooms) or [""], list(self.activities) or [""]
        self.shape = len(rooms), len(activities)  # Of an array over the states.
        self._moves: dict[float, Transition] = {}
        self._doors = np.array([[self._way(room, other) for other in rooms] for room in rooms])
        np.fill_diagonal(self._doors, 0)
        # Scaled alike in both directions, so that no room gathers the belief while nothing is heard.
        widest = np.maximum(self._doors.sum(axis=1), 1)
        self._doors /= np.maximum(widest[:, None], widest)
        np.fill_diagonal(self._doors, np.maximum(1 - self._doors.sum(axis=1), 0))
        mobility = [RESTING.get(name, 1.0) if self._joint else MEAN_MOBILITY for name in activities]
        self._leaving_rates = LEAVING_PER_S * np.array(mobility)
        places = [[self._log_place(room, name) for name in activities] for room in rooms]
        self._log_places = np.array(places) * self._joint

    def _way(self, room: str, other: str) -> float:
        mapped = room in self._neighbours and other in self._neighbours
        return NO_WAY if mapped and other not in self._neighbours[room] else 1.0

    def _log_place(self, room: str, activity: str) -> float:
        return 0.0 if room in self._places.get(activity, [room]) else math.log(OUT_OF_PLACE)
