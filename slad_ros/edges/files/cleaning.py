"""From raw streams to a recording that the stages can trust, counting what is dropped or bridged."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slad_ros.edges.files.clocks import rising
from slad_ros.edges.files.ids import respell
from slad_ros.edges.files.notes import Notes
from slad_ros.edges.files.raw import Heard, Raw, Stream
from slad_ros.errors import SladError
from slad_ros.estimation.records import Advert, Floats, ImuBatch, Pressure, WristBatch
from slad_ros.estimation.site import Site

# Beyond the range of any wearable sensor: 400 g, 8000 deg/s, 5 mT.
_MAX_ACCEL_MPS2, _MAX_GYRO_RADPS, _MAX_MAG_UT = 4000.0, 140.0, 5000.0
PRESSURE_RANGE_PA = (30_000.0, 120_000.0)
_GAP_PERIODS = 1.8  # A step this much longer than usual has lost a sample.
_LONG_GAP_S = 1.0


def clean_imu(raw: Raw, notes: Notes) -> ImuBatch:
    """Finite samples in rising order, with the gyroscope and magnetometer brought to the accelerometer's stamps."""
    gyro, mag = raw.gyro, raw.mag
    usable = _usable(raw.accel, _MAX_ACCEL_MPS2) & raw.accel.values.any(axis=1)
    if gyro and gyro.t is raw.accel.t:
        both = usable & _usable(gyro, _MAX_GYRO_RADPS)
        if both.sum() > 0.75 * usable.sum():  # Otherwise the two sensors take turns in the table.
            usable, gyro = both, None
    notes.count("IMU samples with a missing or impossible value dropped", int((~usable).sum()))
    keep = rising(raw.accel, usable, "IMU samples", notes)
    t_s = _take(raw.accel.t, keep)
    gyro_radps = _take(raw.gyro.values, keep) if raw.gyro and not gyro else None
    if gyro and len(t_s):
        gyro_radps, covered = _interpolated(_cleaned(gyro, _MAX_GYRO_RADPS, "gyroscope samples", notes), t_s)
        notes.count("IMU samples with no gyroscope reading dropped", int((~covered).sum()))
        keep, t_s, gyro_radps = keep[covered], t_s[covered], gyro_radps[covered]
    if len(t_s) < 2:
        raise SladError(f"{raw.accel.source} has fewer than two usable samples. Check that the sensor was recording.")
    _count_gaps(t_s, raw.accel.source, notes)
    if len(t_s) < 0.9 * len(usable) and not gyro:
        notes.warn(f"{raw.accel.source}: only {len(t_s)} of its {len(usable)} samples could be used.")
    return ImuBatch(t_s, _take(raw.accel.values, keep), gyro_radps, mag and _field(mag, raw, keep, t_s, notes))


def clean_wrist(stream: Stream | None, notes: Notes) -> WristBatch | None:
    """The second accelerometer."""
    if stream is None:
        return None
    stream = _cleaned(stream, _MAX_ACCEL_MPS2, "wrist samples", notes)
    return WristBatch(stream.t, stream.values) if len(stream.t) else None


def clean_pressures(stream: Stream | None, notes: Notes) -> list[Pressure]:
    """Pressures that air can have."""
    if stream is None:
        return []
    usable = np.isfinite(stream.t) & (stream.values > PRESSURE_RANGE_PA[0]) & (stream.values < PRESSURE_RANGE_PA[1])
    notes.count("pressures with a missing or impossible value dropped", int((~usable).sum()))
    keep = rising(stream, usable, "pressures", notes)
    return list(map(Pressure, stream.t[keep].tolist(), stream.values[keep].tolist()))


def clean_adverts(all_heard: list[Heard], site: Site, notes: Notes) -> list[Advert]:
    """Every radio's adverts in one time order, under the site's spelling of their ids."""
    adverts = [advert for heard in all_heard for advert in _adverts(heard, site, notes)]
    adverts.sort(key=lambda advert: advert.t_s)
    return adverts


