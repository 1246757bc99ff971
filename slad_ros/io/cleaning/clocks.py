"""Stamps: their unit where no header names it, and clocks that start again from zero."""

import math
from zoneinfo import ZoneInfo

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.devices.device_keys import TIME_UNITS_S, ImuConfig
from slad_ros.errors import SladError
from slad_ros.io.cleaning.local_time import DAY_S, LocalClock
from slad_ros.io.cleaning.raw import Raw, RawAdverts, Stream
from slad_ros.io.tables.spool import PIECE_ROWS, pieces, sampled
from slad_ros.io.text.notes import Notes

UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
RATE_FIX = "If the stamps count samples or ticks, give the sensor's rate in the site file, as in `imu: {rate_hz: 100}`."
_UNIX_S = (9e8, 4.1e9)  # The years 1998 to 2099.
_LATEST_S = 2.0**32  # Beyond ROS time.
_RATE_TOLERANCE = 0.05  # A sensor's real rate may be this far from its nominal one.
_SLOWEST_TAG_S = 95.0  # Tags that save their battery wait up to a minute and a half. In ms, a fast one waits 100.
# Of the acceleration's power in the liveliest blocks of samples, this share lies below a frequency that is in this band
# for nearly all the public recordings of feet, phones and wrists. The band is one decade, so only one unit can fit.
_RHYTHM_SHARE, _RHYTHM_HZ = 0.3, (0.8, 8.0)
_RHYTHM_SAMPLES, _RHYTHM_BLOCKS, _LIVELY_SHARE = 512, 20, 0.05
_TIMER_PERIODS = (2.0**16, 2.0**24, 2.0**32)


def in_seconds(t: Floats, unit_s: float) -> Floats:
    """Dividing by a whole number gives the very floats that the same stamps written in seconds would."""
    if unit_s == 1:
        return t
    return t / round(1 / unit_s) if unit_s < 1 and math.isclose(unit_s * round(1 / unit_s), 1) else t * unit_s


def usual_step(t: Floats) -> float:
    """The mean wait between samples, leaving out gaps and repeats. It is 0 if time stands still."""
    sample = sampled(t)
    steps = np.abs(np.diff(sample[np.isfinite(sample)]))
    steps = steps[steps > 0]
    return float(steps[steps < 1.5 * np.median(steps)].mean()) if len(steps) else 0.0


def _step_per_row(t: Floats) -> float:
    """As `usual_step`, but shared out among rows that have one stamp, as a packet's do."""
    steps = np.abs(np.diff(sampled(t)))
    usual = steps[steps <= 2 * usual_step(t)]
    return float(usual.mean()) if len(usual) else 0.0


def sample_unit_s(t: Floats, source: str, rate_hz: float | None = None) -> float:
    """The unit that gives an IMU the rate that is known, or else one between 4 Hz and 4 kHz. Only one can."""
    sample, unix_s = sampled(t), unix_unit_s(t)
    steps = np.abs(np.diff(sample[np.isfinite(sample)]))
    if not steps.any():
        return unix_s or 1.0
    step = float(np.median(steps[steps > 0]))
    if rate_hz and step >= 0.25:
        for wait in (usual_step(t), _step_per_row(t)):
            unit_s = 1 / (rate_hz * wait)
            nearest_s = 10.0 ** round(math.log10(unit_s))
            if abs(unit_s / nearest_s - 1) < _RATE_TOLERANCE and (step != 1 or nearest_s == unix_s):
                return nearest_s
        if not unix_s:
            return unit_s
    if 0.25 <= step <= 1.5:
        if unix_s:
            return unix_s
        raise SladError(
            f"{source}: samples are {step:.3g} apart. In seconds that is {1 / step:.3g} Hz, too low a rate to use. "
            f"If the stamps are milliseconds, put `imu: {{time_unit: ms}}` in the site file. {RATE_FIX}"
        )
    return next((unit_s for unit_s in UNIT_NAMES if step * unit_s < 0.25), 1e-9)


