"""The live graph, as processes and composed, against a bare rclpy publisher and subscriber, all at 200 Hz, in one run.

    python benchmarks/live_speed.py [--seconds 120] [--source serial|topic] [--no-restarts]

A simulated walk with ten beacons is fed in real time: through a pseudo-terminal to the serial driver, or as
sensor_msgs/Imu and single adverts. The feeding stands for the sensor, so it is not counted. Delays mean
something only on a quiet machine.
"""

import argparse
import json
import os
import pty
import signal
import subprocess
import sys
import tempfile
import threading
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import rclpy
from rclpy.node import Node
from sensor_msgs.msg import Imu

from slad_ros.core.recording import Recording
from slad_ros.core.records import Advert
from slad_ros.core.setup import FOOT
from slad_ros.graph.precompile import precompile
from slad_ros.nodes.messages.convert import from_stamp, header, to_message
from slad_ros.nodes.messages.topics import BATCH_TOPICS, TOPICS
from slad_ros.pipeline.wiring import wiring
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import write_site
from slad_ros.simulator.script import Go

WARM_UP_S, RESTARTS_S = 30, 120
BARE = """
import sys, rclpy
from sensor_msgs.msg import Imu
rclpy.init()
node = rclpy.create_node(sys.argv[1])
def send():
    message = Imu()
    message.header.stamp = node.get_clock().now().to_msg()
    publisher.publish(message)
if sys.argv[1] == "publisher":
    publisher = node.create_publisher(Imu, "bare", 100)
    node.create_timer(1 / 200, send)
else:
    node.create_subscription(Imu, "bare", lambda message: None, 100)
rclpy.spin(node)
"""


