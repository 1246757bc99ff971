"""Magnetic north, where the site or a survey says how it lies in the map."""

import math

import numpy as np

from slad_ros.core.records import Floats, Record, Stride
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel

BENT_RAD = 0.12  # A whole wing of a building can bend the field, which no averaging along a walk removes.
RENEWED_M = 40.0  # After this far, the odometry's north rests on new readings.
TAIL = 4.0  # Degrees of freedom of Student's t.
CLUELESS = 0.3  # Length of the particles' mean heading vector, below which they know no heading.


class NorthModel(SensorModel):
    """The odometry's north sums up all readings so far, so each stride counts only for what it has changed.

    log-likelihood = t(offset | north now) - exp(-length / RENEWED_M) * t(offset | north before), where t is the log
    density of Student's t about the heading offset that would lay the odometry's north on the map's.
    """

    def __init__(self, north_rad: float, rng: np.random.Generator) -> None:
        self._north_rad = north_rad
        self._rng = rng
        self._belief: tuple[float, float] | None = None  # The heading offset, and its standard deviation.

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride):
            return None
        before, self._belief = self._belief, None
        if record.north_rad is None or record.north_sigma_rad is None:
            return None
        self._belief = (self._north_rad - record.north_rad, math.hypot(record.north_sigma_rad, BENT_RAD))
        if abs(particles.weights @ particles.turns) < CLUELESS:
            self._turn(particles)
            return None
        log_likelihood = _fit(particles.heading_offset_rad, *self._belief)
        if before:
            log_likelihood -= math.exp(-record.length_m / RENEWED_M) * _fit(particles.heading_offset_rad, *before)
        return log_likelihood

    def heading_offsets_rad(self, count: int, rng: np.random.Generator) -> Floats | None:
        """Draw heading offsets for new particles, if north is known."""
        return self._belief[0] + self._belief[1] * rng.standard_t(TAIL, count) if self._belief else None

    def _turn(self, p: Particles) -> None:
        """Drawing headings wastes no particle, where weighing would waste nine in ten. The last move turns too."""
        offset_rad = self.heading_offsets_rad(len(p), self._rng)
        assert offset_rad is not None
        move_m = (p.x_m - p.previous_x_m + 1j * (p.y_m - p.previous_y_m)) * np.exp(
            1j * (offset_rad - p.heading_offset_rad)
        )
        p.x_m, p.y_m, p.heading_offset_rad = p.previous_x_m + move_m.real, p.previous_y_m + move_m.imag, offset_rad


def _fit(offset_rad: Floats, expected_rad: float, sigma_rad: float) -> Floats:
    miss_rad = 2 * np.sin((offset_rad - expected_rad) / 2)
    return -(TAIL + 1) / 2 * np.log1p((miss_rad / sigma_rad) ** 2 / TAIL)
