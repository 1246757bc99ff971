"""Each test causes its fault, in real processes."""

import os
import re
import shutil
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from geometry_msgs.msg import Point
from rig import START_OPTION, error_m, imu_message, is_finite, site_with
from std_srvs.srv import Trigger

from slad_ros.graph.options import GraphOptions
from slad_ros.graph.supervisor import node_command
from slad_ros.graph.table import graph_nodes
from slad_ros.history.waiting import ask_for_a_write
from slad_ros.io.recordings.writer import write_recording
from slad_ros.io.stored.state_store import newest_content
from slad_ros.msg import ImuBatch, Slice
from slad_ros.simulator.day import simulate, stream
from slad_ros.simulator.home import write_site
from slad_ros.simulator.script import Go, Silent, Stand
from slad_ros.srv import AlignMap, WhereIsObject, WhereIsPerson

ESTIMATORS = ("pdr_zupt", "rssi_filter", "har_classifier", "fastslam", "room_decoder")
HEARD = ("pose", "estimate_batch", "decoded_batch", "/diagnostics")


def estimators(bench, site, *options):
    graph = bench.slad("up", "--site", site, "--only", "estimators", START_OPTION, *options)
    probe = bench.probe(*HEARD)
    for node in ESTIMATORS:
        probe.said(node, "")
    return graph, probe


def estimates(probe):
    return [estimate for batch in probe.heard["estimate_batch"] for estimate in batch.estimates]


def test_any_node_that_is_killed_carries_on_from_its_saved_state(bench, tour):
    site = site_with(tour, bench.folder, {node: {"save_period_s": 2} for node in ESTIMATORS})
    graph, probe = estimators(bench, site)
    share = len(tour.slices) // (len(ESTIMATORS) + 1)
    state = bench.folder / "state/slad_ros/default"
    probe.send_batches(tour.slices[:share])
    for number, node in enumerate(ESTIMATORS, start=1):
        # The data comes faster than life, so wait for a save, as ten seconds of life would.
        saved, before = state / f"{node}.json", tour.slices[number * share : (number + 1) * share]
        until = str(tour.slices[number * share - 1].until_s)
        probe.until(
            lambda saved=saved, until=until: saved.exists() and until in newest_content(saved).decode(),
            f"{node} to save",
        )
        probe.send_batches(before[:25])
        os.kill(graph.nodes()[node], signal.SIGKILL)
        probe.send_batches(before[25:35], wait=False)
        probe.until(lambda node=node: f"[{node}]: carrying on from saved state" in graph.output, f"{node} to resume")
        probe.send_batches(before[35:])

    assert graph.output.count("restarting it") == len(ESTIMATORS)
    end_s = tour.slices[(len(ESTIMATORS) + 1) * share - 1].until_s
    strides = [stride for stride in tour.truth.strides if stride.end_s < end_s]
    assert len({estimate.t_s for estimate in estimates(probe)}) >= 0.95 * len(strides)
    assert max(error_m(pose, tour.truth) for pose in probe.heard["pose"]) < 1.5
    assert probe.call(WhereIsObject, "where_is_object", name="tap").success


def test_nodes_may_start_in_any_order(bench, tour):
    probe = bench.probe(*HEARD)
    early, late = tour.slices[:100], tour.slices[100:250]
    probe.send_batches(early, wait=False)
    options = GraphOptions(tour.site, start=START_OPTION.split("=")[1], only=["estimators"])
    for name, parameters in reversed(graph_nodes(options).items()):
        bench.start(*node_command(name, parameters))
        probe.said(name, "")
    probe.send_batches(late)
    assert estimates(probe)[1].t_s < early[-1].until_s  # What was sent before any node ran is not lost.
    assert max(error_m(pose, tour.truth) for pose in probe.heard["pose"]) < 1


