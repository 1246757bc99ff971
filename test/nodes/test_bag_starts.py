"""A bag gives the live run again, whatever the gateway knew when the bag began."""

import math
from collections import defaultdict
from pathlib import Path

import pytest
import yaml
from rig import SimulatedTime
from rosbags.rosbag2 import Reader

from slad_ros import api
from slad_ros.graph.supervisor import node_command
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.io.stored.checkpoints import read_checkpoints
from slad_ros.simulator.day import stream
from slad_ros.simulator.home import write_site

MIDNIGHT_S = 1_700_006_400 - 19_800  # In Asia/Kolkata.
JOIN, RESTART, MIDNIGHT, END = 160, 280, 400, 550  # Slices of the tour.
SECOND_DAY = "resumed_2023-11-15"


@pytest.fixture(scope="module")
def gateway(shared_bench, tour):
    """It maps a part of the home, is restarted, and records past midnight. A second recorder joins on the way."""
    bench, site = shared_bench, write_site(shared_bench.folder)
    patient = {node: {"window_s": 1000} for node in ("har_classifier", "fastslam", "room_decoder")}  # However busy.
    site.write_text(
        yaml.safe_dump(yaml.safe_load(site.read_text()) | {"time_zone": "Asia/Kolkata", "parameters": patient})
    )
    (bench.folder / "ours.yaml").write_text(
        yaml.safe_dump({"/**": {"ros__parameters": {"particles": 250, "origin_in_robot_frame": "1,2,3"}}})
    )
    slices = list(stream("foot", rate_hz=50, start_s=MIDNIGHT_S - MIDNIGHT / 5))
    up = ("up", "--site", site, "--only", "estimators", "--compose", "--use-sim-time", "--params-file", "ours.yaml")
    bench.live = {}
    for name, parts in (("fresh", slices[:RESTART]), ("resumed", slices[RESTART:END])):
        graph = bench.slad(*up, "--seed", 3, "--start=20,10,0,90", "--record", name)
        probe = bench.probe("decoded_batch", "estimate_batch", "checkpoint", "checkpoint_request", "/diagnostics")
        probe.said("recorder", "")  # For a second, at least, it has had no clock.
        clock = SimulatedTime(probe, hearers=7)
        for number in range(0, len(parts), 10):
            clock.play(parts[number : number + 10])
            if name == "fresh" and number == JOIN:  # The first checkpoints are by now older than what the topics keep.
                late = bench.start(*node_command("recorder", {"site": str(site), "bag": "late", "use_sim_time": True}))
                probe.until(lambda c=clock: c.tick() or len(c.probe.heard["checkpoint_request"]) == 3, "a request")
        bench.live[name] = [item for batch in probe.heard["estimate_batch"] for item in batch.estimates]
        probe.said("recorder", "")
        assert graph.interrupt() == late.interrupt() == 0
        probe.close()
    bench.site = site
    return bench


def gaps_m(estimates, live):
    """From each estimate to the live one of its time. A checkpoint may give two that share a time."""
    at = defaultdict(list)
    for row in live:
        at[round(row.t_s, 3)].append((row.x_m, row.y_m, row.z_m))
    pairs = [((row.x_m, row.y_m, row.z_m), at[round(row.t_s, 3)]) for row in estimates]
    return [min(math.dist(ours, place) for place in theirs) for ours, theirs in pairs if theirs]


@pytest.mark.parametrize(("bag", "run"), [("resumed", "resumed"), (SECOND_DAY, "resumed"), ("late", "fresh")])
def test_a_bag_gives_the_live_positions(gateway, bag, run):
    found = gaps_m(api.run(gateway.folder / bag, gateway.site).trajectory, gateway.live[run])
    assert len(found) >= 5
    assert max(found) < 0.001


def test_a_bag_of_a_fresh_gateway_holds_its_start_and_says_where_a_node_was_restarted(gateway):
    recording = read_recording(gateway.folder / "fresh", read_site(gateway.site))
    before = [
        row for row in api.run(gateway.folder / "fresh", gateway.site).trajectory if row.t_s < recording.start_s + 30
    ]
    assert len(found := gaps_m(before, gateway.live["fresh"])) >= 10
    assert max(found) < 0.001
    assert any("fastslam was restarted" in warning for warning in recording.warnings)


def test_the_same_start_changes_nothing_and_another_is_used_with_a_warning(gateway, caplog):
    same, other = (api.run(gateway.folder / SECOND_DAY, gateway.site, start=it) for it in ("20,10,0,90", "0,0,0,0"))
    assert max(gaps_m(same.trajectory, gateway.live["resumed"])) < 0.001
    assert (other.trajectory[0].x_m, other.trajectory[0].y_m) == (0, 0)
    assert caplog.text.count("another map or start") == 1


def test_run_and_replay_write_the_same_trajectory_and_fresh_ignores_the_state(gateway):
    commands = {"ran": ["run"], "replayed": ["replay"], "afresh": ["run", "--fresh"]}
    for out, words in commands.items():
        assert gateway.slad(*words, SECOND_DAY, "--site", gateway.site, "--out", out, "--no-report").wait() == 0
    ran, replayed, afresh = ((gateway.folder / out / SECOND_DAY / "trajectory.csv").read_text() for out in commands)
    assert ran == replayed
    assert [float(cell) for cell in afresh.splitlines()[1].split(",")[1:3]] == [0, 0]


def test_each_bag_lasts_as_long_as_its_data_and_begins_with_the_latched_topics(gateway):
    for name in ("fresh", "resumed", SECOND_DAY):
        with Reader(gateway.folder / name) as bag:
            assert 20 < bag.duration / 1e9 < 60
            first = {link.topic for link, time_ns, _ in bag.messages() if time_ns == bag.start_time}
            assert {"/plan_markers", "/tf_static"} <= first


def test_a_bag_of_a_release_opens_with_a_note():
    recording = read_recording(Path(__file__).parents[1] / "stored/bd1e6f9/bag", SiteFile())
    assert any("starts afresh" in warning for warning in recording.warnings)


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": 99}', '{"version": 1, "worn": "foot"}', "[" * 100_000], ids=len
)
def test_a_checkpoint_that_cannot_be_used_costs_only_the_state(text):
    said = []
    assert read_checkpoints([text], SiteFile().site, "the bag", said.append) == {}
    assert "starts afresh" in said[0]
