"""A recording from a bag: our own batches bit for bit, or the standard sensor messages of any driver."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

import numpy as np

from slad_ros.core.records import Floats, Radio
from slad_ros.errors import SladError
from slad_ros.io.bags.messages import bag_messages
from slad_ros.io.recordings.raw import Raw, RawAdverts, Stream
from slad_ros.io.text.notes import Notes

_IMU, _MAG, _PRESSURE = (f"sensor_msgs/msg/{name}" for name in ("Imu", "MagneticField", "FluidPressure"))
_IMU_BATCH, _ADVERT_BATCH, _ADVERT = (f"slad_ros/msg/{name}" for name in ("ImuBatch", "AdvertBatch", "Advert"))
_ABSENT = (math.nan,) * 3
_UT_PER_T = 1e6


class _Topic:
    """One topic's numbers, by stream."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.numbers: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.ids: dict[str, list[str]] = defaultdict(list)

    def add(self, kind: str, message: Any, recorded_s: float) -> None:
        if kind == _IMU_BATCH:
            for samples in message.samples:
                self._extend("t", samples.t_s)
                for name in ("accel_mps2", "gyro_radps", "mag_ut"):
                    values = getattr(samples, name)
                    self._extend(name, values if len(values) == 3 * len(samples.t_s) else _ABSENT * len(samples.t_s))
            for samples in message.wrist_samples:
                self._extend(
                    "wrist", np.column_stack([samples.t_s, np.resize(samples.accel_mps2, (len(samples.t_s), 3))])
                )
            for pressure in message.pressures:
                self.numbers["pressure"].extend((pressure.t_s, pressure.pressure_pa))
        elif kind in (_ADVERT_BATCH, _ADVERT):
            for advert in message.adverts if kind == _ADVERT_BATCH else [message]:
                self._add_advert(advert, advert.t_s if advert.t_s or kind == _ADVERT_BATCH else recorded_s)
        else:
            self._add_standard(kind, message, recorded_s)

    def stream(self, name: str, width: int) -> Stream | None:
        """Rows of a stamp and `width` values."""
        rows = self.table(name, 1 + width)
        values = rows[:, 1:] if width > 1 else rows[:, 1]
        return Stream(self.source, self.stamps(rows[:, 0]), values, 1.0, True) if len(rows) else None

    def stamps(self, t_s: Floats) -> Floats:
        """The messages' own stamps or, where the driver left them all zero, the times of recording."""
        return t_s.copy() if t_s.any() or not self.numbers["recorded"] else self.table("recorded", 1)[:, 0]

    def table(self, name: str, width: int) -> Floats:
        return np.frombuffer(self.numbers[name]).reshape(-1, width)

    def _extend(self, name: str, values: Any) -> None:
        self.numbers[name].frombytes(np.asarray(values, float).tobytes())

    def _add_advert(self, advert: Any, t_s: float) -> None:
        moving, percent, volts = (
            float(given[0]) if len(given) else math.nan
            for given in (advert.moving, advert.battery_percent, advert.battery_v)
        )
        accel = advert.accel_mps2 if len(advert.accel_mps2) == 3 else _ABSENT
        radio = advert.radio if advert.radio in get_args(Radio) else "ble"
        self.numbers[radio].extend((t_s, advert.rssi_dbm, moving, *accel, advert.age_s, percent, volts))
        self.ids[radio].append(advert.id)

    def _add_standard(self, kind: str, message: Any, recorded_s: float) -> None:
        t_s = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        self.numbers["recorded"].append(recorded_s)
        if kind == _IMU:
            self.numbers["t"].append(t_s)
            self.numbers["accel_mps2"].extend(_xyz(message.linear_acceleration, message.linear_acceleration_covariance))
            self.numbers["gyro_radps"].extend(_xyz(message.angular_velocity, message.angular_velocity_covariance))
        elif kind == _MAG:
            self.numbers["mag"].extend((t_s, *_xyz(message.magnetic_field, message.magnetic_field_covariance)))
        else:
            self.numbers["pressure"].extend((t_s, message.fluid_pressure))


