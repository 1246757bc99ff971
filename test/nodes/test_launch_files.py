"""The launch files, run by ROS 2's own `launch`."""

import os
import re
import shutil
import signal
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml
from rcl_interfaces.srv import GetParameters

from slad_ros.graph.namespace_lock import lock_namespace
from slad_ros.graph.options import GraphOptions
from slad_ros.graph.table import graph_nodes
from slad_ros.io.recordings.writer import write_recording
from slad_ros.simulator.day import simulate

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
ROBOT = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration

def generate_launch_description():
    return LaunchDescription([
        IncludeLaunchDescription("{file}", launch_arguments={{"slad_site": "{site}", "slad_only": "fastslam"}}.items()),
        DeclareLaunchArgument("model", default_value="waffle"),
        LogInfo(msg=["the robot is a ", LaunchConfiguration("model")]),
    ])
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


def test_the_live_file_composes_with_a_parameter_file(bench, tour):
    (bench.folder / "ours.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": {"seed": 7, "site": "none"}}}))
    program = launch(bench, "slad", site=tour.site, namespace="alice", compose="true", params_file="ours.yaml")
    probe = bench.probe("/diagnostics")
    for node in graph_nodes(GraphOptions(tour.site)):
        probe.said(f"/alice/{node}", "")
    assert probe.call(GetParameters, "/alice/fastslam/get_parameters", names=["seed"]).values[0].integer_value == 7
    assert program.output.count("process started") == 1
    assert program.interrupt() == 0


def test_the_live_file_starts_a_graph_for_each_resident(bench):
    (bench.folder / "site.yaml").write_text("worn: tag\nreceivers: [hall]\nresidents: {alice: {tag: a}, bob: {tag: b}}")
    launch(bench, "slad", site="site.yaml", namespace="flat", only="rssi_filter")
    probe = bench.probe("/diagnostics")
    for name in ("alice", "bob"):
        assert probe.said(f"{name}/rssi_filter", "").name == f"/flat/{name}/rssi_filter"


def test_the_replay_file_writes_results_and_a_bag_and_keeps_out_of_a_live_graph(bench, tour):
    write_recording(bench.folder / "walk", *simulate("foot", duration_s=20))
    with lock_namespace(""):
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
        assert lock_namespace(name) is None


def test_a_robot_may_include_us_whatever_its_own_arguments(bench, tour):
    (bench.folder / "robot.launch.py").write_text(ROBOT.format(file=FILES / "include.launch.py", site=tour.site))
    theirs = ("map:=nav2.yaml", "params_file:=nav2_params.yaml", "namespace:=robot1")
    program = bench.start("ros2", "launch", bench.folder / "robot.launch.py", *theirs)
    assert bench.probe("/diagnostics").said("fastslam", "").name == "/fastslam"
    assert "the robot is a waffle" in program.output


@pytest.mark.parametrize("key", ["/**", "/**/rssi_filter", "rssi_filter"])
@pytest.mark.parametrize(("given", "wanted"), [({}, (True, 7)), ({"use_sim_time": "false", "seed": 0}, (False, 0))])
def test_a_parameter_file_holds_unless_an_argument_is_given(bench, tour, key, given, wanted):
    keys = {"/**": {"ros__parameters": {"window_s": 3.0}}, key: {"ros__parameters": {"use_sim_time": True, "seed": 7}}}
    (bench.folder / "ours.yaml").write_text(yaml.safe_dump(keys))
    launch(bench, "slad", site=tour.site, only="rssi_filter", params_file="ours.yaml", **given)
    probe = bench.probe("/diagnostics")
    probe.said("rssi_filter", "")
    sim_time, seed = probe.call(GetParameters, "/rssi_filter/get_parameters", names=["use_sim_time", "seed"]).values
    assert (sim_time.bool_value, seed.integer_value) == wanted
