"""From frames to adverts: identity, motion and bounds."""

import pytest
from emulators import payloads

from slad_ros.drivers.advert_filter import MAX_DEVICES, AdvertFilter
from slad_ros.drivers.beacon_formats import decode
from slad_ros.io.site.device_keys import ScannerConfig

UUID = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"
MAC = "C0:00:00:00:00:01"


def ear(*wanted, **options):
    advert_filter = AdvertFilter(ScannerConfig(), wanted, **options)

    def hear(t_s, payload, address=MAC, rssi=-60):
        return advert_filter.hear(t_s, address, rssi, decode(payload.get("makers", {}), payload.get("services", {})))

    hear.advert_filter = advert_filter
    return hear


def test_a_movement_counter_shows_motion_across_its_wrap_but_not_after_an_absence():
    hear = ear()
    steps = [(0, 254), (1, 254), (2, 0), (3, 0), (6, 0), (60, 9)]
    assert [hear(t_s, payloads.ruuvi(MAC, count)).moving for t_s, count in steps] == [0, 0, 1, 1, 0, 0]


def test_a_door_sensor_that_speaks_only_when_used_shows_motion_after_any_silence():
    hear = ear()
    hear(0, payloads.bthome("1a00", info=0x44))
    assert hear(5000, payloads.bthome("1a01", info=0x44)).moving


def test_a_beacon_keeps_its_id_across_addresses_and_formats():
    hear = ear("AB" * 16)
    for number in range(3):
        address = f"C0:00:00:00:00:0{number}"
        assert hear(3 * number, payloads.eddystone_tlm(2900), address) is None  # Whose it is, is not yet known.
        assert hear(3 * number + 1, payloads.eddystone_uid("ab" * 16), address).id == "AB" * 16
        advert = hear(3 * number + 2, payloads.eddystone_tlm(2900), address)
        assert (advert.id, advert.battery_v) == ("AB" * 16, 2.9)


def test_any_device_can_be_listed_by_its_address():
    assert ear("c0-00-00-00-00-01")(0, payloads.passer_by()).id == "c0-00-00-00-00-01"


def test_unlisted_beacons_are_kept_only_when_asked_for():
    assert ear("other")(0, payloads.ibeacon(UUID, 1, 2)) is None
    assert ear("other", unlisted=True)(0, payloads.ibeacon(UUID, 1, 2)).id == f"{UUID}_1_2"


@pytest.mark.parametrize("rssi", [127, 0, -127, float("nan")])
def test_an_unknown_strength_is_dropped(rssi):
    assert ear()(0, payloads.ruuvi(MAC), rssi=rssi) is None


def test_an_advert_that_bluez_repeats_counts_once():
    hear = ear()
    assert [bool(hear(t_s, payloads.ruuvi(MAC))) for t_s in (0, 0.001, 0.1)] == [True, False, True]


@pytest.mark.parametrize("wanted", [(), (MAC.lower(),)])
def test_a_crowd_leaves_bounded_tables_and_our_beacon_its_history(wanted):
    hear = ear(*wanted)
    for number in range(3 * MAX_DEVICES):
        hear(number / 100, payloads.ibeacon(UUID, 1, number), f"D0:{number:010X}")
        if number % 100 == 0:
            ours = hear(number / 100, payloads.ruuvi(MAC, movements=number // 100))
    assert ours.moving
    tables = [table for table in vars(hear.advert_filter).values() if isinstance(table, dict)]
    assert max(map(len, tables)) == MAX_DEVICES
