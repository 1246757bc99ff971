"""From raw streams to a recording that the stages can trust, counting what is dropped or bridged."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats, ImuBatch, Pressure, WristBatch
from slad_ros.devices.calibration import calibrated
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.errors import SladError
from slad_ros.health.limits import MAX_ACCEL_MPS2, MAX_GYRO_RADPS, MAX_MAG_UT, PRESSURE_RANGE_PA
from slad_ros.io.cleaning.local_time import DAY_S
from slad_ros.io.cleaning.ordering import rising
from slad_ros.io.cleaning.raw import Raw, Stream
from slad_ros.io.tables.spool import Spool, joined, pieces, records, sampled
from slad_ros.io.text.notes import Notes
from slad_ros.pipeline.rests import RestFiller, ends_at_rest

GAP_PERIODS = 1.8  # A step this much longer than usual has lost a sample.
_LONG_GAP_S = 1.0
_NOTABLE_LOSS = (
    0.02  # As a share of the time. Phones that lose nothing seem to lose up to 1% by the jitter of their stamps.
)
_GAPS_JUDGED = 50
_FAILED_S = 2.0  # Of zeros. Loggers write a few such rows as they start, or for a lost packet.


class _Column:
    """Clean rows. While they are the raw column's own first rows, nothing is copied: most recordings need no repair."""

    def __init__(self, raw: Floats | None) -> None:
        self._raw, self._same = np.empty((0, 3)) if raw is None else raw, 0
        self._spool: Spool | None = None

    def add(self, rows: Floats | None) -> None:
        if rows is None:
            return
        if self._spool is None:
            rest = self._raw[self._same :]
            if (
                len(rest)
                and rest.flags.c_contiguous
                and (rows.ctypes.data, rows.strides) == (rest.ctypes.data, rest.strides)
            ):
                self._same += len(rows)
                return
            self._spool = Spool(*rows.shape[1:])
            for part in pieces(self._same):
                self._spool.add(self._raw[part])
        self._spool.add(rows)

    def array(self) -> Floats:
        return self._raw[: self._same] if self._spool is None else self._spool.array()


