"""The foot odometry as a stage: IMU samples in, strides out."""

from dataclasses import replace

import numpy as np

from slad_ros.core.records import ImuBatch, Record, Stride
from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.health.axes import axes_fault
from slad_ros.odometry.foot import samples, snapshot, tracker
from slad_ros.odometry.foot.clipping import cuts_the_swing
from slad_ros.odometry.foot.memory import ACCEL, GYRO, TIME
from slad_ros.odometry.foot.settings import FootSettings
from slad_ros.odometry.foot.stance_detection import HALF_WINDOW_S
from slad_ros.odometry.foot.strides import StrideMaker

AXES_CHECKS, AXES_PERIOD = (
    (8, 16, 64),
    512,
)  # After so many strides. The check costs as much as 10 s of tracking.
AXES_ROWS = 4000


class FootOdometry:
    """Dead reckoning for an IMU worn anywhere on one foot, any way up.

    Each sample is integrated (kalman.py). Whenever the foot is found to rest (stance_detection.py), its velocity is
    observed to be zero, and each footfall closes a `Stride` (strides.py). The method is that of Cerón (2022).
    """

    def __init__(self, settings: FootSettings) -> None:
        self._settings = settings
        self._memories = tracker.new_memory()
        self._memory = self._memories[0]
        self._maker = StrideMaker()
        self._strides = 0
        self.fault: str | None = None  # What is wrong with the sensor. It stays until a restart.

    def push(self, record: Record) -> list[Stride]:
        """Take IMU samples and return the strides that they complete."""
        if not isinstance(record, ImuBatch):
            return []
        if record.gyro_radps is None:
            raise SladError(
                "Tracking a foot needs a gyroscope, and this IMU data has none. "
                "Record the gyroscope too, or set 'worn: phone' or 'worn: wrist' in the site file."
            )
        # Copies are all of one type, where views would each need the loop compiled anew.
        t_s, accel = np.array(record.t_s, float), np.array(record.accel_mps2, float, order="C")
        gyro, range_radps = np.array(record.gyro_radps, float, order="C"), self._settings.gyro_range_radps
        strides: list[Stride] = []
        taken = 0
        while taken < len(t_s):
            taken = samples.append(self._memories, t_s, accel, gyro, taken, range_radps)
            strides += self._track(HALF_WINDOW_S)
        return strides

    def finish(self) -> list[Stride]:
        """Return the last stride, if the foot has landed."""
        self._memory["ready"] = self._memory["count"]
        strides = self._track(0.0)
        return strides + self._close() if self._memory["landed_for_s"] else strides

    def snapshot(self) -> Plain:
        """Return the filter, the chain of strides and the samples of the swing under way."""
        return snapshot.save(self._memories, self._maker)

    def restore(self, state: Plain) -> None:
        """Carry on from a snapshot. A break in the data since then is a gap like any other."""
        self._memories, self._maker = snapshot.load(state)
        self._memory = self._memories[0]

    def _track(self, look_ahead_s: float) -> list[Stride]:
        strides: list[Stride] = []
        while tracker.track(self._memories, look_ahead_s):
            strides += self._close()
        return strides

    def _close(self) -> list[Stride]:
        stride = self._maker.make(self._memory, self._settings)
        if stride is None:
            return []
        self._strides += 1
        if not self.fault and self._strides % AXES_PERIOD in AXES_CHECKS and not cuts_the_swing(self._memory):
            rows = self._memory["table"][: self._memory["cursor"]][-AXES_ROWS:]
            self.fault = axes_fault(ImuBatch(rows[:, TIME], rows[:, ACCEL : ACCEL + 3], rows[:, GYRO : GYRO + 3]))
        if self.fault:
            sigma_m = max(stride.length_m, stride.length_sigma_m)
            stride = replace(stride, length_sigma_m=sigma_m, lateral_sigma_m=sigma_m, heading_sigma_rad=1.0)
        return [stride]
