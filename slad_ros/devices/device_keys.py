"""The `imu`, `scanner`, `push` and `mqtt` keys of a site file."""

import ipaddress
import math
import re
import socket
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from slad_ros.devices.secret import Secret
from slad_ros.errors import SladError

ACCEL_UNITS_MPS2 = {"m/s^2": 1.0, "g": 9.80665, "mg": 9.80665e-3}
GYRO_UNITS_RADPS = {"rad/s": 1.0, "deg/s": math.pi / 180}
MAG_UNITS_UT = {"uT": 1.0, "nT": 1e-3, "mT": 1e3, "T": 1e6, "gauss": 100.0}
TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "0.1ms": 1e-4, "us": 1e-6, "ns": 1e-9}

WEARABLE_RATES_HZ = {"movesense": (13, 26, 52, 104, 208, 416), "witmotion": (10, 20, 50, 100, 200)}
MQTT_SOURCES = ("espresense", "openmqttgateway")
MIN_TOKEN_LENGTH = 16
TAG_BY_KEY = "phone or watch"  # The id of a tag that only its identity resolving key names.

_SPELLINGS = {
    **{unit.lower(): unit for unit in (*ACCEL_UNITS_MPS2, *GYRO_UNITS_RADPS, *MAG_UNITS_UT, *TIME_UNITS_S)},
    **dict.fromkeys(("m/s2", "m/s²", "m/s/s", "mps2"), "m/s^2"),
    **dict.fromkeys(("100us", "0,1ms"), "0.1ms"),
    **dict.fromkeys(("dps", "°/s", "deg/sec", "degrees/s"), "deg/s"),
    **dict.fromkeys(("radps", "rad/sec", "radians/s"), "rad/s"),
}


def _usual_spelling(unit: object) -> object:
    if not isinstance(unit, str):
        return unit
    return _SPELLINGS.get(unit.casefold().replace(" ", "").replace("\N{GREEK SMALL LETTER MU}", "u"), unit)


Vector = tuple[float, float, float]


def _keeps_handedness(matrix: tuple[Vector, Vector, Vector]) -> tuple[Vector, Vector, Vector]:
    (a, b, c), (d, e, f), (g, h, i) = matrix
    if a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g) < 0.01:
        raise ValueError("this matrix flattens or mirrors the readings; run `slad calibrate` again")
    return matrix


Matrix = Annotated[tuple[Vector, Vector, Vector], AfterValidator(_keeps_handedness)]
_spelt = BeforeValidator(_usual_spelling)


def _address(text: str) -> str:
    digits = re.sub("[-: ]", "", text)
    if not re.fullmatch("[0-9a-fA-F]{12}", digits):
        raise ValueError("write a Bluetooth address as `slad scan` lists it, such as 0c:8c:dc:00:00:01")
    return bytes.fromhex(digits).hex(":")


def _host(text: str) -> str:
    if not re.fullmatch(r"[\w.:%-]{1,253}", text):  # A URL may hold a password, which must not be quoted later.
        raise ValueError("give a host's name or IP address alone, such as 192.168.1.20, and not a URL")
    return text


def _topic(text: str) -> str:
    if not re.fullmatch(r"[^+#${}\s/][^+#{}]{0,200}", text) or not text.isprintable():
        raise ValueError("give the first levels of a topic, with no + or #")
    return text.rstrip("/")


def _key_of(size: int) -> AfterValidator:
    def check(secret: Secret) -> Secret:
        try:
            if secret.value is not None:
                secret.key("", size)
        except SladError as error:
            raise ValueError(str(error).strip(": .")) from None
        return secret

    return AfterValidator(check)


def is_this_machine(host: str) -> bool:
    """Whether a host is a name or an address of loopback."""
    try:
        return host.lower().rstrip(".") == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


Host = Annotated[str, AfterValidator(_host)]
TopicBase = Annotated[str, AfterValidator(_topic)]


class _Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, hide_input_in_errors=True
    )


class Calibration(_Section):
    """What `slad calibrate` fits. A corrected reading is matrix @ (reading - offset), in SI units."""

    gyro_bias_radps: Vector | None = None
    accel_offset_mps2: Vector | None = None
    accel_matrix: Matrix | None = None
    mag_offset_ut: Vector | None = None
    mag_matrix: Matrix | None = None


