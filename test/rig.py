"""Real nodes in real processes, and a probe that talks to them over DDS on this machine."""

import fcntl
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from slad_ros import msg
from slad_ros.core.records import ImuBatch
from slad_ros.nodes.messages.convert import fill_batch, from_stamp, header, to_message, to_stamp
from slad_ros.nodes.messages.topics import BATCH_TOPICS, TOPICS
from slad_ros.nodes.starting.main import node_class
from slad_ros.simulator.day import stream
from slad_ros.simulator.home import START

# No test is timed. This only ends one that would hang, and allows for compiling on a busy machine.
PATIENCE_S = float(os.environ.get("SLAD_TEST_PATIENCE_S", 180))
SLAD = [sys.executable, "-m", "slad_ros"]
START_OPTION = f"--start={START.x_m},{START.y_m},{START.floor},{math.degrees(START.heading_rad)}"


@contextmanager
def kept_to_itself(folder):
    """Keep away from other tests, other machines, the real Bluetooth service and the user's saved state."""
    with _free_domain() as domain, pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(domain))
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        patch.setenv("ROS_LOG_DIR", str(folder / "log"))
        patch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={folder}/no_bus")
        patch.setenv("XDG_STATE_HOME", str(folder / "state"))
        patch.delenv("SLAD_DISCOVERY", raising=False)
        yield


def _claim(lock):
    with suppress(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


@contextmanager
def _free_domain():
    for domain in range(60, 100):
        with Path(tempfile.gettempdir(), f"slad_ros-test-{os.getuid()}-{domain}.lock").open("a") as lock:
            if _claim(lock):
                yield domain
                return
    pytest.fail("no ROS domain is free")


class Program:
    """A process whose output goes to a file."""

    def __init__(self, command, log, **options):
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=file, stderr=subprocess.STDOUT, start_new_session=True, **options
            )

    @property
    def output(self):
        return self._log.read_text()

    def nodes(self):
        """The process id of each node under `slad up`, by name."""
        pid, found = self.process.pid, {}
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            words = Path(f"/proc/{child}/cmdline").read_text().split("\0")
            if "--ros-args" in words:
                found[words[words.index("--ros-args") - 1]] = int(child)
        return found

    def wait(self):
        return self.process.wait(PATIENCE_S)

    def interrupt(self):
        """Ctrl-C goes to the terminal's whole process group."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGINT)
        return self.wait()


class Probe:
    """Keeps all that it hears, by topic."""

    def __init__(self, namespace="", arguments=None):
        """With ROS `arguments` it takes the default context, and so can host our nodes."""
        self._context = rclpy.Context() if arguments is None else rclpy.get_default_context()
        words = ["--ros-args", *(arguments or ())]
        rclpy.init(
            args=words,
            context=self._context if arguments is None else None,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("probe", namespace=namespace or "/", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._hosts = arguments is not None
        self.heard = defaultdict(list)
        self._publishers = {}
        self._sequence = 0

    def close(self):
        if not self._context.ok():
            return
        nodes = self._executor.get_nodes()
        self._executor.shutdown()
        for node in nodes:
            node.destroy_node()
        rclpy.try_shutdown(context=None if self._hosts else self._context)

    def listen(self, *names, topic=None):
        kinds = {name: topic or TOPICS[name] for name in names}
        return [
            self.node.create_subscription(k.type, name, self.heard[name].append, k.qos) for name, k in kinds.items()
        ]

    def host(self, kind):
        """Run one of our nodes on the probe's thread."""
        node = kind()
        self._executor.add_node(node)
        return node

    def drain(self, callbacks=25):
        for _ in range(callbacks):
            self._executor.spin_once(timeout_sec=0)

    def publisher(self, name, *, hearers=0):
        if name not in self._publishers:
            self._publishers[name] = self.node.create_publisher(TOPICS[name].type, name, TOPICS[name].qos)
        publisher = self._publishers[name]
        self.until(lambda: publisher.get_subscription_count() >= hearers, f"{hearers} subscribers of {name}")
        return publisher

    def until(self, condition, what="the condition"):
        deadline_s = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
            self._executor.spin_once(timeout_sec=0.05)
        return result

    def call(self, kind, name, /, **request):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready, f"the service {name}")
        future = client.call_async(kind.Request(**request))
        self.until(future.done, f"an answer from {name}")
        self.node.destroy_client(client)
        return future.result()

    def said(self, node, words):
        """Wait until a node's diagnostics hold these words, and return that status."""
        old = len(self.heard["/diagnostics"])

        def found():
            statuses = (status for message in self.heard["/diagnostics"][old:] for status in message.status)
            return next((s for s in statuses if s.name.endswith(node) and words in s.message), None)

        return self.until(found, f"{node} to say {words!r}")

    def reached(self, t_s, *, since=0):
        """Wait until data up to a time has come out of the graph."""
        batches = self.heard["decoded_batch"]
        self.until(
            lambda: len(batches) > since and batches[-1].slice.until_s >= t_s - 1e-6, f"the graph to reach {t_s}"
        )

    def send_batches(self, slices, *, wait=True, streams=("adverts", "imu")):
        """Stand in for the drivers, staying a few seconds ahead of the graph at most."""
        since = len(self.heard["decoded_batch"])
        for count, part in enumerate(slices):
            for name in streams:
                head = msg.Slice(source="/probe", instance=1, sequence=self._sequence, until_s=part.until_s)
                message = TOPICS[BATCH_TOPICS[name]].type(slice=head)
                fill_batch(message, getattr(part, name))
                self.publisher(BATCH_TOPICS[name]).publish(message)
            self._sequence += 1
            if wait and (count % 20 == 0 or part is slices[-1]):
                self.reached(part.until_s, since=since)

    def send_samples(self, slices, spoil=lambda message: [message], pace=math.inf):
        """Stand in for somebody else's drivers: plain, best-effort sensor_msgs/Imu, and single adverts."""
        imu, adverts = self.publisher("imu", hearers=1), self.publisher("advert", hearers=1)
        # A best-effort subscriber drops what comes before it has found the publisher.
        first = imu_message(slices[0].until_s - 0.21, 0.0, 0.0, math.nan, 0.0, 0.0, 0.0)
        self.until(lambda: self.heard["imu_batch"] or imu.publish(first), "the driver to hear us")
        started_s = time.monotonic()
        for count, part in enumerate(slices):
            for advert in part.adverts:
                adverts.publish(to_message(advert))
            for batch in (record for record in part.imu if isinstance(record, ImuBatch)):
                for row in np.column_stack([batch.t_s, batch.accel_mps2, batch.gyro_radps]).tolist():
                    for message in spoil(imu_message(*row)):
                        imu.publish(message)
                    time.sleep(max(0.0, started_s + (row[0] - slices[0].until_s) / pace - time.monotonic()))
            if count % 5 == 4 and count > 10:
                self.reached(part.until_s - 2)


