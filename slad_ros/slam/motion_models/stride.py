"""How a stride of the foot moves the particles."""

import math

import numpy as np

from slad_ros.core.records import Stride
from slad_ros.slam.filter.particles import Particles

# What strides' own uncertainties leave out, as the home recordings' loops show it.
SLIP_M = 0.01
VEER_RAD = 0.008  # In a metre.
# Few particles survive a search. More noise spreads their copies out again.
SEARCH_SLIP_M = 0.08
SEARCH_VEER_RAD = 0.025


def spread_stride_errors(particles: Particles, rng: np.random.Generator) -> None:
    """Draw the errors that last from stride to stride."""
    particles.drift_radps = np.zeros(len(particles))
    particles.scale = np.ones(len(particles))


def move_by_stride(particles: Particles, stride: Stride, rng: np.random.Generator) -> None:
    """Move each particle by the stride, with its own draw of the stride's errors."""
    p = particles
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
