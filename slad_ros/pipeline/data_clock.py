"""The time of a topic's data, which need not be this machine's: a bag may be old, fast, paused or looped."""

import math
from collections import deque
from statistics import median_low

CATCH_UP_S = 1.0  # After a stall, a link delivers its backlog within this. Stamps that stay behind have gone back.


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
