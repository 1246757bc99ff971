"""Decoders for the beacons' payloads.

Estimote telemetry, Ruuvi 5, BTHome v2, Eddystone and iBeacon follow their makers' specifications. The cheap motion
beacons follow the layouts that other projects have found: theengs/decoder for KKM, Blue Charm and MOKO,
custom-components/ble_monitor for Holyiot, and reelyactive/advlib-ble-services for Minew.

bthome-ble is not used, since it needs Python 3.11 and brings Home Assistant's Bluetooth stack into each scanner. A
test holds our table of BTHome's objects to its own.
"""

import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from slad_ros.devices.device_keys import ACCEL_UNITS_MPS2, Vector

G_MPS2 = ACCEL_UNITS_MPS2["g"]
EDDYSTONE_LOSS_AT_1M_DB = 41


@dataclass(frozen=True, slots=True)
class BeaconFrame:
    """What one payload says. `None` is what it does not say."""

    format: str
    id: str | None = None
    by_address: bool = False  # The device has a fixed address, and sends no other id.
    moving: bool | None = None
    motion_mark: int | None = None  # A movement counter or a door's state: when it changes, the thing has moved.
    on_event: bool = False  # Sent when something happens, rather than regularly.
    packet: int | None = None  # A packet id, which stays the same while one event is repeated.
    accel_mps2: Vector | None = None
    battery_percent: float | None = None
    battery_v: float | None = None
    rssi_at_1m_dbm: float | None = None
    encrypted: bool = False
    payload: bytes = field(default=b"", compare=False, repr=False)  # Kept only while it is encrypted.


def decode(maker_data: Mapping[int, bytes], service_data: Mapping[int, bytes]) -> list[BeaconFrame]:
    """The frames in an advert, by company id and by 16-bit service. Those that say the most come first.

    >>> decode({}, {0xFCD2: bytes.fromhex("40 0161 2201")})[0].moving
    True
    """
    payloads: list[tuple[Callable[[bytes], BeaconFrame | None], bytes | None]] = [
        (_estimote, service_data.get(0xFE9A)),
        (_ruuvi, maker_data.get(0x0499)),
        (_bthome, service_data.get(0xFCD2)),
        (_holyiot, service_data.get(0x5242)),
        (_kkm, service_data.get(0xFEAA)),
        (_minew, service_data.get(0xFFE1)),
        (_moko, service_data.get(0xFEAB)),
        (_eddystone, service_data.get(0xFEAA)),
        (_ibeacon, maker_data.get(0x004C)),
    ]
    return [frame for decoder, data in payloads if data and (frame := decoder(data))]


def split_advertisement(data: bytes) -> tuple[dict[int, bytes], dict[int, bytes], str]:
    """The maker data, the service data and the name in an advert as it was sent."""
    makers: dict[int, bytes] = {}
    services: dict[int, bytes] = {}
    name = ""
    while len(data) > 1:
        part, data = data[1 : 1 + data[0]], data[1 + data[0] :]
        if len(part) > 3 and part[0] in (0xFF, 0x16):
            (makers if part[0] == 0xFF else services)[int.from_bytes(part[1:3], "little")] = part[3:]
        elif part[:1] in (b"\x08", b"\x09"):
            name = part[1:].decode(errors="replace")
    return makers, services, name


def describe(maker_data: Mapping[int, bytes], service_data: Mapping[int, bytes], name: str) -> str:
    """What tells a device of no known format from its neighbours: its name, or else whose data it sends."""
    kinds = [f"service {number:04x}" for number in service_data] + [f"maker {number:04x}" for number in maker_data]
    return name or ", ".join(kinds[:2])


def short_uuid(uuid: str) -> int | None:
    """The 16-bit number of a service, from either spelling.

    >>> hex(short_uuid("0000FEAA-0000-1000-8000-00805F9B34FB")), hex(short_uuid("feaa"))
    ('0xfeaa', '0xfeaa')
    """
    digits = uuid.lower().removeprefix("0x").removesuffix("-0000-1000-8000-00805f9b34fb")
    try:
        return int(digits, 16) if len(digits) <= 8 else None
    except ValueError:
        return None


