"""What ready-made fixed receivers share: their names, whether each is online, and a limit on their reports."""

import math
import re
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from slad_ros.core.records import ReceiverStatus
from slad_ros.core.validation import one_line, quoted
from slad_ros.devices.advert_filter import AdvertFilter, recall
from slad_ros.devices.beacon_formats import BeaconFrame
from slad_ros.devices.device_keys import DeviceConfig, ScannerConfig
from slad_ros.drivers.connection import ConnectionStatus
from slad_ros.drivers.source import Source
from slad_ros.errors import SladError

MAX_UNLISTED = 32  # Receivers beyond the site's.
MAX_NAME_CHARS = 64
MAX_REPORTS_PER_S = 50.0  # Of one device by one receiver. Bluetooth allows an advert every 20 ms at most.
MAX_BURST = 100.0
STRAY_S = 3600.0  # How long a receiver that the site lacks stays on show after it has heard the tag.
NO_NAME = "(no name)"  # ESPresense leaves its topic level empty for a name with no Latin letter or digit.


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


def receiver_key(name: str, *, ascii_only: bool = False) -> str:
    """What two spellings of a receiver's name share. With `ascii_only`, it is what ESPresense puts in its topics.

    >>> receiver_key("Anna's Living-Room"), receiver_key("Küche 2"), receiver_key("Küche 2", ascii_only=True)
    ('anna_s_living_room', 'küche_2', 'k_che_2')
    """
    return re.sub(r"\W+", "_", name, flags=re.ASCII if ascii_only else 0).strip("_").lower()


def refuse_unusable(scanner: ScannerConfig, listed: Iterable[str]) -> None:
    """Raise for a site whose ready-made receivers could never be told apart, or never hear its tag."""
    if scanner.source == "openmqttgateway" and scanner.irk:
        raise SladError(
            "scanner.irk does not work with OpenMQTTGateway or Theengs Gateway, which do not pass on the adverts of "
            "a phone or a watch. Use ESPHome or ESPresense, or a plain tag. Theengs can resolve the key itself: give "
            "it `--identities ADDRESS IRK`, and set scanner.tag to that address."
        )
    names: dict[str, str] = {}
    for name in listed if scanner.networked else ():
        if (other := names.setdefault(receiver_key(name, ascii_only=scanner.source == "espresense"), name)) != name:
            kept = "Latin letters and digits" if scanner.source == "espresense" else "letters and digits"
            raise SladError(
                f"The receivers {quoted(other)} and {quoted(name)} cannot be told apart, because only the {kept} of "
                "a name count. Rename one, on the device and in `receivers`. Its `room` may be in any script."
            )


class ReceiverSource(Source):
    """Fixed receivers on the network. They send no time, so an advert is stamped when it arrives."""

    def __init__(
        self, config: DeviceConfig, now_s: Callable[[], float], advert_filter: AdvertFilter, listed: Iterable[str]
    ) -> None:
        super().__init__(config, now_s, advert_filter)
        self._listed = list(listed)
        refuse_unusable(config.scanner, self._listed)
        self._key = partial(receiver_key, ascii_only=config.scanner.source == "espresense")
        self._names = {self._key(name): name for name in self._listed}
        self._strays: dict[str, float] = {}  # When each receiver that the site lacks last heard the tag.
        self._online: dict[str, bool] = {}
        self._buckets: OrderedDict[tuple[str, str], _TokenBucket] = OrderedDict()

    def receivers(self) -> dict[str, bool]:
        """Whether each receiver that has been heard of is online."""
        return dict(self._online)

    def status(self) -> ConnectionStatus:
        status, online = super().status(), self.receivers()
        offline = [name for name in self._listed or online if online.get(name) is False]
        strays = [name for name, heard_s in dict(self._strays).items() if time.monotonic() - heard_s < STRAY_S]
        if status.ok and strays:
            missing = [name for name in self._listed if not online.get(name)]
            renamed = f" If it was renamed from {' or '.join(missing)}, rename it there too." if missing else ""
            advice = f"Add it to `receivers`, with its room.{renamed}"
            return replace(
                status, ok=False, message=f"Hears the tag, but is not in the site: {', '.join(strays)}. {advice}"
            )
        if status.ok and offline:
            return replace(status, ok=False, message=f"Offline: {', '.join(offline)}. Check their power and Wi-Fi.")
        return status

    def _name(self, said: str) -> str | None:
        """The site's spelling, or None for one receiver too many."""
        key = self._key(said)
        if len(said) <= MAX_NAME_CHARS and len(self._names) < len(self._listed) + MAX_UNLISTED:
            self._names.setdefault(key, one_line(said) or NO_NAME)
        return self._names.get(key)

    def _set_online(self, name: str, online: bool) -> None:
        if self._online.get(name) != online:
            self._online[name] = online
            if name in self._listed or not self._listed:  # A broker retains the will of each receiver it ever had.
                self._emit(ReceiverStatus(time.monotonic(), name, online))

    def _hear(self, name: str, device: HeardDevice) -> bool:
        """Take a report, and say whether it was passed on."""
        now_s = time.monotonic()
        self._count("heard")
        if not recall(self._buckets, (name, device.address), _TokenBucket()).take(now_s):
            self._count("too_frequent")
        elif advert := self.advert_filter.hear(
            now_s, device.address, device.rssi_dbm, device.frames, receiver=name, label=device.label
        ):
            if advert.radio == "receiver" and self._listed and name not in self._listed:
                self._strays[name] = now_s
            self._emit(advert)
            return True
        return False
