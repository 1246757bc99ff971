"""The particle filter as a stage: FastSLAM (Montemerlo et al. 2002), in which each particle carries its own map."""

import math
from dataclasses import replace

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import BeaconRange, Estimate, Floats, Locomotion, Pressure, Record, Stride, Tick
from slad_ros.core.site import Site, Start
from slad_ros.core.stage import Model, Plain
from slad_ros.slam.alignment import check_frame
from slad_ros.slam.filter.floors import Floors
from slad_ros.slam.filter.particle_filter import LOST_SIGMA_M, SEARCH_SIGMA_M, SEARCH_SIGMA_RAD, ParticleFilter, Summary
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.frame_anchor import FrameAnchor, shake
from slad_ros.slam.gaps import StrideGaps
from slad_ros.slam.maps.map_format import map_from_plain, map_to_plain
from slad_ros.slam.motion_models.step import move_by_step, spread_step_errors
from slad_ros.slam.motion_models.stride import move_by_stride, spread_stride_errors
from slad_ros.slam.room_finder import RoomFinder
from slad_ros.slam.sensor_models.barometer import HeightCheck
from slad_ros.slam.sensor_models.beacons import BeaconModel
from slad_ros.slam.sensor_models.building import building_evidence
from slad_ros.slam.sensor_models.revisits import Revisits
from slad_ros.slam.smoothing import OdometryRow, Smoother, as_path
from slad_ros.slam.snapshot import SavedPose, Snapshot, state_from_plain

START_SIGMA_M = 0.3
START_SIGMA_RAD = 0.1
# Errors that all particles come to share, and so cannot show. Set by the coverage in simulation.
MAP_SIGMA_M = 0.03
START_FRAME_M = 0.15
START_FRAME_RAD = 0.05  # With only a start pose, the early drift turns the whole map about it.
UNPLACED_SIGMA_M = 10.0
NEWS_M = 1.0  # With no stride, the estimate must move this far to be worth a row.
BAROMETER_SIGMA_M = 0.3
CARRIED_OFF_M = 4.0  # After a stride this uncertain, the person may be anywhere, on any floor.
CARRIED_OFF_SHARE = 0.5


