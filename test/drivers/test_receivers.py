"""Ready-made receivers, through a real Mosquitto and the real aioesphomeapi."""

import json
import subprocess
import sys
import time

import pytest
from emulators import payloads, wait_until
from emulators.broker import Broker, MqttPeer, espresense, openmqttgateway
from emulators.esphome_proxy import Proxy

from slad_ros.core.records import Advert, ReceiverStatus
from slad_ros.drivers import connection, esphome, mqtt, mqtt_receivers, receivers
from slad_ros.errors import SladError

TAG, JUG = "c0:00:00:00:00:01", "c0:00:00:00:00:02"
IRK, PRIVATE_ADDRESS = "ec0234a357c8ad05341010a60a397d9b", "70:81:94:0d:fb:aa"  # The Bluetooth specification's sample.
PASSWORD, KEY = "hunter2-hunter2", bytes(range(32))


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "LAST_RETRY_S", 0.25)


@pytest.fixture
def home(broker, listen):
    """A source that is subscribed, and a client to play the receivers."""

    def open_source(source="espresense", wanted=(), names=("Living Room", "hall"), **scanner):
        peer.publish("espresense/rooms/hall/status", "online", retain=True)
        peer.publish("home/hall/LWT", "online", retain=True)
        heard = listen(wanted, receivers=names, scanner={"source": source, "tag": TAG} | scanner, mqtt=broker.keys)
        heard.until_ok()
        return heard, peer

    with MqttPeer(broker.port) as peer:
        yield open_source


def states(heard):
    return {status.id: status.online for status in heard.of(ReceiverStatus)}


def test_espresense_gives_the_tag_under_the_sites_name_for_the_receiver(home):
    heard, peer = home()
    peer.publish(*espresense("living_room", JUG, -50))
    peer.publish(*espresense("living_room", TAG, -61.25, batt=80))
    (advert,) = heard.until(Advert, 1)
    assert (advert.id, advert.radio, advert.rssi_dbm, advert.battery_percent) == ("Living Room", "receiver", -61.25, 80)


UUID = "1de4b189-115e-45f6-b44e-509352269977"
# From ESPresense's issue 41, and from OpenMQTTGateway's docs/use/ble.md.
REAL_ESPRESENSE = '{"id":"dc3056789abc","name":"MH","rssi@1m":-59,"rssi":-75,"mac":"dc3056789abc","raw":2.87,"speed":0}'
REAL_GATEWAY = (
    '{"id":"58:78:20:76:BC:24","mac_type":1,"rssi":-75,"brand":"GENERIC","model":"iBeacon","model_id":"IBEACON",'
    '"mfid":"4c00","uuid":"1de4b189115e45f6b44e509352269977","major":0,"minor":0,"txpower":-66}'
)


@pytest.mark.parametrize(
    ("scanner", "message"),
    [
        ({"tag": "DC:30:56:78:9A:BC"}, ("espresense/devices/dc3056789abc/hall", REAL_ESPRESENSE)),
        ({"tag": f"{UUID}_1_2"}, espresense("hall", JUG, -75, f"iBeacon:{UUID}-1-2")),
        ({"tag": f"iBeacon:{UUID}-1-2"}, espresense("hall", JUG, -75, f"iBeacon:{UUID}-1-2")),
        ({"tag": bytes(range(16)).hex()}, espresense("hall", JUG, -75, "eddy:0001020304040506070809-0a0b0c0d0e0f")),
        ({"tag": "watch:anna"}, espresense("hall", JUG, -75, "watch:anna")),
        ({"irk": IRK}, espresense("hall", PRIVATE_ADDRESS, -75, "apple:1005:9-26")),
        ({"tag": f"irk:{IRK}"}, espresense("hall", JUG, -75, f"irk:{IRK}")),
        ({"source": "theengs", "tag": f"{UUID}_0_0"}, ("home/hall/BTtoMQTT/58782076BC24", REAL_GATEWAY)),
    ],
)
def test_each_way_of_naming_the_tag(home, scanner, message):
    heard, peer = home(**scanner)
    peer.publish(*message)
    assert [(advert.id, advert.rssi_dbm) for advert in heard.until(Advert, 1)] == [("hall", -75)]


