"""Standard sensor topics from any driver, cut into slices by their own stamps."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import FluidPressure, Imu, MagneticField

from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import ImuBatch, Pressure, Record, WristBatch
from slad_ros.devices.calibration import calibrated
from slad_ros.io.bags.cdr import IMU, stamp_and_numbers
from slad_ros.nodes.messages.convert import from_stamp
from slad_ros.nodes.messages.topics import TOPICS
from slad_ros.nodes.plumbing.base import SladNode
from slad_ros.pipeline.bunches import LiveStamps
from slad_ros.pipeline.data_clock import DataClock
from slad_ros.pipeline.slicer import Slicer

SILENT_AFTER_S = 1.5  # Longer than a Bluetooth link's usual stall. From then on, slices are sent empty.
FIELD_HELD_S = 1.0
NO_VECTOR: tuple[float, ...] = (math.nan,) * 3


def parse_imu(data: bytes) -> tuple[float, tuple[float, ...], tuple[float, ...] | None]:
    """The stamp, acceleration and rotation rate in a serialised sensor_msgs/Imu.

    At 200 Hz, letting rclpy build each message costs more than all the estimation.
    """
    values = stamp_and_numbers(data, IMU)
    return values[0], NO_VECTOR if values[8] == -1 else values[5:8], None if values[4] == -1 else values[1:4]


def field_in(message: MagneticField) -> tuple[float, ...]:
    """The field in a message, or NaN where its covariance says that it has none."""
    tesla = message.magnetic_field
    return NO_VECTOR if message.magnetic_field_covariance[0] == -1 else (tesla.x * 1e6, tesla.y * 1e6, tesla.z * 1e6)


class ImuTopics:
    """Samples from the site's topic or, as REP-145's drivers publish them, from `data_raw` or `data` under it.

    Only the first of the three that has ever been heard or offered counts. A driver sends the same samples on several,
    and when the person's sensor dies, another IMU must not take its place.
    """

    def __init__(self, node: Node, topic: str, on_imu: Callable[[bytes], None]) -> None:
        self._node, self._on_imu = node, on_imu
        self._names = [topic, f"{topic}/data_raw", f"{topic}/data"]
        self._rank = len(self._names)
        for rank, name in enumerate(self._names):
            node.create_subscription(Imu, name, partial(self._hear, rank), TOPICS["imu"].qos, raw=True)

    def _hear(self, rank: int, data: bytes) -> None:
        if rank < self._rank:
            self._rank = next((n for n in range(rank) if self._node.count_publishers(self._names[n])), rank)
        if rank == self._rank:
            self._on_imu(data)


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
        ImuTopics(node, self._config.imu.topic, node.guarded(self._on_imu))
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
        self._field_s, self._field_ut = from_stamp(message.header.stamp) or self._node.now_s(), field_in(message)

    def _on_pressure(self, message: FluidPressure) -> None:
        if self.slicer.started:
            self.slicer.add([Pressure(from_stamp(message.header.stamp) or self._node.now_s(), message.fluid_pressure)])

    def _on_wrist(self, data: bytes) -> None:
        t_s, accel, _ = parse_imu(data)
        if self.slicer.started:
            self.slicer.add([WristBatch(np.array([t_s or self._node.now_s()]), np.array([accel]))])
