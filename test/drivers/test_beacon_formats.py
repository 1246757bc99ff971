"""The decoders. Ruuvi's vectors are its specification's, and BTHome's are the examples of bthome-ble.

Estimote, Eddystone and iBeacon publish layouts but no vectors, so those bytes are laid out here field by field.
"""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slad_ros.drivers.beacon_formats import BeaconFrame, decode

G = 9.80665
MAC = "cb:b8:33:4c:88:4f"


def maker(company, digits):
    return decode({company: bytes.fromhex(digits)}, {})


def service(number, digits):
    return decode({}, {number: bytes.fromhex(digits)})


@pytest.mark.parametrize(
    ("digits", "accel_g", "battery_v", "movements"),
    [
        ("0512FC5394C37C0004FFFC040CAC364200CDCBB8334C884F", (0.004, -0.004, 1.036), 2.977, 66),
        ("057FFFFFFEFFFE7FFF7FFF7FFFFFDEFEFFFECBB8334C884F", (32.767,) * 3, 3.646, 254),
        ("058001000000008001800180010000000000CBB8334C884F", (-32.767,) * 3, 1.6, 0),
    ],
)
def test_ruuvi(digits, accel_g, battery_v, movements):
    (frame,) = maker(0x0499, digits)
    assert (frame.id, frame.battery_v, frame.motion_mark) == (MAC, battery_v, movements)
    assert frame.accel_mps2 == pytest.approx([G * value for value in accel_g])


def test_ruuvis_reserved_values_say_nothing():
    assert maker(0x0499, "058000FFFFFFFF800080008000FFFFFFFFFFFFFFFFFFFFFF") == [BeaconFrame("Ruuvi", by_address=True)]


@pytest.mark.parametrize(
    ("digits", "said"),
    [
        ("40 02ca09 03bf13", {}),
        ("40 002e 0164 1e01 2e34 451601", {"battery_percent": 100}),
        ("40 0c020c", {"battery_v": 3.074}),
        ("40 0001 0b000000 4a0d09 0133 0ce90c", {"battery_percent": 51, "battery_v": 3.305}),
        ("40 015d fe5d09 2201", {"battery_percent": 93}),  # Nothing after an unknown object can be found.
        ("40 2201", {"moving": True}),
        ("40 2200 2c01", {"moving": True}),
        ("40 2c00", {"moving": False}),
        ("40 2101", {}),  # A detector that sees a person has not moved itself.
        ("44 1a01", {"motion_mark": 1, "on_event": True}),
        ("40 530c48656c6c6f20576f726c6421 2201", {"moving": True}),
        ("42 b2188d38c1a4 04138a01 2201", {"moving": True}),  # The address comes first.
        ("40 0161 0c02", {"battery_percent": 97}),
        ("41 a47266c95f730011223378237214", {"encrypted": True}),
    ],
)
def test_bthome(digits, said):
    assert service(0xFCD2, digits) == [BeaconFrame("BTHome", by_address=True, **said)]


def test_estimote_says_motion_in_subframe_a_and_battery_in_b():
    (a,) = service(0xFE9A, "22 47a038d5eb032640 00 7f8140 4105 f1 fc988801")
    assert (a.id, a.moving) == ("47a038d5eb032640", True)
    assert a.accel_mps2 == pytest.approx((2 * G, -2 * G, 128 / 127 * G))
    assert service(0xFE9A, "22 47a038d5eb032640 00 000040 4105 fc fc988801")[0].moving is False
    # 3001 mV is 0b101110_111001: the low six bits top byte 17, beside two of the temperature.
    (b,) = service(0xFE9A, "22 47a038d5eb032640 01 000000 00 0000 00 e72e 55")
    assert b == BeaconFrame("Estimote", a.id, battery_v=3.001, battery_percent=85)
    assert service(0xFE9A, "22 47a038d5eb032640 01 000000 00 0000 00 fcff ff") == [BeaconFrame("Estimote", a.id)]


def test_eddystone_power_is_at_0_m_and_ibeacons_at_1_m():
    uid = "edd1ebeac04e5defa017" + "0123456789ab"
    for reserved in ("0000", ""):
        assert service(0xFEAA, f"00 ee {uid} {reserved}") == [BeaconFrame("Eddystone", uid, rssi_at_1m_dbm=-59)]
    assert service(0xFEAA, "20 00 0bb8 1480 00000001 00000001") == [BeaconFrame("Eddystone", battery_v=3.0)]
    assert service(0xFEAA, "20 00 0000 8000 00000001 00000001") == [BeaconFrame("Eddystone")]
    assert maker(0x004C, "0215 e2c56db5dffb48d2b060d0f5a71096e0 0001 0102 c5") == [
        BeaconFrame("iBeacon", "e2c56db5-dffb-48d2-b060-d0f5a71096e0_1_258", rssi_at_1m_dbm=-59)
    ]


@pytest.mark.parametrize(
    ("number", "digits"),
    [(0xFCD2, "20 2201"), (0xFE9A, "32" + "00" * 19), (0xFE9A, "00" * 20), (0xFEAA, "30" + "00" * 9)],
)
def test_other_versions_and_frame_types_are_not_guessed_at(number, digits):
    assert service(number, digits) == []


@settings(max_examples=300)
@given(st.sampled_from([b"", b"\5", b"\x22", b"\x40", b"\x42", b"\0", b"\x20\0", b"\2\x15"]), st.binary(max_size=40))
def test_any_bytes_decode_to_possible_values(head, rest):
    data = head + rest
    for frame in decode(dict.fromkeys((0x0499, 0x004C), data), dict.fromkeys((0xFE9A, 0xFCD2, 0xFEAA), data)):
        assert 0 <= (frame.battery_percent or 0) <= 100
        assert all(abs(value) < 33 * G for value in frame.accel_mps2 or ())