def read_bag(path: Path, files: list[Path], imu_topic: str, notes: Notes, *, tag: bool) -> Raw:
    """Read one person's sensors. Where a bag has several IMUs, `imu_topic` says which."""
    found: dict[str, dict[str, _Topic]] = defaultdict(dict)
    kinds = (_IMU, _MAG, _PRESSURE, _IMU_BATCH, _ADVERT_BATCH, _ADVERT)
    for name, kind, recorded_ns, message in bag_messages(files, kinds, notes):
        if name not in found[kind]:
            found[kind][name] = _Topic(f"{path} ({name})")
        found[kind][name].add(kind, message, recorded_ns / 1e9)
    if tag:
        scanners = {key: topic for key, topic in found[_ADVERT_BATCH].items() if topic.ids} or found[_ADVERT]
        heard = [radio for topic in _nearest(imu_topic, scanners) for radio in _heard(topic)]
        return Raw(Stream(str(path), np.empty(0), np.empty((0, 3))), heard=heard)
    batches = {name: topic for name, topic in found[_IMU_BATCH].items() if topic.numbers["t"]}
    name = _chosen(path, list(batches), list(found[_IMU]), imu_topic)
    imu = (found[_IMU] | batches)[name]
    t_s, own = imu.stamps(imu.table("t", 1)[:, 0]), name in batches
    accel, gyro = (Stream(imu.source, t_s, imu.table(key, 3), 1.0, own) for key in ("accel_mps2", "gyro_radps"))
    raw = Raw(accel, gyro, calibrated=own)
    if own:
        raw.mag = Stream(imu.source, t_s, imu.table("mag_ut", 3), 1.0, True)
        raw.pressure, raw.wrist = imu.stream("pressure", 1), imu.stream("wrist", 3)
    else:
        for mag in _nearest(name, found[_MAG])[:1]:
            raw.mag = mag.stream("mag", 3)
        if raw.mag and np.median(np.abs(np.nan_to_num(raw.mag.values)).max(axis=1)) < 0.01:
            raw.mag.values = raw.mag.values * _UT_PER_T
        elif raw.mag:
            raw.mag.unit_known = False  # Many drivers send µT or gauss where the message asks for tesla.
        for pressure in _nearest(name, found[_PRESSURE])[:1]:
            raw.pressure = pressure.stream("pressure", 1)
    scanners = {key: topic for key, topic in found[_ADVERT_BATCH].items() if topic.ids}
    for topic in _nearest(name, scanners or found[_ADVERT], others=set(batches) - {name}):
        raw.heard += _heard(topic)
    return raw


def _chosen(path: Path, batches: list[str], plain: list[str], imu_topic: str) -> str:
    named = [name for name in batches + plain if f"/{name.lstrip('/')}".endswith(f"/{imu_topic.lstrip('/')}")]
    exact = [name for name in named if name.lstrip("/") == imu_topic.lstrip("/")]
    # Our batches hold what the driver made of the plain topic beside them.
    options = batches if len(batches) == 1 or (batches and not named) else exact or named or plain
    options = [name for name in options if not (name.endswith("/data") and f"{name}_raw" in options)]  # REP-145.
    if not options:
        raise SladError(f"The bag {path} has no sensor_msgs/Imu or slad_ros/ImuBatch messages. Record the IMU's topic.")
    if len(options) > 1:
        raise SladError(
            f"The bag {path} has several IMU topics: {', '.join(sorted(options))}. "
            f"Name one in the site file, as `imu: {{topic: {min(options)}}}`."
        )
    return options[0]


def _nearest(imu_name: str, topics: dict[str, _Topic], others: Iterable[str] = ()) -> list[_Topic]:
    """The topics that share most of the IMU's namespace, and share no more of another resident's."""

    def shared(name: str, other: str) -> int:
        parts = [a == b for a, b in zip(name.split("/")[:-1], other.split("/")[:-1], strict=False)]
        return [*parts, False].index(False)

    ours = {name: shared(name, imu_name) for name in topics}
    ours = {name: depth for name, depth in ours.items() if all(shared(name, other) <= depth for other in others)}
    return [topics[name] for name in sorted(ours) if ours[name] == max(ours.values())]


def _heard(topic: _Topic) -> list[RawAdverts]:
    found = []
    for radio in get_args(Radio):
        rows = topic.table(radio, 9)
        if len(rows):
            rssi = Stream(topic.source, rows[:, 0], rows[:, 1], 1.0)
            found.append(RawAdverts(radio, rssi, topic.ids[radio], rows[:, 2], rows[:, 3:6], *rows[:, 6:].T))
    return found


def _xyz(vector: Any, covariance: Any) -> tuple[float, float, float]:
    return _ABSENT if covariance[0] == -1 else (vector.x, vector.y, vector.z)
