"""With no plan and no survey, the surveyed beacons are all that shows where the building is."""

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from slad_ros.core.records import Floats, Record, Stride
from slad_ros.core.site import Site
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel

# These were chosen on the museum recordings.
BEYOND_SHARE = 0.15  # Of the hull's diameter: so far outside it, a place is less likely by a factor of e.
LEAST_BEYOND_M = 3.0
ELSEWHERE = 0.05  # A wing may have no beacon.
COUNTS_EVERY_M = 15.0  # The prior counts once for each such walk.


class AmongBeacons(SensorModel):
    """A prior for a search: ELSEWHERE + (1 - ELSEWHERE) exp(-distance from the beacons' convex hull / scale).

    One beacon leaves a walk free to turn about it. This favours the turns that keep the walk among the others.
    """

    def __init__(self, site: Site) -> None:
        hull = shapely.MultiPoint([it.position_m for it in site.beacons.values() if it.position_m]).convex_hull
        self._beyond_m = max(BEYOND_SHARE * 2 * shapely.minimum_bounding_radius(hull), LEAST_BEYOND_M)
        self._corners_m = shapely.get_coordinates(orient(hull)) @ np.array([[1], [1j]]) if hull.area else None

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not (isinstance(record, Stride) and particles.searching and self._corners_m is not None):
            return None
        # The distance beyond the furthest side's line is near enough, and far cheaper than the true one.
        sides_m = np.diff(self._corners_m, axis=0)
        beyond_m = -((particles.at_m - self._corners_m[:-1]) * (abs(sides_m) / sides_m)).imag.min(axis=0)
        inside = np.exp(-np.maximum(beyond_m, 0.0) / self._beyond_m)
        return np.asarray(min(record.length_m / COUNTS_EVERY_M, 1.0) * np.log(ELSEWHERE + (1 - ELSEWHERE) * inside))