def _estimote(data: bytes) -> BeaconFrame | None:
    version, frame_type = divmod(data[0], 16)
    if frame_type != 2 or version > 2 or len(data) < 16:
        return None
    identity, subframe = data[1:9].hex(), data[9] & 3
    if subframe == 0:
        x, y, z = (count * 2 / 127 * G_MPS2 for count in struct.unpack_from("3b", data, 10))
        return BeaconFrame("Estimote", identity, moving=data[15] & 3 == 1, accel_mps2=(x, y, z))
    if subframe == 1 and len(data) >= 20:
        battery_mv = int.from_bytes(data[17:19], "little") >> 2
        return BeaconFrame(
            "Estimote",
            identity,
            battery_v=None if battery_mv == 0x3FFF else battery_mv / 1000,
            battery_percent=float(data[19]) if version >= 1 and data[19] <= 100 else None,
        )
    return BeaconFrame("Estimote", identity)


def _ruuvi(data: bytes) -> BeaconFrame | None:
    if data[0] != 5 or len(data) < 24:
        return None
    x_mg, y_mg, z_mg, power, movements, mac = struct.unpack_from(">3hHB2x6s", data, 7)
    has_mac, has_accel = mac != b"\xff" * 6, -0x8000 not in (x_mg, y_mg, z_mg)
    return BeaconFrame(
        "Ruuvi",
        mac.hex(":") if has_mac else None,
        by_address=not has_mac,
        motion_mark=None if movements == 0xFF else movements,
        accel_mps2=(x_mg * G_MPS2 / 1000, y_mg * G_MPS2 / 1000, z_mg * G_MPS2 / 1000) if has_accel else None,
        battery_v=None if power >> 5 == 0x7FF else (1600 + (power >> 5)) / 1000,
    )


def _eddystone(data: bytes) -> BeaconFrame | None:
    kind = data[0]
    if kind == 0x00 and len(data) >= 18:
        return BeaconFrame("Eddystone", data[2:18].hex(), rssi_at_1m_dbm=_signed(data[1]) - EDDYSTONE_LOSS_AT_1M_DB)
    if kind == 0x10 and len(data) >= 4:  # A URL is no identity: many beacons share one.
        return BeaconFrame("Eddystone", by_address=True, rssi_at_1m_dbm=_signed(data[1]) - EDDYSTONE_LOSS_AT_1M_DB)
    if kind == 0x20 and len(data) >= 14 and data[1] == 0:
        return BeaconFrame("Eddystone", battery_v=_volts(data[2:4]))
    return None


def _ibeacon(data: bytes) -> BeaconFrame | None:
    if data[:2] != b"\x02\x15" or len(data) < 23:
        return None
    uuid, major, minor, power_dbm = struct.unpack_from(">16sHHb", data, 2)
    return BeaconFrame("iBeacon", f"{UUID(bytes=uuid)}_{major}_{minor}", rssi_at_1m_dbm=power_dbm)


def _holyiot(data: bytes) -> BeaconFrame | None:
    """It sends its measurements in turn. Number 4 is vibration, and 5 is which side is up."""
    if len(data) != 13 or data[0] != 0x41:
        return None
    kind, value = data[10:12]
    return BeaconFrame(
        "Holyiot",
        by_address=True,
        moving=bool(value) if kind == 4 else None,
        motion_mark=value if kind == 5 else None,
        battery_percent=_percent(data[1]),
    )


def _kkm(data: bytes) -> BeaconFrame | None:
    """Also sold as Blue Charm. A mask says which follow: voltage, temperature, humidity, and acceleration in mg."""
    if len(data) < 5 or data[0] != 0x21:
        return None
    mask, start = data[2], 3 + 2 * (data[2] & 7).bit_count()
    has_accel = len(data) >= start + 6 if mask & 8 else len(data) == start + 6 and mask == 7  # The K6 sets no bit.
    return BeaconFrame(
        "KKM",
        by_address=True,
        accel_mps2=_accel(data, start, 1e-3) if has_accel else None,
        battery_v=_volts(data[3:5]) if mask & 1 else None,
    )


def _minew(data: bytes) -> BeaconFrame | None:
    """Frame 0x03 is acceleration in 8.8 fixed point, 0x15 the same with a gyro, 0x11 infrared and 0x18 vibration."""
    if len(data) < 9 or data[0] != 0xA1:
        return None
    kind = (data[1], len(data))
    accel_at, flag_at = {(0x03, 15): 3, (0x15, 20): 2}.get(kind), {(0x11, 11): 4, (0x18, 14): 7}.get(kind)
    return BeaconFrame(
        "Minew",
        by_address=True,
        moving=bool(data[flag_at] & 1) if flag_at else None,
        accel_mps2=_accel(data, accel_at, 1 / 256) if accel_at else None,
        battery_percent=None if data[1] == 0x15 else _percent(data[2]),
    )


