"""Turns decoded frames into adverts: who sent them, whether it moved, and whether it is ours."""

import math
import re
from collections import OrderedDict, deque
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from typing import NamedTuple, TypeVar

from slad_ros.core.records import Advert
from slad_ros.devices.beacon_formats import BeaconFrame, decode
from slad_ros.devices.device_keys import ScannerConfig, Vector

MAX_DEVICES = 1024  # Of each table. Those heard longest ago are forgotten.
MAX_NAMES = 4  # One device may alternate formats, each with its own id.
MAX_RECEPTIONS = 500_000  # An hour's survey of a busy home.
REPEAT_S = 0.02  # No device advertises faster, so the same again is BlueZ repeating its cache.
ECHO_S = 0.3  # Several receivers' reports of one advert arrive within this over Wi-Fi.
MOVING_HOLD_S = 2.0  # A counter or a door marks an instant. Ruuvi's measurements are up to 2.6 s apart.
MARK_VALID_S = 10.0  # A change after a longer silence happened at an unknown time, perhaps by another's hand.
JOLT_MPS2 = 1.0  # A tilt of 6 degrees, and six steps of the coarsest beacon's accelerometer (KKM K9, 16 mg).
SHARED_RETURNS = 10  # An id is shared once it has gone back to an earlier address this often. Late reports do it less.

Key = TypeVar("Key")
Value = TypeVar("Value")


class Reception(NamedTuple):
    """One advert as a survey needs it. Its id is the address if the device is not a beacon."""

    advert: Advert
    address: str
    receiver: str | None
    frames: list[BeaconFrame]
    label: str
    is_beacon: bool


@dataclass
class _Sender:
    """What an address last said. Beacons that share an id each have their own."""

    names: list[str] = field(default_factory=list)
    motion_mark: int | None = None
    packet: int | None = None
    marked_s: float = -math.inf
    accel_mps2: Vector | None = None
    accel_s: float = -math.inf


@dataclass
class _BeaconState:
    addresses: list[str] = field(default_factory=list)  # The latest few, the newest first.
    returns: int = 0  # To an earlier address, since the last new one.
    moved_s: float = -math.inf
    last: Advert | None = None
    last_receiver: str | None = None


def plain_id(text: str) -> str:
    """An id without what differs between the ways that people and apps write it.

    >>> plain_id("CB:B8:33:4C:88:4F") == plain_id("cbb8334c884f")
    True
    """
    return from_espresense(text).casefold().replace(":", "").replace("-", "")


def from_espresense(text: str) -> str:
    """Our spelling of an iBeacon's or Eddystone's id. ESPresense prints the fifth byte of the latter twice.

    >>> from_espresense("iBeacon:fda50693-a4e2-4fb1-afcf-c6eb07647825-100-65535")
    'fda50693-a4e2-4fb1-afcf-c6eb07647825_100_65535'
    """
    if ibeacon := re.fullmatch(r"ibeacon:([0-9a-f-]{32,36})-(\d+)-(\d+)", text, re.IGNORECASE):
        return "_".join(ibeacon.groups()).lower()
    if eddystone := re.fullmatch(r"eddy:(\w{10})(?:\w\w)?(\w{10})-(\w{12})", text, re.IGNORECASE):
        return "".join(eddystone.groups()).lower()
    return text


@dataclass(unsafe_hash=True, slots=True)
class HousemateAdvert(Advert):
    """A receiver's reading of another resident's tag. Only the scanner that they share sees one."""

    tag: str = ""

    def plain(self) -> Advert:
        """As that resident's own graph takes it."""
        return Advert(*(getattr(self, item.name) for item in fields(Advert)))


