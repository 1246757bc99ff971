"""`slad up` in each set-up, from emulated devices to ROS topics."""

import math
import os
import signal
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from emulators import payloads
from emulators.bluez import BlueZ
from emulators.phone import Phone, bluetooth, free_port
from emulators.serial_devices import LineSensor, Playing, Shimmer, at_rest
from rig import SLAD, Probe, Program, imu_message

from slad_ros.core.records import Stride
from slad_ros.core.site import Site
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.nodes.messages.convert import from_stamp
from slad_ros.pipeline.stages import make_stage
from slad_ros.pipeline.wiring import WIRES, step
from slad_ros.simulator.day import simulate
from slad_ros.simulator.script import Go, Stand

TAP = "cb:b8:33:4c:88:4f"


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A probe, and `slad(command, site_keys)`. Each program is stopped at the end, and none may show a traceback."""
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    programs = []
    with ExitStack() as stack:

        def slad(words, keys, **options):
            site = tmp_path / f"site{len(programs)}.yaml"
            site.write_text(yaml.safe_dump(keys))
            program = Program([*SLAD, *words.split(), "--site", site], site.with_suffix(".txt"), **options)
            program.site = site
            programs.append(program)
            stack.callback(program.interrupt)
            return program

        probe = Probe()
        stack.callback(probe.close)
        probe.listen("/diagnostics", "pose", "stride", "beacon_range", "room", "imu_batch")
        yield SimpleNamespace(slad=slad, probe=probe, heard=probe.heard)
    for program in programs:
        print(program.output)
        assert "Traceback" not in program.output


def short_walk(worn, rate_hz):
    """The motion, its duration, and how far from the start it ends by the odometry of the clean samples."""
    recording, _ = simulate(worn, rate_hz=rate_hz, script=[Stand(2), Go("dining table"), Stand(2)])
    stage = make_stage("pdr_zupt", read_run_config(SiteFile(Site(worn=worn))))
    output = [r for part in recording.slices() for r in step(stage, WIRES["pdr_zupt"], part.imu, part.until_s)]
    last = [record for record in output if isinstance(record, Stride)][-1]
    return Playing(recording.imu), recording.end_s, math.hypot(last.x_m, last.y_m)


def walked_m(home, motion, duration_s, meanwhile=lambda: None):
    """Play the walk, and return the distance from the start by the last stride.

    All waits go by the samples' own time: slices flow, and a first pose comes, before the device has connected.
    """
    home.probe.listen("stride_batch", "estimate_batch")
    home.probe.until(lambda: home.heard["imu_batch"] and home.heard["imu_batch"][-1].samples, "samples")
    motion.go = True
    home.probe.until(lambda: home.heard["stride"], "a stride")
    meanwhile()
    end_s = home.heard["stride"][0].start_s + duration_s

    def passed(topic):
        return home.heard[topic] and home.heard[topic][-1].slice.until_s > end_s

    home.probe.until(lambda: passed("stride_batch") and passed("estimate_batch"), "the walk's end")
    last = [stride for batch in home.heard["stride_batch"] for stride in batch.strides][-1]
    home.probe.until(lambda: from_stamp(home.heard["pose"][-1].header.stamp) >= last.end_s - 1e-3, "the last pose")
    return math.hypot(last.x_m, last.y_m)


def hold(pid, duration_s):
    """As a busy machine does."""
    os.kill(pid, signal.SIGSTOP)
    time.sleep(duration_s)
    os.kill(pid, signal.SIGCONT)


def test_a_foot_is_tracked_from_a_shimmer_and_bluez_and_faults_are_reported(home, bluez, tmp_path):
    motion, duration_s, clean_m = short_walk("foot", 204.8)
    bluez.keep_advertising(TAP.upper(), -70, **payloads.ruuvi(TAP, battery_mv=2200))
    with Shimmer(tmp_path / "port", motion, first_ticks=2**24 - 10 * 32768) as shimmer:
        scanner = {"source": "bluetooth", "silence_s": 2}
        keys = {
            "imu": {"source": "shimmer", "port": shimmer.port},
            "scanner": scanner,
            "beacons": {TAP: {"name": "tap"}},
        }
        up, said = home.slad("up", keys), home.probe.said
        home.probe.until(lambda: home.heard["pose"], "the first pose")
        distance_m = walked_m(home, motion, duration_s, lambda: hold(up.nodes()["imu_driver"], 2.5))
        assert distance_m == pytest.approx(clean_m, rel=0.03)
        assert not any(stride.samples_lost for stride in home.heard["stride"])
        assert {(heard.id, heard.rssi_dbm) for heard in home.heard["beacon_range"]} == {(TAP, -70)}
        values = {item.key: item.value for item in said("imu_driver", "").values}
        assert float(values["rate_hz"]) == pytest.approx(204.8, rel=0.04)
        said("rssi_filter", "low battery: tap")

        shimmer.fault = "rubbish"
        said("imu_driver", "rubbish")
        shimmer.unplug()
        shimmer.fault = None
        bluez.powered = False
        assert said("imu_driver", "Plug the sensor in").level == DiagnosticStatus.ERROR
        assert said("beacon_scanner", "power on").level == DiagnosticStatus.ERROR
        doctor = home.slad("doctor", keys)
        assert doctor.wait() == 1
        assert "fault   /imu_driver: " in doctor.output

        shimmer.plug_in()
        bluez.powered = True
        assert said("imu_driver", "gaps in the IMU data").level == DiagnosticStatus.WARN
        said("beacon_scanner", "ok")

        os.kill(up.nodes()["imu_driver"], signal.SIGKILL)  # It leaves the Shimmer streaming.
        batches, killed = home.heard["imu_batch"], home.heard["imu_batch"][-1].slice.instance
        home.probe.until(lambda: batches[-1].slice.instance != killed and batches[-1].samples, "samples anew")
        assert up.interrupt() == 0
        assert not bluez.scanning


def test_a_phone_is_tracked_from_its_posts(home):
    motion, duration_s, clean_m = short_walk("phone", 50)
    port, token = free_port(), "0123456789abcdef"
    keys = {"imu": {"source": "push"}, "scanner": {"source": "push"}, "push": {"port": port, "token": token}}
    up = home.slad("up", {"worn": "phone", "beacons": {TAP: {}}, **keys})
    home.probe.said("imu_driver", "No phone posts")

    def adverts(t_s, _):
        return [bluetooth(t_s, TAP, -64, **payloads.ruuvi(TAP))]

    with Phone(port, motion, "ios", batch_s=0.5, path=f"/?token={token}", extra=adverts):
        home.probe.until(lambda: home.heard["pose"], "the first pose")
        assert walked_m(home, motion, duration_s) == pytest.approx(clean_m, rel=0.1)
    assert {(heard.id, heard.rssi_dbm) for heard in home.heard["beacon_range"]} == {(TAP, -64)}
    assert token not in up.output + str(home.heard["/diagnostics"])


def test_two_fixed_receivers_tell_the_room_of_a_wrist(home, bluez, tmp_path):
    keys = {"worn": "wrist", "receivers": {"pi1": {"room": "kitchen"}, "pi2": {"room": "bedroom"}}}
    scanner = {"source": "bluetooth", "tag": TAP}
    with LineSensor(tmp_path / "port", lambda t_s: at_rest(t_s)[:1], rate_hz=20) as wrist, BlueZ() as upstairs:
        imu = {"source": "serial", "port": wrist.port}
        home.slad("up", {**keys, "imu": imu, "scanner": {**scanner, "receiver": "pi1"}})
        home.probe.said("beacon_scanner pi1", "")  # On one host, the whole graph must claim the namespace first.
        elsewhere = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": upstairs.address}
        home.slad("up --only beacon_scanner", {**keys, "scanner": {**scanner, "receiver": "pi2"}}, env=elsewhere)
        for room, near, far in (("kitchen", bluez, upstairs), ("bedroom", upstairs, bluez)):
            near.keep_advertising(TAP.upper(), -55, **payloads.ruuvi(TAP))
            far.keep_advertising(TAP.upper(), -90, **payloads.ruuvi(TAP))
            home.probe.until(lambda room=room: home.heard["room"] and home.heard["room"][-1].room == room, room)
            home.probe.said("beacon_scanner pi2", "ok")
        assert {heard.id for heard in home.heard["beacon_range"]} == {"pi1", "pi2"}
        doctor = home.slad(
            "doctor --seconds 3", {**keys, "scanner": {**scanner, "receiver": "pi1"}, "receivers": ["pi2", "pi3"]}
        )
        assert doctor.wait() == 1
        assert "Not running: beacon_scanner pi3." in doctor.output
        assert "batches lost" not in home.probe.said("rssi_filter", "").message
        wrist.motion = lambda t_s: [(0, 0, 1.0)]
        home.probe.said("imu_driver", "acceleration looks like g")


def test_calibrate_and_doctor_hear_any_imu_topic(home):
    publisher, stopping = home.probe.publisher("imu"), threading.Event()
    keys = {"imu": {"topic": "imu"}}

    def publish():
        start_s = time.monotonic()
        for number in range(10**6):  # By the clock, as a sensor does, however late this thread is run.
            publisher.publish(imu_message(1 + number / 100, *at_rest(0)[0], *at_rest(0)[1]))
            if stopping.wait(max(0.0, start_s + number / 100 - time.monotonic())):
                return

    threading.Thread(target=publish, daemon=True).start()
    try:
        calibrate, doctor = home.slad("calibrate gyro --seconds 5 --write", keys), home.slad("doctor --seconds 4", keys)
        assert (calibrate.wait(), doctor.wait()) == (0, 0)
    finally:
        stopping.set()
    assert read_site(calibrate.site).devices.imu.calibration.gyro_bias_radps == at_rest(0)[1]
    assert "100 samples a second" in doctor.output


def test_a_carried_scanner_that_has_failed_does_not_say_that_nothing_is_in_range(home):
    home.probe.listen("advert_batch")
    home.slad("up --only beacon_scanner", {"scanner": {"source": "bluetooth"}, "beacons": {TAP: {}}})
    for _ in range(2):  # A second apart, in which five slices would have gone out.
        home.probe.said("beacon_scanner", "Cannot scan")
    assert not home.heard["advert_batch"]
