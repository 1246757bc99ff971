"""A recording from a bag: our own batches bit for bit, or the standard sensor messages of any driver."""

import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

import numpy as np

from slad_ros.core.records import Advert, Floats, Radio
from slad_ros.errors import SladError
from slad_ros.io.bags.cdr import IMU, MAG, PRESSURE
from slad_ros.io.bags.messages import TEXT, bag_messages
from slad_ros.io.cleaning.adverts import AdvertColumns
from slad_ros.io.cleaning.raw import Raw, Stream
from slad_ros.io.tables.spool import Spool, pieces, sampled, scale
from slad_ros.io.text.notes import Notes
from slad_ros.radio.ranging import unpacked

_IMU_BATCH, _ADVERT_BATCH, _ADVERT = (f"slad_ros/msg/{name}" for name in ("ImuBatch", "AdvertBatch", "Advert"))
_VECTORS = ("accel_mps2", "gyro_radps", "mag_ut")
_ABSENT = (math.nan,) * 3
_UT_PER_T = 1e6


class _Topic:
    """One topic's numbers, by stream."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.numbers: dict[str, Spool] = defaultdict(Spool)
        self.radios: dict[Radio, AdvertColumns] = {}

    def add(self, kind: str, message: Any, recorded_s: float) -> None:
        if kind in (IMU, MAG, PRESSURE):
            self.numbers[kind].add((recorded_s, *message))
        elif kind == _IMU_BATCH:
            for samples in message.samples:
                self.numbers["t"].add(samples.t_s)
                for name in _VECTORS:
                    values = getattr(samples, name)
                    self.numbers[name].add(
                        values if len(values) == 3 * len(samples.t_s) else _ABSENT * len(samples.t_s)
                    )
            for samples in message.wrist_samples:
                accel_mps2 = np.resize(samples.accel_mps2, (len(samples.t_s), 3))
                self.numbers["wrist"].add(np.column_stack([samples.t_s, accel_mps2]))
            for pressure in message.pressures:
                self.numbers["pressure"].add((pressure.t_s, pressure.pressure_pa))
        else:
            for advert in message.adverts if kind == _ADVERT_BATCH else [message]:
                self._add_advert(advert, advert.t_s if advert.t_s or kind == _ADVERT_BATCH else recorded_s)

    def stream(self, name: str, width: int) -> Stream | None:
        """Rows of a stamp and `width` values."""
        rows = self.table(name, 1 + width)
        values = rows[:, 1:] if width > 1 else rows[:, 1]
        return Stream(self.source, rows[:, 0], values, 1.0, True) if len(rows) else None

    def vectors(self, kind: str, count: int) -> list[Stream]:
        """The vectors of a standard message, which share its stamps. One that the sensor lacks is NaN."""
        t_s, numbers = self.standard(kind, 4 * count)
        vectors = [numbers[:, 4 * i : 4 * i + 4] for i in range(count)]
        for part in pieces(len(t_s)):
            for rows in vectors:
                rows[part][rows[part, 3] == -1] = np.nan
        return [Stream(self.source, t_s, rows[:, :3], 1.0) for rows in vectors]

    def standard(self, kind: str, width: int) -> tuple[Floats, Floats]:
        """Stamps and numbers. Where the driver left its stamps all zero, they are the times of recording."""
        rows = self.table(kind, 2 + width)
        return rows[:, 1 if sampled(rows[:, 1]).any() else 0], rows[:, 2:]

    def table(self, name: str, width: int) -> Floats:
        return self.numbers[name].array().reshape(-1, width)

    def _add_advert(self, advert: Any, t_s: float) -> None:
        moving, percent, volts = (
            given[0] if len(given) else None for given in (advert.moving, advert.battery_percent, advert.battery_v)
        )
        accel = tuple(advert.accel_mps2) if len(advert.accel_mps2) == 3 else None
        moving = None if moving is None else bool(moving)
        heard = Advert(t_s, advert.id, advert.rssi_dbm, advert.radio, moving, accel, advert.age_s, percent, volts)
        try:
            heard = unpacked(heard)
        except ValueError:  # The cleaning counts it.
            heard.range_m = -1.0
        radio: Radio = heard.radio if heard.radio in get_args(Radio) else "ble"
        if radio not in self.radios:
            self.radios[radio] = AdvertColumns(radio, self.source)
        self.radios[radio].add(heard)


def read_bag(path: Path, files: list[Path], imu_topic: str, notes: Notes, *, has_imu: bool) -> Raw:
    """Read one person's sensors. Where a bag has several IMUs, `imu_topic` says which."""
    found: dict[str, dict[str, _Topic]] = defaultdict(dict)
    kinds = (IMU, MAG, PRESSURE, _IMU_BATCH, _ADVERT_BATCH, _ADVERT, TEXT)
    checkpoints: dict[str, list[str]] = defaultdict(list)  # By namespace.
    for name, kind, recorded_ns, message in bag_messages(files, kinds, notes):
        if kind == TEXT:
            if name.endswith("/checkpoint"):
                checkpoints[_namespace(name)].append(message.data)
            continue
        if name not in found[kind]:
            found[kind][name] = _Topic(f"{path} ({name})")
        found[kind][name].add(kind, message, recorded_ns / 1e9)
    scanners = {name: topic for name, topic in found[_ADVERT_BATCH].items() if topic.radios} or found[_ADVERT]
    if not has_imu:
        topics = _of_the_tag(path, scanners, imu_topic)
        own = [checkpoints[_namespace(name)] for name, topic in found[_ADVERT_BATCH].items() if topic in topics]
        heard = [radio.raw() for topic in topics for radio in topic.radios.values()]
        for adverts in heard:
            adverts.wearers = [_namespace(name).rpartition("/")[2] for name in scanners if scanners[name] in topics]
        return Raw(heard=heard, checkpoints=own[0] if own else None)
    batches = {name: topic for name, topic in found[_IMU_BATCH].items() if topic.numbers["t"]}
    name = _chosen(path, list(batches), list(found[IMU]), imu_topic)
    if imu := batches.get(name):
        t_s = imu.table("t", 1)[:, 0]
        accel, gyro, mag = (Stream(imu.source, t_s, imu.table(key, 3), 1.0, True) for key in _VECTORS)
        raw = Raw(accel, gyro, mag, imu.stream("pressure", 1), imu.stream("wrist", 3), calibrated=True)
        raw.checkpoints = checkpoints[_namespace(name)]
    else:
        gyro, accel = found[IMU][name].vectors(IMU, 2)
        raw = Raw(accel, gyro)
        for topic in _nearest(name, found[MAG])[:1]:
            raw.mag = mag = topic.vectors(MAG, 1)[0]
            # Many drivers send µT or gauss where the message asks for tesla.
            mag.unit_known = bool(np.median(np.abs(np.nan_to_num(sampled(mag.values))).max(axis=1)) < 0.01)
            scale(mag.values, _UT_PER_T if mag.unit_known else 1)
        for topic in _nearest(name, found[PRESSURE])[:1]:
            t_s, numbers = topic.standard(PRESSURE, 1)
            raw.pressure = Stream(topic.source, t_s, numbers[:, 0], 1.0, True)
    for topic in _nearest(name, scanners, others=set(batches) - {name}):
        raw.heard += [radio.raw() for radio in topic.radios.values()]
    return raw