def clean_imu(raw: Raw, config: DeviceConfig, notes: Notes) -> ImuBatch:
    """Finite, calibrated samples in rising order, with the other sensors brought to the accelerometer's stamps."""
    if (accel := raw.accel) is None:
        return ImuBatch(np.empty(0), np.empty((0, 3)))
    paired = raw.gyro.values if raw.gyro and _are_paired(accel, raw.gyro) else None
    gyro = cleaned(raw.gyro, MAX_GYRO_RADPS, "gyroscope samples", notes) if raw.gyro and paired is None else None
    if gyro and len(gyro.t) < 2:
        raise SladError(f"{gyro.source} has fewer than two usable gyroscope samples. Remove it, or record again.")
    gyro_period_s = period_s(gyro.t) if gyro else 0.0
    mag = raw.mag and cleaned(raw.mag, MAX_MAG_UT, "magnetometer samples", Notes())

    def usable(part: slice) -> NDArray[np.bool_]:
        x, y, z = (accel.values[part] != 0).T
        is_read = x | y | z
        if paired is not None and not config.imu.sleeps_at_rest and not is_read.all():
            is_read |= _stays_at_zero(accel, part)
        sound = _within(accel.values[part], MAX_ACCEL_MPS2) & is_read
        return sound if paired is None else sound & _within(paired[part], MAX_GYRO_RADPS)

    stale = 0

    def batches() -> Iterator[ImuBatch]:
        nonlocal stale
        for index in rising(accel, usable, "IMU samples", notes):
            gyro_radps, mag_ut = None if paired is None else _rows(paired, index), None
            if gyro:
                gyro_radps, nearest_s = interpolated(gyro, accel.t[index])
                covered = nearest_s <= gyro_period_s
                notes.count("IMU samples with no gyroscope reading dropped", int((~covered).sum()))
                index, gyro_radps = index[covered], gyro_radps[covered]
            t_s = _rows(accel.t, index)
            if mag and len(mag.t):
                last = (np.searchsorted(mag.t, t_s, side="right") - 1).clip(0)
                mag_ut, stale = mag.values[last], stale + int(np.sum(np.abs(t_s - mag.t[last]) > _LONG_GAP_S))
            imu = ImuBatch(t_s, _rows(accel.values, index), gyro_radps, mag_ut)
            if len(index):
                yield imu if raw.calibrated else calibrated(imu, config)

    filler = RestFiller()
    columns = [_Column(accel.t), _Column(accel.values), _Column(paired), _Column(None)]
    for imu in chain.from_iterable(map(filler.push, batches())) if config.imu.sleeps_at_rest else batches():
        for column, values in zip(columns, (imu.t_s, imu.accel_mps2, imu.gyro_radps, imu.mag_ut), strict=True):
            column.add(values)
    notes.count("seconds of a sleeping sensor taken for rest", round(filler.filled_s))
    t_s, accel_mps2, gyro_radps, mag_ut = (column.array() for column in columns)
    if len(t_s) < 2:
        raise SladError(f"{accel.source} has fewer than two usable samples. Check that the sensor was recording.")
    _count_gaps(t_s, accel_mps2, accel.source, notes, may_sleep=config.imu.sleeps_at_rest)
    if len(t_s) < 0.9 * len(accel.t) and not gyro:
        notes.warn(f"{accel.source}: only {len(t_s)} of its {len(accel.t)} samples could be used.")
    if has_field := bool(len(mag_ut)) and stale <= len(t_s) / 2:
        notes.count("IMU samples given an old magnetometer reading", stale)
    elif mag:
        notes.warn(f"{mag.source}: the magnetometer is silent for most of the recording, and was left out.")
    return ImuBatch(t_s, accel_mps2, gyro_radps if raw.gyro else None, mag_ut if has_field else None)


def _stays_at_zero(accel: Stream, part: slice) -> NDArray[np.bool_]:
    """Which rows lie in a long run of zeros. That is a failed sensor, which its check must see, and no padding."""
    from scipy.ndimage import maximum_filter1d

    steps_s = np.abs(np.diff(accel.t[part]))  # The stamps are still raw, so some may be blank or repeat.
    size = 2 * round(_FAILED_S / 2 / max(float(np.median(np.r_[steps_s[steps_s > 0], _FAILED_S])), 1e-4)) + 1
    first = max(part.start - size, 0)
    is_read = accel.values[first : part.stop + size].any(axis=1)
    in_run: NDArray[np.bool_] = maximum_filter1d(~maximum_filter1d(is_read, size, mode="constant", cval=1), size)
    return in_run[part.start - first :][: len(accel.t[part])]


def clean_wrist(stream: Stream | None, notes: Notes) -> WristBatch | None:
    """The second accelerometer."""
    stream = stream and cleaned(stream, MAX_ACCEL_MPS2, "wrist samples", notes)
    return WristBatch(stream.t, stream.values) if stream and len(stream.t) else None


def clean_pressures(stream: Stream | None, notes: Notes) -> Sequence[Pressure]:
    """Pressures that air can have."""
    if stream is None:
        return []
    t_s, pa = stream.t, stream.values
    low_pa, high_pa = PRESSURE_RANGE_PA
    kept = rising(stream, lambda part: (pa[part] > low_pa) & (pa[part] < high_pa), "pressures", notes)
    rows = joined((np.column_stack([t_s[index], pa[index]]) for index in kept), 2)
    return records(rows, lambda some: list(map(Pressure, *some.T.tolist())))


def cleaned(stream: Stream, limit: float, what: str, notes: Notes) -> Stream:
    """The vectors that lie within a limit, in rising order."""
    t_s, values = Spool(), Spool(3)
    for index in rising(stream, lambda part: _within(stream.values[part], limit), what, notes):
        t_s.add(stream.t[index])
        values.add(stream.values[index])
    return replace(stream, t=t_s.array(), values=values.array())


