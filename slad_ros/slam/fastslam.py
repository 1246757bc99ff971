"""The particle filter as a stage. `factory.make_fastslam` builds the one that suits a site."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.pose import Body, Map, Pose
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import BeaconRange, Estimate, Floats, Record, SensorFault, Stride, Tick
from slad_ros.core.site import Site, Start
from slad_ros.core.stage import Plain
from slad_ros.slam import reframing
from slad_ros.slam.beacons.estimator import BeaconEstimator
from slad_ros.slam.filter.floors import Floors
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particle_filter import LOST_SIGMA_M, SEARCH_SIGMA_M, ParticleFilter, Summary
from slad_ros.slam.filter.particles import Mode, Particles
from slad_ros.slam.filter.recovery import REDRAWN_SHARE, Recovery
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.gaps import StrideGaps
from slad_ros.slam.mapper import Mapper
from slad_ros.slam.maps.map_format import OWN_FRAME_LAYER, map_from_plain, map_to_plain
from slad_ros.slam.maps.named_places import LAYER as PLACES
from slad_ros.slam.room_finder import RoomFinder
from slad_ros.slam.smoothing import OdometryRow, Smoother
from slad_ros.slam.snapshot import SavedPose, Snapshot, state_from_plain

START_SIGMA_M, START_SIGMA_RAD = 0.3, 0.1
UNPLACED_SIGMA_M = 10.0
# Errors that all particles share, and so cannot show. Set by the coverage at home and in simulation.
BODY_SIGMA_M = 0.17  # The body is up to half a step from the foot, and the map is no better than that.
NO_START_SIGMA_M = 0.11  # With no start pose, the error of the first fix stays in the paths that are then laid.
START_FRAME_RAD = 0.05  # With only a start pose, the early drift turns the whole map about it.
WORTH_GIVING_M = 1.0  # Between strides, the estimate or its sigma must change this much to be given again.
CARRIED_OFF_M = 4.0  # After a stride this uncertain, the person may be anywhere, on any floor.
# Someone who was at rest when their data stopped, as at a restart, has most likely stayed.
REST_S, STAYED_M, LEFT_UNSEEN_SHARE = 1.0, 0.3, 0.05
UNSEEN_M2PS, UNSEEN_STEP_S = 0.7, 1.0  # How someone may wander while the worn sensor is faulty.
KEPT_HEADINGS = 1 / 3  # In a search. A wrong turn at a wall leaves the heading good; a shoe put on elsewhere does not.
REFRAME_EVERY_M = 5.0


@dataclass(frozen=True)
class Sensors:
    """The sensor models for one map, in the order that they weigh a record and are asked where a lost person is."""

    models: Sequence[SensorModel]
    mapper: Mapper
    site_fixes_frame: bool  # By a survey or a plan. Otherwise the frame begins at the first start.


MakeSensors = Callable[[BeaconMap, Trail, Particles, np.random.Generator], Sensors]
"""Called at the start, and whenever the map is reset or restored."""


class FastSlam:
    """FastSLAM (Montemerlo et al. 2002): a particle filter over the path, in which each particle has its own map.

    p(path, map | records) = p(path | records) * product over landmarks of p(landmark | path, records)

    For each record the motion model draws x ~ p(x | x before, record), and each sensor model multiplies the weights
    by p(record | x, map). The particles are resampled after an estimate is given, if the effective sample size is
    under half. `mode` says whether the person is unplaced, searched for or tracked.
    """

    def __init__(
        self,
        settings: SlamSettings,
        site: Site,
        motion_model: MotionModel,
        make_sensors: MakeSensors,
        *,
        seed: int = 0,
        start: Start | None = None,
        saved_map: BeaconMap | None = None,
        keep_history: bool = False,
    ) -> None:
        self._settings, self._site, self._keep_history = settings, site, keep_history
        self._motion, self._make_sensors = motion_model, make_sensors
        self._rng = np.random.default_rng(seed)
        self._trail, self._gaps = Trail(), StrideGaps()
        self._restored: dict[str, Plain] = {}  # Saved again, so that a run without some plug-in keeps its state.
        self._start_m: complex | None = None  # The start pose, if nothing else fixes the frame.
        self._floors_named = start is not None  # Whether the floors have the site's numbers.
        self._earlier: list[Estimate] = []  # The smoothed trajectory before the last change of frame.
        self.reframed = False  # The map has moved into another frame. Whoever keeps poses of their own clears this.
        self._now_s = -math.inf
        self._least_m2 = BODY_SIGMA_M**2 + (0.0 if start else NO_START_SIGMA_M**2)
        self._unseen_m2 = 0.0  # How far the person may have gone unseen, with nothing to find them by.
        self._begin(BeaconMap())
        if saved_map:
            self._open(saved_map, None)
            if not (start or self._findable):  # Nothing could find the person on it.
                self._begin(BeaconMap())
        if start and self._findable:
            self.set_pose(start.pose, START_SIGMA_M, START_SIGMA_RAD)
        elif start:  # With nothing else to fix the frame, the start is right by definition.
            self._start_m = start.pose.xy_m
            self.set_pose(start.pose, 0.0, 0.0)

    @property
    def particles(self) -> Particles:
        """The particles as they are now."""
        return self._filter.particles

    @property
    def beacons(self) -> BeaconEstimator | None:
        """The particles' own maps of the beacons, if the set-up has any."""
        return self._mapper.beacons.estimator if self._mapper.beacons else None

    @property
    def mode(self) -> Mode:
        """Whether the person is unplaced, searched for or tracked."""
        return self.particles.mode

    def push(self, record: Record) -> list[Record]:
        """Take one record, which may be of a type that only one of the models knows, and return any new estimates."""
        estimates: list[Record] = []
        match record:
            case BeaconRange():  # By far the commonest record, and never a move.
                self._weigh(record)
            case Tick():
                estimates += self._first_estimate(record.t_s - 1 / SLICES_PER_S, record.t_s)
                self._predict(record)
                self._weigh(record)
                if self._estimate_is_due(record.t_s):
                    estimates.append(self._estimate_and_resample(record.t_s, record.t_s))
            case Stride():
                estimates += self._first_estimate(record.start_s, record.end_s)
                for stride in filter(None, (self._gaps.missed(record), record)):
                    self._follow(stride)
                self._weigh(record)
                estimates.append(self._estimate_and_resample(record.start_s, record.end_s))
                self._reframe_if_due()
            case SensorFault() if self._motion.uses_strides:
                self._wander(record)
                self._weigh(record)
            case _:
                self._predict(record)
                self._weigh(record)
        return estimates

    def finish(self) -> list[Record]:
        """No estimate is held back. The map catches up with the last observations, as it does in any rest."""
        if self.beacons:
            self.beacons.finish()
        return []

    def smoothed(self) -> list[Estimate]:
        """The best trajectory given all the data so far. It needs `keep_history`."""
        assert self._history, "smoothing needs keep_history"
        rows = self._history.smoothed(self.particles, self._filter.lineage)
        return [*self._earlier, *(self._as_estimate(moment, summary) for moment, summary in rows)]

    def map(self) -> BeaconMap:
        """The map as it is now: the weighted mean of the particles' own. What nothing here uses is kept as it was."""
        beacons, learnt = self._mapper.saved()
        kept = {name: layer for name, layer in self._saved.layers.items() if name not in (PLACES, OWN_FRAME_LAYER)}
        layers = kept | learnt | self._rooms.layers()
        if layers and not self._sensors.site_fixes_frame:
            layers[OWN_FRAME_LAYER] = {}
        return BeaconMap(beacons if self._mapper.beacons else self._saved.beacons, dict(self._floors.heights_m), layers)

    def set_pose(self, pose: Pose[Map, Body], position_sigma_m: float, heading_sigma_rad: float) -> None:
        """Put the person at a known pose. If its heading is unknown, the filter's own is not thrown away."""
        p, now = self.particles, self._filter.summary()
        self._estimate_wanted = True
        if not self._filter.is_vague(0.0, heading_sigma_rad) or self.mode is Mode.UNPLACED or not self._last:
            offset_rad = pose.yaw_rad - self._trail.yaw_rad
            self._scatter(pose, position_sigma_m, offset_rad, heading_sigma_rad)
            self._yaw_unknown = self._gaps.odometry_m is None
            return
        sigma_m, gap_m = math.hypot(position_sigma_m, BODY_SIGMA_M), abs(complex(now.x_m, now.y_m) - pose.xy_m)
        if pose.floor == now.floor and gap_m < 2 * sigma_m and not p.searching:  # It agrees, so it is one more fix.
            self._reweigh(-0.5 * (abs(p.moved_by(0j) - pose.xy_m) / sigma_m) ** 2)
        else:
            self._relocate(self._around(pose, position_sigma_m, self._filter.search_count(1.0)), 1.0, None, 0.9)

    def doubt_pose(self) -> None:
        """Data was lost for so long that the person may have moved. `sigma` is wide until that is ruled out."""
        self._estimate_wanted = True
        if (beacons := self._mapper.beacons) and beacons.anchored:
            beacons.doubt()
        elif self._motion.uses_strides:
            self._unseen_m2 = max(self._unseen_m2, SEARCH_SIGMA_M**2)

    def name_place(self, name: str, x_m: float, y_m: float, floor: int) -> str:
        """Name a place on the map as a room, or with no name forget the nearest. Return what was done, in words."""
        done, self._estimate_wanted = self._rooms.name_place(name, x_m, y_m, floor), True
        return done

    def reset(self) -> None:
        """Forget the map. Unless the site fixes the frame, it starts again where the person is."""
        self._start_m, self._floors_named, self._earlier = None, False, []
        self._begin(BeaconMap())

    def snapshot(self) -> Plain:
        """The state to carry on from."""
        state = Snapshot(map={}, pose=self._saved_pose(), sensors=self._learnt()).model_dump(mode="json")
        return state | {"map": map_to_plain(self.map())}

    def restore(self, state: Plain) -> None:
        """Carry on from a snapshot. The next stride shows how far the odometry went meanwhile."""
        checked = state_from_plain(state)
        self._restored, self._earlier = checked.sensors, []
        self._open(map_from_plain(checked.map), checked.pose)

    # Take up a map, in the site's frame.

    def _begin(self, saved: BeaconMap, pose: SavedPose | None = None) -> None:
        self._filter = ParticleFilter(self._settings.particles, self._motion, self._rng)
        self._floors = Floors(self._site, saved.floor_heights_m, self._rng, use_pressure=self._settings.use_pressure)
        self._saved, self._rooms, self._recovery = saved, RoomFinder(self._site, saved.layers), Recovery()
        self._sensors = self._make_sensors(saved, self._trail, self.particles, self._rng)
        self._mapper, self._floors_named = self._sensors.mapper, self._floors_named or self._sensors.site_fixes_frame
        if self.beacons:
            self.beacons.floors_named = self._floors_named
        for model in self._sensors.models:
            if learnt := self._restored.get(model.state_key):
                model.restore(learnt)
        if self._findable:
            self.particles.mode = Mode.UNPLACED
            self._filter.widen()
        self._history = Smoother(odometry=self._motion.uses_strides) if self._keep_history else None
        self._last: Estimate | None = None
        self._changed = False  # The belief has changed since the last estimate.
        self._estimate_wanted = False  # A user has changed something since then.
        self._unseen = False  # The odometry has missed a move since then.
        self._yaw_unknown = False  # A pose was given before any stride showed which way the odometry faces.
        self._wandered_s, self._unseen_m2, self._reframed_at_m = -math.inf, 0.0, self._trail.walked_m
        if pose:
            at: Pose[Map, Body] = Pose(pose.x_m, pose.y_m, floor=pose.floor)
            self._scatter(at, pose.sigma_m, pose.heading_offset_rad, pose.heading_sigma_rad)
            p = self.particles
            p.z_m, p.drift_radps = np.full(len(p), pose.z_m), np.full(len(p), pose.drift_radps)
            p.scale = pose.scale * np.exp(self._rng.normal(0.0, min(pose.scale_sigma, 1.0), len(p)))
            self._trail.yaw_rad = pose.yaw_rad
            self._gaps = StrideGaps(None if pose.odometry_m is None else complex(*pose.odometry_m))
            self._yaw_unknown = pose.odometry_m is None

    def _open(self, saved: BeaconMap, pose: SavedPose | None) -> None:
        if self._sensors.site_fixes_frame:
            before, (saved, pose) = saved, reframing.in_site_frame(saved, pose, self._site)
            self.reframed = saved is not before
        self._begin(saved, pose)

    def _reframe_if_due(self) -> None:
        """Take up an earlier map once it can be laid on the plan, and the site's floor numbers once they are known."""
        if self.particles.searching or self._trail.walked_m - self._reframed_at_m < REFRAME_EVERY_M:
            return
        self._reframed_at_m = self._trail.walked_m
        if not reframing.is_pending(self._saved, self._site, floors_named=self._floors_named):
            return
        if not (found := reframing.resolved(self.map(), self._site, floors_named=self._floors_named)):
            return
        (beacon_map, move), last, pose = found, self._last, self._saved_pose()
        assert pose and self.beacons
        self._floors_named = self.beacons.floors_named = True
        if beacon_map:
            rows = self.smoothed() if self._history else []
            self._earlier = [replace(row, z_m=row.z_m + move.z_m, floor=row.floor + move.floor) for row in rows]
            self._restored = self._learnt()
            self._begin(beacon_map, pose.moved(move))
            self._last, self.reframed = last, self.reframed or bool(move.floor)

    @property
    def _findable(self) -> bool:
        """Whether there is anything to find a lost person by."""
        return self._sensors.site_fixes_frame or bool(self._mapper.beacons and self._mapper.beacons.anchored)

    def _saved_pose(self) -> SavedPose | None:
        placed = self.mode is not Mode.UNPLACED
        return SavedPose.of(self._filter, self._trail.yaw_rad, self._gaps.odometry_m) if placed else None

    def _learnt(self) -> dict[str, Plain]:
        return self._restored | {it.state_key: it.snapshot() for it in self._sensors.models if it.state_key}

    # Predict.

    def _predict(self, record: Record) -> None:
        if (distance_m := self._filter.predict(record)) is not None:
            self._trail.walked_m += distance_m
            self._changed = True
        self._reweigh(self._floors.follow(record, self.particles))

    def _follow(self, stride: Stride) -> None:
        p, beacons = self.particles, self._mapper.beacons
        if self._yaw_unknown:
            p.heading_offset_rad, self._yaw_unknown = p.heading_offset_rad - stride.yaw_rad, False
        unseen_m, rested = stride.length_sigma_m, abs(stride.start_s - self._trail.t_s) > REST_S
        stayed = (
            rested and stride.length_m < STAYED_M and unseen_m > SEARCH_SIGMA_M and not (beacons and beacons.doubtful)
        )
        if self._filter.is_vague(unseen_m, stride.heading_sigma_rad):
            self._unseen = True
            if self._findable:
                self._widen(math.inf)
            elif beacons:  # No map could find the person again, so the frame goes on from here.
                stride, stayed = replace(stride, length_sigma_m=0.0, lateral_sigma_m=0.0, heading_sigma_rad=0.0), False
        if stayed:
            stride = replace(stride, length_sigma_m=STAYED_M, lateral_sigma_m=STAYED_M)
        self._trail.add(stride)
        self._filter.predict(stride)
        self._reweigh(self._floors.follow(stride, p))
        self._mapper.follow(stride)
        self._unseen_m2 = 0.0
        if stayed and not (beacons and beacons.anchored):  # Beacons soon say whether they have left.
            left = self._rng.random(len(p)) < LEFT_UNSEEN_SHARE
            p.x_m, p.y_m = (p.x_m, p.y_m) + left * self._rng.normal(0.0, unseen_m, (2, len(p)))
        elif stride.length_sigma_m > CARRIED_OFF_M:
            self._search(REDRAWN_SHARE)

    def _wander(self, fault: SensorFault) -> None:
        """While no stride can be sensed, the person may walk any way. Only the other evidence follows them."""
        begun = fault.start_s <= self._wandered_s <= fault.end_s
        if (waited_s := fault.end_s - (self._wandered_s if begun else fault.start_s)) < UNSEEN_STEP_S:
            return
        self._wandered_s, self._unseen, self._changed = fault.end_s, True, True
        if not self._findable:
            self._unseen_m2 = min(self._unseen_m2 + UNSEEN_M2PS * waited_s, UNPLACED_SIGMA_M**2)
            return
        if not begun:
            self._widen(fault.start_s)
        self._filter.wander(math.sqrt(UNSEEN_M2PS * waited_s))
        if self._mapper.beacons:
            self._mapper.beacons.moved()

    # Weigh.

    def _weigh(self, record: Record) -> None:
        particles = self.particles
        for model in self._sensors.models:
            if (log_likelihood := model.weigh(record, particles)) is not None:
                self._reweigh(log_likelihood)
                if share := self._recovery.share_to_redraw(model, self._now_s):
                    self._redraw(model, share)

    def _reweigh(self, log_likelihood: Floats | None) -> None:
        if log_likelihood is not None:
            self._filter.weigh(log_likelihood)
            self._changed = True

    # Estimate and resample.

    def _first_estimate(self, since_s: float, now_s: float) -> list[Estimate]:
        """Place a person who is unplaced, and give the estimate at the very start."""
        self._now_s = now_s
        if self.mode is Mode.UNPLACED:
            self._search(1.0)
        return [] if self._last else [self._estimate_and_resample(since_s, since_s)]

    def _estimate_is_due(self, t_s: float) -> bool:
        assert self._last
        if self._estimate_wanted:
            return True
        if not self._motion.uses_strides:
            return abs(t_s - self._last.t_s) > self._motion.estimate_period_s - 0.5 / SLICES_PER_S
        if not self._changed:
            return False
        self._changed = False
        last, now = self._last, self._as_estimate(self._moment(t_s, t_s), self._filter.summary())
        changed_m = max(abs(now.pose.xy_m - last.pose.xy_m), 2.45 * abs(now.sigma_m - last.sigma_m))
        return changed_m > WORTH_GIVING_M or now.floor != last.floor or now.lost != last.lost

    def _estimate_and_resample(self, since_s: float, t_s: float) -> Estimate:
        """The estimate at `t_s`, after a move that began at `since_s`."""
        if self._last and t_s < self._last.t_s < t_s + 60:
            t_s = self._last.t_s
        self._mapper.hold_frame()
        moment, summary = self._moment(since_s, t_s), self._filter.summary()
        estimate = self._as_estimate(moment, summary)
        if self._history:
            self._history.add(self.particles, self._filter.take_lineage(), moment)
        if self.mode is not Mode.UNPLACED:
            estimate = self._with_surroundings(estimate, summary)
            self._filter.resample(summary, self._trail.walked_m)
        self._last, self._changed, self._unseen, self._estimate_wanted = estimate, False, False, False
        return estimate

    def _moment(self, since_s: float, t_s: float) -> OdometryRow:
        trail, models = self._trail, self._sensors.models
        shared_m2 = self._unseen_m2 + sum(model.shared_variance_m2 for model in models)
        shared_m2 += UNPLACED_SIGMA_M**2 if self.mode is Mode.UNPLACED else 0.0
        lost = self.mode is Mode.UNPLACED or self._unseen_m2 > LOST_SIGMA_M**2 or any(model.lost for model in models)
        return OdometryRow(since_s, t_s, trail.here_m, trail.yaw_rad, self._unseen, shared_m2, lost)

    def _as_estimate(self, moment: OdometryRow, s: Summary) -> Estimate:
        yaw_rad, yaw_sigma_rad, shared_m2 = 0.0, math.pi, moment.shared_variance_m2
        if self._motion.uses_strides:
            yaw_rad = math.remainder(moment.yaw_rad + s.heading_offset_rad, math.tau)
            yaw_sigma_rad, shared_m2 = s.heading_sigma_rad, shared_m2 + self._least_m2
        if self._start_m is not None:
            shared_m2 += abs(START_FRAME_RAD * (complex(s.x_m, s.y_m) - self._start_m)) ** 2
        xx, xy, yy = s.covariance_m2
        covariance_m2, lost = (xx + shared_m2, xy, yy + shared_m2), moment.lost or s.sigma_m > LOST_SIGMA_M
        return Estimate(moment.t_s, s.x_m, s.y_m, s.z_m, s.floor, yaw_rad, covariance_m2, yaw_sigma_rad, lost)

    def _with_surroundings(self, estimate: Estimate, summary: Summary) -> Estimate:
        """Add the rooms, and the distances to the beacons."""
        offsets_m = self.beacons.offsets_m(estimate.pose.xy_m) if self.beacons else {}
        distances_m = {
            key: math.hypot(level_m, self._floors.height_of(floor) - summary.z_m)
            for key, (level_m, floor) in offsets_m.items()
        }
        near_m = {key: level_m for key, (level_m, floor) in offsets_m.items() if floor == summary.floor}
        rooms = self._rooms.rooms(replace(summary, covariance_m2=estimate.covariance_m2), near_m)
        return replace(estimate, rooms=rooms, beacon_distances_m=distances_m)

    # Find a person who is unplaced or lost.

    def _widen(self, lost_since_s: float) -> None:
        self._mapper.settle_all(min(lost_since_s, self._recovery.lost_since_s))
        self._filter.widen()

    def _search(self, share: float) -> None:
        """Draw particles from the first sensor model that has any idea."""
        any(self._redraw(model, share) for model in self._sensors.models)

    def _redraw(self, source: SensorModel, share: float) -> bool:
        places = source.propose(self._filter.search_count(share), self._rng)
        if places is None or not len(places.x_m):
            return False
        self._relocate(places, share, source, KEPT_HEADINGS * (self.mode is not Mode.UNPLACED))
        return True

    def _around(self, pose: Pose[Map, Body], sigma_m: float, count: int) -> Candidates:
        x_m, y_m = np.array([[pose.x_m], [pose.y_m]]) + sigma_m * self._rng.standard_normal((2, count))
        return Candidates(x_m, y_m, np.full(count, pose.floor))

    def _scatter(self, pose: Pose[Map, Body], sigma_m: float, offset_rad: float, sigma_rad: float) -> None:
        search = self._findable and self._filter.is_vague(sigma_m, sigma_rad)
        count = self._filter.search_count(1.0) if search else self._settings.particles
        offsets_rad = offset_rad + sigma_rad * self._rng.standard_normal(count)
        self._relocate(replace(self._around(pose, sigma_m, count), heading_offset_rad=offsets_rad), 1.0, None, 0.0)

    def _relocate(self, places: Candidates, share: float, source: SensorModel | None, kept_headings: float) -> None:
        if self._last:
            self._mapper.settle_all(self._recovery.lost_since_s, roughly=True)
        fresh = self._filter.redraw(places, self._floors.height_m(places.floor), share, kept_headings)
        self._recovery.clear()
        self._changed = True
        for model in self._sensors.models:
            model.relocated(source, fresh)