def test_time_may_jump_back_and_forward(bench, tour):
    _, probe = estimators(bench, tour.site)
    there_and_back = [Stand(3), Go("sofa"), Go("hall"), Stand(3)]
    for start_s in (1_700_000_000, 1_700_000_000, 1_800_000_000, 100):
        old = len(probe.heard["pose"])
        slices = list(stream("foot", script=there_and_back, rate_hz=100, start_s=start_s))
        probe.send_batches(slices[:1], wait=False)
        probe.until(
            lambda slices=slices: any(b.slice.until_s == slices[0].until_s for b in probe.heard["decoded_batch"][-1:])
        )
        probe.send_batches(slices[1:])
        poses = probe.heard["pose"][old:]
        assert len(poses) >= 5
        assert [pose.header.stamp.sec for pose in poses if not start_s <= pose.header.stamp.sec < start_s + 100] == []
        assert all(map(is_finite, poses))
    probe.said("fastslam", "jumps back in time")


def test_beacons_unheard_and_low_batteries_are_reported(bench, tour):
    parameters = {"site": str(tour.site), "unheard_s": 5.0}
    bench.start(*node_command("rssi_filter", parameters))
    probe = bench.probe("/diagnostics")
    slices = list(stream("foot", script=[Go("sofa"), Stand(10)], mishaps=[Silent("jug", 0, 100)]))
    weak = slices[-1].adverts[0]
    slices[-1].adverts.append(replace(weak, battery_percent=5.0))
    probe.send_batches(slices, wait=False)
    status = probe.said("rssi_filter", "low battery")
    assert "jug" in status.message.split("low battery")[0]


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_harms_no_saved_file_and_stops_no_tracking(small_disk, bench, tour):
    state = small_disk / "state"
    graph, probe = estimators(bench, tour.site, "--state", state, "--record", small_disk / "bag")
    probe.send_batches(tour.slices[:200])
    for service in ("save_map", "save_model"):
        assert probe.call(Trigger, service).success
    good = {name: (state / name).read_bytes() for name in ("map.yaml", "model.json")}

    (small_disk / "old bags").write_bytes(bytes(shutil.disk_usage(small_disk).free - 1_000_000))
    probe.said("recorder", "are kept for the map and the history")
    assert probe.call(Trigger, "save_model").success

    with pytest.raises(OSError, match="No space"), (small_disk / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))
    probe.send_batches(tour.slices[200:300])
    refusals = [probe.call(Trigger, service) for service in ("save_map", "save_model")]
    assert all(not answer.success and "No space" in answer.message for answer in refusals)
    assert {name: (state / name).read_bytes() for name in good} == good
    probe.said("recorder", "recording has stopped")
    ask_for_a_write(state)  # Otherwise nothing else needs the disk for ten minutes.
    probe.until(lambda: re.search(r"\[ERROR\].*(No space|disk is full)", graph.output), "the full disk to be logged")
    assert error_m(probe.heard["pose"][-1], tour.truth) < 1

    (small_disk / "filler").unlink()
    assert probe.call(Trigger, "save_map").success
    assert bench.slad("run", small_disk / "bag", "--site", tour.site, "--no-report").wait() == 0


def test_two_residents_run_side_by_side(bench, tour):
    places, probes = {"alice": "sofa", "bob": "counter"}, {}
    for name in places:
        bench.slad("up", "--site", tour.site, "--only", "estimators", "--namespace", name, START_OPTION)
        probes[name] = bench.probe(*HEARD, namespace=name)
    for name, place in places.items():
        for node in ESTIMATORS:
            probes[name].said(f"{name}/{node}", "")
        probes[name].send_batches(list(stream("foot", script=[Go(place), Stand(8)], rate_hz=100)))
    answers = {name: probe.call(WhereIsPerson, "where_is_person") for name, probe in probes.items()}
    assert [answer.room for answer in answers.values()] == ["living room", "kitchen"]
    for name, probe in probes.items():
        assert {pose.header.frame_id for pose in probe.heard["pose"]} == {f"slad_map_{name}"}


def test_a_node_with_a_bad_parameter_says_so(bench):
    node = bench.start(*node_command("fastslam", {"particles": 0}))
    assert node.wait() == 2
    assert "fastslam.particles: '0'" in node.output


