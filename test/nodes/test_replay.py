"""Recordings through separate processes give what `slad run` gives."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from rig import SLAD
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock

from slad_ros.graph.supervisor import node_command
from slad_ros.io.recordings.writer import write_recording
from slad_ros.msg import Event, ImuBatch, Slice
from slad_ros.nodes.messages.convert import from_stamp, to_stamp
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import write_site


def results(folder):
    found = {file.name: file.read_text() for file in folder.iterdir() if file.suffix in (".csv", ".yaml")}
    assert found["activities.csv"].count("\n") > 1
    return found


def offline(bench, recording, site):
    command = [*SLAD, "run", recording, "--site", site, "--out", bench.folder / "run", "--no-report"]
    subprocess.run(command, check=True)
    return results(bench.folder / "run" / recording.name)


def replayed(bench, recording, site, *options):
    program = bench.slad("replay", recording, "--site", site, "--out", "replay", "--no-report", *options)
    assert program.wait() == 0, program.output
    assert "none lost" in program.output
    return results(bench.folder / "replay" / recording.name)


def simulated(bench, worn, **options):
    write_recording(bench.folder / "walk", *simulate(worn, **options))
    return bench.folder / "walk", write_site(bench.folder, worn, with_plan=True)


def test_a_real_recording_and_its_bags_give_the_offline_results(bench, data):
    recording, site, bag = data / "home/p01", data / "home/site.yaml", bench.folder / "mcap"
    expected = offline(bench, recording, site)
    assert replayed(bench, recording, site, "--record", bag) == expected

    with AnyReader([bag]) as reader:
        counts = {connection.topic: connection.msgcount for connection in reader.connections}
    assert counts["/imu_batch"] == counts["/decoded_batch"] > 2000
    assert all(counts[topic] for topic in ("/pose", "/stride", "/activity", "/tf", "/particles", "/beacon_markers"))

    sqlite = bench.folder / "sqlite"
    convert = [sys.executable, "-m", "rosbags.convert", "--src", bag, "--dst", sqlite, "--dst-storage", "sqlite3"]
    subprocess.run(convert, check=True)
    assert offline(bench, bag, site) == expected
    assert offline(bench, sqlite, site) == expected


@pytest.mark.parametrize("worn", ["phone", "wrist"])
def test_other_set_ups_replay_as_they_run(bench, worn):
    recording, site = simulated(bench, worn, duration_s=60)
    assert replayed(bench, recording, site) == offline(bench, recording, site)


def test_the_demo_says_that_it_is_simulated_and_its_bag_replays_on_the_sim_clock(bench):
    demo = bench.slad("demo", "--out", "demo", "--record", "bag")
    assert demo.wait() == 0, demo.output
    assert "SIMULATED" in demo.output
    assert "simulated" in (bench.folder / "demo/simulated/report.html").read_text().lower()

    probe = bench.probe("/clock", "/diagnostics")
    site = bench.folder / "demo/input/site.yaml"
    replay = bench.slad("replay", "bag", "--site", site, "--out", "again", "--use-sim-time", "--rate", "30")
    probe.until(lambda: replay.process.poll() is not None)
    assert replay.wait() == 0, replay.output
    assert results(bench.folder / "again/bag")["strides.csv"] == results(bench.folder / "demo/simulated")["strides.csv"]
    end_s = from_stamp(probe.heard["/clock"][-1].clock)
    stamps_s = [from_stamp(message.header.stamp) for message in probe.heard["/diagnostics"]]
    assert 0 < max(stamps_s) <= end_s < 1000


def test_a_bag_cut_off_by_a_kill_opens_and_ctrl_c_leaves_no_results(bench):
    recording, site = simulated(bench, "foot", duration_s=600, rate_hz=100)
    probe = bench.probe("decoded_batch")
    program = bench.slad("replay", recording, "--site", site, "--out", "replay", "--record", "bag", "--rate", "10")
    probe.reached(60)
    recorder = program.nodes()["recorder"]

    # Frozen, its files are just as a kill would leave them.
    subprocess.run(["kill", f"-{signal.SIGSTOP}", str(recorder)], check=True)
    shutil.copytree(bench.folder / "bag", bench.folder / "cut")
    subprocess.run(["kill", f"-{signal.SIGCONT}", str(recorder)], check=True)
    assert program.interrupt() == 130
    assert not Path(f"/proc/{recorder}").exists()
    assert not (bench.folder / "replay").exists()

    last_row = offline(bench, bench.folder / "cut", site)["activities.csv"].splitlines()[-1]
    assert float(last_row.split(",")[1]) > 30  # Three seconds of the wall clock before the cut.


def test_a_live_recording_starts_a_new_bag_each_day(bench, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    bench.start(*node_command("recorder", {"bag": "home", "use_sim_time": True}))
    probe = bench.probe()
    clock, events = probe.publisher("/clock", hearers=1), probe.publisher("event", hearers=1)
    samples = probe.publisher("imu_batch", hearers=1)

    def recorded(folder, t_s):
        clock.publish(Clock(clock=to_stamp(t_s)))
        events.publish(Event(t_s=t_s))
        samples.publish(ImuBatch(slice=Slice(until_s=t_s)))  # The sensor's time tells the day.
        metadata = bench.folder / folder / "metadata.yaml"
        if metadata.exists():
            bag = yaml.safe_load(metadata.read_text())["rosbag2_bagfile_information"]
            return bag["starting_time"]["nanoseconds_since_epoch"] + bag["duration"]["nanoseconds"] == t_s * 1e9

    probe.until(lambda: recorded("home", 86_399.0))
    probe.until(lambda: recorded("home_1970-01-02", 86_401.0))