def _adverts(heard: Heard, site: Site, notes: Notes) -> list[Advert]:
    t_s, rssi_dbm = heard.stream.t, heard.stream.values
    complete = np.isfinite(t_s) & np.isfinite(rssi_dbm) & np.array([bool(i) for i in heard.ids], bool)
    usable = complete & (rssi_dbm > -127) & (rssi_dbm < 0)
    notes.count("adverts with a missing value dropped", int((~complete).sum()))
    notes.count("adverts with an unknown RSSI (0, ±127 or beyond) dropped", int((complete & ~usable).sum()))
    if usable.sum() < len(usable) / 2:
        notes.warn(
            f"{heard.stream.source}: only {usable.sum()} of its {len(usable)} adverts could be used. "
            "Each needs a time, an id and an RSSI in dBm, which is negative."
        )
    keep = np.flatnonzero(usable)
    notes.count("adverts with a backward stamp put in order", int((np.diff(t_s[keep]) < 0).sum()))
    spelling = respell(heard.ids, site.receivers if heard.radio == "receiver" else site.beacons)
    moving = [None if flag is None else flag > 0 for flag in _optional(heard.moving, keep)]
    adverts = map(
        Advert,
        t_s[keep].tolist(),
        [spelling[heard.ids[i]] for i in keep.tolist()],
        rssi_dbm[keep].tolist(),
        [heard.radio] * len(keep),
        moving,
        [accel and tuple(accel) for accel in _optional(heard.accel_mps2, keep)],
        [max(age_s or 0.0, 0.0) for age_s in _optional(heard.age_s, keep)],
        _optional(heard.battery_percent, keep),
        _optional(heard.battery_v, keep),
    )
    distinct = list(dict.fromkeys(adverts))
    notes.count("repeated adverts dropped", len(keep) - len(distinct))
    return distinct


def _optional(values: Floats | None, keep: NDArray[np.intp]) -> list[Any]:
    if values is None:
        return [None] * len(keep)
    known = np.abs(values[keep]) < 1e9
    known = known.all(axis=1) if known.ndim > 1 else known
    given = iter(values[keep][known].tolist())
    return [next(given) if is_known else None for is_known in known.tolist()]


def _usable(stream: Stream, limit: float) -> NDArray[np.bool_]:
    return np.isfinite(stream.t) & ((stream.values < limit) & (stream.values > -limit)).all(axis=1)


def _take(values: Floats, keep: NDArray[np.intp]) -> Floats:
    """Spare a long, clean recording the copy."""
    return np.ascontiguousarray(values if len(keep) == len(values) > 0 and keep[0] == 0 else values[keep])


def _cleaned(stream: Stream, limit: float, what: str, notes: Notes) -> Stream:
    usable = _usable(stream, limit)
    notes.count(f"{what} with a missing or impossible value dropped", int((~usable).sum()))
    keep = rising(stream, usable, what, notes)
    return replace(stream, t=_take(stream.t, keep), values=_take(stream.values, keep))


def _interpolated(stream: Stream, t_s: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The values at other times, and which of those times have a sample within one period."""
    if len(stream.t) < 2:
        raise SladError(f"{stream.source} has fewer than two usable gyroscope samples. Remove it, or record again.")
    after = np.searchsorted(stream.t, t_s).clip(1, len(stream.t) - 1)
    nearest_s = np.minimum(np.abs(stream.t[after] - t_s), np.abs(stream.t[after - 1] - t_s))
    values = np.column_stack([np.interp(t_s, stream.t, axis) for axis in stream.values.T])
    return values, nearest_s <= np.median(np.diff(stream.t))


def _field(mag: Stream, raw: Raw, keep: NDArray[np.intp], t_s: Floats, notes: Notes) -> Floats | None:
    """The last magnetic reading at each time. Magnetometers are often slower than the rest."""
    if mag.t is raw.accel.t and _usable(mag, _MAX_MAG_UT)[keep].all():
        return _take(mag.values, keep)
    usable = _usable(mag, _MAX_MAG_UT)
    index = rising(mag, usable, "magnetometer samples", notes)
    last = index[(np.searchsorted(mag.t[index], t_s, side="right") - 1).clip(0)] if len(index) else index
    stale = np.abs(t_s - mag.t[last]) > _LONG_GAP_S if len(index) else np.ones(len(t_s), bool)
    if stale.mean() > 0.5:
        notes.warn(f"{mag.source}: the magnetometer is silent for most of the recording, and was left out.")
        return None
    notes.count("IMU samples given an old magnetometer reading", int(stale.sum()))
    return mag.values[last]


def _count_gaps(t_s: Floats, source: str, notes: Notes) -> None:
    steps_s = np.diff(t_s)
    long = steps_s > _LONG_GAP_S
    notes.count(
        "short gaps in the IMU data bridged", int(((steps_s > _GAP_PERIODS * np.median(steps_s)) & ~long).sum())
    )
    notes.count("gaps of over a second in the IMU data", int(long.sum()))
    if long.any():
        longest = int(steps_s.argmax())
        notes.warn(
            f"{source} has no samples for {steps_s[long].sum():.1f} s in all; the longest gap is "
            f"{steps_s[longest]:.1f} s, from {t_s[longest]:.1f} s. What the person did meanwhile is unknown."
        )
