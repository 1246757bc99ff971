"""What ready-made fixed receivers share: their names, whether each is online, and a limit on their reports."""

import math
import re
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from slad_ros.core.records import ReceiverStatus
from slad_ros.core.validation import one_line
from slad_ros.devices.advert_filter import AdvertFilter, recall
from slad_ros.devices.beacon_formats import BeaconFrame
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers.connection import ConnectionStatus
from slad_ros.drivers.source import Source

MAX_UNLISTED = 32  # Receivers beyond the site's.
MAX_NAME_CHARS = 64
MAX_REPORTS_PER_S = 50.0  # Of one device by one receiver. Bluetooth allows an advert every 20 ms at most.
MAX_BURST = 100.0


@dataclass(frozen=True)
class HeardDevice:
    """What a receiver says of one advert."""

    address: str
    rssi_dbm: float
    frames: list[BeaconFrame]
    label: str = ""


@dataclass
class _TokenBucket:
    tokens: float = MAX_BURST
    filled_s: float = -math.inf

    def take(self, now_s: float) -> bool:
        self.tokens, self.filled_s = min(MAX_BURST, self.tokens + (now_s - self.filled_s) * MAX_REPORTS_PER_S), now_s
        allowed = self.tokens >= 1
        self.tokens -= allowed
        return allowed


def receiver_key(name: str) -> str:
    """What two spellings of a receiver's name share. It is the form that ESPresense gives a room in its topics.

    >>> receiver_key("Anna's Living-Room")
    'anna_s_living_room'
    """
    return re.sub(r"[^a-z0-9_]+", "_", name.lower()).strip("_") or name


class ReceiverSource(Source):
    """Fixed receivers on the network. They send no time, so an advert is stamped when it arrives."""

    def __init__(
        self, config: DeviceConfig, now_s: Callable[[], float], advert_filter: AdvertFilter, listed: Iterable[str]
    ) -> None:
        super().__init__(config, now_s, advert_filter)
        self._listed = list(listed)
        self._names = {receiver_key(name): name for name in self._listed}
        self._online: dict[str, bool] = {}
        self._buckets: OrderedDict[tuple[str, str], _TokenBucket] = OrderedDict()

    def receivers(self) -> dict[str, bool]:
        """Whether each receiver that has been heard of is online."""
        return dict(self._online)

    def status(self) -> ConnectionStatus:
        status, online = super().status(), self.receivers()
        offline = [name for name in self._listed or online if online.get(name) is False]
        if status.ok and offline:
            return replace(status, ok=False, message=f"Offline: {', '.join(offline)}. Check their power and Wi-Fi.")
        return status

    def _name(self, said: str) -> str | None:
        """The site's spelling, or None for one receiver too many."""
        key = receiver_key(said)
        if 0 < len(said) <= MAX_NAME_CHARS and len(self._names) < len(self._listed) + MAX_UNLISTED:
            self._names.setdefault(key, one_line(said))
        return self._names.get(key)

    def _set_online(self, name: str, online: bool) -> None:
        if self._online.get(name) != online:
            self._online[name] = online
            if name in self._listed or not self._listed:  # A broker retains the will of each receiver it ever had.
                self._emit(ReceiverStatus(time.monotonic(), name, online))

    def _hear(self, name: str, device: HeardDevice) -> None:
        now_s = time.monotonic()
        self._count("heard")
        if not recall(self._buckets, (name, device.address), _TokenBucket()).take(now_s):
            self._count("too_frequent")
        elif advert := self.advert_filter.hear(
            now_s, device.address, device.rssi_dbm, device.frames, receiver=name, label=device.label
        ):
            self._emit(advert)
