"""Floors, from the height that strides, lifts and pressure add up to."""

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats, Stride
from slad_ros.core.site import Site
from slad_ros.slam.filter.particles import Particles

STOREY_M = 2.9  # Assumed until a floor's height is known.
SWITCH_AT = 0.6  # Share of a storey to climb before the floor changes. Over a half, so that a landing does not flap.
SETTLE_AFTER_M = 4.0  # A level walk longer than any landing.
LARGEST_SURPRISE_M = 1.7
OUTSIDE_PENALTY = 1.5  # For each stride that climbs out of the building.
CLIMBING = ("stairs_up", "stairs_down", "ramp_up", "ramp_down")


class Floors:
    """Keeps each particle's height and floor in step, and learns the heights that the site does not give."""

    def __init__(self, site: Site, learnt_m: dict[int, float], rng: np.random.Generator) -> None:
        self.heights_m = {**learnt_m, **site.floor_heights_m}
        known = [*site.plan.floors, *site.floor_heights_m] if site.plan else []
        self._limits = (min(known), max(known)) if known else (-1000, 1000)
        self._rng = rng
        self._level_walk_m = np.inf

    def height_m(self, floor: NDArray[np.int64]) -> Floats:
        """Heights of floors: between known ones evenly spaced, beyond them a usual storey apart."""
        floors = sorted(self.heights_m) or [0]
        inside = np.interp(floor, floors, [self.heights_m.get(f, 0.0) for f in floors])
        heights_m: Floats = inside + STOREY_M * (floor - np.clip(floor, floors[0], floors[-1]))
        return heights_m

    def height_of(self, floor: int) -> float:
        """The height of one floor."""
        return self.heights_m[floor] if floor in self.heights_m else float(self.height_m(np.array(floor)))

    def follow(self, stride: Stride, particles: Particles) -> Floats | None:
        """Apply a stride's rise. A level walk brings the height back to the floor's, so that it cannot drift."""
        if stride.kind in CLIMBING:
            return self.climb(stride.rise_m, stride.rise_sigma_m, particles)
        before_m, self._level_walk_m = self._level_walk_m, self._level_walk_m + stride.length_m
        if before_m < SETTLE_AFTER_M <= self._level_walk_m:
            self._settle(particles)
        return None

    def climb(self, rise_m: float, sigma_m: float, particles: Particles) -> Floats:
        """Raise the particles, and return a log-likelihood against those that leave the building."""
        p = particles
        if not self.heights_m:
            floor = int(p.floor[p.log_weight.argmax()])
            self.heights_m[floor] = STOREY_M * floor
        self._level_walk_m = 0.0
        p.z_m = p.z_m + self._rng.normal(rise_m, sigma_m, len(p))
        while True:
            here_m = self.height_m(p.floor)
            way = np.where(p.z_m > here_m, 1, -1)
            share = (p.z_m - here_m) / (self.height_m(p.floor + way) - here_m)
            inside = (p.floor + way >= self._limits[0]) & (p.floor + way <= self._limits[1])
            if not (change := inside & (share > SWITCH_AT)).any():
                return np.where(~inside & (share > 1 - SWITCH_AT), -OUTSIDE_PENALTY, 0.0)
            p.floor = p.floor + way * change

    def _settle(self, p: Particles) -> None:
        weights = p.weights
        floor = int(p.floor[weights.argmax()])
        share = weights * (p.floor == floor)
        if floor not in self.heights_m and share.sum() > 0.9:
            found_m, expected_m = float(share @ p.z_m / share.sum()), self.height_of(floor)
            # Heights must rise with the floors, whatever a particle that was drawn on the stairs has climbed.
            self.heights_m[floor] = found_m if abs(found_m - expected_m) < LARGEST_SURPRISE_M else expected_m
        p.z_m = self.height_m(p.floor)