def _moko(data: bytes) -> BeaconFrame | None:
    """Frame 0x60 holds an LIS3DH's counts, in the top 12 bits. Its step depends on the range, which is byte 4."""
    if data[0] == 0x60 and len(data) >= 12 and data[4] < 4:
        accel_mps2 = _accel(data, 6, (1, 2, 4, 12)[data[4]] / 16_000)
        return BeaconFrame("MOKO", by_address=True, accel_mps2=accel_mps2, battery_v=_volts(data[12:14]))
    volts_at = {0x40: 3, 0x70: 7}.get(data[0])
    return BeaconFrame("MOKO", by_address=True, battery_v=_volts(data[volts_at : volts_at + 2])) if volts_at else None


def _accel(data: bytes, start: int, g_per_count: float) -> Vector:
    x, y, z = (count * g_per_count * G_MPS2 for count in struct.unpack_from(">3h", data, start))
    return x, y, z


def _percent(byte: int) -> float | None:
    return float(byte) if byte <= 100 else None


def _volts(millivolts: bytes) -> float | None:
    return int.from_bytes(millivolts, "big") / 1000 or None if len(millivolts) == 2 else None


def _signed(byte: int) -> int:
    return byte - 256 if byte > 127 else byte


_BTHOME_IDS_BY_SIZE = {
    1: bytes.fromhex("00 01 09 0f 10 11 3a 46 57 58 59 60 64 65") + bytes(range(0x15, 0x30)),
    2: bytes.fromhex("02 03 06 07 08 0c 0d 0e 12 13 14 3c 3d 3f 40 41 43 44 45 47 48 49 4a 51 52 56 5a 5d 5e 5f 61 f0"),
    3: bytes.fromhex("04 05 0a 0b 42 4b f2"),
    4: bytes.fromhex("3e 4c 4d 4e 4f 50 55 5b 5c 62 63 f1"),
}
_BTHOME_SIZES = {object_id: size for size, ids in _BTHOME_IDS_BY_SIZE.items() for object_id in ids}
_PACKET, _BATTERY, _VOLTAGE, _COMMAND, _TEXT, _RAW = 0x00, 0x01, 0x0C, 0x3B, 0x53, 0x54
_MOVING = (0x21, 0x22, 0x2C)  # Motion, moving, vibration. The first is a detector's, which sees someone at the object.
_OPENINGS = (0x1A, 0x11, 0x2D, 0x1B)  # Door, opening, window, garage door.


def _bthome(data: bytes) -> BeaconFrame | None:
    if data[0] >> 5 != 2:
        return None
    if data[0] & 1:
        return BeaconFrame("BTHome", by_address=True, encrypted=True, payload=data)
    values: dict[int, int] = {}
    for object_id, value in _bthome_objects(data[7 if data[0] & 2 else 1 :]):  # Bit 1: the address comes first.
        values.setdefault(object_id, value)
    motions = [values[object_id] for object_id in _MOVING if object_id in values]
    return BeaconFrame(
        "BTHome",
        by_address=True,
        moving=any(motions) if motions else None,
        motion_mark=next((values[object_id] for object_id in _OPENINGS if object_id in values), None),
        on_event=bool(data[0] & 4),
        packet=values.get(_PACKET),
        battery_percent=_percent(values.get(_BATTERY, 255)),
        battery_v=values[_VOLTAGE] / 1000 if _VOLTAGE in values else None,
    )


def _bthome_objects(data: bytes) -> Iterator[tuple[int, int]]:
    """Objects carry no length, so an unknown one ends the packet."""
    while len(data) >= 2:
        if data[0] in (_TEXT, _RAW):
            size = 1 + data[1]
        elif data[0] == _COMMAND:
            size = 2 + (data[1] & 0x1F)
        else:
            size = _BTHOME_SIZES.get(data[0], len(data))
        if size >= len(data):
            return
        yield data[0], int.from_bytes(data[1 : 1 + size], "little")
        data = data[1 + size :]


def logger_frames(values: Mapping[str, Any]) -> list[BeaconFrame]:
    """Decode what the Sensor Logger app heard: the whole advertisement where it gives that, else its parts."""
    makers, services, _ = split_advertisement(bytes.fromhex(values.get("advertisement") or "")[:255])
    if len(maker := bytes.fromhex(values.get("manufacturerData") or "")) > 2:
        makers.setdefault(int.from_bytes(maker[:2], "little"), maker[2:])
    for item in (values.get("serviceData") or "").split("|"):
        uuid, _, digits = item.partition(":")
        if number := short_uuid(uuid):
            services[number] = bytes.fromhex(digits)
    return decode(makers, services)
