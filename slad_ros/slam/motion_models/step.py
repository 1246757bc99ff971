"""How a phone's step moves the particles. Each particle has its own step-length factor, which the filter so learns."""

import math

import numpy as np

from slad_ros.core.records import Floats, Record, Stride
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particles import Particles, unit

# The logarithm of the factor, between people, follows Student's t: most are near the usual, and a few far from it.
# Its standard deviation is then 0.1, as van Ingen reports.
SCALE_SIGMA = 0.06
SCALE_TAIL = 3.0
SCALE_MEMORY_M = 1000.0  # It wanders with shoes and health, which also keeps the particles' factors diverse.
# The errors below were chosen on the mall and campus recordings.
PACE_SIGMA = 0.07  # The same person strides out across a hall, and slows in a crowd.
PACE_MEMORY_M = 20.0
TREAD_SIGMA = 0.28  # Between flights, with their landings.
TREAD_MEMORY_M = 30.0
DRIFT_SIGMA_RADPS = 0.001  # Gyro bias that the phone's own calibration leaves.
DRIFT_MEMORY_S = 300.0
LONGEST_STEP_S = 2.0  # The heading is held at rest, so a pause adds no drift.
GRIP_SIGMA_RAD = math.radians(5)  # The phone points a little aside of the way walked, and not always to one side.
GRIP_MEMORY_M = 15.0


class StepMotion(MotionModel):
    """Step-and-heading dead reckoning with a personal factor on the length, after van Ingen 2020.

    For a step of length l, heading h and duration dt: offset += drift dt + e_turn, and
    x + iy += (l scale exp(pace) + e_along + i e_across) exp(i (h + offset + grip)).
    Each e is white, with the step's own sigma. Drift, ln(scale), pace and grip are first-order Gauss-Markov processes,
    a' = k a + sqrt(1 - k^2) N(0, sigma^2), where k falls off with the time or the distance.
    """

    moves_on = Stride

    def initialise(self, particles: Particles, rng: np.random.Generator) -> None:
        particles.scale = np.exp(np.clip(SCALE_SIGMA * rng.standard_t(SCALE_TAIL, len(particles)), -0.7, 0.4))
        particles.drift_radps = rng.normal(0.0, DRIFT_SIGMA_RADPS, len(particles))

    def predict(self, record: Record, particles: Particles, rng: np.random.Generator) -> float | None:
        assert isinstance(record, Stride)
        p, stride, length_m = particles, record, record.length_m

        def wander(value: Floats | None, sigma: float, memories: float) -> Floats:
            """An error that forgets itself, and so keeps its spread."""
            fresh, kept = rng.normal(0.0, sigma, len(p)), math.exp(-memories)
            return fresh if value is None else kept * value + math.sqrt(1 - kept**2) * fresh

        def passing(name: str, sigma: float, memory_m: float) -> Floats:
            p.attached[name] = wander(p.attached.get(name), sigma, length_m / memory_m)
            return p.attached[name]

        turn, ahead, aside = rng.standard_normal((3, len(p)))
        duration_s = min(max(stride.end_s - stride.start_s, 0.0), LONGEST_STEP_S)
        p.drift_radps = wander(p.drift_radps, DRIFT_SIGMA_RADPS, duration_s / DRIFT_MEMORY_S)
        p.heading_offset_rad = p.heading_offset_rad + p.drift_radps * duration_s + stride.heading_sigma_rad * turn
        p.scale = np.exp(wander(np.log(p.scale), SCALE_SIGMA, length_m / SCALE_MEMORY_M))
        pace, tread = passing("pace", PACE_SIGMA, PACE_MEMORY_M), passing("tread", TREAD_SIGMA, TREAD_MEMORY_M)

        # A tread is as long for one person as for another.
        factor = np.exp(tread) if stride.kind.startswith("stairs") else p.scale * np.exp(pace)
        heading_rad = stride.heading_rad + p.heading_offset_rad + passing("grip", GRIP_SIGMA_RAD, GRIP_MEMORY_M)
        move_m = length_m * factor + stride.length_sigma_m * ahead + 1j * stride.lateral_sigma_m * aside
        move_m *= unit(heading_rad)
        p.x_m, p.y_m = p.x_m + move_m.real, p.y_m + move_m.imag
        return length_m
