"""The page and the history on real nodes."""

import csv
import json
import os
import signal
import socket
from contextlib import suppress
from pathlib import Path
from urllib.request import urlopen

import pytest
from browser import chromium, opened, tap_map
from rig import START_OPTION

from slad_ros import offline
from slad_ros.care.daily import daily_figures
from slad_ros.history.reader import figures_on
from slad_ros.io.recordings.writer import write_recording
from slad_ros.io.results.daily_file import write_days
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import write_site
from slad_ros.simulator.script import Stand

expect = pytest.importorskip("playwright.sync_api").expect


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def state_at(port):
    with suppress(OSError), urlopen(f"http://127.0.0.1:{port}/api/state", timeout=60) as response:
        return json.load(response)
    return {}


def figures(folder):
    with (folder / "daily.csv").open() as file:
        [row] = csv.DictReader(file)
    return row.pop("day"), {key: float(cell) for key, cell in row.items() if cell}


def test_a_gateway_is_watched_taught_and_killed_and_its_history_agrees_with_a_run(bench, tour):
    site, port = write_site(bench.folder, with_plan=False), free_port()
    graph = bench.slad("up", "--site", site, "--only", "estimators", "--state", "kept", "--web", port, START_OPTION)
    probe = bench.probe("decoded_batch", "/diagnostics", "pose")
    for node in ("pdr_zupt", "rssi_filter", "har_classifier", "fastslam", "room_decoder", "web"):
        probe.said(node, "")
    assert state_at(port)["status"] == "waiting" and f"http://127.0.0.1:{port}/" in graph.output

    with socket.create_connection(("127.0.0.1", port)) as stuck:
        stuck.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")  # And never read.
        probe.send_batches(tour.slices[:100])
    # The tour is fed faster than real time, so the seconds between two writes would hold much of it.
    start_s = tour.recording.start_s
    probe.until(lambda: getattr(figures_on(bench.folder / "kept", start_s), "recorded_s", 0) > 16.5, "a write")
    os.kill(graph.nodes()["room_decoder"], signal.SIGKILL)
    probe.send_batches(tour.slices[100:])
    last = probe.heard["pose"][-1].pose.pose.position
    probe.until(lambda: state_at(port)["x_m"] == last.x, "the page to have the last pose")

    with chromium() as browser, opened(browser, f"http://127.0.0.1:{port}/teach") as page:

        def press(button, action):
            page.get_by_role("button", name=button).click()
            expect(page.locator(f"[data-action={action}] output")).to_have_class("good")
            return page.locator(f"[data-action={action}] output").text_content()

        page.get_by_label("Object").select_option(label="jug")
        # The map comes every 5 s, which at this pace is much of the tour.
        probe.until(lambda: press("Find it", "find").startswith("jug: near "), "the page to have the last map")
        tap_map(page, last.x + 2, last.y + 1)
        press("I am here", "here")
        page.goto(f"http://127.0.0.1:{port}/history")
        expect(page.locator("#timeline")).to_contain_text("using toilet")
    assert graph.interrupt() == 0

    assert bench.slad("report", "--state", "kept", "--out", "report").wait() == 0
    run_config = read_run_config(read_site(site), start=START_OPTION.partition("=")[2])
    write_days(bench.folder / "run", daily_figures(offline.run(tour.recording, run_config), run_config.site))
    (kept_day, kept), (run_day, run) = figures(bench.folder / "report"), figures(bench.folder / "run")
    assert kept_day == run_day and run["distance_m"] > 50
    # Up to three seconds are undecided at the kill, and again at the stop. A run finishes them.
    for key, value in run.items():
        slack = 6 if "_s:" in key or key.endswith("_s") else 1 if key in ("bouts:still", "bouts:walking") else 0.02
        assert kept.get(key, 0) == pytest.approx(value, abs=slack), key


def test_a_replay_keeps_its_page_at_the_end_and_never_touches_the_residents_history(bench):
    port = free_port()
    write_recording(bench.folder / "rest", *simulate("foot", script=[Stand(10)], rate_hz=100))
    replay, probe = bench.slad("replay", "rest", "--web", port, "--rate", "max"), bench.probe()
    recorder = probe.until(lambda: replay.nodes().get("recorder"), "the recorder to start")
    probe.until(lambda: not Path(f"/proc/{recorder}").exists(), "the recorder to end")
    assert "results are in" in replay.output
    probe.until(lambda: state_at(port).get("status") == "ended", "the page to say so")
    probe.until(lambda: b"Day 1" in urlopen(f"http://127.0.0.1:{port}/history", timeout=60).read(), "its own history")
    assert replay.interrupt() == 0
    assert not [*(bench.folder / "state").rglob("*.sqlite")]
