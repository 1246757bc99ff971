"""Tell a clock that was set from time that has passed. A computer with no clock of its own is set after it boots."""

import math
import re
from collections.abc import Callable
from typing import Any

from slad_ros.core.records import ImuBatch, Record, WristBatch
from slad_ros.pipeline.batches import JUMP_BACK_S

SEEN_STEP_S = 2.0  # A leap of the data's time that this machine's clock made too.
UNSEEN_STEP_S = 60.0  # One that it did not, as when the sensor's own clock is set. Live data cannot outrun real time.
SIMULATED_STEP_S = 1800.0  # A simulated clock may run fast, and skip the quiet parts.
_DELAY_S = 60.0  # A step of the machine's clock reaches the last node in less.
_LATE_S = 5.0  # No record is later than its slice by more.
_NAMES_A_TIME = re.compile(r"(^|_)(t|at|since|until|start|end)_s$|^lost_receivers$")


class ClockSteps:
    """Compares the time of each slice with the time that has really passed since the one before."""

    def __init__(self, wall_s: Callable[[], float], steady_s: Callable[[], float], *, simulated: bool) -> None:
        self._wall_s, self._steady_s = wall_s, steady_s
        self._unseen_s = SIMULATED_STEP_S if simulated else UNSEEN_STEP_S
        self._last_s, self._offset_s, self._set_s = steady_s(), wall_s() - steady_s(), -math.inf

    @property
    def was_set(self) -> bool:
        """Whether this machine's own clock was set just before the last slice."""
        return self._last_s - self._set_s < _DELAY_S

    def step_s(self, before_s: float, until_s: float) -> float:
        """By how much the clock was set between two slices, or 0."""
        now_s = self._steady_s()
        offset_s = self._wall_s() - now_s
        if abs(offset_s - self._offset_s) > SEEN_STEP_S:
            self._set_s = now_s
        passed_s, self._last_s, self._offset_s = now_s - self._last_s, now_s, offset_s
        leap_s = until_s - before_s
        if not math.isfinite(leap_s):
            return 0.0
        if leap_s < -JUMP_BACK_S:
            return leap_s
        least_s = SEEN_STEP_S if self.was_set else self._unseen_s
        return leap_s - passed_s if leap_s - passed_s > least_s else 0.0


def is_from_before(record: Record, until_s: float, step_s: float) -> bool:
    """Whether a record that comes just after a step begins by the clock as it was."""
    match record:
        case ImuBatch() | WristBatch():
            t_s = float(record.t_s[0])
        case _:
            t_s = getattr(record, "start_s", getattr(record, "t_s", until_s))
    return abs(t_s - until_s) > max(abs(t_s + step_s - until_s), _LATE_S)


def retimed(state: Any, before_s: float, step_s: float, *, is_time: bool = False) -> Any:
    """A snapshot with its times moved on by a step of the clock, so that no duration changes.

    A time is known by its name, which ends in t_s, at_s, since_s, until_s, start_s or end_s. One that is far ahead of
    `before_s` was saved before a boot, by the clock that is now back, and stays.

    >>> retimed({"rest_s": 5.0, "watch": {"room_since_s": 20.0, "away_since_s": 9e8}}, 30.0, 1e9)
    {'rest_s': 5.0, 'watch': {'room_since_s': 1000000020.0, 'away_since_s': 900000000.0}}
    """
    match state:
        case dict():
            return {
                key: retimed(value, before_s, step_s, is_time=is_time or bool(_NAMES_A_TIME.search(key)))
                for key, value in state.items()
            }
        case list() | tuple():
            return [retimed(value, before_s, step_s, is_time=is_time) for value in state]
        case float() if is_time and state < before_s + _DELAY_S:
            return state + step_s
    return state
