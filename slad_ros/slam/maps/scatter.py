"""How widely weighted places lie."""

import math

from slad_ros.core.records import Floats


def scatter_m(x_m: Floats, y_m: Floats, weights: Floats) -> float:
    """The root mean square distance from their mean. The weights need not sum to one."""
    weights = weights / weights.sum()
    return math.sqrt(weights @ ((x_m - weights @ x_m) ** 2 + (y_m - weights @ y_m) ** 2))
