"""Wi-Fi or Bluetooth fingerprints as evidence: they find a person with no start pose, and find a lost one again."""

import math

import numpy as np

from slad_ros.core.records import BeaconRange, Floats, Radio, Record, Stride, Tick
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.maps.floor_grid import FREE, Grids, by_floor
from slad_ros.slam.maps.radio_map import RadioMap
from slad_ros.slam.maps.recent_rssi import RecentRssi
from slad_ros.slam.maps.scatter import scatter_m
from slad_ros.slam.sensor_models.compass import NorthModel

# These were chosen by cross-validation on the mall recordings.
EVERY_S = 1.5
MAP_ERROR_M = 7.0  # The map's errors are shared over this distance, so standing still adds little.
MAP_ERROR_S = 60.0
LAG_M = 1.5  # Most of a scan was heard a second or more before it arrives.
BLOCKED_PRIOR = 0.02  # For a place that the plan says is not free.
SURVEYED_M = 3.0  # Places further than this from the survey are less likely to be walked.
UNSURVEYED_PRIOR = 0.1

UNPLACED_M = 4.0  # Particles scattered wider than this are replaced by a fix that is twice as narrow.
MISFIT = 4.0  # Log-likelihood by which the best place may beat the particles before any are redrawn.
LOST_AFTER = 1.2  # Sum of the excess, in independent fingerprints.
MISFIT_MEMORY = 3.0  # Independent fingerprints.


class RadioFingerprints(SensorModel):
    """Weighs the particles by what has been heard lately, against a `RadioMap` (Moreira 2021).

    Scans taken close together share the map's error, so each log-likelihood counts for a share
    min(1, distance since the last / MAP_ERROR_M + time since the last / MAP_ERROR_S).
    """

    def __init__(self, radio: Radio, radio_map: RadioMap, grids: Grids | None, compass: NorthModel | None) -> None:
        self._radio, self._map, self._grids, self._compass = radio, radio_map, grids, compass
        self._recent = RecentRssi()
        self._heard_more = False
        self._weighed_s = -math.inf
        self._walked_m = self._heading_rad = 0.0
        self.mean_misfit = 1.0  # Lately. It is 1 on average if the map is right and the particles are at the truth.
        cells = radio_map.cells
        surveyed = np.exp(-0.5 * (cells.survey.query(cells.points)[0] / SURVEYED_M) ** 2)
        self._prior = UNSURVEYED_PRIOR + (1 - UNSURVEYED_PRIOR) * surveyed
        self._by_cell = np.zeros(len(surveyed) + 1)  # Log-likelihoods of the last fingerprint.
        self._free = self._freedom(cells.x_m, cells.y_m, cells.floor)

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if isinstance(record, BeaconRange) and record.radio == self._radio and record.id in self._map.index:
            self._heard_more |= self._recent.hear(record)
        elif isinstance(record, Stride):
            self._walked_m += record.length_m
            self._heading_rad = record.heading_rad
        elif (
            isinstance(record, Tick) and self._heard_more and (waited_s := abs(record.t_s - self._weighed_s)) > EVERY_S
        ):
            share = min(self._walked_m / MAP_ERROR_M + waited_s / MAP_ERROR_S, 1.0)
            p = particles
            back_m = min(self._walked_m, LAG_M) * np.exp(1j * (self._heading_rad + p.heading_offset_rad))
            self._heard_more, self._weighed_s, self._walked_m = False, record.t_s, 0.0
            self._by_cell = self._map.log_likelihood(self._recent.levels_db(record.t_s))
            cell = self._map.cells.cell(p.x_m - back_m.real, p.y_m - back_m.imag, p.floor)
            log_likelihood = self._by_cell[cell].astype(float)
            self._judge(particles, log_likelihood, share)
            return share * log_likelihood
        return None

    @property
    def _chance(self) -> Floats:
        """Of each cell, by the last fingerprint alone, were it free."""
        return self._prior * np.exp(self._by_cell[:-1])

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        cells, chance = self._map.cells, self._chance
        # Cells are wider than a wall, so many points are drawn in them, and the plan then picks among those.
        drawn = rng.choice(len(chance), 8 * count, p=chance / chance.sum())
        x_m, y_m = (cells.x_m[drawn], cells.y_m[drawn]) + cells.cell_m * rng.uniform(-0.5, 0.5, (2, len(drawn)))
        free = self._freedom(x_m, y_m, cells.floor[drawn])
        kept = rng.choice(len(drawn), count, replace=False, p=free / free.sum())
        headings_rad = self._compass.heading_offsets_rad(count, rng) if self._compass else None
        return Candidates(x_m[kept], y_m[kept], cells.floor[drawn[kept]], headings_rad)

    def _freedom(self, x_m: Floats, y_m: Floats, floor: np.ndarray) -> Floats:
        prior = np.ones(len(x_m))
        if self._grids:
            for level, on in by_floor(floor):
                prior[on] = np.where(self._grids[level].at(x_m[on], y_m[on]) == FREE, 1.0, BLOCKED_PRIOR)
        return prior

    def _judge(self, particles: Particles, log_likelihood: Floats, share: float) -> None:
        weights, cells = particles.weights, self._map.cells
        misfit = -math.log(weights @ np.exp(log_likelihood) + 1e-300)
        self.mean_misfit += share / MISFIT_MEMORY * (min(misfit, MISFIT) - self.mean_misfit)
        spread_m = scatter_m(particles.x_m, particles.y_m, weights)
        if spread_m > UNPLACED_M and spread_m > 2 * scatter_m(cells.x_m, cells.y_m, self._chance * self._free):
            self.misfit = math.inf
        else:
            self.misfit = share * (misfit - MISFIT) / LOST_AFTER
