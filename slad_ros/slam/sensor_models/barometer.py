"""Height from air pressure, for a foot that cannot feel a lift or has missed some stairs."""

import math
from collections import deque

from slad_ros.core.records import Pressure

SCALE_HEIGHT_M = 8430.0  # Of air at 15 degrees C.
SMOOTHING_S = 1.0
WINDOW_S = 90.0  # Longer than a lift ride. Even a storm moves the pressure by under half a metre in this time.
STEADY_S = 4.0
STEADY_M = 0.35
LEAST_RISE_M = 1.8  # Less than any storey, more than standing up or a door's draught.


class HeightCheck:
    """Compares the height by pressure with the height by strides, each time both have come to rest."""

    def __init__(self) -> None:
        self._t_s = -math.inf
        self._height_m = 0.0
        self._climbed_m = 0.0
        self._unexplained: deque[tuple[float, float]] = deque(maxlen=int(2 * WINDOW_S))  # Two a second.

    def climbed(self, rise_m: float) -> None:
        """Note a rise that the strides gave."""
        self._climbed_m += rise_m

    def missed_rise_m(self, reading: Pressure) -> float:
        """The rise that the strides have missed, or zero. Each is returned once."""
        if not 30_000 < reading.pressure_pa < 120_000:
            return 0.0
        height_m = -SCALE_HEIGHT_M * math.log(reading.pressure_pa / 101_325)
        elapsed_s, self._t_s = reading.t_s - self._t_s, reading.t_s
        if not 0 <= elapsed_s < WINDOW_S:
            self._unexplained.clear()
            elapsed_s = math.inf
        self._height_m += (height_m - self._height_m) * -math.expm1(-elapsed_s / SMOOTHING_S)
        held = self._unexplained
        if held and reading.t_s - held[-1][0] < 0.5:
            return 0.0
        held.append((reading.t_s, self._height_m - self._climbed_m))
        while reading.t_s - held[0][0] > WINDOW_S:
            held.popleft()
        recent_m = [value_m for t_s, value_m in held if reading.t_s - t_s <= STEADY_S]
        if len(recent_m) < 2 or max(recent_m) - min(recent_m) > STEADY_M:
            return 0.0
        rise_m = held[-1][1] - held[0][1]
        if abs(rise_m) < LEAST_RISE_M:
            return 0.0
        held.clear()
        return rise_m