def test_an_object_heard_by_several_receivers_moves_once(home, monkeypatch):
    monkeypatch.setattr("slad_ros.devices.advert_filter.ECHO_S", 60)
    heard, peer = home("openmqttgateway", [JUG])
    for objects in ("2200", "2201"):
        for gateway in ("hall", "living_room"):
            peer.publish(*openmqttgateway(gateway, JUG, -70, **payloads.bthome(objects)))
    peer.publish("home/hall/BTtoMQTT/C00000000002", json.dumps({"id": JUG, "presence": "absent"}))
    peer.publish(*openmqttgateway("hall", TAG, -60))
    adverts = [(advert.id, advert.radio, advert.moving) for advert in heard.until(Advert, 3)]
    assert adverts == [(JUG, "ble", False), (JUG, "ble", True), ("hall", "receiver", None)]
    assert "malformed" not in heard.source.status().counts


def test_retained_repeated_and_bad_messages_are_dropped_and_counted(broker, home, monkeypatch):
    monkeypatch.setattr(mqtt_receivers, "REPEAT_S", 60)
    topic, good = espresense("hall", TAG, -60)
    with MqttPeer(broker.port) as earlier:
        earlier.publish(*espresense("hall", TAG, -40), retain=True)
    heard, peer = home()
    report = json.loads(good)
    bad = [b"\xff\xfe", "", "{", "[]", "null", "[" * 3000, json.dumps({"id": TAG})]
    bad += [json.dumps(report | {"rssi": rssi}) for rssi in (None, "loud", float("nan"), 1e999, 0, True, [1], 10**400)]
    bad += [json.dumps(report | {"mac": mac}) for mac in (5, None, "a" * 500)]
    for payload in [good, good, *bad, " " * 5000 + good, espresense("hall", TAG, -61)[1]]:
        peer.publish(topic, payload)
    assert [advert.rssi_dbm for advert in heard.until(Advert, 2)] == [-60, -61]
    counts = heard.source.status().counts
    assert [counts[name] for name in ("retained", "repeated", "oversized", "malformed")] == [1, 1, 1, len(bad)]
    assert counts["reconnects"] == 0


def test_a_flood_is_cut_off_and_costs_other_receivers_nothing(home, monkeypatch):
    monkeypatch.setattr(receivers, "MAX_REPORTS_PER_S", 0.001)
    heard, peer = home()
    for number in range(150):
        peer.publish(*espresense("hall", TAG, -50 - number / 10))
        peer.publish(*espresense(f"stranger{number}", JUG, -50))
    peer.publish(*espresense("living_room", TAG, -70))
    assert heard.until(Advert, 101)[-1].id == "Living Room"
    assert heard.source.status().counts["too_frequent"] == 50
    assert (len(states(heard)), len(heard.source.receivers())) == (2, 2 + receivers.MAX_UNLISTED)