def _check_rhythm(accel: Stream, unit_s: float) -> None:
    """Refuse a guessed unit unless it gives the motion a human pace. Ticks of 0.1 ms look just like milliseconds."""
    if 0.2 < np.mean(np.diff(sampled(accel.t)) < 0) < 0.8:
        return  # The rows are in no order, which the cleaning will say.
    sizes = np.nan_to_num(np.linalg.norm(accel.values[: 4 * PIECE_ROWS].clip(-1e6, 1e6), axis=1))
    length = min(_RHYTHM_SAMPLES, len(sizes))
    blocks = sizes[: len(sizes) // length * length].reshape(-1, length)
    blocks = blocks[np.argsort(-blocks.std(axis=1))[:_RHYTHM_BLOCKS]]
    blocks = blocks[blocks.std(axis=1) > _LIVELY_SHARE * blocks.mean(axis=1)]
    step = _step_per_row(accel.t)
    if len(blocks):
        power = np.cumsum(np.abs(np.fft.rfft(blocks - blocks.mean(axis=1, keepdims=True))) ** 2, axis=1)
        cycles = np.median(np.sum(power < _RHYTHM_SHARE * power[:, -1:], axis=1))
        if _RHYTHM_HZ[0] < cycles / (length * step * unit_s) < _RHYTHM_HZ[1]:
            return
    raise SladError(
        f"{accel.source} names no unit of time, and its motion does not show one. Samples are {step:.4g} apart, which "
        f"in {UNIT_NAMES[unit_s]} would be {1 / (step * unit_s):.4g} Hz. Put the unit in the site file, as in "
        f"`imu: {{time_unit: ms}}` or `imu: {{time_unit: 0.1ms}}`. {RATE_FIX}"
    )


def _tag_unit_s(heard: RawAdverts) -> float:
    if unit_s := unix_unit_s(heard.stream.t):
        return unit_s
    t, codes = sampled(heard.stream.t), sampled(heard.ids.codes)
    order = np.lexsort((t, codes))
    steps = np.diff(t[order])[np.diff(codes[order]) == 0]
    if (steps > 0).any() and (step := np.median(steps[steps > 0])) > _SLOWEST_TAG_S:
        raise SladError(
            f"{heard.stream.source} names no unit of time, and a receiver's readings are {step:.4g} apart. "
            "Head the column `t (ms)` or `t (s)`, or put `imu: {time_unit: ms}` in the site file."
        )
    return 1.0


def unix_unit_s(t: Floats) -> float | None:
    """The unit in which these are Unix times, if there is one."""
    return _unix_unit_s(span(t)[0])


def _unix_unit_s(stamp: float) -> float | None:
    return next((unit_s for unit_s in UNIT_NAMES if _UNIX_S[0] < stamp * unit_s < _UNIX_S[1]), None)


def matching_unit_s(t: Floats, imu_span_s: tuple[float, float], imu_unit_s: float) -> float:
    """The unit of a stream with no regular rate: the one that lays it over the IMU data."""
    start, end = span(t)

    def overlap(unit_s: float) -> float:
        starts, ends = (start * unit_s, imu_span_s[0]), (end * unit_s, imu_span_s[1])
        return max(min(ends) - max(starts), 0) / max(max(ends) - min(starts), 1e-9)

    best = max(UNIT_NAMES, key=overlap)
    return best if overlap(best) > 0.5 else unix_unit_s(t) or max(imu_unit_s, 1.0, key=overlap)


def span(t: Floats) -> tuple[float, float]:
    """The first and last time, but for a few wild ones."""
    finite = np.sort((sample := sampled(t))[np.isfinite(sample)], kind="stable")  # Quick on what is in order.
    wild = len(finite) // 200 + (len(finite) > 20)
    return (float(finite[wild]), float(finite[-1 - wild])) if len(finite) else (0.0, 0.0)


def convert_to_seconds(raw: Raw, config: ImuConfig, zone: ZoneInfo | None, notes: Notes) -> None:
    """Put every stream's stamps in seconds: by its header, else the site file, else its numbers."""
    main, site_unit_s = raw.streams[0], TIME_UNITS_S.get(config.time_unit or "")
    clocks: list[Stream] = []
    for stream in raw.streams:
        clocks += [] if any(stream.t is other.t for other in clocks) else [stream]
    # Adverts may be listed beacon by beacon, so their steps back are wraps only if the main stream has some.
    if raw.accel and unwrap_counter(main.t, _TIMER_PERIODS):
        for stream in clocks[1:]:
            unwrap_counter(stream.t, _TIMER_PERIODS)
    rate_hz = None if config.source == "shimmer" else config.rate_hz  # Then it is the rate to ask of the device.
    main_unit_s = main.time_unit_s or site_unit_s
    if not main_unit_s:
        heard = next((heard for heard in raw.heard if heard.stream is main), None)
        main_unit_s = _tag_unit_s(heard) if heard else sample_unit_s(main.t, main.source, rate_hz)
    start, end = span(main.t)
    for stream in clocks:
        unit_s = main_unit_s if stream is main else stream.time_unit_s
        unit_s = unit_s or matching_unit_s(stream.t, (start * main_unit_s, end * main_unit_s), main_unit_s)
        if not stream.time_unit_s and unit_s not in (1.0, site_unit_s, *map(_unix_unit_s, span(stream.t))):
            if stream is raw.accel and not rate_hz:
                _check_rhythm(stream, unit_s)
            name = UNIT_NAMES.get(unit_s, f"ticks of {unit_s * 1000:.4g} ms")
            notes.warn(f"{stream.source} names no unit of time. Its stamps were read as {name}.")
        _to_seconds(stream, unit_s)
    if _past_midnight(main.t):
        for stream in clocks[1:]:
            _past_midnight(stream.t)
    if local := [stream for stream in clocks if stream.local]:
        known = next((span(stream.t) for stream in clocks if not stream.local), None)
        clock = LocalClock(local[0].t, span(local[0].t), known, zone, local[0].source)
        for stream in local:
            clock.convert(stream.t)
    found_hz = 1 / (usual_step(main.t) or math.inf)
    rates_hz = (found_hz, 1 / (_step_per_row(main.t) or math.inf))
    if raw.accel and rate_hz and all(abs(each_hz / rate_hz - 1) > 2 * _RATE_TOLERANCE for each_hz in rates_hz):
        notes.warn(f"{main.source} has its own times, which give {found_hz:.4g} Hz, so `imu.rate_hz` was not used.")


def unwrap_counter(values: Floats, periods: tuple[float, ...] | None = None) -> bool:
    """Let a counter run on where it starts again, at a power of two or of ten, and say whether it did."""
    if 100 < (most := _largest(values)) < 2.0**32:
        periods = periods or (10.0 ** math.ceil(math.log10(most + 1)), 2.0 ** math.ceil(math.log2(most + 1)))
        if period := min((period for period in periods if 0.95 * period < most < period), default=0.0):
            return _unwrap(values, period, period / 20)
    return False


def _to_seconds(stream: Stream, unit_s: float) -> None:
    """Stamps that no clock gives become NaN."""
    for part in pieces(len(stream.t)):
        t_s = in_seconds(stream.t[part], unit_s)
        stream.t[part] = np.where(np.abs(t_s) < _LATEST_S, t_s, np.nan)


def _past_midnight(t_s: Floats) -> bool:
    """Let times of day run on past 24:00, and say whether they did."""
    return DAY_S - 600 < _largest(t_s) < DAY_S and _unwrap(t_s, DAY_S, 1200)


def _largest(values: Floats) -> float:
    return max((float(np.fmax.reduce(values[part], initial=0.0)) for part in pieces(len(values))), default=0.0)


def _unwrap(values: Floats, period: float, within: float) -> bool:
    """In place. A step back of nearly a whole period is a wrap. One forward undoes it, as rows may come out of turn."""
    if np.sum((steps := np.diff(sampled(values))) < 0) > 9 * np.sum(steps > 0):  # Newest first.
        values = values[::-1]
    turns, before = 0.0, np.nan
    for part in pieces(len(values)):
        if len(rows := part.start + np.flatnonzero(np.isfinite(values[part]))):
            steps = np.diff(values[rows], prepend=before)
            added = turns - np.cumsum(np.where(np.abs(steps) > period - within, np.sign(steps), 0))
            added -= np.minimum.accumulate(added.clip(max=0))
            turns, before = added[-1], values[rows[-1]]
            values[rows] += period * added
    return bool(turns)
