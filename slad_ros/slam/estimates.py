"""When the filter gives an estimate, and what that says."""

import math
from dataclasses import replace

from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import Estimate
from slad_ros.slam.filter.particle_filter import LOST_SIGMA_M, Summary
from slad_ros.slam.filter.particles import Mode
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.room_finder import RoomFinder
from slad_ros.slam.smoothing import OdometryRow, Smoother
from slad_ros.slam.tracker import BODY_SIGMA_M, UNPLACED_SIGMA_M, Tracker

# Errors that all particles share, and so cannot show. Set by the coverage at home and in simulation.
NO_START_SIGMA_M = 0.16  # With no start pose, the error of the first fix stays in the paths that are then laid.
START_FRAME_RAD = 0.05  # With only a start pose, the early drift turns the whole map about it.
WORTH_GIVING_M = 1.0  # Between strides, the estimate or its sigma must change this much to be given again.


class Estimates:
    """Sums up the particles, and adds the errors that they share. They are resampled only after an estimate."""

    def __init__(self, tracker: Tracker, trail: Trail, rooms: RoomFinder, *, started: bool, keep_history: bool) -> None:
        """`started` says whether a start pose was given."""
        self._tracker, self._trail, self._rooms, self._motion = tracker, trail, rooms, tracker.filter.motion
        self._least_m2 = BODY_SIGMA_M**2 + (0.0 if started else NO_START_SIGMA_M**2)
        self._history = Smoother(odometry=self._motion.uses_strides) if keep_history else None
        self.start_m: complex | None = None  # The start pose, if nothing else fixes the frame.
        self.last: Estimate | None = None
        self.wanted = False  # A user has changed something since the last.

    def is_due(self, t_s: float) -> bool:
        """Whether to give one at a tick."""
        last, tracker = self.last, self._tracker
        if self.wanted or not last:
            return True
        if not self._motion.uses_strides:
            return abs(t_s - last.t_s) > self._motion.estimate_period_s - 0.5 / SLICES_PER_S
        if not tracker.changed:
            return False
        tracker.changed, now = False, self._estimate(self._moment(t_s, t_s), tracker.filter.summary())
        changed_m = max(abs(now.pose.xy_m - last.pose.xy_m), 2.45 * abs(now.sigma_m - last.sigma_m))
        return changed_m > WORTH_GIVING_M or now.floor != last.floor or now.lost != last.lost

    def give(self, since_s: float, t_s: float) -> Estimate:
        """The estimate at `t_s`, after a move that began at `since_s`."""
        tracker = self._tracker
        if self.last and t_s < self.last.t_s < t_s + 60:
            t_s = self.last.t_s
        tracker.sensors.mapper.hold_frame()
        moment, summary = self._moment(since_s, t_s), tracker.filter.summary()
        estimate = self._estimate(moment, summary)
        if self._history:
            self._history.add(tracker.particles, tracker.filter.take_lineage(), moment)
        if tracker.particles.mode is not Mode.UNPLACED:
            estimate = self._with_surroundings(estimate, summary)
            tracker.filter.resample(summary, self._trail.walked_m)
        self.last, self.wanted, tracker.begun, tracker.changed, tracker.unseen = estimate, False, True, False, False
        return estimate

    def smoothed(self) -> list[Estimate]:
        """The best trajectory given all the data so far, if the history is kept."""
        rows = self._history.smoothed(self._tracker.particles, self._tracker.filter.lineage) if self._history else []
        return [self._estimate(moment, summary) for moment, summary in rows]

    def _moment(self, since_s: float, t_s: float) -> OdometryRow:
        tracker, trail, models = self._tracker, self._trail, self._tracker.sensors.models
        unplaced = tracker.particles.mode is Mode.UNPLACED
        shared_m2 = tracker.unseen_m2 + sum(it.shared_variance_m2 for it in models) + unplaced * UNPLACED_SIGMA_M**2
        lost = unplaced or tracker.unseen_m2 > LOST_SIGMA_M**2 or any(model.lost for model in models)
        return OdometryRow(since_s, t_s, trail.here_m, trail.yaw_rad, tracker.unseen, shared_m2, lost)

    def _estimate(self, moment: OdometryRow, s: Summary) -> Estimate:
        yaw_rad, yaw_sigma_rad, shared_m2 = 0.0, math.pi, moment.shared_variance_m2
        if self._motion.uses_strides:
            yaw_rad = math.remainder(moment.yaw_rad + s.heading_offset_rad, math.tau)
            yaw_sigma_rad, shared_m2 = s.heading_sigma_rad, shared_m2 + self._least_m2
        if self.start_m is not None:
            shared_m2 += abs(START_FRAME_RAD * (complex(s.x_m, s.y_m) - self.start_m)) ** 2
        xx, xy, yy = s.covariance_m2
        covariance_m2, lost = (xx + shared_m2, xy, yy + shared_m2), moment.lost or s.sigma_m > LOST_SIGMA_M
        return Estimate(moment.t_s, s.x_m, s.y_m, s.z_m, s.floor, yaw_rad, covariance_m2, yaw_sigma_rad, lost)

    def _with_surroundings(self, estimate: Estimate, s: Summary) -> Estimate:
        """Add the rooms, and the distances to the beacons."""
        beacons, height_of = self._tracker.sensors.mapper.beacons, self._tracker.floors.height_of
        offsets_m = beacons.estimator.offsets_m(complex(s.x_m, s.y_m)).items() if beacons else ()
        distances_m = {key: math.hypot(level_m, height_of(floor) - s.z_m) for key, (level_m, floor) in offsets_m}
        near_m = {key: level_m for key, (level_m, floor) in offsets_m if floor == s.floor}
        return replace(estimate, rooms=self._rooms.rooms(estimate, near_m), beacon_distances_m=distances_m)
