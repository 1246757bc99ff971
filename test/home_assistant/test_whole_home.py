"""From emulated devices, through Mosquitto and the real nodes, to Home Assistant's topics.

Receivers send no time, so these play in real time. SLAD_TEST_WHOLE_FLAT=1 plays all six minutes of the flat's walk.
"""

import csv
import json
import os
import signal
import subprocess
import time
from collections import Counter
from contextlib import contextmanager

import numpy as np
import yaml
from emulators import wait_until
from emulators.broker import MqttPeer, espresense
from emulators.serial_devices import Playing, Shimmer
from rig import PATIENCE_S, SLAD, Probe, Program

from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import read_site
from slad_ros.simulator.day import simulate
from slad_ros.simulator.script import Go, Stand

TAG, PASSWORD = "c0:00:00:00:00:01", "hunter2-hunter2"
AVAILABILITY = "slad/resident/availability"


@contextmanager
def gateway(folder, broker, keys, *options):
    """`slad up`, and a client that hears what Home Assistant would."""
    mqtt = broker.keys | {"home_assistant": True, "username": "slad", "password": PASSWORD}
    (folder / "site.yaml").write_text(yaml.safe_dump(keys | {"mqtt": mqtt}))
    program = Program([*SLAD, "up", "--site", folder / "site.yaml", *options], folder / "up.txt")
    try:
        with MqttPeer(broker.port, "slad/#", "homeassistant/#") as peer:
            yield program, peer
    finally:
        program.interrupt()
        print(program.output)
    assert "Traceback" not in program.output


def until_state(peer, key, state, meanwhile=lambda: None):
    wait_until(lambda: meanwhile() or peer.latest().get(f"slad/resident/{key}") == state, PATIENCE_S)


def carry(peer, room):
    """Report the tag as near one of two receivers."""
    for name in ("kitchen", "living_room"):
        peer.publish(*espresense(name, TAG, np.random.default_rng().normal(-55 if name == room else -80), batt=90))
    time.sleep(0.3)


def test_an_espresense_home_shows_in_home_assistant_through_each_failure(tmp_path, broker):
    receivers = {"Kitchen": {"room": "kitchen"}, "Living room": {"room": "lounge/#+"}}
    keys = {"worn": "tag", "receivers": receivers, "scanner": {"source": "espresense", "tag": TAG}}
    probe = Probe()
    probe.listen("/diagnostics", "receiver_status")
    with gateway(tmp_path, broker, keys, "--record", tmp_path / "bag") as (program, peer):
        until_state(peer, "room", "kitchen", lambda: carry(peer, "kitchen"))
        until_state(peer, "room", "lounge/#+", lambda: carry(peer, "living_room"))
        configs = [json.loads(payload) for topic, payload in peer.latest().items() if topic.endswith("/config")]
        states = {config["name"]: peer.latest().get(config["state_topic"]) for config in configs}
        assert [states[name] for name in ("At home", "Tag battery", "Worn")] == ["ON", "90", "None"]
        assert {config["availability_topic"] for config in configs} == {AVAILABILITY}
        assert json.loads(wait_until(lambda: peer.history("slad/resident/event")[1:])[0])["name"] == "lounge/#+"

        broker.stop()
        for node in ("beacon_scanner", "home_assistant"):
            probe.said(node, f"MQTT broker at 127.0.0.1 port {broker.port}")
        probe.until(lambda: {s.id: s.online for s in probe.heard["receiver_status"]} == dict.fromkeys(receivers, False))
        broker.start()
        with MqttPeer(broker.port, "slad/#") as peer:
            until_state(peer, "room", "kitchen", lambda: carry(peer, "kitchen"))
            until_state(peer, "availability", "online")
            os.kill(program.nodes()["home_assistant"], signal.SIGKILL)
            wait_until(lambda: "offline" in peer.history(AVAILABILITY))
    diagnostics = str(probe.heard["/diagnostics"])
    probe.close()
    assert PASSWORD not in diagnostics
    written = [path for path in tmp_path.rglob("*") if path.is_file() and path.name != "site.yaml"]
    assert any(path.parent.name == "bag" for path in written)
    assert [path for path in written if PASSWORD.encode() in path.read_bytes()] == []


