"""Turns indoors are mostly right angles or about turns (Wu 2021), so straight legs share a few main directions."""

import math

import numpy as np

from slad_ros.core.records import Floats, Record, Stride
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.sensor_models.straight_legs import StraightLegs

LEG_M = 4.0  # Each such length of straight walking is one observation.
SIGMA_RAD = math.radians(5)
SQUARE_TO_LAST = 0.25  # Share of legs that go on from the last, or turn square from it.
SQUARE_TO_MAIN = 0.35  # Share that follow the main directions.
FOLLOW = 0.03  # How far a leg that agrees moves the main directions.
FORGET_AFTER_LEGS = 8  # So many in a row that disagree: this wing has directions of its own.


class Turns(SensorModel):
    """Needs no plan: each particle remembers its own main directions and last leg, and those that drift lose."""

    def __init__(self) -> None:
        self._straight = StraightLegs()
        self._leg_m = 0.0

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride):
            return None
        odometry_rad = self._straight.heading_rad(record)
        self._leg_m = 0.0 if odometry_rad is None else self._leg_m + record.length_m
        if odometry_rad is None or self._leg_m < LEG_M:
            return None
        self._leg_m = 0.0
        heading_rad = odometry_rad + particles.heading_offset_rad
        if "turns" not in particles.attached:
            particles.attached["turns"] = np.column_stack([heading_rad, heading_rad, np.zeros(len(particles))])
            return None
        last_rad, main_rad, misses = particles.attached["turns"].T
        to_last = SQUARE_TO_LAST * _square_density(heading_rad - last_rad)
        to_main = SQUARE_TO_MAIN * _square_density(heading_rad - main_rad)
        free = 1 - SQUARE_TO_LAST - SQUARE_TO_MAIN

        agrees = to_main > free
        main_rad = main_rad + agrees * FOLLOW * np.sin(4 * (heading_rad - main_rad)) / 4
        misses = np.where(agrees, 0, misses + 1)
        anew = misses >= FORGET_AFTER_LEGS
        particles.attached["turns"] = np.column_stack(
            [heading_rad, np.where(anew, heading_rad, main_rad), misses * ~anew]
        )
        return np.log(free + to_last + to_main)


def _square_density(miss_rad: Floats) -> Floats:
    """A bell about every multiple of a right angle, scaled so that its mean over all angles is one."""
    miss_rad = (miss_rad + math.pi / 4) % (math.pi / 2) - math.pi / 4
    return math.pi / 2 / (SIGMA_RAD * math.sqrt(math.tau)) * np.exp(-0.5 * (miss_rad / SIGMA_RAD) ** 2)
