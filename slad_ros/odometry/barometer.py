"""Height from air pressure: how fast the person climbs, and which changes are a climb and not the weather."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from statistics import median, median_low

from slad_ros.core.records import Pressure

SCALE_HEIGHT_M = 8580.0  # R T / g, for dry air at 20 degrees C.
PRESSURE_RANGE_PA = (30_000, 120_000)  # Anywhere that people live.
PERIOD_S = 0.5  # Between calls of `climb`, and between the heights that `rise_m` looks at.
SILENT_S = 3.0

# The speed. Set on the campus walks and the locomotion clips.
WINDOW_S = 4
JUMP_M = 0.3  # A second that differs from its neighbours by more was a door or a fan.
USUAL_NOISE_M = 0.08  # Of a second's mean, until this barometer's own is learnt.
NOISE_MEMORY = 60
DRAUGHT_MPS = 0.015
SHARED_NOISE = 1.3  # Neighbouring seconds err together.

# The rise. Set on the museum's level walks, whose pressure wanders by up to a metre in a minute.
GUST_S = 3.0  # The median over this time removes a slammed door.
WEATHER_MPS = 0.012  # Twice as fast as a storm's front, and a quarter of the slowest climb.
LEAST_RISE_M = 0.9  # More than getting up from a chair.
STEADY_S, STEADY_M = 8.0, 0.25
SUDDEN_M = 1.2  # No lift goes so far in its first second, so such a step is a fan or a sealed room.
_PER_S = round(1 / PERIOD_S)


@dataclass(frozen=True, slots=True)
class Climb:
    """The upward speed over the last seconds."""

    speed_mps: float
    sigma_mps: float
    from_m: float  # Heights at the start and the end of those seconds, above no fixed level.
    to_m: float


class Barometer:
    """Height by the hypsometric equation, h = -(R T / g) ln p, as Wu 2021 uses a barometer for floors.

    `climb` fits a line to the last seconds of h. `rise_m` keeps a reference that follows h no faster than the weather
    can change it. When h gets LEAST_RISE_M away from the reference, a climb has begun, and every change of h is a
    rise until h is steady again.
    """

    def __init__(self) -> None:
        self._readings: deque[tuple[float, float]] = deque(maxlen=1000)  # Time and height.
        self._first_pa: float | None = None
        self._fresh = False
        self._heights_m: deque[float] = deque(maxlen=WINDOW_S * _PER_S + 1)
        self._noise_m, self._noise_count = USUAL_NOISE_M, 4
        self._smoothed: deque[tuple[float, float]] = deque(maxlen=round(STEADY_S * _PER_S) + 1)
        self._reference_m = 0.0
        self.climbing = False

    def hear(self, pressure: Pressure) -> None:
        """Take a reading. A phone starts by repeating the last that it had, from another time and floor."""
        if not PRESSURE_RANGE_PA[0] < pressure.pressure_pa < PRESSURE_RANGE_PA[1]:
            return
        self._first_pa = self._first_pa or pressure.pressure_pa
        self._fresh |= pressure.pressure_pa != self._first_pa
        readings = self._readings
        if readings and pressure.t_s < readings[-1][0]:
            readings.clear()
            self._smoothed.clear()
        while readings and readings[0][0] < pressure.t_s - 2 * GUST_S:
            readings.popleft()
        if self._fresh:
            readings.append((pressure.t_s, -SCALE_HEIGHT_M * math.log(pressure.pressure_pa)))

    def is_heard(self, t_s: float) -> bool:
        """Whether there is a reading from about this time."""
        return bool(self._readings) and abs(t_s - self._readings[-1][0]) < SILENT_S

    def restart(self) -> None:
        """Calls of `climb` were missed."""
        self._heights_m.clear()

    def climb(self, now_s: float) -> Climb | None:
        """The climb up to now, if the barometer has been heard for long enough. Call it every PERIOD_S."""
        heights_m, height_m = self._heights_m, self._median_m(now_s, 1.0)
        if height_m is None:
            heights_m.clear()
            return None
        heights_m.append(height_m)
        rises_m = [newer - older for newer, older in pairwise([*heights_m][::-_PER_S])]
        count = len(rises_m)
        if count < 2:
            return None
        self._noise_count = min(self._noise_count + 1, NOISE_MEMORY)
        bend_m = min(abs(rises_m[0] - rises_m[1]) / 2, 2 * self._noise_m + 0.01)  # On average, the noise of one height.
        self._noise_m += (bend_m - self._noise_m) / self._noise_count
        usual_m = median(rises_m if count > 2 else [*rises_m, 0.0])
        kept_m = [rise_m if abs(rise_m - usual_m) < JUMP_M + 3 * self._noise_m else usual_m for rise_m in rises_m]
        weights = [(i + 1) * (count - i) for i in range(count)]  # Those of least squares.
        speed_mps = sum(w * rise_m for w, rise_m in zip(weights, kept_m, strict=True)) / sum(weights)
        sigma_mps = math.hypot(SHARED_NOISE * self._noise_m * math.sqrt(2 / sum(weights)), DRAUGHT_MPS)
        return Climb(speed_mps, sigma_mps, heights_m[0], heights_m[-1])

    def rise_m(self, now_s: float) -> float:
        """The height gained since the last call, or zero where the weather or a draught could explain it."""
        smoothed = self._smoothed
        if (smoothed and now_s < smoothed[-1][0] + PERIOD_S) or (height_m := self._median_m(now_s, GUST_S)) is None:
            return 0.0
        if not smoothed:
            self._reference_m, self.climbing = height_m, False
        before_s, before_m = smoothed[-1] if smoothed else (now_s, height_m)
        smoothed.append((now_s, height_m))
        elapsed_s, away_m = now_s - before_s, height_m - self._reference_m
        if not self.climbing and abs(height_m - before_m) > SUDDEN_M * max(elapsed_s, 1.0) ** 2:
            self._reference_m += height_m - before_m
            return 0.0
        if not self.climbing or elapsed_s > STEADY_S:
            self._reference_m += math.copysign(min(abs(away_m), WEATHER_MPS * elapsed_s), away_m)
        rise_m = height_m - self._reference_m
        moving = any(abs(height_m - then_m) > STEADY_M for t_s, then_m in smoothed if now_s - t_s <= STEADY_S)
        self.climbing = abs(rise_m) > LEAST_RISE_M or (self.climbing and moving)
        if not self.climbing:
            return 0.0
        self._reference_m = height_m
        return rise_m

    def explain(self, rise_m: float) -> None:
        """Note a rise that was counted while the barometer was silent, so that it is not counted again."""
        self._reference_m += rise_m

    def _median_m(self, now_s: float, span_s: float) -> float | None:
        past = [reading for reading in self._readings if now_s - SILENT_S < reading[0] <= now_s]
        return median_low([h_m for t_s, h_m in past if t_s > now_s - span_s] or [past[-1][1]]) if past else None
