"""From a device's clock to this machine's monotonic clock, and from that to the caller's time."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from slad_ros.core.records import Floats

WINDOW_S = 10  # Longer than a radio's stall, and short enough that a clock 0.5% slow lags only 50 ms.
SETTLE_S = 2.0
MAX_SLEW = 0.03  # Above the error of a microcontroller's RC oscillator.
STEP_S = 0.5  # A larger error is corrected at once.
MAX_GAP_S = 1.0  # A stamp further than this from the last one is believed only when the next agrees.


class DeviceClock:
    """Maps a device's seconds to the host's.

    Transport only ever delays, so the smallest recent difference between arrival and stamp is the best offset.
    The offset in use is slewed towards it, which keeps the spacing of the samples.

    >>> clock = DeviceClock()
    >>> clock.observe(5.0, arrival_s=100.3), clock.observe(6.0, arrival_s=101.0)
    (None, None)
    >>> clock.to_host_s(np.array([5.0, 6.0])).tolist()
    [100.0, 101.0]
    """

    def __init__(self, window_s: int = WINDOW_S) -> None:
        self._window_s = window_s
        self._least_by_second: deque[tuple[int, float]] = deque()
        self._anchor: tuple[float, float] | None = None  # The latest device time mapped, and its offset.

    @property
    def is_set(self) -> bool:
        """Whether anything has been observed."""
        return bool(self._least_by_second)

    @property
    def offset_s(self) -> float:
        """The best estimate of host time less device time."""
        return min(offset_s for _, offset_s in self._least_by_second)

    def observe(self, device_s: float, *, arrival_s: float) -> None:
        """Note that the reading stamped `device_s` had arrived by `arrival_s`."""
        second, offset_s, recent = math.floor(arrival_s), arrival_s - device_s, self._least_by_second
        if recent and recent[-1][0] == second:
            offset_s = min(offset_s, recent.pop()[1])
        recent.append((second, offset_s))
        while recent[0][0] < second - self._window_s:
            recent.popleft()

    def to_host_s(self, device_s: Floats) -> Floats:
        """Map stamps. Their order is kept from call to call, unless the device's clock has jumped."""
        target_s = self.offset_s
        if self._anchor is None or abs(target_s - self._anchor[1]) > STEP_S:
            self._anchor = (float(device_s.min()), target_s)
        anchor_s, offset_s = self._anchor
        since_s = np.maximum(device_s - anchor_s, 0.0)
        wanted_s = (offset_s - target_s) * np.expm1(-since_s / SETTLE_S)
        offsets_s = offset_s + np.clip(wanted_s, -MAX_SLEW * since_s, MAX_SLEW * since_s)
        latest = int(since_s.argmax())
        self._anchor = (anchor_s + float(since_s[latest]), float(offsets_s[latest]))
        return device_s + offsets_s


class TickCounter:
    """Unwraps a device's counter into seconds, and tells a garbled stamp from a real jump.

    >>> counter = TickCounter(tick_s=0.25, modulus=100)
    >>> [counter.seconds(ticks) for ticks in (98, 99, 0, 57, 2)]
    [None, 0.25, 0.5, None, 1.0]
    """

    def __init__(self, *, tick_s: float, modulus: float = math.inf) -> None:
        self.jumps = 0
        self._tick_s = tick_s
        self._modulus = modulus
        self._total = 0.0
        self._last: float | None = None
        self._outlier: float | None = None

    def seconds(self, ticks: float) -> float | None:
        """The time of the next sample, or None if its stamp is not to be believed. A jump adds to `jumps`."""
        step = self._step(self._last, ticks)
        if step is None:
            step = self._step(self._outlier, ticks)
            if step is None:
                self._outlier = ticks
                return None
            self.jumps += self._last is not None
        self._last, self._outlier = ticks, None
        self._total += step
        return self._total * self._tick_s

    def nearby_s(self, ticks: float) -> float | None:
        """The time of some other reading, stamped a little before or after the last sample."""
        if self._last is None:
            return None
        step = math.remainder(ticks - self._last, self._modulus)
        return (self._total + step) * self._tick_s if abs(step) * self._tick_s <= MAX_GAP_S else None

    def _step(self, earlier: float | None, ticks: float) -> float | None:
        if earlier is None:
            return None
        step = math.remainder(ticks - earlier, self._modulus)
        return step if 0 < step * self._tick_s <= MAX_GAP_S else None


class HostClock:
    """The caller's time less the monotonic clock. Both are slewed alike, so it changes only when time is set."""

    _JITTER_S = 0.02

    def __init__(self, now_s: Callable[[], float]) -> None:
        self._now_s = now_s
        self._offset_s = math.inf

    def offset_s(self) -> float:
        """What to add to a monotonic time."""
        before_s, now_s, after_s = time.monotonic(), self._now_s(), time.monotonic()
        # The thread may be held up between the three calls, so they only bound the offset.
        if not now_s - after_s - self._JITTER_S <= self._offset_s <= now_s - before_s + self._JITTER_S:
            self._offset_s = now_s - (before_s + after_s) / 2
        return self._offset_s
