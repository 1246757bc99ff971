"""How a stride of the foot moves the particles."""

import numpy as np

from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.records import Stride


def spread_stride_errors(particles: Particles, rng: np.random.Generator) -> None:
    """Draw the errors that last from stride to stride."""
    particles.drift_radps = np.zeros(len(particles))
    particles.scale = np.ones(len(particles))


def move_by_stride(particles: Particles, stride: Stride, rng: np.random.Generator) -> None:
    """Move each particle by the stride, with its own draw of the stride's errors."""
    p = particles
    turn, along, across = rng.standard_normal((3, len(p)))
    p.heading_offset_rad = p.heading_offset_rad + stride.heading_sigma_rad * turn
    step = (stride.length_m * p.scale + stride.length_sigma_m * along + 1j * stride.lateral_sigma_m * across) * np.exp(
        1j * (stride.heading_rad + p.heading_offset_rad)
    )
    p.x_m, p.y_m = p.x_m + step.real, p.y_m + step.imag
