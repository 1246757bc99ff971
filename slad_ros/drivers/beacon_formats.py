"""Decoders for Estimote telemetry, Ruuvi 5, BTHome v2, Eddystone and iBeacon, each from its maker's specification."""

import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from uuid import UUID

from slad_ros.io.site.device_keys import ACCEL_UNITS_MPS2, Vector

G_MPS2 = ACCEL_UNITS_MPS2["g"]
EDDYSTONE_LOSS_AT_1M_DB = 41


@dataclass(frozen=True, slots=True)
class BeaconFrame:
    """What one payload says. `None` is what it does not say."""

    format: str
    id: str | None = None
    by_address: bool = False  # The device keeps its address, and has no other name.
    moving: bool | None = None
    motion_mark: int | None = None  # A movement counter or a door's state: when it changes, the thing has moved.
    on_event: bool = False  # Sent when something happens, rather than regularly.
    accel_mps2: Vector | None = None
    battery_percent: float | None = None
    battery_v: float | None = None
    rssi_at_1m_dbm: float | None = None
    encrypted: bool = False


def decode(maker_data: Mapping[int, bytes], service_data: Mapping[int, bytes]) -> list[BeaconFrame]:
    """The frames in an advert, by company id and by 16-bit service. Those that say the most come first.

    >>> decode({}, {0xFCD2: bytes.fromhex("40 0161 2201")})[0].moving
    True
    """
    payloads: list[tuple[Callable[[bytes], BeaconFrame | None], bytes | None]] = [
        (_estimote, service_data.get(0xFE9A)),
        (_ruuvi, maker_data.get(0x0499)),
        (_bthome, service_data.get(0xFCD2)),
        (_eddystone, service_data.get(0xFEAA)),
        (_ibeacon, maker_data.get(0x004C)),
    ]
    return [frame for decoder, data in payloads if data and (frame := decoder(data))]


def short_uuid(uuid: str) -> int | None:
    """The 16-bit number of a service, from either spelling.

    >>> hex(short_uuid("0000FEAA-0000-1000-8000-00805F9B34FB")), hex(short_uuid("feaa"))
    ('0xfeaa', '0xfeaa')
    """
    digits = uuid.lower().removesuffix("-0000-1000-8000-00805f9b34fb")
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
        return BeaconFrame("Eddystone", battery_v=int.from_bytes(data[2:4], "big") / 1000 or None)
    return None


def _ibeacon(data: bytes) -> BeaconFrame | None:
    if data[:2] != b"\x02\x15" or len(data) < 23:
        return None
    uuid, major, minor, power_dbm = struct.unpack_from(">16sHHb", data, 2)
    return BeaconFrame("iBeacon", f"{UUID(bytes=uuid)}_{major}_{minor}", rssi_at_1m_dbm=power_dbm)


def _signed(byte: int) -> int:
    return byte - 256 if byte > 127 else byte


_BTHOME_IDS_BY_SIZE = {
    1: bytes.fromhex("00 01 09 0f 10 11 3a 46 57 58 59 60 64 65") + bytes(range(0x15, 0x30)),
    2: bytes.fromhex("02 03 06 07 08 0c 0d 0e 12 13 14 3c 3d 3f 40 41 43 44 45 47 48 49 4a 51 52 56 5a 5d 5e 5f 61 f0"),
    3: bytes.fromhex("04 05 0a 0b 42 4b f2"),
    4: bytes.fromhex("3e 4c 4d 4e 4f 50 55 5b 5c 62 63 f1"),
}
_BTHOME_SIZES = {object_id: size for size, ids in _BTHOME_IDS_BY_SIZE.items() for object_id in ids}
_BATTERY, _VOLTAGE, _COMMAND, _TEXT, _RAW = 0x01, 0x0C, 0x3B, 0x53, 0x54
_MOVING = (0x22, 0x2C)  # Moving, vibration. Motion (0x21) is a detector that sees people, so it is left out.
_OPENINGS = (0x1A, 0x11, 0x2D, 0x1B)  # Door, opening, window, garage door.


def _bthome(data: bytes) -> BeaconFrame | None:
    if data[0] >> 5 != 2:
        return None
    if data[0] & 1:
        return BeaconFrame("BTHome", by_address=True, encrypted=True)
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
        battery_percent=float(values[_BATTERY]) if values.get(_BATTERY, 255) <= 100 else None,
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