class SimulatedTime:
    """The probe as the worn sensor and the clock of a graph with `--use-sim-time`, in which nothing ages by itself."""

    def __init__(self, probe, *, hearers):
        self.probe, self.now_s = probe, 1_700_049_600.0
        self._clock = probe.publisher("/clock", hearers=hearers)

    def tick(self):
        self._clock.publish(Clock(clock=to_stamp(self.now_s)))

    def play(self, slices):
        for first in range(0, len(slices), 10):
            self.now_s = slices[first : first + 10][-1].until_s
            self.tick()
            self.probe.send_batches(slices[first : first + 10])

    def live(self, script, *, radio=True):
        """A script that begins in the hall. With no radio, nothing contradicts where a test has put the person."""
        slices = stream("foot", script=script, rate_hz=50, start_s=self.now_s)
        self.play([part if radio else replace(part, adverts=[]) for part in slices])

    def be_silent(self, duration_s):
        self.now_s += duration_s
        self.tick()


def site_with(tour, folder, parameters):
    """Write the tour's site, with these parameters, as site.yaml."""
    keys = yaml.safe_load(tour.site.read_text()) | {"plan": str(tour.site.with_name("plan.geojson"))}
    (folder / "site.yaml").write_text(yaml.safe_dump(keys | {"parameters": parameters}))
    return folder / "site.yaml"


def imu_message(t_s, *values):
    message = Imu(header=header(t_s, "shoe"))
    accel, gyro = message.linear_acceleration, message.angular_velocity
    accel.x, accel.y, accel.z, gyro.x, gyro.y, gyro.z = values
    return message


def error_m(pose, truth):
    """Distance of a stamped pose from where the person truly was."""
    t_s, x_m, y_m = np.array([(point.t_s, point.x_m, point.y_m) for point in truth.positions]).T
    at, stamp_s = pose.pose.pose.position, from_stamp(pose.header.stamp)
    return math.hypot(at.x - np.interp(stamp_s, t_s, x_m), at.y - np.interp(stamp_s, t_s, y_m))


def is_finite(value):
    """Whether a message holds no NaN or infinity, however deep."""
    if hasattr(value, "get_fields_and_field_types"):
        return all(is_finite(getattr(value, name)) for name in value.get_fields_and_field_types())
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int | str | bytes | np.integer) or all(map(is_finite, value))


@contextmanager
def running(name, **parameters):
    """One of our nodes in this process, which is stopped in the usual way at the end."""
    values = {key: value if isinstance(value, bool) else str(value) for key, value in parameters.items() if value}
    given = [word for key, value in values.items() for word in ("-p", f"{key}:={json.dumps(value)}")]
    rclpy.init(args=["--ros-args", *given], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = node_class(name)()
        try:
            yield node
            node.close()
        finally:
            node.destroy_node()
    finally:
        rclpy.shutdown()
