"""The region in which a position lies 95% of the time, as the report and RViz draw it."""

import math

RADIUS_95 = 2.45  # In standard deviations, for a normal distribution in the plane.


def region_95(covariance_m2: tuple[float, float, float]) -> tuple[float, float, float]:
    """The ellipse's long and short radius in metres, and the long one's direction in radians.

    >>> region_95((4, 0, 1))
    (4.9, 2.45, 0.0)
    """
    xx, xy, yy = covariance_m2
    middle, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    long_m, short_m = (RADIUS_95 * math.sqrt(max(middle + sign * spread, 0)) for sign in (1, -1))
    return long_m, short_m, math.atan2(2 * xy, xx - yy) / 2
