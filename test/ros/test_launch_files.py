"""The launch files, run by ROS 2's own `launch`."""

import os
import re
import shutil
import signal
from importlib.util import find_spec
from pathlib import Path

import pytest

from slad_ros.edges.files.recording_writer import write_recording
from slad_ros.edges.graph.table import GraphOptions, graph_nodes
from slad_ros.edges.simulator.day import simulate

pytestmark = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")),
    reason="ROS 2's `launch` and `ros2` are not on PyPI: source a ROS 2 install to run these",
)

FILES = Path(__file__).parents[2] / "launch"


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
    assert program.interrupt() == 0


def test_the_replay_file_writes_results_and_a_bag(bench, tour):
    write_recording(bench.folder / "walk", *simulate("foot", duration_s=20))
    program = launch(bench, "replay", recording="walk", site=tour.site, rate="max", record="bag", use_sim_time="true")
    assert program.wait() == 0
    assert "none lost" in program.output
    assert (bench.folder / "out/walk/trajectory.csv").exists()
    assert (bench.folder / "bag/metadata.yaml").exists()


def test_the_demo_file_runs(bench):
    assert launch(bench, "demo", rate="max").wait() == 0
    assert (bench.folder / "out/demo/simulated/report.html").exists()


def test_a_missing_site_is_named(bench):
    program = launch(bench, "slad", site="nowhere.yaml")
    assert program.wait() == 1
    assert "nowhere.yaml" in program.output
