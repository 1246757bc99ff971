"""Fixed receivers that report over MQTT: ESPresense, and OpenMQTTGateway or Theengs Gateway."""

import json
import math
import re
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from uuid import UUID

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from slad_ros.core.stage import Plain
from slad_ros.devices.advert_filter import AdvertFilter, from_espresense, recall
from slad_ros.devices.beacon_formats import BeaconFrame, decode, describe, short_uuid
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers.mqtt import MqttSession
from slad_ros.drivers.receivers import HeardDevice, ReceiverSource

MAX_MESSAGE_BYTES = 4096  # Reports have 100 to 500.
MAX_ID_CHARS = 128
REPEAT_S = 0.08  # Beacons advertise at most ten times a second, so the same report again sooner is a copy.

# ESPresense derives these ids from the kind of advert, so all devices of one kind share one. An `irk:` id is a secret.
_NOT_AN_IDENTITY = re.compile(r"(apple|msft|ad|sd|md|exp|smarttag|irk):", re.IGNORECASE)


def parse_espresense(report: Plain) -> HeardDevice:
    """`BleFingerprint::fill` in ESPresense/ESPresense. It relays no payload, and so no motion."""
    said, rssi_dbm = _text(report.get("id", "")), _number(report["rssi"])
    address = _address(report.get("mac", said))
    identity = from_espresense(said)
    kind = "ESPresense" if identity == said else "iBeacon" if "_" in identity else "Eddystone"
    shared = bool(_NOT_AN_IDENTITY.match(said))
    frame = BeaconFrame(
        kind,
        None if shared or _address(said) == address else identity or None,
        by_address=not shared,
        battery_percent=_within(report.get("batt"), 0, 100),
        battery_v=(_within(report.get("mV"), 1, 10_000) or 0) / 1000 or None,
        rssi_at_1m_dbm=_within(report.get("rssi@1m"), -120, 0),
    )
    # A report with no address uses its id as one, but a secret key must not be passed on that way.
    return HeardDevice("enrolled" if address.startswith("irk:") else address, rssi_dbm, [frame], said)


def parse_openmqttgateway(report: Plain) -> HeardDevice | None:
    """Raw payloads are decoded here. Without them, the gateway's own iBeacon id and battery level are used."""
    if "rssi" not in report and "id" in report:  # A presence message, which is not an advert.
        return None
    maker = bytes.fromhex(report.get("manufacturerdata") or "")
    makers = {int.from_bytes(maker[:2], "little"): maker[2:]} if maker else {}
    service = short_uuid(report.get("servicedatauuid") or "")
    services = {service: bytes.fromhex(report.get("servicedata") or "")} if service else {}
    frames = decode(makers, services)
    if not frames and "uuid" in report:
        identity = f"{UUID(report['uuid'])}_{int(report['major'])}_{int(report['minor'])}"
        frames = [BeaconFrame("iBeacon", identity, rssi_at_1m_dbm=_within(report.get("txpower"), -120, 0))]
    elif not frames and "model_id" in report:
        battery = {
            "battery_percent": _within(report.get("batt"), 0, 100),
            "battery_v": _within(report.get("volt"), 1, 9),
        }
        frames = [BeaconFrame("Theengs", by_address=True, **battery)]  # type: ignore[arg-type]
    # `id` is the address, unless the gateway was told to put an iBeacon's UUID there.
    address = _address(report["id"] if _is_address(report["id"]) else report.get("mac", report["id"]))
    return HeardDevice(
        address, _number(report["rssi"]), frames, describe(makers, services, _text(report.get("name", "")))
    )


@dataclass(frozen=True)
class _Firmware:
    """Its topics, under a base, with `{}` where the receiver's name stands."""

    base: str
    reports: str
    status: str  # Retained "online", and "offline" as the last will.
    heartbeat: str
    parse: Callable[[Plain], HeardDevice | None]


