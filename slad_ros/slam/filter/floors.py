"""Floors, from the height that strides, lifts and pressure add up to."""

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats, Locomotion, Pressure, Record, Stride
from slad_ros.core.site import Site
from slad_ros.odometry.barometer import Barometer
from slad_ros.slam.filter.particles import Particles

STOREY_M = 2.9  # Assumed until a floor's height is known.
SWITCH_AT = 0.6  # Share of a storey to climb before the floor changes. Over a half, so that a landing does not flap.
# A level walk longer than any landing, by whether a barometer is heard. Its height hardly drifts, so it can wait.
SETTLE_AFTER_M = {False: 4.0, True: 8.0}
PRESSURE_SIGMA_SHARE = 0.05  # Of each small rise.
LATE_SPAN_S = 2.0  # A Locomotion comes about this long after its end.
HEIGHT_TOLERANCE_M = 1.7  # A learnt height is within this of the expected one.
OUTSIDE_PENALTY = 1.5  # For each stride that climbs out of the building.
CLIMBING = ("stairs_up", "stairs_down", "ramp_up", "ramp_down")


def named_floors(site: Site) -> list[int]:
    """The floors of the building, from the lowest, or none if the site has neither a plan nor a floor's height."""
    if not (site.plan or site.floor_heights_m):
        return []
    radios = [beacon.floor for beacon in site.beacons.values()] + [one.floor for one in site.receivers.values()]
    drawn = site.plan.floors if site.plan else [0]  # With no plan, the person starts on floor 0.
    return sorted({*drawn, *site.floor_heights_m, *filter(None, radios)})  # A radio's floor is 0 unless it is given.


def height_of(known_m: dict[int, float], floor: int) -> float:
    """The height of a floor, given those of some."""
    return known_m[floor] if floor in known_m else float(_heights_m(known_m, np.array(floor)))


def _heights_m(known_m: dict[int, float], floor: NDArray[np.int64]) -> Floats:
    """Between known floors the others are evenly spaced, and beyond them a usual storey apart."""
    floors = sorted(known_m) or [0]
    inside = np.interp(floor, floors, [known_m.get(f, 0.0) for f in floors])
    heights_m: Floats = inside + STOREY_M * (floor - np.clip(floor, floors[0], floors[-1]))
    return heights_m


def _is_firm(stride: Stride) -> bool:
    """A phone's step that only looks like one on stairs has a rise no greater than its uncertainty."""
    return abs(stride.rise_m) > stride.rise_sigma_m


class Floors:
    """Keeps each particle's height and floor in step, and learns the heights that the site does not give.

    z += N(rise, sigma^2), and a particle changes floor once it is SWITCH_AT of the way to the next. While a barometer
    is heard, it alone gives the rises. Otherwise strides on stairs and ramps do, and rides in a lift. A level walk
    brings z back to the floor's height, so that it cannot drift. Nobody leaves the floors that the site names.
    """

    def __init__(
        self, site: Site, learnt_m: dict[int, float], rng: np.random.Generator, *, use_pressure: bool = True
    ) -> None:
        self.heights_m = {**learnt_m, **site.floor_heights_m}
        floors = named_floors(site)
        self._limits = (floors[0], floors[-1]) if floors else (-1000, 1000)
        self._rng = rng
        self._barometer, self._use_pressure = Barometer(), use_pressure
        self._level_walk_m = np.inf

    def height_m(self, floor: NDArray[np.int64]) -> Floats:
        """The heights of floors."""
        return _heights_m(self.heights_m, floor)

    def height_of(self, floor: int) -> float:
        """The height of one floor."""
        return height_of(self.heights_m, floor)

    def follow(self, record: Record, particles: Particles) -> Floats | None:
        """Apply the rise that a record shows, and return a log-likelihood against particles that leave the building."""
        barometer = self._barometer
        if self._limits[0] == self._limits[1]:
            return None
        if isinstance(record, Pressure) and self._use_pressure:
            barometer.hear(record)
            rise_m = barometer.rise_m(record.t_s)
            return self._climb(rise_m, PRESSURE_SIGMA_SHARE * abs(rise_m), particles) if rise_m else None
        if not isinstance(record, Stride | Locomotion):
            return None
        if record.kind == "vehicle":  # A hill is no change of floor, so the heights so far are forgotten.
            self._barometer = Barometer()
            return None
        heard = barometer.is_heard(record.end_s + LATE_SPAN_S * isinstance(record, Locomotion))
        if isinstance(record, Stride) and record.kind not in CLIMBING:
            before_m, self._level_walk_m = self._level_walk_m, self._level_walk_m + record.length_m
            if before_m < SETTLE_AFTER_M[heard] <= self._level_walk_m:
                self._settle(particles)
        elif record.rise_m and (heard or (isinstance(record, Stride) and not _is_firm(record))):
            self._level_walk_m = 0.0
        elif record.rise_m:
            barometer.explain(record.rise_m)
            return self._climb(record.rise_m, record.rise_sigma_m, particles)
        return None

    def _climb(self, rise_m: float, sigma_m: float, particles: Particles) -> Floats:
        """Raise the particles, and return a log-likelihood against those that leave the building."""
        p = particles
        if not self.heights_m:
            self.heights_m[p.best_floor] = STOREY_M * p.best_floor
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
        floor = p.best_floor
        share = p.weights * (p.floor == floor)
        if floor not in self.heights_m and share.sum() > 0.9:
            found_m, expected_m = float(share @ p.z_m / share.sum()), self.height_of(floor)
            # Heights must rise with the floors, whatever a particle that was drawn on the stairs has climbed.
            self.heights_m[floor] = found_m if abs(found_m - expected_m) < HEIGHT_TOLERANCE_M else expected_m
        p.z_m = self.height_m(p.floor)
