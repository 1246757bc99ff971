"""The decoders. Ruuvi's vectors are its specification's, and BTHome's are the examples of bthome-ble.

Estimote, Eddystone and iBeacon publish layouts but no vectors, so those bytes are laid out here field by field.
"""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slad_ros.devices.beacon_formats import _BTHOME_SIZES, BeaconFrame, decode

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
        ("40 002e 0164 1e01 2e34 451601", {"packet": 46, "battery_percent": 100}),
        ("40 0c020c", {"battery_v": 3.074}),
        ("40 0001 0b000000 4a0d09 0133 0ce90c", {"packet": 1, "battery_percent": 51, "battery_v": 3.305}),
        ("40 015d fe5d09 2201", {"battery_percent": 93}),  # Nothing after an unknown object can be found.
        ("40 2201", {"moving": True}),
        ("40 2200 2c01", {"moving": True}),
        ("40 2c00", {"moving": False}),
        ("44 0002 0164 05903300 2101", {"moving": True, "battery_percent": 100, "on_event": True, "packet": 2}),
        ("44 1a01", {"motion_mark": 1, "on_event": True}),
        ("40 530c48656c6c6f20576f726c6421 2201", {"moving": True}),
        ("42 b2188d38c1a4 04138a01 2201", {"moving": True}),  # The address comes first.
        ("40 0161 0c02", {"battery_percent": 97}),
        ("41 a47266c95f730011223378237214", {"encrypted": True}),
    ],
)
def test_bthome(digits, said):
    assert service(0xFCD2, digits) == [BeaconFrame("BTHome", by_address=True, **said)]


def test_our_sizes_of_bthomes_objects_are_the_reference_librarys():
    table = pytest.importorskip("bthome_ble.const").MEAS_TYPES
    fixed = {
        key: kind.data_length for key, kind in table.items() if kind.data_format not in ("raw", "string", "command")
    }
    assert fixed.items() <= _BTHOME_SIZES.items()


# KKM and MOKO: the vectors of theengs/decoder. Minew: those of reelyactive/advlib-ble-services.
@pytest.mark.parametrize(
    ("number", "digits", "accel_g", "battery"),
    [
        (0xFEAA, "21010b0c1318000021fffdfc12", (0.033, -0.003, -1.006), 3.091),
        (0xFEAA, "21010f0e5bf2f42da1fe2cffd203a9", (-0.468, -0.046, 0.937), 3.675),
        (0xFEAA, "2101070e5b154f2169", None, 3.675),
        (0xFEAB, "60000a010007154039c0fa000bf901f40c93fe3487", (0.340, 0.924, -0.096), 3.065),
        (0xFEAB, "70000a011201ee0caf03def14635998a", None, 3.247),
        (0xFFE1, "a10364ff8000000080aabbccddeeff", (-0.5, 0, 0.5), 100),
    ],
)
def test_beacons_that_send_acceleration(number, digits, accel_g, battery):
    (frame,) = service(number, digits)
    assert (frame.by_address, frame.battery_v or frame.battery_percent) == (True, battery)
    assert frame.accel_mps2 == (accel_g and pytest.approx([G * value for value in accel_g]))


@pytest.mark.parametrize(
    ("number", "digits", "moving"),
    [
        (0x5242, "4164C6B545F6F18E0606040100", True),  # Holyiot's are from custom-components/ble_monitor.
        (0x5242, "4164C6B545F6F18E0606034C00", None),
        (0xFFE1, "a118321234567801aabbccddeeff", True),
        (0xFFE1, "a111320001aabbccddeeff", True),
    ],
)
def test_cheap_beacons_that_send_a_flag(number, digits, moving):
    assert service(number, digits)[0].moving is moving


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
@given(
    st.sampled_from(
        [b"", b"\5", b"\x22", b"\x40", b"\x42", b"\0", b"\x20\0", b"\2\x15", b"\x21\1", b"\x41", b"\x60", b"\xa1\3"]
    ),
    st.binary(max_size=40),
)
def test_any_bytes_decode_to_possible_values(head, rest):
    data = head + rest
    for frame in decode(
        dict.fromkeys((0x0499, 0x004C), data), dict.fromkeys((0xFE9A, 0xFCD2, 0xFEAA, 0xFEAB, 0xFFE1, 0x5242), data)
    ):
        assert 0 <= (frame.battery_percent or 0) <= 100
        assert all(abs(value) <= 128 * G for value in frame.accel_mps2 or ())
