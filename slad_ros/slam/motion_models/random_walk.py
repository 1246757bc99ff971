"""How someone with a tag or a wristband moves: there are no strides, so each particle guesses."""

import math

import numpy as np
import shapely

from slad_ros.activity.wear import NOT_WORN
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import Activity, Record, SensorFault, Tick
from slad_ros.core.site import Site
from slad_ros.slam.filter.floors import Floors
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.maps.floor_grid import by_floor
from slad_ros.slam.maps.walkable_area import Levels, Points, WalkableArea

# These were chosen on the flat and office recordings, also played at three times their speed.
SPEED_MPS = 0.6  # Along each axis.
VELOCITY_MEMORY_S = 10.0
WALK_S, REST_S = 20.0, 10.0  # Mean lengths. True rests are longer, but the filter must be ready for each to end.
JITTER_M2PS = 0.02
HOP_S, HOP_M = 200.0, 2.5  # Now and then a particle hops, walls or none, so that no room is a trap.
PACE_SIGMA, PACE_MEMORY_S = 0.6, 60.0  # Of the logarithm of the pace: some shuffle, and some hurry.
# For a wrist, chosen in simulation. Someone in a wheelchair never walks, so some particles always move.
SEEN_S, MISSED_S = 1.5, 60.0  # Mean times to take up what the wrist shows, and to do otherwise.
STILL_SHARE = 0.25  # Of the jitter and the hops, for a wrist that is not walking.
WALKING = ("walking", "stairs")
STALE_S = 6.0
PASSING = (1.0, 1.0, 0.1, 0.003)  # Chance to enter free floor, outdoors, an obstacle and a wall: plans have mistakes.
STAIRS_S, ANYWHERE_S = 4.0, 100.0  # Mean walk before a change of floor: on the stairs, and with none drawn.
NEAR_STAIRS_M = 0.5
LONGEST_STEP_S = 3.0