class FastSlam:
    """Strides move the particles, and every other record is evidence."""

    def __init__(
        self,
        settings: SlamSettings,
        site: Site,
        model: Model,
        *,
        seed: int = 0,
        start: Start | None = None,
        saved_map: BeaconMap | None = None,
        keep_history: bool = False,
    ) -> None:
        self._settings, self._site, self._model, self._keep_history = settings, site, model, keep_history
        self._rng = np.random.default_rng(seed)
        self._rooms = RoomFinder(site)
        self._trail = Trail()
        self._gaps = StrideGaps()
        self._begin(saved_map or BeaconMap())
        if saved_map:
            check_frame(saved_map, site)
            if not (start or self._framed):  # Nothing could find the person on it.
                self._begin(BeaconMap())
        self._pivot_m = complex(start.x_m, start.y_m) if start and not self._framed else None
        if start:
            # With nothing else to fix the frame, the start is right by definition.
            self.set_pose(start, START_SIGMA_M * self._framed, START_SIGMA_RAD * self._framed)

    @property
    def particles(self) -> Particles:
        """The particles as they are now."""
        return self._filter.particles

    def push(self, record: Record) -> list[Record]:
        """Take one record, and return an estimate if it is a footfall or has changed much."""
        if isinstance(record, BeaconRange):
            self._weigh(record)
            return []
        rows: list[Record] = []
        if isinstance(record, Tick | Stride):
            if self._unplaced:
                self._search(1.0)
            if self._last is None:
                rows.append(self._row(record.t_s - 1 / SLICES_PER_S if isinstance(record, Tick) else record.start_s))
        if isinstance(record, Stride):
            if missed := self._gaps.missed(record):
                self._move(missed)
            self._move(record)
        elif isinstance(record, Locomotion) and record.rise_m:
            self._climb(record.rise_m, record.rise_sigma_m)
        elif isinstance(record, Pressure) and self._barometer and (rise_m := self._barometer.missed_rise_m(record)):
            self._climb(rise_m, BAROMETER_SIGMA_M)
        self._weigh(record)
        if isinstance(record, Stride):
            rows.append(self._row(record.end_s, record.start_s))
        elif isinstance(record, Tick) and self._changed and self._is_news():
            rows.append(self._row(record.t_s))
        return rows

    def finish(self) -> list[Record]:
        """Nothing is held back. With a history, the map is fitted again to the smoothed path."""
        if self._history and self._last and self._beacons:
            self._beacons.refine(*as_path(self._history.smoothed(self.particles, self._filter.lineage)))
        return []

    def smoothed(self) -> list[Estimate]:
        """The best trajectory given all the data so far. It needs `keep_history`."""
        assert self._history, "smoothing needs keep_history"
        rows = self._history.smoothed(self.particles, self._filter.lineage)
        times_s = np.array([moment.t_s for moment, _ in rows])
        if self._beacons:
            times_s = self._beacons.refined.retimed_s(times_s)
        return [self._estimate(t_s, s, moment.yaw_rad) for t_s, (moment, s) in zip(times_s.tolist(), rows, strict=True)]

    def map(self) -> BeaconMap:
        """The map as it is now: the weighted mean of the particles' own."""
        beacons = self._beacons.mapped() if self._beacons else {}
        return BeaconMap(beacons, dict(self._floors.heights_m), self._revisits.layers(self.particles))

    def set_pose(self, start: Start, position_sigma_m: float, heading_sigma_rad: float) -> None:
        """Put the person at a known pose."""
        offset_rad = start.heading_rad - self._trail.yaw_rad
        self._scatter(complex(start.x_m, start.y_m), start.floor, position_sigma_m, offset_rad, heading_sigma_rad)
        self._yaw_unknown = self._gaps.odometry_m is None

    def reset(self) -> None:
        """Forget the map. Unless the site fixes the frame, it starts again where the person is."""
        self._begin(BeaconMap())
        self._pivot_m = None

    def snapshot(self) -> Plain:
        """The state to carry on from."""
        pose = None if self._unplaced else SavedPose.of(self._filter, self._trail.yaw_rad, self._gaps.odometry_m)
        state = Snapshot(map={}, pose=pose).model_dump(mode="json")
        return state | {"map": map_to_plain(self.map())}

    def restore(self, state: Plain) -> None:
        """Carry on from a snapshot. The next stride shows how far the odometry went meanwhile."""
        checked = state_from_plain(state)
        self._begin(map_from_plain(checked.map))
        if pose := checked.pose:
            at_m, p = complex(pose.x_m, pose.y_m), self.particles
            self._scatter(at_m, pose.floor, pose.sigma_m, pose.heading_offset_rad, pose.heading_sigma_rad)
            p.z_m = np.full(len(p), pose.z_m)
            p.scale = pose.scale * np.exp(self._rng.normal(0.0, min(pose.scale_sigma, 1.0), len(p)))
            self._trail.yaw_rad = pose.yaw_rad
            self._gaps = StrideGaps(None if pose.odometry_m is None else complex(*pose.odometry_m))
            self._yaw_unknown = pose.odometry_m is None

    def _begin(self, saved: BeaconMap) -> None:
        settings, site, rng, trail = self._settings, self._site, self._rng, self._trail
        phone = site.worn == "phone"
        self._motion = move_by_step if phone else move_by_stride
        self._filter = ParticleFilter(settings.particles, spread_step_errors if phone else spread_stride_errors, rng)
        self._floors = Floors(site, saved.floor_heights_m, rng)
        self._barometer = HeightCheck() if settings.use_pressure and not phone else None  # A phone's steps include it.
        self._revisits = Revisits(site, saved, trail, self.particles)
        building = building_evidence(site, self._model, rng)
        # A phone's steps are too rough to retrace: on the campus walks, its own earlier track does harm.
        revisits = {} if phone else self._revisits.sources
        sources = {name: it for name, it in (building | revisits).items() if getattr(settings, f"use_{name}")}
        self._evidence = list(sources.values())
        self._beacons: BeaconModel | None = None
        if site.beacons:
            ground = sources.get("walls")
            self._beacons = BeaconModel(
                settings,
                site,
                saved,
                trail,
                self.particles,
                passes=self._revisits.passes,
                ground=ground,
                keep_history=self._keep_history,
            )
            self._evidence.insert(0, self._beacons)
        anchored = bool(self._beacons and self._beacons.anchored)
        self._framed = anchored or site.plan is not None or "fingerprints" in sources
        self._unplaced = self._framed
        self._shaken = not site.plan and sum(b.position_m is not None for b in site.beacons.values()) > 1
        # A phone's evidence keeps headings of its own, which turning the particles would upset.
        self._frame = None if self._framed or phone or saved.layers else FrameAnchor()
        if self._unplaced:
            self._filter.widen()
        if self._beacons:
            self._beacons.unplaced = anchored
        self._history = Smoother() if self._keep_history else None
        self._last: Estimate | None = None
        self._changed = False  # Since the last row, as is the next.
        self._unseen = False
        self._yaw_unknown = False

    def _move(self, stride: Stride) -> None:
        p = self.particles
        if self._yaw_unknown:
            p.heading_offset_rad, self._yaw_unknown = p.heading_offset_rad - stride.yaw_rad, False
        if stride.length_sigma_m > SEARCH_SIGMA_M or stride.heading_sigma_rad > SEARCH_SIGMA_RAD:
            self._unseen = True
            if self._framed or (self._beacons and self._beacons.anchored):
                self._filter.widen()
            elif self._beacons:
                # No map could find the person again, so the frame goes on from here.
                stride = replace(stride, length_sigma_m=0.0, lateral_sigma_m=0.0, heading_sigma_rad=0.0)
        if self._shaken and not p.searching:
            shake(p, self._rng)
        self._trail.add(stride)
        p.previous_x_m, p.previous_y_m = p.x_m.copy(), p.y_m.copy()
        self._motion(p, stride, self._rng)
        self._take(self._floors.follow(stride, p))
        if self._barometer:
            self._barometer.climbed(stride.rise_m)
        if stride.length_sigma_m > CARRIED_OFF_M:
            self._search(CARRIED_OFF_SHARE)

    def _climb(self, rise_m: float, sigma_m: float) -> None:
        self._take(self._floors.climb(rise_m, sigma_m, self.particles))

    def _weigh(self, record: Record) -> None:
        particles = self._filter.particles
        for evidence in self._evidence:
            if (news := evidence.weigh(record, particles)) is not None:
                self._take(news)
                if (share := evidence.recovery_share()) > 0:
                    self._redraw(evidence, min(share, 1.0))

    def _take(self, log_likelihood: Floats | None) -> None:
        if log_likelihood is not None:
            self._filter.weigh(log_likelihood)
            self._changed = True

    def _search(self, share: float) -> None:
        """Draw particles from the first source that has any idea."""
        any(self._redraw(evidence, share) for evidence in self._evidence)

    def _redraw(self, evidence: SensorModel, share: float) -> bool:
        places = evidence.propose(self._filter.search_count(share), self._rng)
        if places is None or not len(places.x_m):
            return False
        self._filter.redraw(places, self._floors.height_m(places.floor), share, keep_some_headings=share < 1)
        self._unplaced, self._changed = False, True
        if self._beacons:
            self._beacons.clear_misfit()
            self._beacons.unplaced &= evidence is not self._beacons
        return True

    def _scatter(self, at_m: complex, floor: int, sigma_m: float, offset_rad: float, sigma_rad: float) -> None:
        vague = sigma_m > SEARCH_SIGMA_M or sigma_rad > SEARCH_SIGMA_RAD
        count = self._filter.search_count(1.0) if vague and self._framed else self._settings.particles
        x, y, turn = self._rng.standard_normal((3, count))
        floors = np.full(count, floor)
        places = Candidates(at_m.real + sigma_m * x, at_m.imag + sigma_m * y, floors, offset_rad + sigma_rad * turn)
        self._filter.redraw(places, self._floors.height_m(floors), 1.0, keep_some_headings=False)
        if self._last:
            self._frame = None
        self._unplaced, self._changed = False, True
        if self._beacons:
            self._beacons.clear_misfit()
            self._beacons.unplaced = False

    def _is_news(self) -> bool:
        self._changed = False
        if self._last is None:
            return False
        last, now = self._last, self._estimate(0.0, self._filter.summary(), 0.0)
        moved_m = math.hypot(now.x_m - last.x_m, now.y_m - last.y_m)
        return moved_m > NEWS_M or now.floor != last.floor or now.lost != last.lost

    def _row(self, t_s: float, since_s: float | None = None) -> Estimate:
        if self._last and t_s < self._last.t_s < t_s + 60:
            t_s = self._last.t_s
        if self.particles.searching:
            self._frame = None
        elif self._frame:
            self._frame.hold(self.particles)
        trail, summary = self._trail, self._filter.summary()
        estimate = self._estimate(t_s, summary, trail.yaw_rad)
        if not self._unplaced:
            offsets_m = self._beacons.offsets_m(summary) if self._beacons else {}
            distances_m = {
                key: math.hypot(level_m, self._floors.height_of(floor) - summary.z_m)
                for key, (level_m, floor) in offsets_m.items()
            }
            near_m = {key: level_m for key, (level_m, floor) in offsets_m.items() if floor == summary.floor}
            estimate = replace(estimate, rooms=self._rooms.rooms(summary, near_m), beacon_distances_m=distances_m)
        if self._history:
            moment = OdometryRow(t_s if since_s is None else since_s, t_s, trail.here_m, trail.yaw_rad, self._unseen)
            self._history.add(self.particles, self._filter.take_lineage(), moment)
        if not self._unplaced:
            self._filter.resample(summary, trail.walked_m)
        self._last, self._changed, self._unseen = estimate, False, False
        return estimate

    def _estimate(self, t_s: float, s: Summary, yaw_rad: float) -> Estimate:
        yaw_rad = math.remainder(yaw_rad + s.heading_offset_rad, math.tau)
        shared_m2 = (UNPLACED_SIGMA_M if self._unplaced else MAP_SIGMA_M) ** 2
        if self._pivot_m is not None:
            shared_m2 += START_FRAME_M**2 + abs(START_FRAME_RAD * (complex(s.x_m, s.y_m) - self._pivot_m)) ** 2
        xx, xy, yy = s.covariance_m2
        covariance_m2, lost = (xx + shared_m2, xy, yy + shared_m2), self._unplaced or s.sigma_m > LOST_SIGMA_M
        return Estimate(t_s, s.x_m, s.y_m, s.z_m, s.floor, yaw_rad, covariance_m2, s.heading_sigma_rad, lost)
