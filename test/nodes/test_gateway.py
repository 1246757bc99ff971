"""One resident's gateway through a boot with no clock, played data and strangers, over DDS."""

import csv
import json
import os
import shutil
import signal
from pathlib import Path
from urllib.request import urlopen

import pytest
import rclpy
from emulators.phone import free_port

from slad_ros import msg
from slad_ros.core.records import Advert
from slad_ros.history.reader import open_history
from slad_ros.nodes.messages.convert import to_message
from slad_ros.nodes.messages.topics import TOPICS
from slad_ros.report.history import recorded_days
from slad_ros.simulator.day import stream
from slad_ros.simulator.home import write_site
from slad_ros.simulator.script import Go, Stand

NOON_S = 1_750_000_000
USUAL = {"room_changed", "activity_started", "activity_ended"}


def test_a_clock_that_is_set_either_way_raises_nothing_and_a_kill_loses_no_history(bench):
    worn = "wrist"
    site, state = write_site(bench.folder, worn), bench.folder / "state/slad_ros/default"
    rules = {"alerts": {"rules": [{"kind": "long_stay", "room": "hall", "after_s": 600}]}}
    site.write_text(site.read_text() + "".join(f"{key}: {json.dumps(value)}\n" for key, value in rules.items()))
    graph = bench.slad("up", "--site", site, "--only", "estimators", "--compose")
    probe = bench.probe("decoded_batch", "event", "alert", "/diagnostics")
    probe.said("alerts", "")
    probe.said("room_decoder", "")
    # Unset, then set, then an hour on, and then back to where it has been.
    for start_s in (20, NOON_S, NOON_S + 3600, NOON_S - 30):
        slices = list(
            stream(worn, script=[Stand(5), Go("sofa"), Go("hall"), Stand(20)], duration_s=40, start_s=start_s)
        )
        probe.send_batches(slices[:1], wait=False)
        probe.until(lambda s=slices: any(b.slice.until_s == s[0].until_s for b in probe.heard["decoded_batch"][-1:]))
        probe.send_batches(slices[1:])
    assert {event.kind for event in probe.heard["event"]} <= USUAL
    assert max(event.duration_s for event in probe.heard["event"]) < 160
    assert [alert.kind for alert in probe.heard["alert"]] == []

    assert bench.slad("report").wait() == 0
    with (bench.folder / "out/history/daily.csv").open() as file:
        days = {row["day"]: float(row["recorded_s"]) for row in csv.DictReader(file)}
    assert sum(days.values()) == pytest.approx(160, abs=25)  # Labels pause for a few seconds at each step.
    assert len(days) == 2 and days["day 1"] < 45

    probe.send_batches(list(stream(worn, script=[Stand(30)], start_s=NOON_S + 10)))
    for _ in range(5):  # Each is a second after the last, and the copy in memory is made every three.
        probe.said("room_decoder", "")
    os.kill(graph.process.pid, signal.SIGKILL)
    graph.wait()
    assert bench.slad("report").wait() == 0
    with open_history(state) as history:
        assert sum(day.recorded_s for day in recorded_days(history)) > sum(days.values()) + 25


def test_a_fresh_gateway_says_so_and_takes_in_neither_played_data_nor_strangers(bench):
    site = write_site(bench.folder)
    shutil.copytree(Path(__file__).parents[1] / "stored/bd1e6f9/tag/state", bench.folder / "state/slad_ros/default")
    only, port = ["--only", "beacon_scanner", "--only", "rssi_filter"], free_port()
    graph = bench.slad("up", "--site", site, *only, "--compose", "--fresh", "--web", port)
    probe = bench.probe("advert_batch", "range_batch", "/diagnostics")
    adverts = probe.publisher("advert", hearers=1)
    probe.until(lambda: "The page is at" in graph.output)
    with urlopen(f"http://127.0.0.1:{port}/") as page:
        assert "Started afresh" in page.read().decode()

    def heard(topic="advert_batch", field="adverts"):
        return {item.id for batch in probe.heard[topic] for item in getattr(batch, field)}

    def send(publisher, *ids):
        for key in ids:
            publisher.publish(to_message(Advert(0.0, key, -70.0)))

    probe.until(lambda: send(adverts, "stranger", "B01") or heard())
    assert heard() == {"b01"}

    played = msg.AdvertBatch(
        slice=msg.Slice(source="/beacon_scanner (played)"), adverts=[to_message(Advert(0.0, "b02", -70.0))]
    )
    probe.publisher("advert_batch", hearers=3).publish(played)
    probe.said("rssi_filter", "batches of played data ignored")

    player = rclpy.create_node("rosbag2_player", context=probe.node.context)
    from_bag = player.create_publisher(msg.Advert, "advert", TOPICS["advert"].qos)
    probe.until(lambda: send(adverts, "b01") or "a bag is played" in str(probe.heard["/diagnostics"][-3:]))
    send(from_bag, "b03")
    probe.said("beacon_scanner", "a bag is played")
    player.destroy_node()
    probe.until(lambda: send(adverts, "b04") or "b04" in heard("range_batch", "ranges"))
    assert heard("range_batch", "ranges") == {"b01", "b04"}