class RandomWalk(MotionModel):
    """A jump Markov model: a particle rests, or walks at a velocity that is an Ornstein-Uhlenbeck process.

    v <- k v + sqrt(1 - k^2) N(0, SPEED_MPS^2), with k = exp(-dt / VELOCITY_MEMORY_S)
    x <- x + pace * (walking * v dt + N(0, JITTER_M2PS dt))

    A move is accepted with the Metropolis probability min(1, prior after / prior before), times that of passing what
    lies between. Else the particle turns. So with no evidence the particles spread to the prior, and none is wasted
    on a wall. A wrist's activity sets the rates between resting and walking.
    """

    uses_strides = False
    search_factor = 2  # There is no heading to find. With 8, the flat and the office are placed no better.
    estimate_period_s = 0.8

    def __init__(self, site: Site, area: WalkableArea) -> None:
        self._area, self._site = area, site
        stairs = [it.shape for it in site.plan.select("stairs", "lift")] if site.plan else []
        self._stairs = shapely.union_all(shapely.buffer(stairs, NEAR_STAIRS_M)) if stairs else None
        self._moved_s: float | None = None
        self._walking, self._walking_s = 0.0, -math.inf  # The wrist's probability, and its time.

    def initialise(self, particles: Particles, rng: np.random.Generator) -> None:
        particles.attached["velocity"] = _normal(len(particles), rng)
        particles.attached["walking"] = rng.random(len(particles)) < 0.5
        particles.attached["pace"] = rng.standard_normal(len(particles))
        self._floors, self._moved_s = Floors(self._site, {}, rng), None

    def predict(self, record: Record, particles: Particles, rng: np.random.Generator) -> float | None:
        if isinstance(record, SensorFault):
            self._walking_s = -math.inf
        elif isinstance(record, Activity):
            scores = record.scores or {record.activity: 1.0}
            self._walking, self._walking_s = sum(scores.get(name, 0.0) for name in WALKING), record.end_s
            if self._site.setup.separate_tag and NOT_WORN in scores:
                self._walking_s = -math.inf  # The band lies somewhere, and says nothing of the tag.
        if not isinstance(record, Tick):
            return None
        if self._moved_s is None:  # The first estimate is for the slice's start, and each move comes just before one.
            self._moved_s = record.t_s - 1 / SLICES_PER_S
        if (waited_s := abs(record.t_s - self._moved_s)) < self.estimate_period_s - 0.5 / SLICES_PER_S:
            return None
        self._moved_s = record.t_s
        self._move(particles, min(waited_s, LONGEST_STEP_S), abs(record.t_s - self._walking_s) < STALE_S, rng)
        return 0.0  # A tag is never placed well enough to end the search, and so to do with fewer particles.

    def _move(self, p: Particles, dt_s: float, felt: bool, rng: np.random.Generator) -> None:
        start_hz, stop_hz, restless = 1 / REST_S, 1 / WALK_S, 1.0
        if felt:
            start_hz = self._walking**2 / SEEN_S + 1 / MISSED_S
            stop_hz = (1 - self._walking) ** 2 / SEEN_S + 1 / MISSED_S
            restless = max(self._walking, STILL_SHARE)
        walking = p.attached["walking"]
        walking = walking ^ (rng.exponential(size=len(p)) < dt_s * np.where(walking, stop_hz, start_hz))
        velocity = _wander(p.attached["velocity"], _normal(len(p), rng), dt_s / VELOCITY_MEMORY_S)
        pace = _wander(p.attached["pace"], rng.standard_normal(len(p)), dt_s / PACE_MEMORY_S)
        hop = rng.random(len(p)) < restless * dt_s / HOP_S
        jitter_m = np.where(hop, HOP_M, math.sqrt(restless * JITTER_M2PS * dt_s)) * _normal(len(p), rng)
        from_m = p.at_m
        to_m = from_m + np.exp(PACE_SIGMA * pace) * (walking * SPEED_MPS * velocity * dt_s + jitter_m)
        floor = self._next_floors(from_m, p.floor, walking * dt_s, rng)

        prior = self._area.log_prior
        chance = np.exp(np.minimum(prior(to_m, floor) - prior(from_m, p.floor), 0.0))
        if grids := self._area.grids:
            for level, on in by_floor(p.floor):
                entered = grids[level].along(from_m.real[on], from_m.imag[on], to_m.real[on], to_m.imag[on])[0]
                chance[on] *= np.take(PASSING, entered * ~hop[on])
        accepted = rng.random(len(p)) < chance
        at_m = np.where(accepted, to_m, from_m)
        p.x_m, p.y_m, p.floor = at_m.real.copy(), at_m.imag.copy(), np.where(accepted, floor, p.floor)
        p.z_m = self._floors.height_m(p.floor)
        velocity[~accepted] *= np.exp(2j * np.pi * rng.random(np.count_nonzero(~accepted)))
        p.attached |= {"velocity": velocity, "pace": pace, "walking": walking}

    def _next_floors(self, at_m: Points, floor: Levels, walked_s: np.ndarray, rng: np.random.Generator) -> Levels:
        floors = self._area.floors
        if len(floors) == 1:
            return floor
        if self._stairs is None:
            chance = walked_s / ANYWHERE_S
        else:
            chance = walked_s / STAIRS_S * shapely.contains_xy(self._stairs, at_m.real, at_m.imag)
        storeys = rng.choice([-1, 1], len(floor)) * (rng.random(len(floor)) < 2 * chance)
        return floors.take(np.searchsorted(floors, floor) + storeys, mode="clip")


def _wander(value: np.ndarray, fresh: np.ndarray, memories: float) -> np.ndarray:
    kept = math.exp(-memories)
    return kept * value + math.sqrt(1 - kept**2) * fresh


def _normal(count: int, rng: np.random.Generator) -> Points:
    return rng.standard_normal(2 * count).view(np.complex128)