def test_a_receiver_that_dies_and_a_broker_that_restarts_are_named_and_come_back(broker, home):
    heard, _ = home()
    status = "espresense/rooms/living_room/status"
    with MqttPeer(broker.port, will=(status, "offline")) as receiver:
        receiver.publish(status, "online", retain=True)
        wait_until(lambda: states(heard) == {"hall": True, "Living Room": True})
        receiver.die()
        heard.until_fault("Offline: Living Room")
    assert states(heard) == {"hall": True, "Living Room": False}
    broker.stop()
    heard.until_fault(f"port {broker.port} cannot be reached")
    assert states(heard) == {"hall": False, "Living Room": False}
    broker.start()
    heard.until_fault("No receiver is online")
    with MqttPeer(broker.port) as peer:
        wait_until(lambda: peer.publish(*espresense("hall", TAG, -60)) or heard.of(Advert))
    assert states(heard) == {"hall": True, "Living Room": False}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "No receiver is online"),
        ({"password": {"env": "BROKER_PASSWORD"}}, "No receiver is online"),
        ({"password": {"env": "NOT_SET"}}, "NOT_SET is not set"),
        ({"password": PASSWORD + "x"}, "refuses us"),
        ({"ca_file": None}, "not trusted"),
        ({"host": "127.0.0.1"}, "not trusted"),  # Not the name in the certificate.
        ({"ca_file": None, "tls": False}, "mqtt.tls"),
    ],
)
def test_password_and_tls(tmp_path, listen, monkeypatch, change, words):
    monkeypatch.setenv("BROKER_PASSWORD", PASSWORD)
    monkeypatch.setattr(mqtt, "CONNECT_S", 3.0)
    (tmp_path / "password").write_text(PASSWORD + "\n")
    with Broker(tmp_path, login=("slad", PASSWORD), tls=True) as broker:
        keys = {"host": "localhost", "port": broker.port, "username": "slad", "tls": True}
        keys |= {"password": {"file": str(tmp_path / "password")}, "ca_file": str(broker.ca_file)}
        heard = listen(scanner={"source": "espresense", "tag": TAG}, mqtt=keys | change)
        heard.until_fault(words)
        assert PASSWORD not in repr(heard.source.status())


def test_esphome_proxies_relay_the_tag_and_objects_and_come_back(listen):
    # The advert in custom-components/ble_monitor's test of the KKM K6.
    kkm = bytes.fromhex("0201060303AAFE1216AAFE2101070e5b16531f95FFFCFFEC03EB")
    with Proxy() as hall, Proxy(key=KEY) as loft:
        scanner = {
            "source": "esphome",
            "irk": IRK,
            "proxies": {"hall": hall.host, "loft": {"host": loft.host, "key": KEY.hex()}},
        }
        heard = listen([JUG], receivers=["Hall", "loft"], scanner=scanner)
        wait_until(lambda: hall.subscriber and loft.subscriber)
        hall.advertise(PRIVATE_ADDRESS, -58, b"\x02\x01\x06")
        heard.until(Advert, 1)
        loft.advertise(JUG, -80, kkm)
        tag, jug = heard.until(Advert, 2)
        assert (tag.id, tag.rssi_dbm, jug.id, jug.battery_v) == ("Hall", -58, JUG, 3.675)
        assert jug.accel_mps2[2] == pytest.approx(1.003 * 9.80665)
        loft.reboot()
        wait_until(lambda: any(status.id == "loft" and not status.online for status in heard.of(ReceiverStatus)))
        wait_until(lambda: loft.subscriber)
        loft.advertise(JUG, -80, kkm)
        heard.until_ok()
        assert states(heard) == {"Hall": True, "loft": True}


@pytest.mark.parametrize(
    ("firmware", "keys", "words"),
    [
        ({"taken": True}, {}, "serves one client"),
        ({"key": KEY}, {}, "needs its encryption key"),
        ({"key": KEY}, {"key": KEY[::-1].hex()}, "needs its encryption key"),
        ({"key": KEY}, {"key": {"env": "NOT_SET"}}, "NOT_SET is not set"),
    ],
)
def test_a_proxys_faults_are_named(listen, firmware, keys, words):
    with Proxy(**firmware) as proxy:
        proxies = {"hall": {"host": proxy.host, **keys}}
        heard = listen(scanner={"source": "esphome", "tag": TAG, "proxies": proxies, "silence_s": 0.3})
        heard.until_fault(words)
        wait_until(lambda: states(heard) == {"hall": False})


def test_a_proxy_that_has_nothing_to_send_stays_online(listen, monkeypatch):
    monkeypatch.setattr(esphome, "RESUBSCRIBE_S", 0.5)
    with Proxy() as proxy:
        heard = listen(scanner={"source": "esphome", "tag": TAG, "proxies": {"hall": proxy.host}, "silence_s": 0.1})
        wait_until(lambda: proxy.subscriber)
        proxy.advertise(TAG, -58, b"\x02\x01\x06")
        wait_until(lambda: proxy.subscriptions > 2)
        proxy.advertise(TAG, -59, b"\x02\x01\x06")
        assert [advert.rssi_dbm for advert in heard.until(Advert, 2)] == [-58, -59]
        assert [status.online for status in heard.of(ReceiverStatus)] == [True]
        assert heard.source.status().ok


