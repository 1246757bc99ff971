"""The scanner, through the real bleak and a private D-Bus."""

import gc
import socket
from pathlib import Path

import pytest
from emulators import payloads, wait_until

from slad_ros.core.records import Advert
from slad_ros.drivers import bluetooth, connection

SCAN = {"source": "bluetooth"}
UUID = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"
ADDRESS = "C0:00:00:00:00:01"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "LAST_RETRY_S", 0.25)


def test_all_five_formats_are_heard_and_a_passing_phone_is_not(bluez, listen):
    beacons = {
        "0011223344556677": payloads.estimote("0011223344556677", moving=True),
        "cb:b8:33:4c:88:4f": payloads.ruuvi("CB:B8:33:4C:88:4F"),
        "c0:00:00:00:00:02": payloads.bthome("0161"),
        f"{UUID}_1_2": payloads.ibeacon(UUID, 1, 2),
        "ab" * 16: payloads.eddystone_uid("ab" * 16),
    }
    bluez.keep_advertising("D0:00:00:00:00:00", -40, **payloads.passer_by())
    for number, payload in enumerate(beacons.values()):
        bluez.keep_advertising(f"C0:00:00:00:00:0{number}", -60 - number, **payload)
    adverts = listen(scanner=SCAN).until(Advert, 15)  # Unchanged adverts must keep coming.
    assert {(a.id, a.rssi_dbm) for a in adverts} == {(name, -60 - number) for number, name in enumerate(beacons)}
    assert {a.id for a in adverts if a.moving} == {"0011223344556677"}


def test_small_rssi_changes_come_through(bluez, listen):
    heard = listen(scanner=SCAN)
    wait_until(lambda: bluez.scanning)
    for rssi in (-60, -61, -63, -62):
        bluez.advertise(ADDRESS, rssi, **payloads.ibeacon(UUID, 1, 2))
    assert [advert.rssi_dbm for advert in heard.until(Advert, 4)] == [-60, -61, -63, -62]


@pytest.mark.parametrize("name", ["kitchen", None])
def test_a_fixed_receiver_reports_only_the_tag_under_its_own_name(bluez, listen, name):
    bluez.keep_advertising(ADDRESS, -55, **payloads.ibeacon(UUID, 1, 2))
    bluez.keep_advertising("C0:00:00:00:00:02", -70, **payloads.ibeacon(UUID, 1, 3))
    adverts = listen(scanner={**SCAN, "receiver": name, "tag": f"{UUID.upper()}_1_2"}).until(Advert, 4)
    assert {(a.id, a.radio, a.rssi_dbm) for a in adverts} == {(name or socket.gethostname(), "receiver", -55)}


def test_it_recovers_from_each_fault(bluez, listen):
    bluez.keep_advertising(ADDRESS, -60, **payloads.bthome("0161"))
    bluez.plugged_in = False
    heard = listen(scanner={**SCAN, "silence_s": 0.5})
    heard.until_fault("No Bluetooth adapters")
    bluez.plugged_in = True
    heard.until_ok()
    bluez.powered = False
    heard.until_fault("powered")
    bluez.powered = True
    heard.until_ok()
    for fault in (bluez.stall, bluez.restart_bus):
        scans = bluez.scans_started
        fault()
        wait_until(lambda scans=scans: bluez.scans_started > scans)
        heard.until(Advert, len(heard.of(Advert)) + 2)
    heard.source.close()
    wait_until(lambda: not bluez.scanning)


def test_a_scan_that_has_met_many_devices_is_started_anew(bluez, listen, monkeypatch):
    monkeypatch.setattr(bluetooth, "MAX_DEVICES", 20)
    heard = listen(scanner=SCAN)
    wait_until(lambda: bluez.scanning)
    for number in range(21):
        bluez.advertise(f"D0:00:00:00:00:{number:02X}", -80, **payloads.passer_by())
    wait_until(lambda: bluez.scans_started == 2)
    bluez.keep_advertising(ADDRESS, -60, **payloads.bthome("0161"))
    assert {advert.id for advert in heard.until(Advert, 3)} == {ADDRESS.lower()}


def test_no_bus_and_no_such_adapter_are_named(bluez, listen, monkeypatch, tmp_path):
    listen(scanner={**SCAN, "adapter": "hci7"}).until_fault("hci7")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/gone")
    listen(scanner=SCAN).until_fault("D-Bus cannot be reached")


def test_reconnecting_leaks_no_connection(bluez, listen, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_RETRY_S", 0.001)
    monkeypatch.setattr(connection, "LAST_RETRY_S", 0.001)
    bluez.powered = False
    gc.collect()
    before = len(list(Path("/proc/self/fd").iterdir()))
    heard = listen(scanner=SCAN)
    wait_until(lambda: heard.source.status().counts["reconnects"] >= 50)
    assert len(list(Path("/proc/self/fd").iterdir())) < before + 15
