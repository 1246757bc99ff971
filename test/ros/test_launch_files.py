"""The launch files, run by ROS 2's own `launch`."""

import os
import re
import shutil
import signal
from importlib.util import find_spec
from pathlib import Path

import pytest

from slad_ros.edges.files.recording_writer import write_recording
from slad_ros.edges.graph.network import claim_namespace
from slad_ros.edges.graph.table import GraphOptions, graph_nodes
from slad_ros.edges.simulator.day import simulate

pytestmark = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")),
    reason="ROS 2's `launch` and `ros2` are not on PyPI: source a ROS 2 install to run these",
)

FILES = Path(__file__).parents[2] / "launch"
BOTH = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    given = {{"site": "{site}", "only": "rssi_filter"}}.items()
    groups = (
        [PushRosNamespace(name), IncludeLaunchDescription("{file}", launch_arguments=given)]
        for name in ("alice", "bob")
    )
    return LaunchDescription(list(map(GroupAction, groups)))
"""


def launch(bench, name, **arguments):
    return bench.start("ros2", "launch", FILES / f"{name}.launch.py", *(f"{k}:={v}" for k, v in arguments.items()))


def test_the_live_file_starts_the_table_and_restarts_a_node(bench, tour):
    program = launch(bench, "slad", site=tour.site, namespace="alice", start="1,2,0,90")
    probe = bench.probe("/diagnostics")
    for node in graph_nodes(GraphOptions(tour.site)):
        probe.said(f"/alice/{node}", "")
    pid = re.search(r"\[fastslam-\d+\]: process started with pid \[(\d+)", program.output)[1]
    os.kill(int(pid), signal.SIGKILL)
    probe.until(lambda: len(re.findall(r"\[fastslam-\d+\]: process started", program.output)) == 2)
    second = bench.slad("up", "--site", tour.site, "--namespace", "alice")
    assert second.wait() == 2
    assert "already running" in second.output
    assert program.interrupt() == 0


def test_the_replay_file_writes_results_and_a_bag_and_keeps_out_of_a_live_graph(bench, tour):
    write_recording(bench.folder / "walk", *simulate("foot", duration_s=20))
    with claim_namespace(""):
        program = launch(
            bench, "replay", recording="walk", site=tour.site, rate="max", record="bag", use_sim_time="true"
        )
        assert program.wait() == 0
    assert "in the namespace replay_" in program.output
    assert "none lost" in program.output
    assert (bench.folder / "out/walk/trajectory.csv").exists()
    assert (bench.folder / "bag/metadata.yaml").exists()


def test_the_demo_file_runs(bench):
    assert launch(bench, "demo", rate="max").wait() == 0
    assert (bench.folder / "out/demo/simulated/report.html").exists()


@pytest.mark.parametrize(("name", "value"), [("site", "nowhere.yaml"), ("params_file", "bad.yaml"), ("rviz", "ture")])
def test_a_bad_argument_is_named_and_fails_the_launch(bench, tour, name, value):
    (bench.folder / "bad.yaml").write_text("a: [")
    program = launch(bench, "slad", **{"site": tour.site, "only": "pdr_zupt", name: value})
    assert program.wait() == 1
    assert value in program.output


@pytest.mark.skipif(bool(shutil.which("rviz2")), reason="RViz is installed")
def test_with_no_rviz_no_node_is_left_running(bench, tour):
    program = launch(bench, "slad", site=tour.site, rviz="true")
    assert program.wait() == 1
    assert "needs the package rviz2" in program.output


def test_residents_may_be_included_under_pushed_namespaces(bench, tour):
    (bench.folder / "both.launch.py").write_text(BOTH.format(file=FILES / "slad.launch.py", site=tour.site))
    bench.start("ros2", "launch", bench.folder / "both.launch.py")
    probe = bench.probe("/diagnostics")
    for name in ("alice", "bob"):
        assert probe.said(f"{name}/rssi_filter", "").name == f"/{name}/rssi_filter"
        assert claim_namespace(name) is None
