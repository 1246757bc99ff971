"""Short-lived listeners for the installer's commands: a sensor_msgs/Imu topic, and /diagnostics."""

import os
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import MagneticField

from slad_ros.commissioning.finding import Finding
from slad_ros.core.records import ImuBatch
from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers.source import Source
from slad_ros.graph.network import ros_environment
from slad_ros.nodes.messages.topics import TOPICS
from slad_ros.nodes.plumbing.sensor_topics import ImuTopics, field_in, parse_imu

SPIN_S = 0.1
SILENCE_S = 2.0


@contextmanager
def _tap(namespace: str) -> Iterator[tuple[Node, Callable[[], None]]]:
    """A node, and a function that serves one of its callbacks."""
    os.environ.update(ros_environment())
    context = Context()
    context.init(args=[])
    try:
        node = rclpy.create_node(f"slad_tap_{os.getpid()}", namespace=f"/{namespace.strip('/')}", context=context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        yield node, lambda: executor.spin_once(timeout_sec=SPIN_S)
        executor.shutdown()
        node.destroy_node()
    finally:
        context.try_shutdown()


class TopicSource(Source):
    """The samples of `imu.topic`, each with the latest field of `imu/mag`."""

    def __init__(self, config: DeviceConfig, namespace: str) -> None:
        super().__init__(config, time.monotonic, AdvertFilter(config.scanner))  # So the messages keep their own stamps.
        self._namespace = namespace
        self._field_ut: np.ndarray | None = None
        self._heard_s = -np.inf

    def _read_device(self) -> None:
        with _tap(self._namespace) as (node, spin):
            topic = node.resolve_topic_name(self._config.imu.topic)
            ImuTopics(node, self._config.imu.topic, self._on_imu)
            node.create_subscription(MagneticField, "imu/mag", self._on_field, TOPICS["imu/mag"].qos)
            while not self._closing.is_set():
                spin()
                if time.monotonic() - self._heard_s < SILENCE_S:
                    self._report(True, f"Hearing {topic}.")
                else:
                    self._report(
                        False, f"No samples come on {topic}. Start its driver, or set imu.topic or imu.source."
                    )

    def _on_imu(self, data: bytes) -> None:
        t_s, accel, gyro = parse_imu(data)
        if np.isfinite([*accel, *(gyro or ())]).all():
            self._heard_s = time.monotonic()
            gyro_radps = np.array([gyro]) if gyro else None
            self._emit(ImuBatch(np.array([t_s or time.time()]), np.array([accel]), gyro_radps, self._field_ut))

    def _on_field(self, message: MagneticField) -> None:
        if not np.isfinite(field_ut := field_in(message)).all():
            return
        if self._field_ut is None:
            self.drain()  # The samples so far lack the field.
        self._field_ut = np.array([field_ut])


def hear_nodes(namespace: str, names: Collection[str], seconds: float) -> dict[str, Finding]:
    """The latest word of each named node that speaks within `seconds`."""
    said: dict[str, Finding] = {}
    full_names = {"/".join(["", *filter(None, namespace.split("/")), name]): name for name in names}

    def on_diagnostics(message: DiagnosticArray) -> None:
        for status in message.status:
            if name := full_names.get(status.name):
                if status.level == DiagnosticStatus.OK:
                    said[name] = Finding("ok", f"{status.name} is running.")
                else:
                    level = "warning" if status.level == DiagnosticStatus.WARN else "fault"
                    said[name] = Finding(level, f"{status.name}: {status.message}")  # type: ignore[arg-type]

    with _tap(namespace) as (node, spin):
        node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, TOPICS["/diagnostics"].qos)
        start_s = time.monotonic()
        # Once one node has spoken, the others are given as long again.
        while len(said) < len(names) and time.monotonic() - start_s < seconds * (2 if said else 1):
            spin()
    return {name: said[name] for name in names if name in said}
