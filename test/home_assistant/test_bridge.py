"""What Home Assistant is sent, through a real Mosquitto."""

import json
import shutil
import time
from contextlib import closing
from pathlib import Path

import pytest
from emulators import wait_until
from emulators.broker import Broker, MqttPeer
from typer.testing import CliRunner

from slad_ros.cli.main import app
from slad_ros.core.site import Site
from slad_ros.devices.device_keys import MqttConfig
from slad_ros.drivers import connection
from slad_ros.drivers.mqtt import MqttSession
from slad_ros.errors import SladError
from slad_ros.home_assistant import bridge
from slad_ros.home_assistant.entities import ACTIVITY, EVENT, ROOM, Resident
from slad_ros.home_assistant.identity import Identity
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.owner import claim

CONFIG, AVAILABILITY = "homeassistant/sensor/slad_anna/room/config", "slad/anna/availability"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "LAST_RETRY_S", 0.25)
    monkeypatch.setattr(bridge, "SUBSCRIBE_S", 0.1)


def started(broker, name="", person="anna", state="state"):
    identity = Identity(broker.ca_file.with_name(state), person, name)
    link = bridge.HomeAssistantBridge(MqttConfig(**broker.keys), identity, Resident(Site()).may_have)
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
            wait_until(lambda: len(late.messages) == 7)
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


def retained(broker):
    with MqttPeer(broker.port, "#") as peer:
        peer.publish("end", "x")
        wait_until(lambda: peer.history("end"))
        return {topic: text for topic, text in peer.latest().items() if topic != "end"}


def online(broker, count):
    def found():
        ids = [topic.split("/")[1] for topic, text in retained(broker).items() if text == "online"]
        return len(ids) == count and ids

    return set(wait_until(found))


def test_two_flats_that_start_together_with_no_names_are_two_devices_and_stay_so(broker):
    with started(broker, person="resident", state="a"), started(broker, person="resident", state="b"):
        both = online(broker, 2)
    assert "resident" in both
    for state in ("b", "a"):
        online_before = wait_until(lambda: "online" not in retained(broker).values())
        with started(broker, "Named since", "resident", state):
            both -= online(broker, 1)
    assert online_before and not both


def test_a_gateway_of_an_earlier_release_keeps_its_ids_and_a_new_one_does_not_take_them(broker, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored/bd1e6f9/tag/state", tmp_path / "old")
    with MqttPeer(broker.port, "#") as peer:
        peer.publish("homeassistant/sensor/slad_resident/room/config", "{}", retain=True)
        wait_until(lambda: peer.messages)
    with started(broker, "", "resident", "new"), started(broker, "Flat 3", "resident", "named"):
        assert "flat_3" in (ids := online(broker, 2)) and "resident" not in ids
        with started(broker, "Flat 1", "resident", "old"):
            assert online(broker, 3) - ids == {"resident"}
            assert (
                json.loads(retained(broker)["homeassistant/sensor/slad_resident/room/config"])["device"]["name"]
                == "Flat 1"
            )


def test_a_stop_leaves_nothing_of_the_resident_on_the_broker_and_after_a_kill_an_erase_does(broker, tmp_path):
    (tmp_path / "site.yaml").write_text(json.dumps({"mqtt": broker.keys | {"home_assistant": True}}))
    claim(tmp_path / "state", read_site(tmp_path / "site.yaml"), "anna", played=False)

    def personal():
        return {topic for topic in retained(broker) if topic.startswith("slad/")} - {AVAILABILITY, "slad/anna/gateway"}

    with started(broker):
        wait_until(lambda: "slad/anna/room" in personal())
    assert personal() == set()
    with MqttPeer(broker.port, "#") as peer:
        peer.publish("slad/anna/object_jug_last_use", "2025-01-01", retain=True)
        peer.publish("slad/bert/room", "hall", retain=True)
        wait_until(lambda: peer.history("slad/bert/room"))
    assert CliRunner().invoke(app, ["erase", "--state", str(tmp_path / "state"), "--yes"]).exit_code == 0
    assert personal() == {"slad/bert/room"}


def test_a_broker_off_this_machine_is_reached_by_tls_unless_the_site_says_not(broker):
    hosts = {"localhost": False, "127.0.0.1": False, "::1": False, "192.0.2.7": True, "broker.invalid": True}
    assert {host: MqttConfig(host=host).uses_tls for host in hosts} == hosts
    assert MqttConfig(host="192.0.2.7", tls=False).tcp_port == 1883
    # This spelling of loopback is not known for one, so it stands for another machine.
    with pytest.raises(SladError, match="tls: false"), MqttSession(MqttConfig(host="127.1", port=broker.port)):
        pass
    with MqttSession(MqttConfig(host="127.1", port=broker.port, tls=False)):
        pass
