"""Clocks for live data, whose time need not be this machine's: a bag may be old, fast, paused or looped."""

import math
from collections import deque
from collections.abc import Callable
from statistics import median_low

CATCH_UP_S = 1.0  # After a stall, a link delivers its backlog within this. Stamps that stay behind have gone back.
LONGEST_STEP_S = 1.0  # Twice the longest time between a node's polls.


class AwakeClock:
    """Seconds since it was made, leaving out the time when its reader was held up, and any setting of the clock.

    A node that was itself stalled has its input waiting, and must not take the stall for silence.

    >>> clock = AwakeClock(iter([100, 100.5, 160, 3, 3.25]).__next__)
    >>> clock(), clock(), clock(), clock()
    (0.5, 1.5, 1.5, 1.75)
    """

    def __init__(self, now_s: Callable[[], float]) -> None:
        self._now_s, self._last_s, self._total_s = now_s, now_s(), 0.0

    def __call__(self) -> float:
        before_s, self._last_s = self._last_s, self._now_s()
        self._total_s += min(max(self._last_s - before_s, 0.0), LONGEST_STEP_S)
        return self._total_s


class DataClock:
    """Follows the stamps of arriving messages. One wild stamp does not move it."""

    def __init__(self, *, hold_s: float) -> None:
        """After the last message, the clock stands for `hold_s` in case more is on its way, then runs on."""
        self._hold_s = hold_s
        self._offsets_s: deque[float] = deque(maxlen=3)
        self._arrival_s = 0.0
        self._time_s = -math.inf
        self._behind_since_s: float | None = None

    def hear(self, stamp_s: float, now_s: float) -> None:
        """Note a message's stamp and when it came."""
        self._offsets_s.append(stamp_s - now_s)
        self._arrival_s = now_s

    def time_s(self, now_s: float) -> float | None:
        """The data's time, or None before any message."""
        if not self._offsets_s:
            return None
        time_s = median_low(self._offsets_s) + max(self._arrival_s, now_s - self._hold_s)
        if self._behind_since_s is None:
            self._behind_since_s = now_s
        if time_s >= self._time_s or abs(now_s - self._behind_since_s) > CATCH_UP_S:
            self._time_s, self._behind_since_s = time_s, None
        return self._time_s
