"""Somebody else's odometry, ranging or classifier in the place of ours, as docs/ros.md tells them to do it."""

import math
import re
from pathlib import Path

import pytest
from rig import START_OPTION, error_m, imu_message

from slad_ros import msg
from slad_ros.core.records import Stride
from slad_ros.graph.supervisor import node_command
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.nodes.messages.convert import from_stamp, header
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import make_stage
from slad_ros.simulator.home import fixtures
from slad_ros.srv import WhereIsObject, WhereIsPerson


def test_plain_messages_with_the_fewest_fields_give_a_pose_tf_a_map_and_rooms(bench, tour):
    run_config = read_run_config(read_site(tour.site))
    found = collect({"pdr_zupt": make_stage("pdr_zupt", run_config)}, tour.slices[:400])["strides"]
    strides, tap = [record for record in found if isinstance(record, Stride)], fixtures()["b08"]
    bench.slad("up", "--site", tour.site, "--compose", "--only", "fastslam", "--only", "room_decoder", START_OPTION)
    probe = bench.probe("pose", "/tf", "room", "event", "/diagnostics")
    topics = {name: probe.publisher(name, hearers=2) for name in ("stride", "beacon_range", "activity")}

    topics["stride"].publish(msg.Stride(length_m=-1.0))
    probe.said("fastslam", "messages refused on stride")
    for stride in strides:
        at = min(tour.truth.positions, key=lambda point, t_s=stride.end_s: abs(point.t_s - t_s))
        range_m = math.dist((at.x_m, at.y_m), (tap.x_m, tap.y_m))
        for early_s in (0.9, 0.6, 0.3):
            topics["beacon_range"].publish(
                msg.BeaconRange(header=header(stride.end_s - early_s), id="b08", range_m=range_m)
            )
        topics["activity"].publish(msg.Activity(start_s=strides[0].start_s, end_s=stride.end_s, activity="pacing"))
        topics["stride"].publish(
            msg.Stride(end_s=stride.end_s, length_m=stride.length_m, heading_rad=stride.heading_rad)
        )
        probe.until(lambda t_s=stride.end_s: any(from_stamp(p.header.stamp) > t_s - 1e-3 for p in probe.heard["pose"]))

    assert len(strides) > 30
    assert max(error_m(pose, tour.truth) for pose in probe.heard["pose"][1:]) < 1
    assert probe.until(lambda: probe.heard["/tf"])[-1].transforms[1].child_frame_id == "person_resident"
    at = probe.call(WhereIsObject, "where_is_object", name="tap").pose.pose.pose.position
    assert math.dist((at.x, at.y), (tap.x_m, tap.y_m)) < 1.5
    probe.until(lambda: len({message.room for message in probe.heard["room"]}) > 1, "two rooms")
    assert next(event.name for event in probe.heard["event"] if event.kind == "activity_started") == "pacing"


def test_nodes_started_by_hand_need_no_classifier_and_see_one_source(bench, tour):
    for name in ("pdr_zupt", "imu_driver"):
        bench.start(*node_command(name, {}))
    bench.start(*node_command("fastslam", {}))
    probe = bench.probe("/diagnostics", "/tf", "imu_batch", "estimate_batch")
    probe.publisher("stride")
    probe.said("fastslam", "stride from probe is ignored")
    imu, samples = probe.publisher("imu", hearers=2), iter(range(10**6))

    def rest_until(condition):
        def go_on():
            for number in [next(samples) for _ in range(5)]:
                imu.publish(imu_message(100 + number / 100, 0.0, 0.0, 9.81, 0.0, 0.0, 0.0))
            return condition()

        probe.until(go_on)

    rest_until(lambda: len(probe.heard["/tf"]) > 15)
    assert probe.call(WhereIsPerson, "where_is_person").has_pose
    assert "second source" not in str(probe.said("pdr_zupt", ""))


@pytest.mark.parametrize("kind", ["Stride", "BeaconRange", "Activity"])
def test_the_docs_ask_only_for_fields_that_exist(kind):
    page = (Path(__file__).parents[2] / "docs/ros.md").read_text().split("## Swap a node")[1].split("\n## ")[0]
    row = next(line for line in page.splitlines() if f" {kind} " in line and line.startswith("|"))
    names = {name for cell in row.split("|")[3:] for name in re.findall(r"`(\w+)`", cell)}
    assert names and names <= set(getattr(msg, kind).get_fields_and_field_types())
