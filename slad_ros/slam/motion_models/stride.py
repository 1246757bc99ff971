"""How a stride of the foot moves the particles."""

import math

import numpy as np

from slad_ros.core.records import Floats, Record, Stride
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particles import Particles, unit

# What strides' own uncertainties leave out, as the home recordings' loops show it.
SLIP_M = 0.01
VEER_RAD = 0.008  # In a metre.
# Few particles survive a search. More noise spreads their copies out again.
SEARCH_SLIP_M = 0.08
SEARCH_VEER_RAD = 0.025
# A gyro's errors of scale and alignment turn the heading while the foot swings, and rest cannot reveal them.
GOOD_DRIFT_RADPS, CHEAP_DRIFT_RADPS, CHEAP_SHARE = 0.001, 0.009, 0.3
DRIFT_LASTS_S = 3000.0  # Of swinging. After that the sensor may sit otherwise on the shoe.
LONGEST_SWING_S = 1.0
_DRIFT_VARIANCE = "drift variance"


class StrideMotion(MotionModel):
    """The odometry motion model (Thrun et al., Probabilistic Robotics, 5.4), with a gyro that drifts.

    For a stride of length l, heading h and swing time dt, each particle draws errors e with the stride's own sigmas:
    offset += drift dt + e_turn, and x + iy += (l + e_along + i e_across) exp(i (h + offset)).

    Each particle keeps a Kalman filter of its drift, with the turns that it has drawn as measurements. A drawn drift
    would be a constant, of which resampling would soon leave only one value.
    """

    moves_on = Stride
    search_factor = 16  # So little noise spreads the survivors slowly. With 8, a home walk was now and then metres out.

    def initialise(self, particles: Particles, rng: np.random.Generator) -> None:
        particles.attached[_DRIFT_VARIANCE] = _prior_variance(len(particles), rng)

    def predict(self, record: Record, particles: Particles, rng: np.random.Generator) -> float | None:
        assert isinstance(record, Stride)
        p, stride = particles, record
        slip_m, veer_rad = (SEARCH_SLIP_M, SEARCH_VEER_RAD) if p.searching else (SLIP_M, VEER_RAD)
        white_rad2 = stride.heading_sigma_rad**2 + veer_rad**2 * stride.length_m
        p.heading_offset_rad = p.heading_offset_rad + _turn_rad(p, stride, white_rad2, rng)
        along, across = rng.standard_normal((2, len(p)))
        along *= math.hypot(stride.length_sigma_m, slip_m)
        across *= math.hypot(stride.lateral_sigma_m, slip_m)
        step_m = (stride.length_m * p.scale + along + 1j * across) * unit(stride.heading_rad + p.heading_offset_rad)
        p.x_m, p.y_m = p.x_m + step_m.real, p.y_m + step_m.imag
        return stride.length_m


def _prior_variance(count: int, rng: np.random.Generator) -> Floats:
    return np.where(rng.random(count) < CHEAP_SHARE, CHEAP_DRIFT_RADPS, GOOD_DRIFT_RADPS) ** 2


def _turn_rad(p: Particles, stride: Stride, white_rad2: float, rng: np.random.Generator) -> Floats:
    """Draw each particle's heading error over a stride, and update its drift."""
    swing_s = min(max(stride.end_s - (stride.toe_off_s or stride.start_s), 0.0), LONGEST_SWING_S)
    if p.searching:  # The few particles that survive a search say nothing of the drift.
        p.attached[_DRIFT_VARIANCE] = _prior_variance(len(p), rng)
        return np.asarray(p.drift_radps * swing_s + rng.normal(0.0, math.sqrt(white_rad2), len(p)))
    changed = rng.random(len(p)) < swing_s / DRIFT_LASTS_S
    variance = np.where(changed, CHEAP_DRIFT_RADPS**2, p.attached[_DRIFT_VARIANCE])
    innovation_rad2 = variance * swing_s**2 + white_rad2 + 1e-12
    innovation_rad = np.sqrt(innovation_rad2) * rng.standard_normal(len(p))
    turn_rad: Floats = p.drift_radps * swing_s + innovation_rad
    gain = variance * swing_s / innovation_rad2
    p.drift_radps, p.attached[_DRIFT_VARIANCE] = p.drift_radps + gain * innovation_rad, variance * (1 - gain * swing_s)
    return turn_rad
