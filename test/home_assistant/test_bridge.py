"""What Home Assistant is sent, through a real Mosquitto."""

import json
import time
from contextlib import closing

import pytest
from emulators import wait_until
from emulators.broker import Broker, MqttPeer

from slad_ros.core.site import Site
from slad_ros.devices.device_keys import MqttConfig
from slad_ros.drivers import connection
from slad_ros.home_assistant import bridge
from slad_ros.home_assistant.entities import ACTIVITY, EVENT, ROOM, Resident

CONFIG, AVAILABILITY = "homeassistant/sensor/slad_anna/room/config", "slad/anna/availability"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "LAST_RETRY_S", 0.25)
    monkeypatch.setattr(bridge, "SUBSCRIBE_S", 0.1)


def started(broker):
    link = bridge.HomeAssistantBridge(MqttConfig(**broker.keys), "anna", Resident(Site()).may_have)
    link.show({ROOM: "hall", ACTIVITY: "sitting", EVENT: None}, available=True)
    return closing(link.start())


def test_states_are_retained_and_sent_on_change_and_events_are_sent_once(broker):
    with MqttPeer(broker.port, "#") as peer, started(broker) as link:
        wait_until(lambda: peer.history(AVAILABILITY))
        assert peer.messages[-1][0] == AVAILABILITY
        link.announce({"event_type": "room_changed"})
        link.show({ROOM: "loft", ACTIVITY: "sitting", EVENT: None}, available=True)
        wait_until(lambda: peer.history("slad/anna/event") and peer.history("slad/anna/room") == ["hall", "loft"])
        assert (peer.history("slad/anna/activity"), len(peer.history(CONFIG))) == (["sitting"], 1)
        with MqttPeer(broker.port, "#") as late:
            wait_until(lambda: len(late.messages) == 6)
        assert "slad/anna/event" not in late.latest()
        assert late.latest()[json.loads(late.latest()[CONFIG])["state_topic"]] == "loft"
        link.close()
        wait_until(lambda: peer.history(AVAILABILITY) == ["online", "offline"])


def test_all_is_sent_again_when_home_assistant_or_the_broker_restarts(broker):
    with started(broker) as link:
        with MqttPeer(broker.port, "#") as peer:
            wait_until(lambda: peer.history(AVAILABILITY))
            peer.publish("homeassistant/status", "online")
            wait_until(lambda: len(peer.history(CONFIG)) == len(peer.history("slad/anna/room")) == 2)
        broker.stop()
        wait_until(lambda: "cannot be reached" in link.status().message)
        link.show({ROOM: "loft", EVENT: None}, available=False)
        link.announce({"event_type": "left_home"})
        broker.start()
        with MqttPeer(broker.port, "#") as peer:
            wait_until(lambda: peer.history(CONFIG) and peer.history("slad/anna/room") == ["loft"])
            link.show({ROOM: "loft", EVENT: None}, available=True)
            wait_until(lambda: peer.history(AVAILABILITY)[-1:] == ["online"])
            link.show({ROOM: "hall", EVENT: None}, available=True)
            wait_until(lambda: peer.history("slad/anna/room")[-1] == "hall")
            assert not peer.history("slad/anna/event")  # Home Assistant does not listen yet.
            peer.publish("homeassistant/status", "online")
            assert json.loads(wait_until(lambda: peer.history("slad/anna/event"))[0]) == {"event_type": "left_home"}


def test_events_wait_while_home_assistant_is_offline_but_not_for_ever(broker, monkeypatch):
    monkeypatch.setattr(bridge, "RESTART_S", 1.0)
    with MqttPeer(broker.port, "#") as peer:
        start_s = time.monotonic()
        peer.publish("homeassistant/status", "offline", retain=True)
        with started(broker) as link:
            wait_until(lambda: peer.history(AVAILABILITY))
            link.show({ROOM: "loft", EVENT: None}, available=True)
            wait_until(lambda: "loft" in peer.history("slad/anna/room"))
            for kind in ("left_home", "came_home"):
                link.announce({"event_type": kind})
            wait_until(lambda: len(peer.history("slad/anna/event")) == 2)
    assert time.monotonic() - start_s > 1.0
    assert [json.loads(text)["event_type"] for text in peer.history("slad/anna/event")] == ["left_home", "came_home"]


def test_an_object_that_has_left_the_site_is_removed(broker):
    gone, other = (f"homeassistant/sensor/slad_{name}/object_jug_0_place/config" for name in ("anna", "bert"))
    with MqttPeer(broker.port, "homeassistant/#") as peer:
        for topic in (gone, other):
            peer.publish(topic, "{}", retain=True)
        with started(broker):
            wait_until(lambda: peer.history(gone) == ["{}", ""])
        assert peer.history(other) == ["{}"]


def test_a_broker_that_silently_drops_our_messages_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(bridge, "ECHO_S", 0.2)
    with Broker(tmp_path, acl="topic read #\n") as broker, started(broker) as link:
        wait_until(lambda: "drops our messages" in link.status().message)
