"""From raw streams to a recording that the stages can trust, counting what is dropped or bridged."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Advert, Floats, ImuBatch, Pressure, WristBatch
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.io.recordings.clocks import DAY_S, rising
from slad_ros.io.recordings.raw import Raw, RawAdverts, Stream
from slad_ros.io.site.ids import respell
from slad_ros.io.text.notes import Notes

# Beyond the range of any wearable sensor: 400 g, 8000 deg/s, 5 mT.
_MAX_ACCEL_MPS2, _MAX_GYRO_RADPS, _MAX_MAG_UT = 4000.0, 140.0, 5000.0
PRESSURE_RANGE_PA = (30_000.0, 120_000.0)
_GAP_PERIODS = 1.8  # A step this much longer than usual has lost a sample.
_LONG_GAP_S = 1.0
_ADVERTS_AT_ONCE = 20_000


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
    field_ut = _field(mag, raw, keep, t_s, notes) if mag else None
    return ImuBatch(t_s, _take(raw.accel.values, keep), gyro_radps, field_ut)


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


def clean_adverts(all_heard: list[RawAdverts], site: Site, notes: Notes) -> list[Advert]:
    """Every radio's adverts in one time order, under the site's spelling of their ids."""
    adverts = [advert for heard in all_heard for advert in _adverts(heard, site, notes)]
    adverts.sort(key=attrgetter("t_s"))
    return adverts


def _adverts(heard: RawAdverts, site: Site, notes: Notes) -> Iterator[Advert]:
    spelling = respell(heard.ids, site.receivers if heard.radio == "receiver" else site.beacons)
    ids = np.array(list(map(spelling.__getitem__, heard.ids)), object)
    keep = _usable_adverts(heard, ids, notes)
    for start in range(0, len(keep), _ADVERTS_AT_ONCE):
        part = keep[start : start + _ADVERTS_AT_ONCE]
        yield from map(
            Advert,
            heard.stream.t[part].tolist(),
            ids[part].tolist(),
            _shared(heard.stream.values, part, float),
            repeat(heard.radio),
            _shared(heard.moving, part, lambda flag: flag > 0),
            _shared(
                heard.accel_mps2, part, lambda accel: tuple(accel) if any(accel) else None
            ),  # Zeros stand for none.
            _shared(heard.age_s, part, lambda age_s: max(age_s, 0.0), absent=0.0),
            _shared(heard.battery_percent, part, float),
            _shared(heard.battery_v, part, float),
        )


def _usable_adverts(heard: RawAdverts, ids: NDArray[np.object_], notes: Notes) -> NDArray[np.intp]:
    t_s, rssi_dbm = heard.stream.t, heard.stream.values
    complete = np.isfinite(t_s) & np.isfinite(rssi_dbm) & ids.astype(bool)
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
    codes = {radio_id: code for code, radio_id in enumerate(set(ids))}
    columns = (t_s, rssi_dbm, np.fromiter(map(codes.__getitem__, ids), float), heard.moving, heard.age_s)
    rows = np.nan_to_num(np.column_stack([c[keep] for c in columns if c is not None]), nan=-1)
    order = np.lexsort(rows.T)
    repeated = order[1:][(rows[order[1:]] == rows[order[:-1]]).all(axis=1)]
    notes.count("repeated adverts dropped", len(repeated))
    return np.delete(keep, repeated)


def _shared(values: Floats | None, part: NDArray[np.intp], make: Callable[[Any], Any], absent: Any = None) -> Any:
    """An object for each row, made once for each distinct value: readings repeat, and objects are large."""
    if values is None:
        return repeat(absent)
    rows = np.ascontiguousarray(values[part].reshape(len(part), -1))
    rows[~(np.abs(rows) < 1e9).all(axis=1)] = np.inf
    _, first, which = np.unique(rows.view(f"V{rows[0].nbytes}")[:, 0], return_index=True, return_inverse=True)
    made = [absent if row[0] == np.inf else make(row if values.ndim > 1 else row[0]) for row in rows[first].tolist()]
    return map(made.__getitem__, which.tolist())


def _usable(stream: Stream, limit: float) -> NDArray[np.bool_]:
    x, y, z = ((stream.values < limit) & (stream.values > -limit)).T  # Far quicker than all(axis=1).
    return np.isfinite(stream.t) & x & y & z


def _take(values: Floats, keep: NDArray[np.intp]) -> Floats:
    """Spare a long, clean recording the copy."""
    whole = len(keep) == len(values) and (keep[1:] > keep[:-1]).all()
    return np.ascontiguousarray(values if whole else values[keep])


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
            + (" If the clock was set there, split the recording." if steps_s[longest] > DAY_S else "")
        )
