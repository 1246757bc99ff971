"""Live graphs in one process. As they are cheap to start, the other set-ups and whole restarts are tried here too."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from rig import START_OPTION, error_m, site_with

from slad_ros import msg
from slad_ros.core.records import Estimate, Stride
from slad_ros.core.setup import FOOT
from slad_ros.graph.options import GraphOptions
from slad_ros.graph.table import graph_nodes
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.map_file import read_map
from slad_ros.nodes.messages.convert import from_message, from_stamp, to_message
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import make_stage
from slad_ros.pipeline.wiring import wiring
from slad_ros.simulator.day import simulate, stream
from slad_ros.simulator.home import RECEIVERS, write_site
from slad_ros.simulator.script import Go, Sit, Stand
from slad_ros.srv import NamePlace, WhereIsPerson

HEARD = ("pose", "estimate_batch", "decoded_batch", "/diagnostics")


def composed(bench, site, *options, heard=()):
    graph = bench.slad("up", "--site", site, "--compose", *options)
    probe = bench.probe(*HEARD, *heard)
    for node in ("rssi_filter", "fastslam", "room_decoder"):
        probe.said(node, "")
    return graph, probe


def offline(tour, slices, stream_name):
    run_config = read_run_config(read_site(tour.site), start=START_OPTION.split("=")[1])
    return collect({name: make_stage(name, run_config) for name in wiring(FOOT)}, slices)[stream_name]


def test_the_same_nodes_give_the_same_results_in_one_small_process(bench, tour):
    site = site_with(tour, bench.folder, {node: {"window_s": 1000} for node in wiring(FOOT)})  # However busy.
    graph, probe = composed(bench, site, START_OPTION)
    for node in graph_nodes(GraphOptions(site)):
        assert probe.said(node, "").name == f"/{node}"
    probe.send_batches(tour.slices[:300])
    live = [from_message(item, Estimate) for batch in probe.heard["estimate_batch"] for item in batch.estimates]
    assert len(live) > 20
    assert live == offline(tour, tour.slices[:320], "estimates")[: len(live)]
    assert graph.nodes() == {}
    status = dict(line.split(":") for line in Path(f"/proc/{graph.process.pid}/status").read_text().splitlines())
    assert int(status["VmHWM"].split()[0]) * 1024 < 300e6
    assert graph.interrupt() == 0
    assert {f"{node}.json" for node in wiring(FOOT)} <= {file.name for file in bench.folder.glob("state/*/default/*")}


def test_a_footfall_goes_out_ahead_of_its_slice_and_is_the_same_stride(bench, tour):
    _, probe = composed(bench, tour.site, START_OPTION, heard=("stride_batch", "imu_batch"))
    slices = tour.slices[:100]
    probe.send_samples(slices, pace=1)
    probe.reached(slices[-1].until_s - 1)
    batches = [batch for batch in probe.heard["stride_batch"] if batch.strides]
    live = [from_message(item, Stride) for batch in batches for item in batch.strides]
    strides = [record for record in offline(tour, slices, "strides") if isinstance(record, Stride)]
    assert len(live) >= len(strides) - 2 > 5
    ends = [[(s.end_s - slices[0].until_s, s.x_m, s.y_m) for s in found[: len(live)]] for found in (live, strides)]
    assert np.array(ends[0]) == pytest.approx(np.array(ends[1]), abs=0.02)
    assert any(batch.strides[-1].end_s > batch.slice.until_s for batch in batches)
    assert max(error_m(pose, tour.truth) for pose in probe.heard["pose"]) < 1


def test_a_node_that_fails_says_so_and_is_built_again_while_the_rest_go_on(bench, tour):
    graph, probe = composed(bench, tour.site, "--only", "estimators", START_OPTION)
    probe.send_batches(tour.slices[:60])
    # No sender of ours makes a negative sigma, and the filter cannot draw from it.
    wild = msg.Stride(end_s=tour.slices[60].until_s, kind="stairs_up", rise_m=0.3, rise_sigma_m=-1.0)
    last = probe.heard["decoded_batch"][-1].slice
    probe.said("fastslam", "")
    head = msg.Slice(source="/pdr_zupt", until_s=tour.slices[60].until_s)
    publisher = probe.publisher("stride_batch", hearers=2)
    publisher.publish(msg.StrideBatch(slice=head, strides=[wild]))
    assert probe.said("fastslam", "failed: ").level == DiagnosticStatus.ERROR
    probe.node.destroy_publisher(publisher)
    probe.said("fastslam", "restarts after a failure")
    probe.send_batches(tour.slices[60:150])
    assert probe.heard["decoded_batch"][-1].slice.instance == last.instance
    assert error_m(probe.heard["pose"][-1], tour.truth) < 1
    assert from_stamp(probe.heard["pose"][-1].header.stamp) > tour.slices[100].until_s
    assert "slad: fastslam has failed" in graph.output
    bench.tracebacks_expected = True


def test_a_node_that_cannot_start_ends_the_process_with_its_name(bench, tour):
    (bench.folder / "kept").mkdir()
    (bench.folder / "kept/fastslam.json").write_text('{"version": 99}')
    graph = bench.slad("up", "--site", tour.site, "--compose", "--state", "kept", "--only", "fastslam")
    assert graph.wait() == 2
    assert "fastslam: " in graph.output and "newer" in graph.output


def test_a_loop_keeps_its_floors_a_restart_keeps_the_person_and_the_map_keeps_a_named_place(bench, tour):
    site, options = write_site(bench.folder), ("--only", "estimators", START_OPTION)
    graph, probe = composed(bench, site, *options, heard=["beacon_map"])
    slices = list(stream("foot", script=[Stand(2), Go("bed"), Sit(4)], rate_hz=50, start_s=1000))
    for _ in range(2):
        probe.send_batches(slices[:1], wait=False)
        probe.until(lambda: any(b.slice.until_s == slices[0].until_s for b in probe.heard["decoded_batch"][-1:]))
        probe.send_batches(slices[1:])
        before = probe.call(WhereIsPerson, "where_is_person")
        assert before.floor == 1
    at = before.pose.pose.pose.position
    assert not probe.call(NamePlace, "name_place", name="den", x_m=math.nan).success
    assert probe.call(NamePlace, "name_place", name="den", x_m=at.x, y_m=at.y, floor=1).success
    probe.until(lambda: "den" in probe.heard["beacon_map"][-1].layers_json)
    assert "den" in json.dumps(read_map(bench.folder / "state/slad_ros/default/map.yaml").layers)
    assert graph.interrupt() == 0

    seated = stream("foot", script=[Stand(2), Go("bed"), Sit(4), Stand(60)], rate_hz=50, start_s=1000)
    later = [part for part in seated if part.until_s > slices[-1].until_s + 30][:75]
    probe.close()
    _, probe = composed(bench, site, *options)
    probe.send_batches(later)
    probe.until(lambda: probe.call(WhereIsPerson, "where_is_person").room == "den", "the room to reach fastslam")
    after = probe.call(WhereIsPerson, "where_is_person")
    assert (after.has_pose, after.floor) == (True, 1)
    assert math.dist((at.x, at.y), (after.pose.pose.pose.position.x, after.pose.pose.pose.position.y)) < 1


@pytest.mark.parametrize("worn", ["tag", "wrist"])
def test_adverts_alone_give_a_pose_tf_and_a_view_and_time_goes_on_through_silence(bench, worn):
    recording, truth = simulate("wrist", script=[Stand(5), Go("counter"), Stand(15)], start_s=1000)
    receivers = {key: {"room": r, "position": [x, y], "floor": f} for key, (r, x, y, f) in RECEIVERS.items()}
    (bench.folder / "site.yaml").write_text(yaml.safe_dump({"worn": worn, "receivers": receivers}))
    assert ("imu_driver" in graph_nodes(GraphOptions(bench.folder / "site.yaml"))) == (worn == "wrist")
    view = ("/tf", "range_batch", "particles", "beacon_markers", "person_markers", "event")
    _, probe = composed(bench, "site.yaml", heard=view)
    adverts, batches = probe.publisher("advert", hearers=1), probe.heard["estimate_batch"]
    first = to_message(recording.adverts[0])
    probe.until(lambda: batches or adverts.publish(first), "the scanner to hear us")
    start_s = batches[-1].slice.until_s + 5 - recording.start_s
    for number, advert in enumerate(recording.adverts):
        adverts.publish(to_message(replace(advert, t_s=advert.t_s + start_s)))
        if number % 20 == 19:
            probe.until(lambda t_s=advert.t_s: batches[-1].slice.until_s > t_s + start_s - 1.5)

    probe.until(lambda: batches[-1].slice.until_s > recording.end_s + start_s + 1, "slices to go on")
    at, true = probe.heard["pose"][-1].pose.pose.position, truth.positions[-1]
    assert math.dist((at.x, at.y), (true.x_m, true.y_m)) < 3.5
    assert probe.heard["/tf"] and probe.heard["particles"][-1].poses
    assert probe.call(WhereIsPerson, "where_is_person").has_pose
    probe.publisher("receiver_status", hearers=2).publish(msg.ReceiverStatus(id="r1", online=False))
    probe.until(lambda: "r1\n(offline)" in [marker.text for marker in probe.heard["beacon_markers"][-1].markers])
    probe.until(lambda: ("receiver_lost", "r1") in [(event.kind, event.name) for event in probe.heard["event"]])
