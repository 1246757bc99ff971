"""People who walk straight mostly walk along the walls near them, or square to those."""

import math
from functools import lru_cache

import numpy as np
import shapely
from scipy.spatial import KDTree

from slad_ros.core.plan import Plan
from slad_ros.core.records import Floats, Record, Stride
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.sensor_models.straight_legs import StraightLegs

PIECE_M = 0.5  # Walls are cut into pieces this long, and each piece votes.
NEAR_M = 3.0
CELL_M = 2.0
SIGMA_RAD = math.radians(4)
ALONG_WALLS = 0.6  # Share of straight walking that follows them.
OPEN_SPACE_M = 2.0  # With no more wall than this nearby, the share is half of that.
INDEPENDENT_M = 8.0
BINS = 90  # Over a quarter turn.


class WallDirections(SensorModel):
    """Each place has its own main directions, so wings at odd angles and curved walls do no harm."""

    def __init__(self, plan: Plan) -> None:
        self._straight = StraightLegs()
        self._pieces = {floor: _pieces(plan, floor) for floor in plan.floors}
        self._table = lru_cache(maxsize=4096)(self._make_table)

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride) or (heading_rad := self._straight.heading_rad(record)) is None:
            return None
        p = particles
        column, row = np.floor(np.array([p.x_m, p.y_m]) / CELL_M).astype(np.int64)
        _, first, cell = np.unique((column * 2**24 + row) * 4096 + p.floor, return_index=True, return_inverse=True)
        tables = np.array([self._table(int(column[i]), int(row[i]), int(p.floor[i])) for i in first])
        direction = np.rint((heading_rad + p.heading_offset_rad) / (math.pi / 2) * BINS).astype(int) % BINS
        return min(record.length_m / INDEPENDENT_M, 1.0) * tables[cell, direction]

    def _make_table(self, column: int, row: int, floor: int) -> Floats:
        """The log-likelihood of each direction in a cell, against all being equally likely."""
        if floor not in self._pieces:
            return np.zeros(BINS)
        tree, direction, length_m = self._pieces[floor]
        centre_m = np.array([column + 0.5, row + 0.5]) * CELL_M
        near = np.array(tree.query_ball_point(centre_m, 3 * NEAR_M), int)
        votes_m = length_m[near] * np.exp(-0.5 * ((tree.data[near] - centre_m) ** 2).sum(axis=1) / NEAR_M**2)
        shares = ALONG_WALLS * np.bincount(direction[near], votes_m, BINS) / (votes_m.sum() + OPEN_SPACE_M)
        return np.log(1 - shares.sum() + _BLUR @ shares)


def square_density(miss_rad: Floats, sigma_rad: float) -> Floats:
    """A bell about every multiple of a right angle, scaled so that its mean over all angles is one."""
    miss_rad = (miss_rad + math.pi / 4) % (math.pi / 2) - math.pi / 4
    return math.pi / 2 / (sigma_rad * math.sqrt(math.tau)) * np.exp(-0.5 * (miss_rad / sigma_rad) ** 2)


_ANGLES_RAD = np.arange(BINS) * math.pi / 2 / BINS
_BLUR = square_density(_ANGLES_RAD[:, None] - _ANGLES_RAD, SIGMA_RAD)


def _pieces(plan: Plan, floor: int) -> tuple[KDTree, np.ndarray, Floats]:
    """The middles, direction bins and lengths of the pieces of a floor's walls."""
    shapes = shapely.get_parts([f.shape for f in plan.select("wall", "obstacle", "outline", floor=floor)])
    lines = np.concatenate([shapely.get_rings(shapes), shapes[shapely.get_dimensions(shapes) == 1]])
    points, line = shapely.get_coordinates(shapely.segmentize(lines, PIECE_M), return_index=True)
    joined = line[1:] == line[:-1]
    steps_m, middles_m = np.diff(points, axis=0)[joined], ((points[1:] + points[:-1]) / 2)[joined]
    direction = np.rint(np.arctan2(steps_m[:, 1], steps_m[:, 0]) / (math.pi / 2) * BINS).astype(int) % BINS
    return KDTree(middles_m), direction, np.hypot(*steps_m.T)
