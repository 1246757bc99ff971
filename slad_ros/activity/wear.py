"""Mark the spans in which the worn sensor lies perfectly still, as it does when it has been taken off."""

import math
from collections import deque

from slad_ros.activity.seconds import Second
from slad_ros.core.records import Activity
from slad_ros.core.spans import cut

NOT_WORN = "not_worn"
SETTLE_S = 20.0  # A span is marked once the sensor has not moved for this long.

TILT_MPS2, TILT_SIGMAS = 0.05, 6.0  # A turn of 0.3 degrees, or what the noise of a second's mean cannot explain.
SHAKE_MPS2 = 0.25  # Twice the 13 mg of van Hees et al., as a coarse sensor flickers between two counts.
MEMORY_S = 30  # Short enough to follow a bias that drifts as the sensor cools.
SHORTEST_CUT_S = 1.0  # A shorter span is marked or not as a whole.


class StillSensorDetector:
    """Finds motion second by second, by the non-wear rule of van Hees et al. 2011 (PLoS ONE 6(7)).

    A second has motion if an axis varies by more than SHAKE_MPS2 within it, or if its mean leaves the running mean.
    A marked span has `not_worn` among its scores, at zero. `care/` counts how long that lasts.
    """

    def __init__(self) -> None:
        self._count, self._mean_mps2, self._variance = 0, (0.0, 0.0, 0.0), 0.0
        self._moved_s = math.inf  # The end of the last second with motion.
        self._ended: deque[tuple[float, float]] = deque(maxlen=16)  # The last stretches to mark, but the current one.

    def add(self, second: Second) -> float:
        """Take the next second, and return how long the sensor has now been motionless."""
        (x, y, z), (mean_x, mean_y, mean_z), variance = second.mean_mps2, self._mean_mps2, second.spread_mps2**2
        x, y, z = x - mean_x, y - mean_y, z - mean_z
        limit_mps2 = max(TILT_MPS2, TILT_SIGMAS * math.sqrt(max(variance, self._variance) / second.samples))
        if not self._count or variance > SHAKE_MPS2**2 or max(abs(x), abs(y), abs(z)) > limit_mps2:
            if second.start_s > self._moved_s + SETTLE_S:
                self._ended.append((self._moved_s + SETTLE_S, second.start_s))
            self._count, self._moved_s = 0, second.start_s + 1
        count = self._count = min(self._count + 1, MEMORY_S)
        self._mean_mps2 = mean_x + x / count, mean_y + y / count, mean_z + z / count
        self._variance += (min(variance, SHAKE_MPS2**2) - self._variance) / count
        return second.start_s + 1 - self._moved_s

    def marked(self, span: Activity) -> list[Activity]:
        """The span, marked where nothing has moved the sensor for SETTLE_S. Spans must come in time order."""
        while self._ended and self._ended[0][1] <= span.start_s:
            self._ended.popleft()
        if not self._ended and span.end_s <= self._moved_s + SETTLE_S:
            return [span]
        stretches = [*self._ended, (self._moved_s + SETTLE_S, math.inf)]
        if span.end_s - span.start_s >= SHORTEST_CUT_S:
            return [_marked(piece) if is_still else piece for piece, is_still in cut([span], stretches)]
        for from_s, until_s in stretches:
            if from_s <= span.start_s and span.end_s <= until_s:
                return [_marked(span)]
        return [span]


def _marked(span: Activity) -> Activity:
    scores = {NOT_WORN: 0.0, **(span.scores or {span.activity: span.confidence})}
    return Activity(span.start_s, span.end_s, span.activity, span.confidence, span.beacon_id, scores)
