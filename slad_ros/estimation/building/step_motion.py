"""How a phone's step moves the particles. Each particle has its own step-length factor, which the filter so learns."""

import numpy as np

from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.records import Stride

SCALE_SIGMA = 0.12  # Between people, of the logarithm of the factor; van Ingen reports a 9.7% error in step length.
SCALE_MEMORY_M = 400.0  # The factor wanders with pace and load, which also keeps the particles' factors diverse.
DRIFT_SIGMA_RADPS = 0.001  # Gyro bias that the phone's own calibration leaves.
DRIFT_MEMORY_S = 300.0
LONGEST_STEP_S = 2.0  # The heading is held at rest, so a pause adds no drift.


def spread_step_errors(particles: Particles, rng: np.random.Generator) -> None:
    """Draw each particle's step-length factor and heading drift for a person not seen before."""
    particles.scale = np.exp(rng.normal(0.0, SCALE_SIGMA, len(particles)))
    particles.drift_radps = rng.normal(0.0, DRIFT_SIGMA_RADPS, len(particles))


def move_by_step(particles: Particles, stride: Stride, rng: np.random.Generator) -> None:
    """Move the particles over the floor by one step."""
    noise = rng.standard_normal((5, len(particles)))
    duration_s = min(max(stride.end_s - stride.start_s, 0.0), LONGEST_STEP_S)

    kept = np.exp(-duration_s / DRIFT_MEMORY_S)
    particles.drift_radps = kept * particles.drift_radps + DRIFT_SIGMA_RADPS * np.sqrt(1 - kept**2) * noise[0]
    particles.heading_offset_rad = (
        particles.heading_offset_rad + particles.drift_radps * duration_s + stride.heading_sigma_rad * noise[1]
    )
    kept = np.exp(-stride.length_m / SCALE_MEMORY_M)
    particles.scale = particles.scale**kept * np.exp(SCALE_SIGMA * np.sqrt(1 - kept**2) * noise[2])

    # A tread is as long for one person as for another.
    scale = 1.0 if stride.kind.startswith("stairs") else particles.scale
    ahead_m = stride.length_m * scale + stride.length_sigma_m * noise[3]
    aside_m = stride.lateral_sigma_m * noise[4]
    heading_rad = stride.heading_rad + particles.heading_offset_rad
    cos, sin = np.cos(heading_rad), np.sin(heading_rad)
    particles.previous_x_m, particles.previous_y_m = particles.x_m, particles.y_m
    particles.x_m = particles.x_m + ahead_m * cos - aside_m * sin
    particles.y_m = particles.y_m + ahead_m * sin + aside_m * cos
