"""From the decoder's results, through the real node and ntfy, to a phone, a robot and the page."""

import json
import os
import signal
import time
from contextlib import suppress
from urllib.request import urlopen

import pytest
import yaml
from browser import chromium, fits, opened
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from emulators.phone import free_port
from emulators.push_service import TOPIC, Ntfy, heartbeat_service

from slad_ros import msg
from slad_ros.core.records import Activity, Event, Room
from slad_ros.io.recordings.writer import write_recording
from slad_ros.nodes.messages.convert import fill_batch
from slad_ros.simulator.day import simulate
from slad_ros.simulator.script import Stand
from slad_ros.srv import AcknowledgeAlert

expect = pytest.importorskip("playwright.sync_api").expect


class Decoder:
    """Stands in for `room_decoder`, faster than real time."""

    def __init__(self, probe):
        self.t_s, self._probe, self._sequence = time.time(), probe, 0

    def play(self, duration_s, activity, *kinds):
        events = [Event(self.t_s, kind) for kind in kinds]
        start_s, self.t_s, self._sequence = self.t_s, self.t_s + duration_s, self._sequence + 1
        batch = msg.DecodedBatch(slice=msg.Slice(source="/probe", sequence=self._sequence, until_s=self.t_s))
        fill_batch(batch, [Activity(start_s, self.t_s, activity, 1), Room(start_s, self.t_s, "hall", 1), *events])
        self._probe.publisher("decoded_batch", hearers=2).publish(batch)

    def speak(self):
        status = DiagnosticStatus(name="/room_decoder", hardware_id="resident", message="ok")
        self._probe.publisher("/diagnostics").publish(DiagnosticArray(status=[status]))


def open_kinds(port):
    with suppress(OSError), urlopen(f"http://127.0.0.1:{port}/api/state", timeout=60) as response:
        return [alert["kind"] for alert in json.load(response)["alerts"]]
    return None


def test_a_fall_outlives_an_outage_and_a_kill_and_is_acknowledged_on_the_page(bench):
    ntfy, port, site = Ntfy(bench.folder), free_port(), bench.folder / "site.yaml"
    with heartbeat_service() as (heartbeat, calls), chromium() as browser:
        site.write_text(yaml.safe_dump({"worn": "wrist", "alerts": {"notify": [ntfy.url], "heartbeat": heartbeat}}))
        graph = bench.slad("up", "--site", site, "--only", "alerts", "--web", port, "--state", "kept")
        probe = bench.probe("alert", "/diagnostics")
        decoder = Decoder(probe)
        probe.said("alerts", "")
        assert not calls  # With no decoder, the gateway is not working.
        probe.until(lambda: decoder.speak() or calls, "a heartbeat")
        decoder.play(10, "walking")
        decoder.play(70, "still", "possible_fall")
        probe.until(lambda: open_kinds(port) == ["fall"], "the alert")
        assert probe.said("alerts", "cannot be sent by ntfy (URL 1)").level == DiagnosticStatus.ERROR
        with opened(browser, f"http://127.0.0.1:{port}/") as page:
            expect(page.locator("main > :first-child .alert")).to_contain_text("Possible fall")
            expect(page.locator("#alerts")).to_contain_text("cannot be sent by ntfy (URL 1): it cannot be reached")
            assert fits(page) and TOPIC not in page.content()
            os.kill(graph.nodes()["alerts"], signal.SIGKILL)
            with ntfy:
                probe.until(lambda: "Late: Possible fall" in ntfy.titles(), "the message")
                probe.until(lambda: len(probe.heard["alert"]) > 1, "the alert to be published again")
                expect(page.locator("#alerts")).not_to_contain_text("cannot be sent")
                page.get_by_role("button", name="Acknowledge").click()
                expect(page.locator(".alert")).to_contain_text("Acknowledged")
                assert not probe.call(AcknowledgeAlert, "acknowledge_alert", id="other").success
                decoder.play(10, "walking")
                expect(page.locator(".alert")).to_have_count(0)
                probe.until(lambda: "Walking again" in ntfy.titles(), "the closing message")
                assert [title for title in ntfy.titles() if "Gateway" not in title] == [
                    "Late: Possible fall",
                    "Walking again",
                ]
    probe.until(lambda: probe.heard["alert"][-1].end_s, "the closed alert")
    assert len({alert.id for alert in probe.heard["alert"] if alert.kind == "fall"}) == 1
    assert graph.interrupt() == 0
    kept = "".join(file.read_text(errors="replace") for file in bench.folder.glob("kept/*.json"))
    assert '"version"' in kept and not any(secret in kept + graph.output for secret in (TOPIC, "secret-check-id"))


def test_a_run_and_a_replay_write_the_same_alerts_and_send_nothing(bench):
    write_recording(bench.folder / "rest", *simulate("foot", script=[Stand(20)], rate_hz=100, start_s=1.75e9))
    with Ntfy(bench.folder) as ntfy, heartbeat_service() as (heartbeat, calls):
        alerts = {"notify": ntfy.url, "heartbeat": heartbeat, "rules": [{"kind": "long_stillness", "after_s": 8}]}
        (bench.folder / "site.yaml").write_text(yaml.safe_dump({"alerts": alerts}))
        for command in (["run"], ["replay", "--rate", "max"]):
            assert bench.slad(*command, "rest", "--site", "site.yaml", "--out", command[0]).wait() == 0
        assert not ntfy.messages() and not calls
    header, row = (bench.folder / "run/rest/alerts.csv").read_text().splitlines()
    assert header.startswith("start,end,kind,name") and ",,long_stillness," in row
    assert (bench.folder / "replay/rest/alerts.csv").read_text().splitlines() == [header, row]
    assert "has not moved about since" in (bench.folder / "run/rest/report.html").read_text()
    assert not any(TOPIC.encode() in file.read_bytes() for file in bench.folder.glob("r*/rest/*"))


def test_a_bad_url_stops_the_gateway_from_starting(bench):
    (bench.folder / "site.yaml").write_text("alerts: {notify: [nonsense://hunter2]}")
    graph = bench.slad("up", "--site", "site.yaml")
    assert graph.wait() == 2 and "alerts.notify, URL 1" in graph.output and "hunter2" not in graph.output