_FIRMWARES = {
    "espresense": _Firmware("espresense", "devices/+/{}", "rooms/{}/status", "rooms/{}/telemetry", parse_espresense),
    "openmqttgateway": _Firmware("home", "{}/BTtoMQTT/+", "{}/LWT", "{}/SYStoMQTT", parse_openmqttgateway),
}


@dataclass
class _LastReport:
    digest: int | None = None
    arrival_s: float = -math.inf


class MqttReceivers(ReceiverSource):
    """While the broker is away every receiver counts as offline, and each is online again with its next message."""

    def __init__(
        self, config: DeviceConfig, now_s: Callable[[], float], advert_filter: AdvertFilter, listed: Iterable[str]
    ) -> None:
        super().__init__(config, now_s, advert_filter, listed)
        self._firmware = firmware = _FIRMWARES[config.scanner.source]
        base = config.scanner.base_topic or firmware.base
        self._patterns = {f"{base}/{form}": form for form in (firmware.reports, firmware.status, firmware.heartbeat)}
        self._last_reports: OrderedDict[str, _LastReport] = OrderedDict()  # By topic.

    def _read_device(self) -> None:
        assert self._config.mqtt
        try:
            with MqttSession(self._config.mqtt, self._on_message) as session:
                session.subscribe(pattern.replace("{}", "+") for pattern in self._patterns)
                while not self._closing.is_set():
                    if any(self._online.values()):
                        self._report(True, f"Hearing receivers through the MQTT broker at {self._config.mqtt.address}.")
                    else:
                        topics = next(iter(self._patterns)).replace("{}", "+")
                        advice = f"Check their power, and that they publish {topics} to this broker"
                        self._report(False, f"No receiver is online at the MQTT broker. {advice}.", streaming=True)
                    session.poll()
        finally:
            for name in [] if self._closing.is_set() else self._names.values():
                self._set_online(name, False)

    def _on_message(self, message: MQTTMessage) -> None:
        if len(message.payload) > MAX_MESSAGE_BYTES:
            self._count("oversized")
            return
        try:
            self._take(message)
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError, StopIteration):
            self._count("malformed")

    def _take(self, message: MQTTMessage) -> None:
        pattern = next(p for p in self._patterns if topic_matches_sub(p.replace("{}", "+"), message.topic))
        said, form = message.topic.split("/")[pattern.split("/").index("{}")], self._patterns[pattern]
        if form == self._firmware.status:
            if message.payload:  # An empty one only clears what the broker retains.
                online = {"online": True, "offline": False}[message.payload.decode().strip().lower()]
                self._set_online(self._named(said), online)
        elif message.retain:
            self._count("retained")
        elif form == self._firmware.heartbeat:
            self._set_online(self._named(said), True)
        elif self._is_repeat(message):
            self._count("repeated")
        elif device := self._firmware.parse(json.loads(message.payload)):
            self._set_online(self._named(said), True)
            self._hear(self._named(said), device)

    def _named(self, said: str) -> str:
        if name := self._name(said):
            return name
        raise ValueError("not a receiver's name, or one receiver too many")

    def _is_repeat(self, message: MQTTMessage) -> bool:
        now_s, digest = time.monotonic(), hash(message.payload)
        last = recall(self._last_reports, message.topic[: 4 * MAX_ID_CHARS], _LastReport())
        if last.digest == digest and now_s - last.arrival_s < REPEAT_S:
            return True
        last.digest, last.arrival_s = digest, now_s
        return False


def _text(value: object) -> str:
    if not isinstance(value, str) or len(value) > MAX_ID_CHARS:
        raise ValueError("not an id")
    return value


def _is_address(value: object) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{12}", _text(value).lower().replace(":", "")))


def _address(value: object) -> str:
    return bytes.fromhex(_text(value).replace(":", "")).hex(":") if _is_address(value) else _text(value).lower()


def _number(value: object) -> float:
    if not isinstance(value, int | float | str) or not -127 < float(value) < 0:
        raise ValueError("not a signal strength")
    return float(value)


def _within(value: object, low: float, high: float) -> float | None:
    return float(value) if isinstance(value, int | float) and low <= value <= high else None
