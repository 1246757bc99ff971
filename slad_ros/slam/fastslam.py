"""The particle filter as a stage. `factory.make_fastslam` builds the one that suits a site."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.pose import Body, Map, Pose
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import BeaconRange, Estimate, Record, SensorFault, Stride, Tick
from slad_ros.core.site import Site, Start
from slad_ros.core.stage import Plain
from slad_ros.slam import reframing
from slad_ros.slam.beacons.estimator import BeaconEstimator
from slad_ros.slam.estimates import Estimates
from slad_ros.slam.filter.floors import Floors
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particle_filter import SEARCH_SIGMA_M, ParticleFilter
from slad_ros.slam.filter.particles import Mode, Particles
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.gaps import StrideGaps
from slad_ros.slam.maps.map_format import OWN_FRAME_LAYER, map_from_plain, map_to_plain
from slad_ros.slam.maps.named_places import LAYER as PLACES
from slad_ros.slam.room_finder import RoomFinder
from slad_ros.slam.snapshot import SavedPose, Snapshot, state_from_plain
from slad_ros.slam.tracker import Sensors, Tracker

START_SIGMA_M, START_SIGMA_RAD = 0.3, 0.1
REFRAME_EVERY_M = 5.0

MakeSensors = Callable[[BeaconMap, Trail, Particles, np.random.Generator], Sensors]
"""Called at the start, and whenever the map is reset or restored."""


class FastSlam:
    """FastSLAM (Montemerlo et al. 2002): a particle filter over the path, in which each particle has its own map.

    p(path, map | records) = p(path | records) * product over landmarks of p(landmark | path, records)

    `Tracker` runs the filter on one map, and `Estimates` sums it up. This takes up maps, and saves them.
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
        self._started = self._floors_named = start is not None  # The latter: the floors have the site's numbers.
        self._earlier: list[Estimate] = []  # The smoothed trajectory before the last change of frame.
        self.reframed = False  # The map has moved into another frame. Whoever keeps poses of their own clears this.
        self._start_m: complex | None = None
        self._begin(BeaconMap())
        if saved_map:
            self._open(saved_map, None)
            if not (start or self._tracker.findable):  # Nothing could find the person on it.
                self._begin(BeaconMap())
        if start and self._tracker.findable:
            self.set_pose(start.pose, START_SIGMA_M, START_SIGMA_RAD)
        elif start:  # With nothing else to fix the frame, the start is right by definition.
            self._start_m = self._estimates.start_m = start.pose.xy_m
            self.set_pose(start.pose, 0.0, 0.0)

    @property
    def particles(self) -> Particles:
        """The particles as they are now."""
        return self._tracker.particles

    @property
    def beacons(self) -> BeaconEstimator | None:
        """The particles' own maps of the beacons, if the set-up has any."""
        return self._mapper.beacons.estimator if self._mapper.beacons else None

    def push(self, record: Record) -> list[Record]:
        """Take one record, which may be of a type that only one of the models knows, and return any new estimates."""
        tracker, estimates = self._tracker, []
        if isinstance(record, BeaconRange):  # By far the commonest record, and never a move.
            tracker.weigh(record)
        elif isinstance(record, Stride):
            estimates = self._first_estimate(record.start_s, record.end_s)
            for stride in filter(None, (self._gaps.missed(record), record)):
                tracker.follow(stride)
            tracker.weigh(record)
            estimates.append(self._estimates.give(record.start_s, record.end_s))
            self._reframe_if_due()
        elif isinstance(record, SensorFault) and self._motion.uses_strides:
            tracker.wander(record)
            tracker.weigh(record)
        else:
            if isinstance(record, Tick):
                estimates = self._first_estimate(record.t_s - 1 / SLICES_PER_S, record.t_s)
            tracker.predict(record)
            tracker.weigh(record)
            if isinstance(record, Tick) and self._estimates.is_due(record.t_s):
                estimates.append(self._estimates.give(record.t_s, record.t_s))
        return estimates

    def finish(self) -> list[Record]:
        """No estimate is held back. The map catches up with the last observations, as it does in any rest."""
        if self.beacons:
            self.beacons.finish()
        return []

    def smoothed(self) -> list[Estimate]:
        """The best trajectory given all the data so far. It needs `keep_history`."""
        assert self._keep_history, "smoothing needs keep_history"
        return self._earlier + self._estimates.smoothed()

    def map(self) -> BeaconMap:
        """The map as it is now: the weighted mean of the particles' own. What nothing here uses is kept as it was."""
        (beacons, learnt), heights_m = self._mapper.saved(), dict(self._tracker.floors.heights_m)
        kept = {name: layer for name, layer in self._saved.layers.items() if name not in (PLACES, OWN_FRAME_LAYER)}
        layers = kept | learnt | self._rooms.layers()
        if layers and not self._tracker.sensors.site_fixes_frame:
            layers[OWN_FRAME_LAYER] = {}
        return BeaconMap(beacons if self._mapper.beacons else self._saved.beacons, heights_m, layers)

    def set_pose(self, pose: Pose[Map, Body], position_sigma_m: float, heading_sigma_rad: float) -> None:
        """Put the person at a known pose. If its heading is unknown, the filter's own is not thrown away."""
        tracker, self._estimates.wanted = self._tracker, True
        if tracker.filter.is_vague(0.0, heading_sigma_rad) and tracker.begun and self._is_placed:
            tracker.fix(pose, position_sigma_m)
        else:
            tracker.scatter(pose, position_sigma_m, pose.yaw_rad - self._trail.yaw_rad, heading_sigma_rad)
            tracker.yaw_unknown = self._gaps.odometry_m is None

    def doubt_pose(self) -> None:
        """Data was lost for so long that the person may have moved. `sigma` is wide until that is ruled out."""
        self._estimates.wanted = True
        if (beacons := self._mapper.beacons) and beacons.anchored:
            beacons.doubt()
        elif self._motion.uses_strides:
            self._tracker.unseen_m2 = max(self._tracker.unseen_m2, SEARCH_SIGMA_M**2)

    def name_place(self, name: str, x_m: float, y_m: float, floor: int) -> str:
        """Name a place on the map as a room, or with no name forget the nearest. Return what was done, in words."""
        done, self._estimates.wanted = self._rooms.name_place(name, x_m, y_m, floor), True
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

    @property
    def _is_placed(self) -> bool:
        return self.particles.mode is not Mode.UNPLACED

    def _first_estimate(self, since_s: float, now_s: float) -> list[Record]:
        """Place a person who is unplaced, and give the estimate at the very start."""
        self._tracker.now_s = now_s
        if not self._is_placed:
            self._tracker.search(1.0)
        return [] if self._tracker.begun else [self._estimates.give(since_s, since_s)]

    def _begin(self, saved: BeaconMap, pose: SavedPose | None = None) -> None:
        settings, trail, rng = self._settings, self._trail, self._rng
        particle_filter = ParticleFilter(settings.particles, self._motion, rng)
        floors = Floors(self._site, saved.floor_heights_m, rng, use_pressure=settings.use_pressure)
        self._saved, self._rooms = saved, RoomFinder(self._site, saved.layers)
        sensors = self._make_sensors(saved, trail, particle_filter.particles, rng)
        self._mapper, self._floors_named = sensors.mapper, self._floors_named or sensors.site_fixes_frame
        if self.beacons:
            self.beacons.floors_named = self._floors_named
        for model in sensors.models:
            if learnt := self._restored.get(model.state_key):
                model.restore(learnt)
        self._tracker = tracker = Tracker(particle_filter, floors, sensors, trail, rng)
        self._estimates = Estimates(tracker, trail, self._rooms, started=self._started, keep_history=self._keep_history)
        self._estimates.start_m, self._reframed_at_m = self._start_m, trail.walked_m
        if pose:
            at: Pose[Map, Body] = Pose(pose.x_m, pose.y_m, floor=pose.floor)
            tracker.scatter(at, pose.sigma_m, pose.heading_offset_rad, pose.heading_sigma_rad)
            p = self.particles
            p.z_m, p.drift_radps = np.full(len(p), pose.z_m), np.full(len(p), pose.drift_radps)
            p.scale = pose.scale * np.exp(rng.normal(0.0, min(pose.scale_sigma, 1.0), len(p)))
            trail.yaw_rad, tracker.yaw_unknown = pose.yaw_rad, pose.odometry_m is None
            self._gaps = StrideGaps(None if pose.odometry_m is None else complex(*pose.odometry_m))

    def _open(self, saved: BeaconMap, pose: SavedPose | None) -> None:
        if self._tracker.sensors.site_fixes_frame:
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
        (beacon_map, move), last, pose = found, self._estimates.last, self._saved_pose()
        assert pose and self.beacons
        self._floors_named = self.beacons.floors_named = True
        if beacon_map:
            rows = self._earlier + self._estimates.smoothed()
            self._earlier = [replace(row, z_m=row.z_m + move.z_m, floor=row.floor + move.floor) for row in rows]
            self._restored = self._learnt()
            self._begin(beacon_map, pose.moved(move))
            self._estimates.last, self._tracker.begun, self.reframed = last, True, self.reframed or bool(move.floor)

    def _saved_pose(self) -> SavedPose | None:
        return (
            SavedPose.of(self._tracker.filter, self._trail.yaw_rad, self._gaps.odometry_m) if self._is_placed else None
        )

    def _learnt(self) -> dict[str, Plain]:
        return self._restored | {it.state_key: it.snapshot() for it in self._tracker.sensors.models if it.state_key}