class AdvertFilter:
    """Keeps the site's beacons and tag, and with no list or with `unlisted` all others of a known format.

    `unlisted` is for a survey, so everything heard is then also kept in `receptions`.
    """

    def __init__(
        self,
        config: ScannerConfig,
        wanted_ids: Iterable[str] = (),
        *,
        unlisted: bool = False,
        other_tags: Collection[str] = (),
    ) -> None:
        self.receptions: deque[Reception] = deque(maxlen=MAX_RECEPTIONS if unlisted else 0)
        self.shared_ids: frozenset[str] = frozenset()  # Listed ids that several beacons send.
        self._tag, self._other_tags, self._receiver = config.tag, other_tags, config.receiver_name
        self._wanted = {plain_id(text): text for text in (*wanted_ids, *other_tags, *filter(None, [config.tag]))}
        self._unlisted = unlisted or not self._wanted
        self._senders: OrderedDict[str, _Sender] = OrderedDict()
        self._beacons: OrderedDict[str, _BeaconState] = OrderedDict()
        self._bind_keys = {
            plain_id(address.replace("_", "")): secret.key(f"scanner.bind_keys.{address}")
            for address, secret in config.bind_keys.items()
        }
        self._resolver = None
        if config.irk:
            from slad_ros.devices.encryption import IdentityResolver

            self._resolver = IdentityResolver(config.irk.key("scanner.irk"))

    def hear(
        self,
        t_s: float,
        address: str,
        rssi_dbm: float,
        frames: list[BeaconFrame],
        *,
        receiver: str | None = None,
        label: str = "",
    ) -> Advert | None:
        """The advert to pass on, if any. A fixed receiver passes on the tag's under its own name.

        `label` is whatever else tells the device: its name, or what a receiver calls it.
        """
        if not -127 < rssi_dbm < 0:  # 127, 0 and -127 mean unknown.
            return None
        address, receiver = address.lower(), receiver or self._receiver
        frames = [self._decrypted(frame, address) for frame in frames]
        beacon_id = self._identify(address, frames, label)
        label = "phone or watch" if label.lower().startswith("irk:") else label
        if beacon_id is None:
            self.receptions.append(Reception(Advert(t_s, address, rssi_dbm), address, receiver, frames, label, False))
            return None
        beacon = recall(self._beacons, beacon_id, _BeaconState())
        self._note_address(beacon_id, beacon, address)
        advert = Advert(
            t_s,
            beacon_id,
            float(rssi_dbm),
            moving=_moving(beacon, recall(self._senders, address, _Sender()), t_s, frames),
            accel_mps2=_first(frame.accel_mps2 for frame in frames),
            battery_percent=_first(frame.battery_percent for frame in frames),
            battery_v=_first(frame.battery_v for frame in frames),
        )
        last, same_receiver = beacon.last, receiver == beacon.last_receiver
        since_s = abs(t_s - last.t_s) if last and last.moving == advert.moving else math.inf
        if last and same_receiver and since_s < REPEAT_S and last.rssi_dbm == rssi_dbm:
            return None
        self.receptions.append(Reception(advert, address, receiver, frames, label, True))
        is_tag = beacon_id == self._tag or beacon_id in self._other_tags
        if not is_tag and not same_receiver and since_s < ECHO_S:
            return None
        beacon.last, beacon.last_receiver = advert, receiver
        if not (is_tag and receiver):
            return advert
        advert = replace(advert, id=receiver, radio="receiver")
        return advert if beacon_id == self._tag else HousemateAdvert(**asdict(advert), tag=beacon_id)

    def _decrypted(self, frame: BeaconFrame, address: str) -> BeaconFrame:
        if not (frame.encrypted and (key := self._bind_keys.get(plain_id(address)))):
            return frame
        from slad_ros.devices.encryption import decrypt_bthome

        clear = decrypt_bthome(key, address, frame.payload)
        return decode({}, {0xFCD2: clear})[0] if clear else frame

    def _identify(self, address: str, frames: list[BeaconFrame], label: str) -> str | None:
        """A listed address wins over an id, which others may share. A frame with no id takes its sender's last id."""
        if self._resolver and self._resolver.owns(address, label):
            return self._tag
        said = [frame.id for frame in frames if frame.id]
        sender = recall(self._senders, address, _Sender()) if said else self._senders.get(address)
        names = sender.names if sender else []
        names += [name for name in said if name not in names]
        del names[:-MAX_NAMES]
        wanted = _first(self._wanted.get(plain_id(name)) for name in (address, *said, *names, label) if name)
        if wanted or not self._unlisted:
            return wanted
        if names:
            return names[0]
        return address if any(frame.by_address for frame in frames) else None

    def _note_address(self, beacon_id: str, beacon: _BeaconState, address: str) -> None:
        if address not in beacon.addresses:
            beacon.returns = 0
        elif address != beacon.addresses[0]:
            beacon.returns += 1
        beacon.addresses = list(dict.fromkeys([address, *beacon.addresses]))[: 4 * MAX_NAMES]
        if beacon.returns == SHARED_RETURNS and plain_id(beacon_id) in self._wanted:
            self.shared_ids |= {beacon_id}


def _moving(beacon: _BeaconState, sender: _Sender, t_s: float, frames: list[BeaconFrame]) -> bool | None:
    """The beacon's own flag, or a change of its counter or door, or failing those a change of its acceleration."""
    said = _first(frame.moving for frame in frames)
    marked = next((frame for frame in frames if frame.motion_mark is not None), None)
    accel_mps2 = _first(frame.accel_mps2 for frame in frames)
    if marked:
        moved = _mark_shows_use(sender, t_s, marked)
        sender.motion_mark, sender.packet, sender.marked_s = marked.motion_mark, marked.packet, t_s
    elif accel_mps2 and said is None:
        before = sender.accel_mps2 if t_s - sender.accel_s < MARK_VALID_S else None
        moved = before is not None and math.dist(before, accel_mps2) > JOLT_MPS2
        sender.accel_mps2, sender.accel_s = accel_mps2, t_s
    else:
        return said
    if moved:
        beacon.moved_s = t_s
    return bool(said) or 0 <= t_s - beacon.moved_s < MOVING_HOLD_S


def _mark_shows_use(sender: _Sender, t_s: float, frame: BeaconFrame) -> bool:
    changed, recent = sender.motion_mark not in (None, frame.motion_mark), t_s - sender.marked_s < MARK_VALID_S
    if not frame.on_event:
        return changed and recent
    # It sends only when used, so a new "open" is a use even if the closing before it was not heard.
    is_new = not recent if frame.packet is None else frame.packet != sender.packet
    return changed or (is_new and bool(frame.motion_mark))


def _first(values: Iterable[Value | None]) -> Value | None:
    return next((value for value in values if value is not None), None)


def recall(table: OrderedDict[Key, Value], key: Key, fresh: Value) -> Value:
    """The entry of a bounded table, which is `fresh` if there was none."""
    value = table.setdefault(key, fresh)
    table.move_to_end(key)
    if len(table) > MAX_DEVICES:
        table.popitem(last=False)
    return value
