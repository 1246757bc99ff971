"""The particles on one map: how each record moves and weighs them, and how a lost person is searched for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from slad_ros.core.pose import Body, Map, Pose
from slad_ros.core.records import Floats, Record, SensorFault, Stride
from slad_ros.slam.filter.floors import Floors
from slad_ros.slam.filter.particle_filter import SEARCH_SIGMA_M, ParticleFilter
from slad_ros.slam.filter.particles import Mode
from slad_ros.slam.filter.recovery import REDRAWN_SHARE, Recovery
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.mapper import Mapper

UNPLACED_SIGMA_M = 10.0
BODY_SIGMA_M = 0.17  # The body is up to half a step from the foot. Set by the coverage at home and in simulation.
CARRIED_OFF_M = 4.0  # After a stride this uncertain, the person may be anywhere, on any floor.
# Someone who was at rest when their data stopped, as at a restart, has most likely stayed.
REST_S, STAYED_M, LEFT_UNSEEN_SHARE = 1.0, 0.3, 0.05
UNSEEN_M2PS, UNSEEN_STEP_S = 0.7, 1.0  # How someone may wander while the worn sensor is faulty.
KEPT_HEADINGS = 1 / 3  # In a search. A wrong turn at a wall leaves the heading good; a shoe put on elsewhere does not.


@dataclass(frozen=True)
class Sensors:
    """The sensor models for one map, in the order that they weigh a record and are asked where a lost person is."""

    models: Sequence[SensorModel]
    mapper: Mapper
    site_fixes_frame: bool  # By a survey or a plan. Otherwise the frame begins at the first start.


class Tracker:
    """The motion model draws x ~ p(x | x before, record), and each sensor model weighs it by p(record | x, map)."""

    def __init__(
        self, particle_filter: ParticleFilter, floors: Floors, sensors: Sensors, trail: Trail, rng: np.random.Generator
    ) -> None:
        self.filter, self.particles, self.floors, self.sensors = (
            particle_filter,
            particle_filter.particles,
            floors,
            sensors,
        )
        self._mapper, self._beacons, self._trail, self._rng = sensors.mapper, sensors.mapper.beacons, trail, rng
        self._recovery, self._wandered_s = Recovery(), -math.inf
        self.now_s = -math.inf
        self.begun = False  # An estimate has been given.
        self.changed = False  # The belief has changed since the last one.
        self.unseen = False  # The odometry has missed a move since then.
        self.unseen_m2 = 0.0  # How far the person may have gone unseen, with nothing to find them by.
        self.yaw_unknown = False  # A pose was given before any stride showed which way the odometry faces.
        if self.findable:
            self.particles.mode = Mode.UNPLACED
            self.filter.widen()

    @property
    def findable(self) -> bool:
        """Whether there is anything to find a lost person by."""
        return self.sensors.site_fixes_frame or bool(self._beacons and self._beacons.anchored)

    def predict(self, record: Record) -> None:
        """Move the particles by any record but a stride."""
        if (distance_m := self.filter.predict(record)) is not None:
            self._trail.walked_m += distance_m
            self.changed = True
        self._reweigh(self.floors.follow(record, self.particles))

    def follow(self, stride: Stride) -> None:
        """Move the particles by a stride."""
        p, beacons = self.particles, self._beacons
        if self.yaw_unknown:
            p.heading_offset_rad, self.yaw_unknown = p.heading_offset_rad - stride.yaw_rad, False
        unseen_m, rested = stride.length_sigma_m, abs(stride.start_s - self._trail.t_s) > REST_S
        stayed = rested and stride.length_m < STAYED_M and unseen_m > SEARCH_SIGMA_M
        stayed &= not (beacons and beacons.doubtful)
        if self.filter.is_vague(unseen_m, stride.heading_sigma_rad):
            self.unseen = True
            if self.findable:
                self._widen(math.inf)
            elif beacons:  # No map could find the person again, so the frame goes on from here.
                stride, stayed = replace(stride, length_sigma_m=0.0, lateral_sigma_m=0.0, heading_sigma_rad=0.0), False
        if stayed:
            stride = replace(stride, length_sigma_m=STAYED_M, lateral_sigma_m=STAYED_M)
        self._trail.add(stride)
        self.filter.predict(stride)
        self._reweigh(self.floors.follow(stride, p))
        self._mapper.follow(stride)
        self.unseen_m2 = 0.0
        if stayed and not (beacons and beacons.anchored):  # Beacons soon say whether they have left.
            left = self._rng.random(len(p)) < LEFT_UNSEEN_SHARE
            p.x_m, p.y_m = (p.x_m, p.y_m) + left * self._rng.normal(0.0, unseen_m, (2, len(p)))
        elif stride.length_sigma_m > CARRIED_OFF_M:
            self.search(REDRAWN_SHARE)

    def wander(self, fault: SensorFault) -> None:
        """While no stride can be sensed, the person may walk any way. Only the other evidence follows them."""
        begun = fault.start_s <= self._wandered_s <= fault.end_s
        if (waited_s := fault.end_s - (self._wandered_s if begun else fault.start_s)) < UNSEEN_STEP_S:
            return
        self._wandered_s, self.unseen, self.changed = fault.end_s, True, True
        if not self.findable:
            self.unseen_m2 = min(self.unseen_m2 + UNSEEN_M2PS * waited_s, UNPLACED_SIGMA_M**2)
            return
        if not begun:
            self._widen(fault.start_s)
        self.filter.wander(math.sqrt(UNSEEN_M2PS * waited_s))
        if self._beacons:
            self._beacons.moved()

    def weigh(self, record: Record) -> None:
        """Give a record to each sensor model, and search if the recovery rule says so."""
        for model in self.sensors.models:
            if (log_likelihood := model.weigh(record, self.particles)) is not None:
                self._reweigh(log_likelihood)
                if share := self._recovery.share_to_redraw(model, self.now_s):
                    self._redraw(model, share)

    def search(self, share: float) -> None:
        """Draw this share of the particles from the first sensor model that has any idea."""
        any(self._redraw(model, share) for model in self.sensors.models)

    def scatter(self, pose: Pose[Map, Body], sigma_m: float, offset_rad: float, sigma_rad: float) -> None:
        """Draw all particles about a place and a heading offset."""
        search = self.findable and self.filter.is_vague(sigma_m, sigma_rad)
        count = self.filter.search_count(1.0) if search else self.filter.count
        offsets_rad = offset_rad + sigma_rad * self._rng.standard_normal(count)
        self._relocate(replace(self._around(pose, sigma_m, count), heading_offset_rad=offsets_rad), 1.0, None, 0.0)

    def fix(self, pose: Pose[Map, Body], sigma_m: float) -> None:
        """Take a place, and keep the heading."""
        p, now, body_m = self.particles, self.filter.summary(), math.hypot(sigma_m, BODY_SIGMA_M)
        agrees = pose.floor == now.floor and abs(complex(now.x_m, now.y_m) - pose.xy_m) < 2 * body_m
        if agrees and not p.searching:
            self._reweigh(-0.5 * (abs(p.at_m - pose.xy_m) / body_m) ** 2)
        else:
            self._relocate(self._around(pose, sigma_m, self.filter.search_count(1.0)), 1.0, None, 0.9)

    def _reweigh(self, log_likelihood: Floats | None) -> None:
        if log_likelihood is not None:
            self.filter.weigh(log_likelihood)
            self.changed = True

    def _widen(self, lost_since_s: float) -> None:
        self._mapper.settle_all(min(lost_since_s, self._recovery.lost_since_s))
        self.filter.widen()

    def _redraw(self, source: SensorModel, share: float) -> bool:
        places = source.propose(self.filter.search_count(share), self._rng)
        if places is None or not len(places.x_m):
            return False
        self._relocate(places, share, source, KEPT_HEADINGS * (self.particles.mode is not Mode.UNPLACED))
        return True

    def _around(self, pose: Pose[Map, Body], sigma_m: float, count: int) -> Candidates:
        x_m, y_m = np.array([[pose.x_m], [pose.y_m]]) + sigma_m * self._rng.standard_normal((2, count))
        return Candidates(x_m, y_m, np.full(count, pose.floor))

    def _relocate(self, places: Candidates, share: float, source: SensorModel | None, kept_headings: float) -> None:
        if self.begun:
            self._mapper.settle_all(self._recovery.lost_since_s, roughly=True)
        fresh = self.filter.redraw(places, self.floors.height_m(places.floor), share, kept_headings)
        self._recovery.clear()
        self.changed = True
        for model in self.sensors.models:
            model.relocated(source, fresh)