def _namespace(topic: str) -> str:
    return topic.rpartition("/")[0]


def _chosen(path: Path, batches: list[str], plain: list[str], imu_topic: str) -> str:
    named = [name for name in batches + plain if f"/{name.lstrip('/')}".endswith(f"/{imu_topic.lstrip('/')}")]
    exact = [name for name in named if name.lstrip("/") == imu_topic.lstrip("/")]
    # Our batches hold what the driver made of the plain topic beside them.
    options = batches if len(batches) == 1 or (batches and not named) else exact or named or plain
    options = [name for name in options if not (name.endswith("/data") and f"{name}_raw" in options)]  # REP-145.
    if not options:
        raise SladError(
            f"The bag {path} has no sensor_msgs/Imu or slad_ros/ImuBatch messages. "
            "Record the IMU's topic or, if a tag was worn, put `worn: tag` in the site file."
        )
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


def _of_the_tag(path: Path, scanners: dict[str, _Topic], imu_topic: str) -> list[_Topic]:
    """Each resident's adverts are in a namespace of their own, which `imu_topic` may name."""
    topics = _nearest(f"/{imu_topic.lstrip('/')}", {name: s for name, s in scanners.items() if "receiver" in s.radios})
    names = sorted(name for name, topic in scanners.items() if topic in topics)
    if len({_namespace(name) for name in names}) > 1:
        raise SladError(
            f"The bag {path} has the adverts of several residents: {', '.join(names)}. "
            f"Name one in the site file, as `imu: {{topic: {names[0]}}}`."
        )
    return topics