def test_a_walk_gives_the_days_distance_and_the_sensors_battery(tmp_path, broker):
    recording, truth = simulate("foot", rate_hz=200, script=[Stand(2), Go("dining table"), Stand(2)])
    motion = Playing(recording.imu)
    with Shimmer(tmp_path / "port", motion) as device:
        keys = {"imu": {"source": "shimmer", "port": device.port}}
        keys["parameters"] = {"home_assistant": {"figures_period_s": 1}}
        with gateway(tmp_path, broker, keys, "--compose") as (_, peer):
            until_state(peer, "worn", "ON")
            motion.go = True
            walked_m = sum(stride.length_m for stride in truth.strides)
            distances = lambda: [float(text) for text in peer.history("slad/resident/distance") if text != "None"]  # noqa: E731
            wait_until(lambda: max(distances(), default=0) > 0.8 * walked_m - 0.5, PATIENCE_S)
            assert max(distances()) < 1.2 * walked_m + 0.5
            assert "walking" in peer.history("slad/resident/activity")
            assert peer.history("slad/resident/sensor_battery_v") == ["4"]
            device.unplug()
            until_state(peer, "activity", "None")
            wait_until(lambda: any("data_lost" in event for event in peer.history("slad/resident/event")), PATIENCE_S)


def test_the_flat_through_espresense_gives_the_rooms_of_slad_run(tmp_path, broker, data):
    site = data / "flat/site.yaml"
    first_s, last_s = (0, np.inf) if os.environ.get("SLAD_TEST_WHOLE_FLAT") else (297, 332)
    recording = read_recording(data / "flat/walk1", read_site(site))
    adverts = [advert for part in recording.slices() for advert in part.adverts if first_s <= advert.t_s < last_s]
    (tmp_path / "walk").mkdir()
    rows = (f"{advert.t_s},{advert.id},{advert.rssi_dbm}\n" for advert in adverts)
    (tmp_path / "walk/receivers.csv").write_text("t,id,rssi\n" + "".join(rows))
    subprocess.run(
        [*SLAD, "run", tmp_path / "walk", "--site", site, "--out", tmp_path / "out", "--no-report"], check=True
    )
    with (tmp_path / "out/walk/rooms.csv").open() as file:
        offline = [(float(row["start"]), float(row["end"]), row["room"]) for row in csv.DictReader(file)]

    probe = Probe()
    probe.listen("decoded_batch")
    keys = yaml.safe_load(site.read_text()) | {"scanner": {"source": "espresense", "tag": TAG}}
    with gateway(tmp_path, broker, keys, "--compose") as (_, peer):
        until_state(peer, "availability", "online")
        probe.until(lambda: probe.heard["decoded_batch"])
        shift_s = time.time() - adverts[0].t_s
        for advert in adverts:
            while time.time() < advert.t_s + shift_s:
                probe.until(iter([False, True]).__next__)  # One turn of the executor.
            peer.publish(*espresense(advert.id, TAG, advert.rssi_dbm))
        probe.reached(time.time() + 4)
    live = [(r.start_s - shift_s, r.end_s - shift_s, r.room) for b in probe.heard["decoded_batch"] for r in b.rooms]
    probe.close()

    def room_at(spans, t_s):
        return next((room for start_s, end_s, room in spans if start_s <= t_s < end_s), None)

    pairs = [(room_at(offline, t_s), room_at(live, t_s)) for t_s in np.arange(adverts[0].t_s, adverts[-1].t_s, 0.1)]
    agreement = np.mean([ours == theirs for ours, theirs in pairs])
    print(f"The rooms agree for {agreement:.1%} of {len(pairs) / 10:.0f} s.")
    visited = {room for room, tenths in Counter(room for room, _ in pairs).items() if room and tenths > 50}
    assert agreement > 0.9
    assert len(visited) > 1
    assert visited <= set(peer.history("slad/resident/room"))