@pytest.mark.parametrize(
    ("words", "code", "named"),
    [("--params-file bad.yaml", 2, "bad.yaml"), ("-p use_sim_time:=7", 2, "use_sim_time"), ("--help", 0, "Usage")],
)
def test_a_node_answers_odd_arguments_with_a_message(bench, words, code, named):
    (bench.folder / "bad.yaml").write_text("a: [")
    node = bench.start(*node_command("beacon_scanner", {}), *words.split())
    assert node.wait() == code
    assert named in node.output


def test_a_misspelt_parameter_is_named_and_a_lost_batch_ends_a_replay_with_one_message(bench):
    write_recording(bench.folder / "walk", *simulate("foot", duration_s=2))
    (bench.folder / "site.yaml").write_text("worn: foot")
    recorder = bench.start(
        *node_command("recorder", {"recording": "walk", "site": "site.yaml", "particles": 10, "raet": 2})
    )
    bench.probe().publisher("imu_batch").publish(ImuBatch(slice=Slice(sequence=1)))
    assert recorder.wait() == 2
    assert re.findall(r"no parameter '(\w+)'", recorder.output) == ["raet"]
    assert "batch 0 on imu_batch was lost" in recorder.output
    assert "recorder.py" not in recorder.output


def test_a_restart_that_fails_stops_no_other_node_and_a_reset_ends_the_alignment(bench, tour):
    site = write_site(bench.folder)
    graph = bench.slad("up", "--site", site, "--only", "estimators")
    probe = bench.probe(*HEARD)
    for node in ESTIMATORS:
        probe.said(node, "")
    good = site.read_text()
    site.write_text("worn: hat")
    os.kill(graph.nodes()["rssi_filter"], signal.SIGKILL)
    probe.until(lambda: "rssi_filter stopped with code 2; restarting" in graph.output)
    site.write_text(good)
    probe.said("rssi_filter", "")

    probe.send_batches(tour.slices[:300])
    mapped = (
        probe.call(WhereIsObject, "where_is_object", name=name).pose.pose.pose.position for name in ("tap", "jug")
    )
    places = [Point(x=at.x + 1.0, y=at.y) for at in mapped]
    assert probe.call(AlignMap, "align_map", names=["tap", "jug"], positions=places).success
    assert probe.call(WhereIsPerson, "where_is_person").pose.header.frame_id == "map"
    assert probe.call(Trigger, "reset").success
    late = bench.probe("/tf_static")
    (link,) = late.until(lambda: late.heard["/tf_static"])[-1].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("slad_map_unaligned", "slad_map")
    probe.send_batches(tour.slices[300:320])
    assert probe.call(WhereIsPerson, "where_is_person").pose.header.frame_id == "slad_map"


@pytest.mark.skipif(int(Path("/proc/sys/net/core/rmem_max").read_text()) < 2**22, reason="the kernel's limit is low")
def test_a_driver_that_is_held_up_loses_no_sample_of_a_best_effort_topic(bench):
    driver, probe = bench.start(*node_command("imu_driver", {})), bench.probe("imu_batch")
    imu, at_rest = probe.publisher("imu", hearers=1), (0.0, 0.0, 9.81, 0.0, 0.0, 0.0)
    probe.until(lambda: probe.heard["imu_batch"] or imu.publish(imu_message(100.0, *at_rest)), "the driver to hear us")
    driver.process.send_signal(signal.SIGSTOP)
    for number in range(1000):  # Five seconds' worth.
        imu.publish(imu_message(120 + number / 200, *at_rest))
    driver.process.send_signal(signal.SIGCONT)
    probe.until(lambda: probe.heard["imu_batch"][-1].slice.until_s > 125.1 or imu.publish(imu_message(126.0, *at_rest)))
    parts = [part for batch in probe.heard["imu_batch"] for part in batch.samples]
    assert sum(120 <= t_s < 125 for part in parts for t_s in part.t_s) == 1000
