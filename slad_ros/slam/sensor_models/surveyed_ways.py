"""People mostly walk where the surveyor did, and along the same lines."""

import math

import numpy as np

from slad_ros.core.records import Floats, Record, Stride
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.maps.sections import WaysSection
from slad_ros.slam.maps.tiles import Tiles

CELL_M = 0.5
NEIGHBOURS = 8
SIGMA_M = 1.0  # About how well a survey knows its own path.
SIGMA_RAD = math.radians(20)
ACROSS = 0.4  # Likelihood of crossing a way, against following it.
ELSEWHERE = 0.2  # Likelihood of walking off the ways, for each `INDEPENDENT_M`.
INDEPENDENT_M = 8.0


class SurveyedWays(SensorModel):
    """Soft enough that the other evidence carries a walk through parts that the survey left out.

    For each `INDEPENDENT_M`, the likelihood is ELSEWHERE + (1 - ELSEWHERE) * closeness * alignment, for the surveyed
    place that makes it largest. Both factors are Gaussian: in the distance, and in the sine of the angle to its line.
    """

    def __init__(self, section: WaysSection) -> None:
        places = np.array(section.places, float)
        self._cells = Tiles(places, CELL_M, 3 * SIGMA_M)
        distance_m, near = self._cells.survey.query(self._cells.points, range(1, min(NEIGHBOURS, len(places)) + 1))
        # The last row, at index -1, is for places off the raster.
        self._closeness = np.pad(np.exp(-0.5 * (distance_m / SIGMA_M) ** 2), ((0, 1), (0, 0))).astype(np.float32)
        self._line_rad = np.pad(np.array(section.lines_rad, np.float32)[near], ((0, 1), (0, 0)))

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride) or record.length_m == 0:
            return None
        p = particles
        cell = self._cells.cell(p.x_m, p.y_m, p.floor)
        askew = np.sin((record.heading_rad + p.heading_offset_rad).astype(np.float32)[:, None] - self._line_rad[cell])
        along = ACROSS + (1 - ACROSS) * np.exp(-0.5 * (askew / SIGMA_RAD) ** 2)
        on_way = (self._closeness[cell] * along).max(axis=1).astype(float)
        return min(record.length_m / INDEPENDENT_M, 1.0) * np.log(ELSEWHERE + (1 - ELSEWHERE) * on_way)
