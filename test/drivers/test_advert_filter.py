"""From frames to adverts: identity, motion and bounds."""

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from emulators import payloads

from slad_ros.devices.advert_filter import MAX_DEVICES, AdvertFilter
from slad_ros.devices.beacon_formats import decode
from slad_ros.devices.device_keys import ScannerConfig
from slad_ros.devices.encryption import decrypt_bthome

UUID = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"
MAC = "C0:00:00:00:00:01"


def ear(*wanted, scanner=None, **options):
    advert_filter = AdvertFilter(ScannerConfig(**scanner or {}), wanted, **options)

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


def test_each_new_packet_that_says_open_is_a_use_and_its_repeats_are_not():
    hear = ear()
    steps = [(0, 1, 1), (5, 1, 1), (30, 2, 0), (100, 3, 1), (900, 5, 1), (960, 5, 1), (1000, 6, 0), (1100, 8, 0)]
    said = [hear(t_s, payloads.bthome(f"00{packet:02x} 2d{state:02x}", info=0x44)) for t_s, packet, state in steps]
    assert [advert.moving for advert in said] == [1, 0, 1, 1, 1, 0, 1, 0]


def test_a_door_that_reports_regularly_is_not_used_while_it_stands_open():
    hear = ear()
    assert not any(hear(t_s, payloads.bthome(f"00{t_s:02x} 1a01")).moving for t_s in range(0, 50, 5))


def test_a_beacon_with_no_flag_moves_when_its_acceleration_changes():
    hear = ear()
    steps = [(0, 0), (1, 31), (2, 300), (3, 310), (5, 290), (60, 0)]  # Seconds, and mg along x.
    said = [hear(t_s, {"services": {0xFEAA: bytes.fromhex(f"210108 {x_mg:04x} 0000 03e8")}}) for t_s, x_mg in steps]
    assert [advert.moving for advert in said] == [0, 0, 1, 1, 0, 0]


def test_encrypted_bthome_is_read_with_its_key():
    """The key and the address are those of bthome.io's example, and the packet is sealed here as it describes."""
    address, key = "54:48:E6:8F:80:A5", "231d39c1d7cc1ab1aee224cd096db932"
    example = bytes.fromhex("41 a47266c95f73 00112233 78237214")
    assert decrypt_bthome(bytes.fromhex(key), address, example).hex() == "4002ca0903bf13"
    sealed = AESCCM(bytes.fromhex(key), 4).encrypt(bytes.fromhex("5448e68f80a5 d2fc41 01000000"), b"\x22\1", None)
    packet = payloads.bthome(f"{sealed[:-4].hex()} 01000000 {sealed[-4:].hex()}", info=0x41)
    for given, moving in ((key, True), (key[::-1], None)):
        assert ear(scanner={"bind_keys": {address: given}})(0, packet, address).moving is moving


@pytest.mark.parametrize(
    "irk", ["ec0234a357c8ad05341010a60a397d9b", "9b7d390aa610103405adc857a33402ec", "m305CqYQEDQFrchXozQC7A=="]
)
def test_a_phone_is_the_tag_by_its_key_in_any_spelling(irk):
    hear = ear(scanner={"irk": irk, "receiver": "hall"})
    assert hear(0, payloads.passer_by(), "70:81:94:0D:FB:AA").id == "hall"  # The Bluetooth specification's sample.
    assert hear(1, payloads.passer_by(), "70:81:94:0D:FB:AB") is None


def test_beacons_that_share_an_id_are_noticed_and_can_be_listed_by_address():
    hear, twin = ear(f"{UUID}_1_2", "c0:00:00:00:00:03"), payloads.ibeacon(UUID, 1, 2)
    assert hear(0, twin, "C0:00:00:00:00:03").id == "c0:00:00:00:00:03"
    for t_s in range(60):  # One beacon that changes its address.
        hear(t_s, twin, f"50:00:00:00:00:0{t_s // 10}")
    assert not hear.advert_filter.shared_ids
    for t_s in range(60, 80):
        hear(t_s, twin, f"C0:00:00:00:00:0{t_s % 2}")
    assert hear.advert_filter.shared_ids == {f"{UUID}_1_2"}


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