@contextmanager
def running(*arguments: str) -> Iterator[int]:
    with subprocess.Popen([sys.executable, *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            yield process.pid
        finally:
            process.terminate()


def nodes_of(pid: int) -> dict[str, int]:
    found = {}
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        words = Path(f"/proc/{child}/cmdline").read_text().split("\0")
        found[words[words.index("--ros-args") - 1]] = int(child)
    return found


def cpu_percent(pids: dict[str, int], seconds: float) -> dict[str, float]:
    def used_s(pid: int) -> float:
        return (
            sum(int((task / "schedstat").read_text().split()[0]) for task in Path(f"/proc/{pid}/task").iterdir()) / 1e9
        )

    before_s = {name: used_s(pid) for name, pid in pids.items()}
    time.sleep(seconds)
    return {name: round(100 * (used_s(pid) - before_s[name]) / seconds, 2) for name, pid in pids.items()}


def pss_mb(pid: int) -> int:
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return round(next(int(line.split()[1]) for line in lines if line.startswith("Pss:")) * 1024 / 1e6)


def percentiles_s(delays_s: list[float]) -> dict[str, float]:
    return {f"p{q}": round(float(np.percentile(delays_s, q)), 4) for q in (50, 99)} | {"count": len(delays_s)}


def watch_delays(node: Node, topic: str, kind: type) -> list[float]:
    """A list that grows by the time from each message's stamp to its arrival."""
    delays_s: list[float] = []
    node.create_subscription(kind, topic, lambda m: delays_s.append(time.time() - from_stamp(m.header.stamp)), 100)
    return delays_s


@contextmanager
def feeding(recording: Recording, send: Callable[[float, Advert | list[float]], None]) -> Iterator[None]:
    samples = np.hstack([recording.imu.accel_mps2, recording.imu.gyro_radps]).tolist()
    readings = [*zip(recording.imu.t_s.tolist(), samples, strict=True), *((a.t_s, a) for a in recording.adverts)]
    readings.sort(key=lambda item: item[0])
    start_s, stopping = time.time(), threading.Event()

    def feed() -> None:
        for t_s, reading in readings:
            if stopping.wait(max(0.0, start_s + t_s - time.time())):
                return
            send(start_s + t_s, reading)

    threading.Thread(target=feed, daemon=True).start()
    yield
    stopping.set()


def serial_sender(site: Path) -> Callable[[float, Advert | list[float]], None]:
    device, port = pty.openpty()
    tty.setraw(port)
    os.set_blocking(device, False)
    site.write_text(
        site.read_text() + f"imu: {{source: serial, port: {os.ttyname(port)}}}\nscanner: {{source: serial}}\n"
    )

    def send(t_s: float, reading: Advert | list[float]) -> None:
        if isinstance(reading, Advert):
            flag = "" if reading.moving is None else f",{reading.moving:d}"
            line = f"B,{t_s:.4f},{reading.id},{reading.rssi_dbm:.0f}{flag}\n"
        else:
            line = f"{t_s:.4f}," + ",".join(f"{value:.4f}" for value in reading) + "\n"
        with suppress(BlockingIOError):  # Nobody is reading yet.
            os.write(device, line.encode())

    return send


def topic_sender(node: Node) -> Callable[[float, Advert | list[float]], None]:
    imu, adverts = (node.create_publisher(TOPICS[name].type, name, TOPICS[name].qos) for name in ("imu", "advert"))

    def send(t_s: float, reading: Advert | list[float]) -> None:
        if isinstance(reading, Advert):
            adverts.publish(to_message(replace(reading, t_s=t_s)))
        else:
            message = Imu(header=header(t_s))
            accel, gyro = message.linear_acceleration, message.angular_velocity
            accel.x, accel.y, accel.z, gyro.x, gyro.y, gyro.z = reading
            imu.publish(message)

    return send


def restart_times_s(node: Node, graph: int) -> dict[str, float]:
    """From `kill -9` until the node's new process has caught up with the present."""
    found = {}
    for name, stream in {"imu_driver": "imu", **{n: wire.output for n, wire in wiring(FOOT).items()}}.items():
        topic, heads = TOPICS[BATCH_TOPICS[stream]], []
        node.create_subscription(
            topic.type, BATCH_TOPICS[stream], lambda m, heads=heads: heads.append(m.slice), topic.qos
        )
        time.sleep(2)
        old, killed_s = heads[-1].instance, time.time()
        os.kill(nodes_of(graph)[name], signal.SIGKILL)
        while heads[-1].instance == old or heads[-1].until_s < time.time() - 1:
            time.sleep(0.05)
        found[name] = round(time.time() - killed_s, 1)
    return found


def measure_bare(node: Node, seconds: float) -> dict:
    with running("-c", BARE, "publisher") as publisher, running("-c", BARE, "subscriber") as subscriber:
        time.sleep(5)
        cpu = cpu_percent({"publisher": publisher, "subscriber": subscriber}, min(seconds, 30) / 2)
        delays_s = watch_delays(node, "bare", Imu)
        time.sleep(3)
        return {"cpu_percent": round(sum(cpu.values()), 1), "delay_s": percentiles_s(delays_s)}


def measure_graph(node: Node, folder: Path, options: argparse.Namespace, *, composed: bool) -> dict:
    script = [Go(place) for place in ("sofa", "counter", "bed", "tap", "hall")]  # Walking costs most.
    recording, _ = simulate("foot", script=script, duration_s=WARM_UP_S + options.seconds + RESTARTS_S)
    site = write_site(folder)
    send = serial_sender(site) if options.source == "serial" else topic_sender(node)
    delays_s = watch_delays(node, "pose", TOPICS["pose"].type)
    command = ["-m", "slad_ros", "up", "--site", str(site), "--state", str(folder / "state"), *["--compose"] * composed]
    with feeding(recording, send), running(*command) as graph:
        time.sleep(WARM_UP_S)
        delays_s.clear()
        pids = {**nodes_of(graph), "slad up": graph}
        cpu = cpu_percent(pids, options.seconds)
        found = {
            "footfall_to_pose_s": percentiles_s(delays_s),
            "pss_mb": sum(map(pss_mb, pids.values())),
            "cpu_percent": round(sum(cpu.values()), 1),
            "cpu_percent_by_process": cpu,
            "saved_state_kb": sum(file.stat().st_size for file in (folder / "state").glob("*.json")) // 1000,
        }
        if composed:
            status = Path(f"/proc/{graph}/status").read_text()
            found["peak_rss_mb"] = round(int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)
        elif not options.no_restarts:
            found["kill_to_caught_up_s"] = restart_times_s(node, graph)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--source", choices=["serial", "topic"], default="serial")
    parser.add_argument("--no-restarts", action="store_true", help="Do not time the recovery of each killed node.")
    options = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID="101", SLAD_DISCOVERY="localhost")
    precompile("foot", threading.Event())
    rclpy.init()
    node = rclpy.create_node("benchmark")
    threading.Thread(target=rclpy.spin, args=[node], daemon=True).start()
    found = {"bare": measure_bare(node, options.seconds)}
    for name in ("composed", "separate"):
        with tempfile.TemporaryDirectory() as scratch:
            found[name] = measure_graph(node, Path(scratch), options, composed=name == "composed")
        found[name]["cpu_over_bare"] = round(found[name]["cpu_percent"] / found["bare"]["cpu_percent"], 2)
    found["composed"]["pss_over_separate"] = round(found["composed"]["pss_mb"] / found["separate"]["pss_mb"], 2)
    for name, figures in found.items():
        for figure, value in figures.items():
            print(name, figure, json.dumps(value), flush=True)


if __name__ == "__main__":
    main()
    os._exit(0)  # The spinning thread is still inside rclpy.