@pytest.mark.parametrize(("logs", "words"), [(True, "was taken by Home Assistant 2026.8"), (False, "seems to have")])
def test_a_proxy_that_another_client_takes_is_reported_and_left_to_it(listen, logs, words):
    with Proxy() as proxy:
        scanner = {"source": "esphome", "tag": TAG, "proxies": {"hall": proxy.host}, "silence_s": 600 if logs else 1}
        heard = listen(scanner=scanner)
        wait_until(lambda: proxy.subscriber)
        proxy.advertise(JUG, -70, b"\x02\x01\x06")
        proxy.give_to("Home Assistant 2026.8", logs)
        heard.until_fault(words)
        time.sleep(4 * connection.LAST_RETRY_S)
        assert (proxy.subscriptions, states(heard)) == (1, {"hall": False})


@pytest.mark.parametrize("held_by", ["Home Assistant 2026.8", "slad_ros 0a1b2c"])
def test_taking_a_proxy_from_another_program_is_said(listen, held_by):
    with Proxy(held_by=held_by) as proxy:
        heard = listen(scanner={"source": "esphome", "tag": TAG, "proxies": {"hall": proxy.host}})
        status = wait_until(lambda: (now := heard.source.status()).streaming and now)
        assert (f"hall from {held_by}" in status.message) == held_by.startswith("Home")


def test_a_name_with_no_latin_letter_is_matched_by_its_empty_topic_level(home):
    heard, peer = home(names=("Кухня", "hall", "Küche"))
    peer.publish("espresense/rooms//status", "online")
    for slug in ("", "k_che"):
        peer.publish(*espresense(slug, TAG, -60))
    assert [advert.id for advert in heard.until(Advert, 2)] == ["Кухня", "Küche"]
    assert states(heard) == {"hall": True, "Кухня": True, "Küche": True}


def test_other_firmware_keeps_names_in_any_script_apart(home):
    heard, peer = home("openmqttgateway", names=("Кухня 1", "Спальня 1", "hall"))
    peer.publish(*openmqttgateway("кухня_1", TAG, -60))
    assert [advert.id for advert in heard.until(Advert, 1)] == ["Кухня 1"]


@pytest.mark.parametrize(
    ("scanner", "names", "words"),
    [
        ({"source": "espresense", "tag": TAG}, ["Кухня", "Κουζίνα"], "cannot be told apart"),
        ({"source": "espresense", "tag": TAG}, ["Кухня 1", "Спальня 1"], "only the Latin letters"),
        ({"source": "theengs", "irk": IRK}, ["hall"], "--identities"),
    ],
)
def test_receivers_that_cannot_work_are_refused_at_the_start(listen, scanner, names, words):
    with pytest.raises(SladError, match=words):
        listen(receivers=names, scanner=scanner, mqtt={"host": "127.0.0.1"})


def test_a_receiver_that_was_renamed_is_shown_with_the_name_that_is_missing(home):
    heard, peer = home()
    peer.publish(*espresense("lounge", TAG, -50))
    heard.until_fault("not in the site: lounge")
    assert "renamed from Living Room" in heard.source.status().message


def test_none_of_their_libraries_is_loaded_until_it_is_used():
    program = "import sys, slad_ros.nodes.beacon_scanner, slad_ros.nodes.imu_driver, slad_ros.commissioning.doctor"
    run = subprocess.run([sys.executable, "-c", f"{program}; print(*sys.modules)"], capture_output=True, text=True)
    assert {"paho", "aioesphomeapi", "cryptography", "bleak", "rclpy"} & set(run.stdout.split()) == {"rclpy"}
