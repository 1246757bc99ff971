"""The particle filter as a stage. `factory.make_fastslam` builds the one that suits a site."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.pose import Body, Map, Pose
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import BeaconRange, Estimate, Floats, Record, Stride, Tick
from slad_ros.core.site import Site, Start
from slad_ros.core.stage import Plain
from slad_ros.slam.alignment import check_frame
from slad_ros.slam.filter.floors import Floors
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particle_filter import LOST_SIGMA_M, SEARCH_SIGMA_M, ParticleFilter, Summary
from slad_ros.slam.filter.particles import Mode, Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.frame_anchor import Frame
from slad_ros.slam.gaps import StrideGaps
from slad_ros.slam.maps.map_format import map_from_plain, map_to_plain
from slad_ros.slam.maps.named_places import LAYER as PLACES
from slad_ros.slam.room_finder import RoomFinder
from slad_ros.slam.sensor_models.beacons import BeaconModel
from slad_ros.slam.sensor_models.revisits import Revisits
from slad_ros.slam.smoothing import OdometryRow, Smoother, as_path
from slad_ros.slam.snapshot import SavedPose, Snapshot, state_from_plain

START_SIGMA_M = 0.3
START_SIGMA_RAD = 0.1
UNPLACED_SIGMA_M = 10.0
NEWS_M = 1.0  # Between strides, the estimate must move this far to be worth giving.
CARRIED_OFF_M = 4.0  # After a stride this uncertain, the person may be anywhere, on any floor.
CARRIED_OFF_SHARE = 0.5
# Someone who was at rest when their data stopped, as at a restart, has most likely stayed.
REST_S, STAYED_M, LEFT_UNSEEN_SHARE = 1.0, 0.3, 0.05


@dataclass(frozen=True)
class Sensors:
    """The sensor models for one map, in the order that they weigh a record and are asked where a lost person is."""

    models: Sequence[SensorModel]
    frame: Frame
    beacons: BeaconModel | None = None  # One of `models`. With `revisits`, it keeps the map.
    revisits: Revisits | None = None


MakeSensors = Callable[[BeaconMap, Trail, Particles, np.random.Generator], Sensors]
"""Called at the start, and whenever the map is reset or restored."""


class FastSlam:
    """FastSLAM (Montemerlo et al. 2002): a particle filter over the path, in which each particle has its own map.

    p(path, map | records) = p(path | records) * product over landmarks of p(landmark | path, records)

    For each record the motion model draws x ~ p(x | x before, record), and each sensor model multiplies the weights
    by p(record | x, map) and updates its landmarks. The particles are resampled after an estimate is given, if the
    effective sample size is under half. `mode` says whether the person is unplaced, searched for or tracked.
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
        self._trail = Trail()
        self._gaps = StrideGaps()
        self._restored: dict[
            str, Plain
        ] = {}  # Saved again, so that a run without some plug-in does not lose its state.
        self._begin(saved_map or BeaconMap())
        if saved_map:
            check_frame(saved_map, site)
            if not (start or self._frame.fixed):  # Nothing could find the person on it.
                self._begin(BeaconMap())
        if start and self._frame.fixed:
            self.set_pose(start.pose, START_SIGMA_M, START_SIGMA_RAD)
        elif start:  # With nothing else to fix the frame, the start is right by definition.
            self._frame.pivot_m = start.pose.xy_m
            self.set_pose(start.pose, 0.0, 0.0)

    @property
    def particles(self) -> Particles:
        """The particles as they are now."""
        return self._filter.particles

    @property
    def mode(self) -> Mode:
        """Whether the person is unplaced, searched for or tracked."""
        return self.particles.mode

    def push(self, record: Record) -> list[Record]:
        """Take one record, which may be of a type that only one of the models knows, and return any new estimates."""
        estimates: list[Record] = []
        if isinstance(record, Tick | Stride):
            if self.mode is Mode.UNPLACED:
                self._search(1.0)
            if self._last is None:
                first_s = record.t_s - 1 / SLICES_PER_S if isinstance(record, Tick) else record.start_s
                estimates.append(self._estimate_and_resample(first_s, first_s))
        if not isinstance(record, BeaconRange):  # By far the commonest record, and never a move.
            self._predict(record)
        self._weigh(record)
        if isinstance(record, Stride):
            estimates.append(self._estimate_and_resample(record.start_s, record.end_s))
        elif isinstance(record, Tick) and self._estimate_is_due(record.t_s):
            estimates.append(self._estimate_and_resample(record.t_s, record.t_s))
        return estimates

    def finish(self) -> list[Record]:
        """Nothing is held back. With a history, the map is fitted again to the smoothed path."""
        if self._history and self._last and (beacons := self._sensors.beacons):
            beacons.mapper.refine(*as_path(self._history.smoothed(self.particles, self._filter.lineage)))
        return []

    def smoothed(self) -> list[Estimate]:
        """The best trajectory given all the data so far. It needs `keep_history`."""
        assert self._history, "smoothing needs keep_history"
        rows = self._history.smoothed(self.particles, self._filter.lineage)
        return [self._as_estimate(moment, summary) for moment, summary in rows]

    def map(self) -> BeaconMap:
        """The map as it is now: the weighted mean of the particles' own."""
        beacons, revisits = self._sensors.beacons, self._sensors.revisits
        layers = revisits.layers(self.particles) if revisits else {}
        layers |= beacons.mapper.layers() if beacons else {}
        layers = {name: layer for name, layer in layers.items() if name != PLACES} | self._rooms.layers()
        return BeaconMap(beacons.mapper.mapped() if beacons else {}, dict(self._floors.heights_m), layers)

    def set_pose(self, pose: Pose[Map, Body], position_sigma_m: float, heading_sigma_rad: float) -> None:
        """Put the person at a known pose."""
        offset_rad = pose.yaw_rad - self._trail.yaw_rad
        self._scatter(pose.xy_m, pose.floor, position_sigma_m, offset_rad, heading_sigma_rad)
        self._yaw_unknown = self._gaps.odometry_m is None

    def name_place(self, name: str, x_m: float, y_m: float, floor: int) -> str:
        """Name a place on the map as a room, or with no name forget the nearest. Return what was done, in words."""
        done, self._renamed = self._rooms.name_place(name, x_m, y_m, floor), True
        return done

    def reset(self) -> None:
        """Forget the map. Unless the site fixes the frame, it starts again where the person is."""
        self._begin(BeaconMap())

    def snapshot(self) -> Plain:
        """The state to carry on from."""
        placed = self.mode is not Mode.UNPLACED
        pose = SavedPose.of(self._filter, self._trail.yaw_rad, self._gaps.odometry_m) if placed else None
        learnt = self._restored | {
            model.state_key: model.snapshot() for model in self._sensors.models if model.state_key
        }
        state = Snapshot(map={}, pose=pose, sensors=learnt).model_dump(mode="json")
        return state | {"map": map_to_plain(self.map())}

    def restore(self, state: Plain) -> None:
        """Carry on from a snapshot. The next stride shows how far the odometry went meanwhile."""
        checked, pivot_m = state_from_plain(state), self._frame.pivot_m
        self._begin(map_from_plain(checked.map))
        self._frame.pivot_m = pivot_m
        self._restored = checked.sensors
        for model in self._sensors.models:
            if learnt := checked.sensors.get(model.state_key):
                model.restore(learnt)
        if pose := checked.pose:
            at_m, p = complex(pose.x_m, pose.y_m), self.particles
            self._scatter(at_m, pose.floor, pose.sigma_m, pose.heading_offset_rad, pose.heading_sigma_rad)
            p.z_m = np.full(len(p), pose.z_m)
            p.scale = pose.scale * np.exp(self._rng.normal(0.0, min(pose.scale_sigma, 1.0), len(p)))
            self._trail.yaw_rad = pose.yaw_rad
            self._gaps = StrideGaps(None if pose.odometry_m is None else complex(*pose.odometry_m))
            self._yaw_unknown = pose.odometry_m is None

    def _begin(self, saved: BeaconMap) -> None:
        self._filter = ParticleFilter(self._settings.particles, self._motion, self._rng)
        self._floors = Floors(self._site, saved.floor_heights_m, self._rng, use_pressure=self._settings.use_pressure)
        self._rooms = RoomFinder(self._site, saved.layers)
        self._sensors = self._make_sensors(saved, self._trail, self.particles, self._rng)
        self._frame = self._sensors.frame
        if self._frame.fixed:
            self.particles.mode = Mode.UNPLACED
            self._filter.widen()
        self._history = Smoother(odometry=self._motion.uses_strides) if self._keep_history else None
        self._last: Estimate | None = None
        self._changed = False  # The belief has changed since the last estimate.
        self._renamed = False  # So have the rooms.
        self._unseen = False  # The odometry has missed a move since then.
        self._yaw_unknown = False  # A pose was given before any stride showed which way the odometry faces.

    # Predict.

    def _predict(self, record: Record) -> None:
        if isinstance(record, Stride):
            if missed := self._gaps.missed(record):
                self._follow(missed)
            self._follow(record)
        elif (distance_m := self._filter.predict(record)) is not None:
            self._trail.walked_m += distance_m
            self._changed = True
        if not isinstance(record, Stride):
            self._reweigh(self._floors.follow(record, self.particles))

    def _follow(self, stride: Stride) -> None:
        p, beacons = self.particles, self._sensors.beacons
        if self._yaw_unknown:
            p.heading_offset_rad, self._yaw_unknown = p.heading_offset_rad - stride.yaw_rad, False
        unseen_m, rested = stride.length_sigma_m, abs(stride.start_s - self._trail.t_s) > REST_S
        stayed = rested and stride.length_m < STAYED_M and unseen_m > SEARCH_SIGMA_M
        if self._filter.is_vague(unseen_m, stride.heading_sigma_rad):
            self._unseen = True
            if self._frame.fixed or (beacons and beacons.anchored):
                self._filter.widen()
            elif beacons:  # No map could find the person again, so the frame goes on from here.
                stride, stayed = replace(stride, length_sigma_m=0.0, lateral_sigma_m=0.0, heading_sigma_rad=0.0), False
        if stayed:
            stride = replace(stride, length_sigma_m=STAYED_M, lateral_sigma_m=STAYED_M)
        self._frame.before_stride(p, self._rng)
        self._trail.add(stride)
        self._filter.predict(stride)
        self._reweigh(self._floors.follow(stride, p))
        if stayed and beacons and beacons.anchored:
            beacons.redraw_when_heard(LEFT_UNSEEN_SHARE)
        elif stayed:
            left = self._rng.random(len(p)) < LEFT_UNSEEN_SHARE
            p.x_m, p.y_m = (p.x_m, p.y_m) + left * self._rng.normal(0.0, unseen_m, (2, len(p)))
        elif stride.length_sigma_m > CARRIED_OFF_M:
            self._search(CARRIED_OFF_SHARE)

    # Weigh.

    def _weigh(self, record: Record) -> None:
        particles = self.particles
        for model in self._sensors.models:
            if (log_likelihood := model.weigh(record, particles)) is not None:
                self._reweigh(log_likelihood)
                if (share := model.recovery_share()) > 0:
                    self._redraw(model, min(share, 1.0))

    def _reweigh(self, log_likelihood: Floats | None) -> None:
        if log_likelihood is not None:
            self._filter.weigh(log_likelihood)
            self._changed = True

    # Estimate and resample.

    def _estimate_is_due(self, t_s: float) -> bool:
        assert self._last
        if self._renamed:
            self._renamed = False
            return True
        if not self._motion.uses_strides:
            return abs(t_s - self._last.t_s) > self._motion.estimate_period_s - 0.5 / SLICES_PER_S
        if not self._changed:
            return False
        self._changed = False
        last, now = self._last, self._as_estimate(self._moment(t_s, t_s), self._filter.summary())
        moved_m = math.hypot(now.x_m - last.x_m, now.y_m - last.y_m)
        return moved_m > NEWS_M or now.floor != last.floor or now.lost != last.lost

    def _estimate_and_resample(self, since_s: float, t_s: float) -> Estimate:
        """The estimate at `t_s`, after a move that began at `since_s`."""
        if self._last and t_s < self._last.t_s < t_s + 60:
            t_s = self._last.t_s
        self._frame.before_estimate(self.particles)
        moment, summary = self._moment(since_s, t_s), self._filter.summary()
        estimate = self._as_estimate(moment, summary)
        if self._history:
            self._history.add(self.particles, self._filter.take_lineage(), moment)
        if self.mode is not Mode.UNPLACED:
            estimate = self._with_surroundings(estimate, summary)
            self._filter.resample(summary, self._trail.walked_m)
        self._last, self._changed, self._unseen = estimate, False, False
        return estimate

    def _moment(self, since_s: float, t_s: float) -> OdometryRow:
        trail, models = self._trail, self._sensors.models
        shared_m2, lost = sum(model.shared_variance_m2 for model in models), any(model.lost for model in models)
        return OdometryRow(since_s, t_s, trail.here_m, trail.yaw_rad, self._unseen, shared_m2, lost)

    def _as_estimate(self, moment: OdometryRow, s: Summary) -> Estimate:
        yaw_rad, unplaced = math.remainder(moment.yaw_rad + s.heading_offset_rad, math.tau), self.mode is Mode.UNPLACED
        yaw_rad, yaw_sigma_rad = (yaw_rad, s.heading_sigma_rad) if self._motion.uses_strides else (0.0, math.pi)
        shared_m2 = UNPLACED_SIGMA_M**2 if unplaced else self._frame.variance_m2(complex(s.x_m, s.y_m))
        shared_m2 += moment.shared_variance_m2
        xx, xy, yy = s.covariance_m2
        covariance_m2, lost = (xx + shared_m2, xy, yy + shared_m2), unplaced or moment.lost or s.sigma_m > LOST_SIGMA_M
        return Estimate(moment.t_s, s.x_m, s.y_m, s.z_m, s.floor, yaw_rad, covariance_m2, yaw_sigma_rad, lost)

    def _with_surroundings(self, estimate: Estimate, summary: Summary) -> Estimate:
        """Add the rooms, and the distances to the beacons."""
        offsets_m = self._sensors.beacons.mapper.offsets_m(summary) if self._sensors.beacons else {}
        distances_m = {
            key: math.hypot(level_m, self._floors.height_of(floor) - summary.z_m)
            for key, (level_m, floor) in offsets_m.items()
        }
        near_m = {key: level_m for key, (level_m, floor) in offsets_m.items() if floor == summary.floor}
        return replace(estimate, rooms=self._rooms.rooms(summary, near_m), beacon_distances_m=distances_m)

    # Find a person who is unplaced or lost.

    def _search(self, share: float) -> None:
        """Draw particles from the first sensor model that has any idea."""
        any(self._redraw(model, share) for model in self._sensors.models)

    def _redraw(self, source: SensorModel, share: float) -> bool:
        places = source.propose(self._filter.search_count(share), self._rng)
        if places is None or not len(places.x_m):
            return False
        self._relocate(places, share, source)
        return True

    def _scatter(self, at_m: complex, floor: int, sigma_m: float, offset_rad: float, sigma_rad: float) -> None:
        search = self._frame.fixed and self._filter.is_vague(sigma_m, sigma_rad)
        count = self._filter.search_count(1.0) if search else self._settings.particles
        x, y, turn = self._rng.standard_normal((3, count))
        x_m, y_m = at_m.real + sigma_m * x, at_m.imag + sigma_m * y
        self._relocate(Candidates(x_m, y_m, np.full(count, floor), offset_rad + sigma_rad * turn), 1.0, None)
        if self._last:
            self._frame.let_go()

    def _relocate(self, places: Candidates, share: float, source: SensorModel | None) -> None:
        self._filter.redraw(places, self._floors.height_m(places.floor), share, keep_some_headings=share < 1)
        self._changed = True
        for model in self._sensors.models:
            model.relocated(source)
