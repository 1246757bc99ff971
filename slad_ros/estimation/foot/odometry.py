"""The foot odometry as a stage: IMU samples in, strides out."""

import numpy as np

from slad_ros.errors import SladError
from slad_ros.estimation.foot import samples, saved, tracker
from slad_ros.estimation.foot.memory import COLUMNS
from slad_ros.estimation.foot.settings import FootSettings
from slad_ros.estimation.foot.stance import HALF_WINDOW_S
from slad_ros.estimation.foot.strides import StrideMaker
from slad_ros.estimation.records import ImuBatch, Record
from slad_ros.estimation.stage import Plain

KEPT_ROWS = 5000  # The longest stride at 1000 Hz.
CHUNK_ROWS = 5000
RESTART_GAP_S = 2.0  # Taken as lost when time goes back, which hides how much was.
RESTART_BIAS_SIGMA_RADPS = 0.003  # The sensor may have been switched off, and starts with a slightly different bias.


class FootOdometry:
    """Dead reckoning for an IMU worn anywhere on one foot, any way up."""

    def __init__(self, settings: FootSettings) -> None:
        self._settings = settings
        self._memories = tracker.new_memory()
        self._memory = self._memories[0]
        self._table = np.zeros((KEPT_ROWS + CHUNK_ROWS, COLUMNS))
        self._maker = StrideMaker()
        self._last_s: float | None = None

    def push(self, record: Record) -> list[Record]:
        """Take IMU samples and return the strides that they complete."""
        if not isinstance(record, ImuBatch):
            return []
        if record.gyro_radps is None:
            raise SladError(
                "Tracking a foot needs a gyroscope, and this IMU data has none. "
                "Record the gyroscope too, or set 'worn: phone' or 'worn: wrist' in the site file."
            )
        # Copies are all of one type, where views would each need the loop compiled anew.
        t_s, accel, gyro = (np.array(x, float, order="C") for x in (record.t_s, record.accel_mps2, record.gyro_radps))
        if self._last_s is not None and (t_s[0] < self._last_s or not self._memory["count"]):
            self._resume(float(t_s[0]), self._last_s)
        self._last_s = float(t_s[-1])
        strides: list[Record] = []
        for first in range(0, len(t_s), CHUNK_ROWS):
            part = slice(first, first + CHUNK_ROWS)
            self._make_room(min(len(t_s) - first, CHUNK_ROWS))
            samples.append(
                self._memories, self._table, t_s[part], accel[part], gyro[part], self._settings.gyro_range_radps
            )
            strides += self._track(HALF_WINDOW_S)
        return strides

    def finish(self) -> list[Record]:
        """Return the last stride, if the foot has landed."""
        self._memory["ready"] = self._memory["count"]
        strides = self._track(0.0)
        return strides + self._close() if self._memory["landed_for_s"] else strides

    def snapshot(self) -> Plain:
        """Return the position, the attitude and what was learnt of the sensor."""
        return saved.save(self._memory, self._maker, self._last_s)

    def restore(self, state: Plain) -> None:
        """Carry on from a snapshot. The first stride after it is as uncertain as the break was long."""
        self._memories, self._maker, self._last_s = saved.load(state)
        self._memory = self._memories[0]

    def _resume(self, t_s: float, last_s: float) -> None:
        """Start a new table after a restart, or after time went back."""
        memory = self._memory
        memory["count"], memory["ready"], memory["cursor"], memory["clip_run"] = 0, 0, 1, 0
        memory["blind_s"] += t_s - last_s if t_s > last_s else RESTART_GAP_S
        memory["bias_covariance"] += np.eye(3) * RESTART_BIAS_SIGMA_RADPS**2
        memory["adrift"] = memory["swinging"] = memory["bridged"] = True
        memory["adrift_s"] = memory["landed_for_s"] = 0.0
        memory["lifted_s"] = t_s

    def _make_room(self, rows: int) -> None:
        count = int(self._memory["count"])
        if count + rows > len(self._table):
            self._table[:KEPT_ROWS] = self._table[count - KEPT_ROWS : count]
            for name in ("count", "ready", "cursor"):
                self._memory[name] -= count - KEPT_ROWS

    def _track(self, look_ahead_s: float) -> list[Record]:
        strides: list[Record] = []
        while tracker.track(self._memories, self._table, look_ahead_s):
            strides += self._close()
        return strides

    def _close(self) -> list[Record]:
        stride = self._maker.make(self._memory, self._table, self._settings)
        return [stride] if stride else []
