"""What beacons of each format send, as keyword arguments for `BlueZ.advertise`."""

import struct
from uuid import UUID


def estimote(identity, moving=False, accel_counts=(0, 0, 64)):
    return {
        "services": {0xFE9A: struct.pack("<B8sB3b2xBI", 0x22, bytes.fromhex(identity), 0, *accel_counts, moving, 0)}
    }


def ruuvi(mac, movements=0, battery_mv=3000):
    fields = (0, 0, 1000, (battery_mv - 1600) << 5, movements, 1, bytes.fromhex(mac.replace(":", "")))
    return {"makers": {0x0499: struct.pack(">B6x3hHBH6s", 5, *fields)}}


def bthome(objects, info=0x40):
    return {"services": {0xFCD2: bytes([info]) + bytes.fromhex(objects)}}


def ibeacon(uuid, major, minor, power_dbm=-59):
    return {"makers": {0x004C: b"\x02\x15" + struct.pack(">16sHHb", UUID(uuid).bytes, major, minor, power_dbm)}}


def eddystone_uid(identity, power_dbm=-18):
    return {"services": {0xFEAA: struct.pack(">Bb16s2x", 0, power_dbm, bytes.fromhex(identity))}}


def eddystone_tlm(battery_mv):
    return {"services": {0xFEAA: struct.pack(">BBHhII", 0x20, 0, battery_mv, 0x1480, 1, 1)}}


def passer_by():
    """A phone's own advert, under the same company id as iBeacon."""
    return {"makers": {0x004C: bytes.fromhex("1005031c1a2b3c")}}
