"""How fast the carrier climbs, by air pressure."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from statistics import median, median_low

from slad_ros.core.records import Pressure
from slad_ros.odometry.phone.motion import HOP_S

SCALE_HEIGHT_M = 8500.0  # Of air at room temperature.
WINDOW_S = 4
SILENT_S = 3.0
JUMP_M = 0.3  # A second that differs from its neighbours by more was a door or a fan.
USUAL_NOISE_M = 0.08  # Of a second's mean, until this barometer's own is learnt.
NOISE_MEMORY_HOPS = 60
DRAUGHT_MPS = 0.015
SHARED_NOISE = 1.3  # Neighbouring seconds err together, as on the campus walks.
_HOPS_PER_S = round(1 / HOP_S)


@dataclass(frozen=True, slots=True)
class Climb:
    """The upward speed over the last seconds."""

    speed_mps: float
    sigma_mps: float
    from_m: float  # Heights at the start and the end of those seconds, above no fixed level.
    to_m: float


class Barometer:
    """A line through the last seconds of height, which one jump cannot tilt."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, float]] = deque(maxlen=1000)  # Time and height.
        self._heights_m: deque[float] = deque(maxlen=WINDOW_S * _HOPS_PER_S + 1)
        self._noise_m, self._noise_hops = USUAL_NOISE_M, 4
        self._first_pa: float | None = None
        self._fresh = False

    def hear(self, pressure: Pressure) -> None:
        """Take a reading. A phone starts by repeating the last that it had, from another time and floor."""
        self._first_pa = self._first_pa or pressure.pressure_pa
        self._fresh |= pressure.pressure_pa != self._first_pa
        if self._readings and pressure.t_s < self._readings[-1][0]:
            self._readings.clear()
        if self._fresh and pressure.pressure_pa > 0:
            self._readings.append((pressure.t_s, -SCALE_HEIGHT_M * math.log(pressure.pressure_pa)))

    def restart(self) -> None:
        """Hops were missed."""
        self._heights_m.clear()

    def hop(self, now_s: float) -> Climb | None:
        """The climb up to the hop that has just ended, if the barometer has been heard for long enough."""
        readings, heights_m = self._readings, self._heights_m
        while len(readings) > 1 and readings[1][0] <= now_s and readings[0][0] <= now_s - 1:
            readings.popleft()
        if not readings or not now_s - SILENT_S < readings[0][0] <= now_s:
            heights_m.clear()
            return None
        heights_m.append(median_low(height_m for t_s, height_m in readings if t_s <= now_s))
        rises_m = [newer - older for newer, older in pairwise([*heights_m][::-_HOPS_PER_S])]
        count = len(rises_m)
        if count < 2:
            return None
        self._noise_hops = min(self._noise_hops + 1, NOISE_MEMORY_HOPS)
        bend_m = min(abs(rises_m[0] - rises_m[1]) / 2, 2 * self._noise_m + 0.01)  # On average, the noise of one height.
        self._noise_m += (bend_m - self._noise_m) / self._noise_hops
        usual_m = median(rises_m if count > 2 else [*rises_m, 0.0])
        kept_m = [rise_m if abs(rise_m - usual_m) < JUMP_M + 3 * self._noise_m else usual_m for rise_m in rises_m]
        weights = [(i + 1) * (count - i) for i in range(count)]  # Those of least squares.
        speed_mps = sum(w * rise_m for w, rise_m in zip(weights, kept_m, strict=True)) / sum(weights)
        sigma_mps = math.hypot(SHARED_NOISE * self._noise_m * math.sqrt(2 / sum(weights)), DRAUGHT_MPS)
        return Climb(speed_mps, sigma_mps, heights_m[0], heights_m[-1])
