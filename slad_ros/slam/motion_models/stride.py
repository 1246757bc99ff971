"""How a stride of the foot moves the particles."""

import math

import numpy as np

from slad_ros.core.records import Record, Stride
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particles import Particles

# What strides' own uncertainties leave out, as the home recordings' loops show it.
SLIP_M = 0.01
VEER_RAD = 0.008  # In a metre.
# Few particles survive a search. More noise spreads their copies out again.
SEARCH_SLIP_M = 0.08
SEARCH_VEER_RAD = 0.025


class StrideMotion(MotionModel):
    """The odometry motion model (Thrun et al., Probabilistic Robotics, 5.4), with the heading error as a random walk.

    For a stride of length l and heading h, each particle draws Gaussian errors e with the stride's own sigmas:
    offset += e_turn, and x + iy += (l + e_along + i e_across) exp(i (h + offset)).
    """

    search_factor = 16  # So little noise spreads the survivors slowly. With 8, a home walk was now and then metres out.

    def predict(self, record: Record, particles: Particles, rng: np.random.Generator) -> float | None:
        if not isinstance(record, Stride):
            return None
        p, stride = particles, record
        slip_m, veer_rad = (SEARCH_SLIP_M, SEARCH_VEER_RAD) if p.searching else (SLIP_M, VEER_RAD)
        turn, along, across = rng.standard_normal((3, len(p)))
        turn *= math.hypot(stride.heading_sigma_rad, veer_rad * math.sqrt(stride.length_m))
        along *= math.hypot(stride.length_sigma_m, slip_m)
        across *= math.hypot(stride.lateral_sigma_m, slip_m)
        p.heading_offset_rad = p.heading_offset_rad + turn
        step_m = (stride.length_m * p.scale + along + 1j * across) * np.exp(
            1j * (stride.heading_rad + p.heading_offset_rad)
        )
        p.x_m, p.y_m = p.x_m + step_m.real, p.y_m + step_m.imag
        return stride.length_m
