"""Standard sensor topics from any driver, cut into slices by their own stamps."""

import math
import struct
from collections.abc import Callable

import numpy as np
from sensor_msgs.msg import FluidPressure, MagneticField

from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import ImuBatch, Pressure, Record, WristBatch
from slad_ros.devices.calibration import calibrated
from slad_ros.nodes.messages.convert import from_stamp
from slad_ros.nodes.plumbing.base import SladNode
from slad_ros.pipeline.bunches import LiveStamps
from slad_ros.pipeline.data_clock import DataClock
from slad_ros.pipeline.slicer import Slicer

SILENT_AFTER_S = 1.5  # Longer than a Bluetooth link's usual stall. From then on, slices are sent empty.
FIELD_HELD_S = 1.0
NO_VECTOR = (math.nan,) * 3


def parse_imu(data: bytes) -> tuple[float, tuple[float, ...], tuple[float, ...] | None]:
    """The stamp, acceleration and rotation rate in a serialised sensor_msgs/Imu.

    At 200 Hz, letting rclpy build each message costs more than all the estimation.
    """
    order = "<" if data[1] & 1 else ">"
    sec, nanosec, frame_length = struct.unpack_from(order + "iII", data, 4)
    doubles_at = 4 + (12 + frame_length + 7) // 8 * 8
    values = struct.unpack_from(order + "16d", data, doubles_at + 13 * 8)  # After the orientation and its covariance.
    accel = NO_VECTOR if values[15] == -1 else values[12:15]  # REP-145: a covariance of -1 means absent.
    return sec + nanosec / 1e9, accel, None if values[3] == -1 else values[:3]


class SensorTopics:
    """Hears `imu` and, for a phone, its companions. `on_slice` gets each slice's end and records."""

    def __init__(self, node: SladNode, on_slice: Callable[[float, list[Record]], None], *, reorder_s: float) -> None:
        self.slicer = Slicer(window_s=node.common.window_s)
        self._node, self._on_slice, self._reorder_s = node, on_slice, reorder_s
        self._config = node.site_file.devices
        self._clock = DataClock(hold_s=SILENT_AFTER_S)
        self._rows: list[tuple[float, ...]] = []
        self._stamps, self._heard_s = LiveStamps(), -math.inf
        self._has_gyro = True
        self._field_s, self._field_ut = -math.inf, NO_VECTOR
        node.subscribe("imu", self._on_imu, name=self._config.imu.topic, raw=True)
        node.subscribe("pressure", self._on_pressure)
        setup = node.site_file.site.setup
        if setup.uses_compass:
            node.subscribe("imu/mag", self._on_field)
        if setup.odometry == "steps":  # Only that odometry looks for doors being opened.
            node.subscribe("wrist/imu", self._on_wrist, raw=True)

    def pump(self) -> float:
        """Hand over the slices that are complete, and return the time up to which samples are in order."""
        rows, self._rows = self._stamps.push(np.array(self._rows)) if self._rows else np.empty(0), []
        if not len(rows) and self._node.now_s() - self._heard_s > SILENT_AFTER_S:
            rows = self._stamps.flush()
        if len(rows):
            gyro, mag = rows[:, 4:7] if self._has_gyro else None, rows[:, 7:] if self._field_s > -math.inf else None
            self.slicer.add([calibrated(ImuBatch(rows[:, 0], rows[:, 1:4], gyro, mag), self._config)])
        time_s = self._clock.time_s(self._node.now_s())
        if time_s is not None:
            time_s -= self._stamps.delay_s
            for until_s, records in self.slicer.cut(time_s - self._reorder_s):
                self._on_slice(until_s, records)
        self._node.note_new(self.slicer.dropped)
        return -math.inf if time_s is None else time_s - self._reorder_s

    def _on_imu(self, data: bytes) -> None:
        t_s, accel, gyro = parse_imu(data)
        now_s = self._node.now_s()
        t_s = t_s or now_s  # Some drivers leave the stamp empty.
        self._clock.hear(t_s, now_s)
        self._heard_s = now_s
        self._has_gyro = gyro is not None
        field_ut = self._field_ut if abs(t_s - self._field_s) < FIELD_HELD_S else NO_VECTOR
        self._rows.append((t_s, *accel, *(gyro or NO_VECTOR), *field_ut))
        if t_s - self._reorder_s - self._stamps.delay_s >= self.slicer.until_s + 1 / SLICES_PER_S:
            self.pump()

    def _on_field(self, message: MagneticField) -> None:
        tesla = message.magnetic_field
        self._field_s = from_stamp(message.header.stamp) or self._node.now_s()
        self._field_ut = (tesla.x * 1e6, tesla.y * 1e6, tesla.z * 1e6)

    def _on_pressure(self, message: FluidPressure) -> None:
        if self.slicer.started:
            self.slicer.add([Pressure(from_stamp(message.header.stamp) or self._node.now_s(), message.fluid_pressure)])

    def _on_wrist(self, data: bytes) -> None:
        t_s, accel, _ = parse_imu(data)
        if self.slicer.started:
            self.slicer.add([WristBatch(np.array([t_s or self._node.now_s()]), np.array([accel]))])