class ImuConfig(_Section):
    """Where the worn sensor's samples come from. Units apply to files and the line protocol; `None` is SI."""

    source: Literal["topic", "shimmer", "serial", "push", "movesense", "witmotion"] = "topic"
    topic: str = Field(default="imu", min_length=1)
    port: str | None = None
    address: Annotated[str, AfterValidator(_address)] | None = None
    baud: int = Field(default=460800, ge=1200, le=12_000_000)
    rate_hz: float | None = Field(default=None, ge=1, le=10_000)  # Asked of a wearable, or of a file with no times.
    sensor: str | None = Field(default=None, min_length=1)  # Which of a file's several sensors to read.
    accel_unit: Annotated[Literal["m/s^2", "g", "mg"] | None, _spelt] = None
    gyro_unit: Annotated[Literal["rad/s", "deg/s"] | None, _spelt] = None
    mag_unit: Annotated[Literal["uT", "nT", "mT", "T", "gauss"] | None, _spelt] = None
    time_unit: Annotated[Literal["s", "ms", "0.1ms", "us", "ns"] | None, _spelt] = None
    sleeps_at_rest: bool = False  # The sensor stops sampling while it lies still.
    calibration: Calibration = Calibration()

    @model_validator(mode="after")
    def _has_port(self) -> "ImuConfig":
        if self.source in ("shimmer", "serial") and not self.port:
            example = "/dev/rfcomm0" if self.source == "shimmer" else "/dev/ttyUSB0"
            raise ValueError(f"source {self.source} needs a port, such as `port: {example}`")
        if self.source == "shimmer" and self.rate_hz and not 10 <= self.rate_hz <= 1024:
            raise ValueError("a Shimmer's rate_hz must be from 10 to 1024")
        if rates_hz := WEARABLE_RATES_HZ.get(self.source):
            if not self.address:
                raise ValueError(f"source {self.source} needs an `address`; `slad scan` lists it")
            if self.rate_hz and self.rate_hz > rates_hz[-1]:
                raise ValueError(f"the rate_hz of source {self.source} can be {rates_hz[-1]} at most")
        return self


