"""Several hosts, as network namespaces joined by a virtual cable that leads nowhere else."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from rig import PATIENCE_S, SLAD, START_OPTION

from slad_ros.io.recordings.writer import write_recording
from slad_ros.simulator.day import simulate

WATCHER = """
import signal, rig
signal.signal(signal.SIGINT, signal.SIG_DFL)
probe = rig.Probe()
probe.listen("pose", "event", "/diagnostics")
def tell():
    for pose in probe.heard["pose"]:
        print("pose", rig.from_stamp(pose.header.stamp), flush=True)
    for event in probe.heard["event"]:
        print("event", event.kind, flush=True)
    for message in probe.heard["/diagnostics"]:
        print(message.status[0].name, message.status[0].message, flush=True)
    for messages in probe.heard.values():
        messages.clear()
probe.until(tell)
"""
OPEN_PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
<participant profile_name="open" is_default_profile="true"><rtps><builtin><initialPeersList>
<locator><udpv4><address>192.0.2.2</address></udpv4></locator>
</initialPeersList></builtin></rtps></participant></profiles>"""
WALKER = """
import math, signal, time, numpy, rig
from slad_ros.simulator.day import stream
from slad_ros.simulator.script import Go
signal.signal(signal.SIGINT, signal.SIG_DFL)
imu = rig.Probe().publisher("imu", hearers=1)
script = [Go(place) for place in ("sofa", "counter", "tap", "hall")]
for part in stream(script=script, duration_s=math.inf, rate_hz=100, start_s=round(time.time()) + 2):
    time.sleep(max(0, part.until_s - time.time()))
    for row in numpy.column_stack([part.imu[0].t_s, part.imu[0].accel_mps2, part.imu[0].gyro_radps]).tolist():
        imu.publish(rig.imu_message(*row))
"""


def ip(words):
    return subprocess.run(["ip", *words.split()], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def hosts(monkeypatch):
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")  # Namespaces share memory, which real hosts do not.
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
    names = [f"slad-{secrets.token_hex(3)}" for _ in range(2)]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode:
        pytest.skip("network namespaces need root and iproute2")
    try:
        ip(f"netns add {names[1]}")
        ip(f"link add cable netns {names[0]} type veth peer name cable netns {names[1]}")
        for number, name in enumerate(names, start=1):
            ip(f"-n {name} link set cable addrgenmode none")  # IPv6 would greet its neighbours by itself.
            ip(f"-n {name} address add 192.0.2.{number}/24 dev cable")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set cable up")
            ip(f"-n {name} route add default dev cable")
        yield [SimpleNamespace(name=name, run=["ip", "netns", "exec", name]) for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def wait_for(condition, what):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.1)


def packets_sent(host):
    return json.loads(ip(f"-n {host.name} -j -s link show cable"))[0]["stats64"]["tx"]["packets"]


def test_by_default_nothing_leaves_the_machine(hosts, bench, tour, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")  # As every stock ROS 2 shell has it.
    write_recording(bench.folder / "walk", *simulate("foot", duration_s=10))
    replay = bench.start(*hosts[0].run, *SLAD, "replay", "walk", "--site", tour.site, "--no-report")
    assert replay.wait() == 0
    assert packets_sent(hosts[0]) == 0

    # Nor does a host that knows the address get in, until it is invited. A stock tool on this machine does.
    driver = [*hosts[0].run, *SLAD, "up", "--site", tour.site, "--only", "imu_driver"]
    bench.start(*driver)
    stranger = bench.start(*hosts[1].run, "env", "ROS_STATIC_PEERS=192.0.2.1", sys.executable, "-c", WATCHER)
    local = bench.start(*hosts[0].run, sys.executable, "-c", WATCHER)
    wait_for(lambda: local.output.count("/imu_driver") > 3, "a local tool to hear the graph")
    monkeypatch.setenv("ROS_STATIC_PEERS", "192.0.2.2")
    (bench.folder / "DEFAULT_FASTRTPS_PROFILES.xml").write_text(OPEN_PROFILE)
    inherited = [
        "env",
        "ROS_DISCOVERY_SERVER=192.0.2.2:11811",
        "FASTRTPS_DEFAULT_PROFILES_FILE=DEFAULT_FASTRTPS_PROFILES.xml",
    ]
    bench.start(*inherited, *driver, "--namespace", "inherited")
    wait_for(lambda: local.output.count("/inherited/imu_driver") > 3, "a local tool to hear that graph")
    (bench.folder / "DEFAULT_FASTRTPS_PROFILES.xml").unlink()
    bench.start(*driver, "--namespace", "opened", "--discovery", "peers")
    wait_for(lambda: stranger.output.count("/opened/imu_driver") > 3, "an invited host to hear the graph")
    assert {line.split()[0] for line in stranger.output.splitlines()} == {"/opened/imu_driver"}
    assert packets_sent(hosts[0]) > 0


def test_drivers_and_estimators_on_two_hosts_lose_nothing_to_a_cut_link(hosts, bench, tour, monkeypatch):
    monkeypatch.setenv("SLAD_DISCOVERY", "subnet")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    worn, gateway = hosts
    bench.start(*gateway.run, *SLAD, "up", "--site", tour.site, "--only", "estimators", START_OPTION)
    bench.start(*worn.run, *SLAD, "up", "--site", tour.site, "--only", "drivers")
    watcher = bench.start(*gateway.run, sys.executable, "-c", WATCHER)
    for node in ("imu_driver", "beacon_scanner", "pdr_zupt", "har_classifier", "fastslam", "room_decoder"):
        wait_for(lambda node=node: f"/{node} " in watcher.output, node)
    bench.start(*worn.run, sys.executable, "-c", WALKER)

    def poses_s():
        return [float(line.split()[1]) for line in watcher.output.splitlines() if line.startswith("pose")]

    wait_for(lambda: len(poses_s()) > 2, "the first poses")
    ip(f"-n {worn.name} link set cable down")
    wait_for(lambda: "event data_lost" in watcher.output, "the loss to be announced")
    assert "/pdr_zupt nothing on imu_batch" in watcher.output
    cut_s = poses_s()[-1]
    ip(f"-n {worn.name} link set cable up")
    ip(f"-n {worn.name} route add default dev cable")
    wait_for(lambda: "event data_resumed" in watcher.output and poses_s()[-1] > cut_s + 15, "poses again")

    # The person walked on throughout, and the strides made while the link was down have come too.
    assert np.diff(poses_s()[1:]).max() < 4
