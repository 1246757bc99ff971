"""A couple's gateway, from emulated receivers through Mosquitto and both graphs to a browser."""

import socket
import time
from collections import Counter

import pytest
import yaml
from browser import chromium, fits, opened
from emulators.broker import Broker, MqttPeer, espresense

from slad_ros import msg
from slad_ros.nodes.messages.topics import TOPICS

TAGS = {"alice": "c0:00:00:00:00:01", "bob": "c0:00:00:00:00:02"}


class Couple:
    def __init__(self, bench, broker, peer):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        keys = {
            "worn": "tag",
            "residents": {name: {"tag": tag} for name, tag in TAGS.items()},
            "receivers": {room: {"room": room} for room in ("kitchen", "bedroom")},
            "beacons": {"pills": {"name": "pill box", "activity": "taking_pills", "room": "kitchen"}},
            "scanner": {"source": "espresense"},
            "mqtt": broker.keys,
        }
        (bench.folder / "site.yaml").write_text(yaml.safe_dump(keys))
        self.graph = bench.slad("up", "--site", "site.yaml", "--compose", "--state", "kept", "--web", self.port)
        topics = {f"/{name}/{topic}": TOPICS[topic] for name in TAGS for topic in ("room", "event", "advert_batch")}
        self.probe, self.folder, self._peer = bench.probe("/diagnostics", namespace="alice"), bench.folder, peer
        for name, topic in topics.items():
            self.probe.listen(name, topic=topic)
        self.rooms, self._sent_s, self._count = {"alice": "kitchen", "bob": "kitchen"}, 0.0, 0

    def until(self, condition, what, *, moving=False):
        def go_on():
            if time.monotonic() - self._sent_s > 0.3:
                self._sent_s, self._count = time.monotonic(), self._count + 1
                for name, room in self.rooms.items():
                    for receiver in ("kitchen", "bedroom"):
                        rssi_dbm = (-55 if receiver == room else -80) + self._count % 3
                        self._peer.publish(*espresense(receiver, TAGS[name], rssi_dbm))
                advert = msg.Advert(id="pills", rssi_dbm=-60.0, radio="ble", moving=[moving])
                self.probe.publisher("advert").publish(advert)
            return condition()

        return self.probe.until(go_on, what)

    def settle(self, **rooms):
        """Until each has been in their room for a while."""
        self.rooms |= rooms

        def has_stayed(name):
            last = self.probe.heard[f"/{name}/room"][-1:]
            return last and last[0].room == self.rooms[name] and last[0].end_s - last[0].start_s > 7

        self.until(lambda: all(map(has_stayed, TAGS)), self.rooms)

    def use_the_pill_box(self):
        end_s = time.monotonic() + 2
        self.until(lambda: time.monotonic() > end_s, "the use to end", moving=True)

    def events(self, name):
        return Counter(event.kind for event in self.probe.heard[f"/{name}/event"])


@pytest.fixture(scope="module")
def couple(shared_bench):
    with Broker(shared_bench.folder) as broker, MqttPeer(broker.port) as peer:
        made = Couple(shared_bench, broker, peer)
        yield made
        made.graph.interrupt()


def test_a_use_with_both_in_the_room_is_nobodys_and_one_with_only_alice_there_is_hers(couple):
    couple.settle()
    couple.use_the_pill_box()
    couple.rooms["bob"] = "bedroom"
    couple.until(lambda: all(couple.events(name)["object_used"] for name in TAGS), "a use by nobody")
    couple.settle()
    assert not couple.events("alice")["activity_started"]
    couple.use_the_pill_box()
    couple.until(lambda: couple.events("alice")["activity_ended"], "Alice's use")
    assert (couple.events("alice")["object_used"], couple.events("bob")["activity_started"]) == (1, 0)


def test_one_scanner_serves_both_and_each_has_a_state_folder(couple):
    assert {batch.slice.source for name in TAGS for batch in couple.probe.heard[f"/{name}/advert_batch"]} == {
        "/alice/beacon_scanner"
    }
    assert couple.probe.said("/bob/beacon_scanner", "").hardware_id == "bob"
    assert sorted(folder.name for folder in (couple.folder / "kept").iterdir()) == ["alice", "bob"]


def test_the_page_shows_both_and_leads_from_each_to_the_other(couple):
    with chromium() as browser, opened(browser, f"http://127.0.0.1:{couple.port}/") as page:
        for own, other, name in (("Kitchen", "Bedroom", "Bob"), ("Bedroom", "Kitchen", "Alice")):
            parts = {own: "[data-live=headline]", other: "[data-live=housemates]"}
            couple.until(lambda p=parts: all(room in page.inner_text(part) for room, part in p.items()), "both rooms")
            assert fits(page)
            page.get_by_role("link", name=name).click()
        page.wait_for_url(f"http://127.0.0.1:{couple.port}/")
        couple.until(lambda: page.request.get(f"{page.url}bob/api/state").json()["room"] == "bedroom", "Bob's state")
        assert page.request.get(f"{page.url}bob/history").ok
