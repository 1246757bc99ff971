"""Turns decoded frames into adverts: who sent them, whether it moved, and whether it is ours."""

import math
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from slad_ros.core.records import Advert
from slad_ros.drivers.beacon_formats import BeaconFrame
from slad_ros.io.site.device_keys import ScannerConfig

MAX_DEVICES = 1024  # Of each table. Those heard longest ago are forgotten.
MAX_NAMES = 4  # One device may alternate formats, each with its own id.
REPEAT_S = 0.02  # No device advertises faster, so the same again is BlueZ repeating its cache.
MOVING_HOLD_S = 2.0  # A counter or a door marks an instant. Ruuvi's measurements are up to 2.6 s apart.
MARK_VALID_S = 10.0  # A change after a longer silence happened at an unknown time, perhaps by another's hand.

Value = TypeVar("Value")


@dataclass
class Device:
    """What is known of one beacon."""

    addresses: list[str] = field(default_factory=list)  # The latest few, the newest first.
    formats: set[str] = field(default_factory=set)
    encrypted: bool = False
    advertised_rssi_at_1m_dbm: float | None = None
    motion_mark: int | None = None
    marked_s: float = -math.inf
    moved_s: float = -math.inf
    last: Advert | None = None


def plain_id(text: str) -> str:
    """An id without what differs between the ways that people and apps write it.

    >>> plain_id("CB:B8:33:4C:88:4F") == plain_id("cbb8334c884f")
    True
    """
    return text.casefold().replace(":", "").replace("-", "")


class AdvertFilter:
    """Keeps the site's beacons, and with no list or with `unlisted` all others of a known format."""

    def __init__(self, config: ScannerConfig, wanted_ids: Iterable[str] = (), *, unlisted: bool = False) -> None:
        self.devices: OrderedDict[str, Device] = OrderedDict()
        self._wanted = {plain_id(text): text for text in ([config.tag] if config.tag else wanted_ids)}
        self._unlisted = unlisted or not self._wanted
        self._receiver = config.receiver_name
        self._names_by_address: OrderedDict[str, list[str]] = OrderedDict()

    def hear(self, t_s: float, address: str, rssi_dbm: float, frames: list[BeaconFrame]) -> Advert | None:
        """The advert to pass on, if any. A fixed receiver passes on the tag's, under its own name."""
        address = address.lower()
        beacon_id = self._identify(address, frames)
        if beacon_id is None or not -127 < rssi_dbm < 0:  # 127, 0 and -127 mean unknown.
            return None
        device = _recall(self.devices, beacon_id, Device())
        device.addresses = list(dict.fromkeys([address, *device.addresses]))[:MAX_NAMES]
        device.formats.update(frame.format for frame in frames)
        device.encrypted = any(frame.encrypted for frame in frames)
        device.advertised_rssi_at_1m_dbm = _first(
            [*(f.rssi_at_1m_dbm for f in frames), device.advertised_rssi_at_1m_dbm]
        )
        advert = Advert(
            t_s,
            self._receiver or beacon_id,
            float(rssi_dbm),
            radio="receiver" if self._receiver else "ble",
            moving=_moving(device, t_s, frames),
            accel_mps2=_first(frame.accel_mps2 for frame in frames),
            battery_percent=_first(frame.battery_percent for frame in frames),
            battery_v=_first(frame.battery_v for frame in frames),
        )
        last = device.last
        if last and 0 <= t_s - last.t_s < REPEAT_S and (last.rssi_dbm, last.moving) == (rssi_dbm, advert.moving):
            return None
        device.last = advert
        return advert

    def _identify(self, address: str, frames: list[BeaconFrame]) -> str | None:
        """Frames with no id belong to whoever last used their address."""
        said = [frame.id for frame in frames if frame.id]
        names = _recall(self._names_by_address, address, []) if said else self._names_by_address.get(address, [])
        names += [name for name in said if name not in names]
        del names[:-MAX_NAMES]
        wanted = _first(self._wanted.get(plain_id(name)) for name in (*said, *names, address))
        if wanted or not self._unlisted:
            return wanted
        if names:
            return names[0]
        return address if any(frame.by_address for frame in frames) else None


def _moving(device: Device, t_s: float, frames: list[BeaconFrame]) -> bool | None:
    said = _first(frame.moving for frame in frames)
    marked = next((frame for frame in frames if frame.motion_mark is not None), None)
    if marked is None:
        return said
    changed = device.motion_mark not in (None, marked.motion_mark)
    if changed and (marked.on_event or t_s - device.marked_s < MARK_VALID_S):
        device.moved_s = t_s
    device.motion_mark, device.marked_s = marked.motion_mark, t_s
    return bool(said) or 0 <= t_s - device.moved_s < MOVING_HOLD_S


def _first(values: Iterable[Value | None]) -> Value | None:
    return next((value for value in values if value is not None), None)


def _recall(table: OrderedDict[str, Value], key: str, fresh: Value) -> Value:
    value = table.setdefault(key, fresh)
    table.move_to_end(key)
    if len(table) > MAX_DEVICES:
        table.popitem(last=False)
    return value