def interpolated(stream: Stream, t_s: Floats) -> tuple[Floats, Floats]:
    """A clean stream's vectors at other times, and how far each of those is from a sample."""
    after = np.searchsorted(stream.t, t_s).clip(0, len(stream.t) - 1)
    before = (after - 1).clip(0)
    since_s, until_s = t_s - stream.t[before], stream.t[after] - t_s
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.nan_to_num(since_s / (since_s + until_s)).clip(0, 1)[:, None]
    values = (1 - share) * stream.values[before] + share * stream.values[after]
    return values, np.minimum(np.abs(since_s), np.abs(until_s))


def period_s(t_s: Floats) -> float:
    """The usual wait between two or more rising stamps."""
    return float(np.median(np.diff(sampled(t_s))))


def _rows(values: Floats, index: NDArray[np.intp]) -> Floats:
    """Most pieces lose no sample, and need no copy."""
    unbroken = len(index) and (np.diff(index) == 1).all()
    return values[index[0] : index[-1] + 1] if unbroken else values[index]


def _within(vectors: Floats, limit: float) -> NDArray[np.bool_]:
    x, y, z = (np.abs(vectors) < limit).T  # Far quicker than all(axis=1).
    return x & y & z


def _are_paired(accel: Stream, gyro: Stream) -> bool:
    """Whether each row has both, or else the two sensors take turns in a table, or have one each."""
    if gyro.t is not accel.t:
        return False
    has_accel = _within(sampled(accel.values), MAX_ACCEL_MPS2)
    return bool(np.sum(has_accel & _within(sampled(gyro.values), MAX_GYRO_RADPS)) > 0.75 * has_accel.sum())


def _count_gaps(t_s: Floats, accel_mps2: Floats, source: str, notes: Notes, *, may_sleep: bool) -> None:
    usual_s, missing_s, lost_s, longest_s, from_s = period_s(t_s), 0.0, 0.0, 0.0, 0.0
    at_rest: list[bool] = []
    for part in pieces(len(t_s) - 1):
        steps_s = np.diff(t_s[part.start : part.stop + 1])
        long = steps_s > _LONG_GAP_S
        short = (steps_s > GAP_PERIODS * usual_s) & ~long
        notes.count("short gaps in the IMU data bridged", int(short.sum()))
        notes.count("gaps of over a second in the IMU data", int(long.sum()))
        missing_s += steps_s[long].sum()
        lost_s += np.sum(steps_s[short] - usual_s) - np.sum(usual_s - steps_s[steps_s < usual_s / 2])
        longest_s, from_s = max((longest_s, from_s), (steps_s.max(), t_s[part][steps_s.argmax()]))
        for end in part.start + 1 + np.flatnonzero(long)[: _GAPS_JUDGED - len(at_rest)]:
            before = slice(max(end - 2000, 0), end)
            at_rest.append(ends_at_rest(t_s[before], accel_mps2[before]))
    if (share := lost_s / max(t_s[-1] - t_s[0] - missing_s, usual_s)) > _NOTABLE_LOSS:
        notes.warn(
            f"{source} lacks {share:.0%} of its samples ({lost_s:.1f} s), in gaps of under a second. "
            "Figures that rest on them are less sure, or are left empty. Check the sensor's radio link."
        )
    if missing_s:
        sleeps = 0.8 * len(at_rest) < sum(at_rest) and not may_sleep
        notes.warn(
            f"{source} has no samples for {missing_s:.1f} s in all; the longest gap is "
            f"{longest_s:.1f} s, from {from_s:.1f} s. What the person did meanwhile is unknown."
            + " If the clock was set there, split the recording." * bool(longest_s > DAY_S)
            + " If the sensor stops sampling while it lies still, set `imu.sleeps_at_rest` to true." * sleeps
        )