class ProxyConfig(_Section):
    """An ESPHome Bluetooth proxy. One with no encryption key may be given as its host alone."""

    host: Host
    key: Annotated[Secret, _key_of(32)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_host(cls, keys: Any) -> Any:
        return {"host": keys} if isinstance(keys, str) else keys


class ScannerConfig(_Section):
    """Where adverts come from. With `tag` or `irk`, they are heard by fixed receivers."""

    source: Literal["none", "bluetooth", "push", "serial", "espresense", "openmqttgateway", "esphome"] = "none"
    adapter: str | None = Field(default=None, pattern=r"^hci\d+$")
    receiver: str | None = Field(default=None, min_length=1)
    tag: str | None = Field(default=None, min_length=1)
    separate_tag: bool = False  # The tag is not the wristband itself, so it may move while the band lies still.
    irk: Annotated[Secret, _key_of(16)] | None = None
    bind_keys: dict[str, Annotated[Secret, _key_of(16)]] = Field(default_factory=dict)  # By BTHome sensor's address.
    base_topic: TopicBase | None = None
    proxies: dict[str, ProxyConfig] = Field(default_factory=dict, max_length=32)  # By receiver's name.
    silence_s: float = Field(default=30.0, ge=0.1, le=3600)  # A scan that hears nothing for this long is rebuilt.

    @property
    def receiver_name(self) -> str | None:
        """This host's name as a fixed receiver. It is its own unless told otherwise, so that all can share a file."""
        return (self.receiver or socket.gethostname()) if self.tag and not self.networked else None

    @property
    def networked(self) -> bool:
        """Whether adverts come from ready-made receivers, which this one scanner hears over the network."""
        return self.source in (*MQTT_SOURCES, "esphome")

    @property
    def relayed(self) -> bool:
        """Whether adverts come from the worn sensor, along with its samples."""
        return self.source in ("push", "serial")

    @model_validator(mode="before")
    @classmethod
    def _as_others_write_it(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        keys = dict(keys)
        if keys.get("source") == "theengs":  # The same messages.
            keys["source"] = "openmqttgateway"
        if str(keys.get("tag")).lower().startswith("irk:"):  # ESPresense's id of a phone, which is a secret.
            keys["irk"] = keys.pop("tag")[4:]
        return {"tag": TAG_BY_KEY} | keys if keys.get("irk") else keys

    @model_validator(mode="after")
    def _has_tag(self) -> "ScannerConfig":
        if self.source == "esphome" and not self.proxies:
            raise ValueError("source esphome needs `proxies`, such as {kitchen: 192.168.1.31}")
        if self.receiver and not self.tag:
            raise ValueError("a receiver needs `tag`, the id of the worn tag as `slad scan` lists it")
        if self.tag and self.relayed:
            raise ValueError("only a fixed receiver listens for a `tag`: use `source: bluetooth`")
        return self


class PushConfig(_Section):
    """The HTTP server that the Sensor Logger app posts to."""

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=1, le=65535)
    token: Secret | None = None
    platform: Literal["auto", "android", "ios"] = "auto"
    window_s: float = Field(default=1.5, ge=0.1, le=30)  # How late a reading may come: over the app's batch period.
    max_body_bytes: int = Field(default=1_000_000, ge=1000, le=50_000_000)
    max_requests_per_s: float = Field(default=20.0, gt=0, le=1000)

    @property
    def on_loopback(self) -> bool:
        """Whether only this machine can reach the server."""
        return self.host == "localhost" or ipaddress.ip_address(self.host).is_loopback

    @model_validator(mode="after")
    def _is_guarded(self) -> "PushConfig":
        try:
            on_loopback = self.on_loopback
        except ValueError:
            raise ValueError("host must be an IP address of this machine, such as 127.0.0.1") from None
        if self.token is None and not on_loopback:
            raise ValueError(
                f"others can reach host {self.host}, so it needs a `token`; make one with `openssl rand -hex 16`"
            )
        if self.token and self.token.value is not None and len(self.token.value) < MIN_TOKEN_LENGTH:
            raise ValueError(
                f"the token needs {MIN_TOKEN_LENGTH} characters or more; make one with `openssl rand -hex 16`"
            )
        return self


class MqttConfig(_Section):
    """The user's broker. With no `mqtt` key, none is contacted."""

    host: Host = "localhost"
    port: int | None = Field(default=None, ge=1, le=65535)
    username: str | None = Field(default=None, min_length=1, max_length=1000)
    password: Secret | None = None
    tls: bool | None = None
    ca_file: str | None = None  # With none, the system's authorities are trusted.
    home_assistant: bool = False
    discovery_prefix: TopicBase = "homeassistant"

    @property
    def uses_tls(self) -> bool:
        """Off this machine, only `tls: false` sends the password in clear. Whoever names an authority means TLS."""
        return bool(self.ca_file) or (not is_this_machine(self.host) if self.tls is None else self.tls)

    @property
    def tcp_port(self) -> int:
        """The port given, or MQTT's usual one."""
        return self.port or (8883 if self.uses_tls else 1883)

    @property
    def address(self) -> str:
        """The broker, as messages name it."""
        return f"{self.host} port {self.tcp_port}"

    @model_validator(mode="after")
    def _is_whole(self) -> "MqttConfig":
        if self.password and not self.username:
            raise ValueError("a password needs a `username`")
        if self.host.count(":") == 1:
            raise ValueError("give the port as `port`, and not in `host`")
        return self


class DeviceConfig(_Section):
    """A site's devices. With no keys, samples come from a topic and nothing scans."""

    imu: ImuConfig = ImuConfig()
    scanner: ScannerConfig = ScannerConfig()
    push: PushConfig = PushConfig()
    mqtt: MqttConfig | None = None

    @property
    def home_assistant(self) -> bool:
        """Whether the site asks for the node that speaks to Home Assistant."""
        return bool(self.mqtt and self.mqtt.home_assistant)

    @model_validator(mode="after")
    def _relays_together(self) -> "DeviceConfig":
        source = self.scanner.source
        if self.scanner.relayed and self.imu.source != source:
            raise ValueError(f"scanner.source {source} needs imu.source {source} too: one device sends both")
        if source in MQTT_SOURCES and not self.mqtt:
            raise ValueError(f"scanner.source {source} needs the broker, such as `mqtt: {{host: 192.168.1.20}}`")
        return self
