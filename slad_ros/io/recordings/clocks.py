"""Stamps: their unit where no header names it, and their order."""

from array import array
from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.errors import SladError
from slad_ros.io.recordings.raw import Raw, Stream
from slad_ros.io.text.notes import Notes

UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNIX_S = (9e8, 4.1e9)  # The years 1998 to 2099.
_LATEST_S = 2.0**32  # Beyond ROS time.
DAY_S = 86400
_NEIGHBOURS = 10
_FAR_S = 600


def in_seconds(t: Floats, unit_s: float) -> Floats:
    """Dividing by a whole number gives the very floats that the same stamps written in seconds would."""
    if unit_s == 1:
        return t
    return t / round(1 / unit_s) if unit_s < 1 else t * unit_s


def sample_unit_s(t: Floats, source: str) -> float:
    """The unit that puts an IMU's rate between 4 Hz and 4 kHz. Only one can."""
    steps = np.abs(np.diff(t[np.isfinite(t)][:10_000]))
    if not steps.any():
        return unix_unit_s(t) or 1.0
    step = float(np.median(steps[steps > 0]))
    if 0.25 <= step <= 1.5:
        if unit_s := unix_unit_s(t):
            return unit_s
        raise SladError(
            f"{source}: samples are {step:.3g} apart. In seconds that is {1 / step:.3g} Hz, too low a rate to use. "
            "If the stamps are milliseconds, head the column `t (ms)` or put `imu: {time_unit: ms}` in the site file."
        )
    return next((unit_s for unit_s in UNIT_NAMES if step * unit_s < 0.25), 1e-9)


def unix_unit_s(t: Floats) -> float | None:
    """The unit in which these are Unix times, if there is one."""
    start, _ = span(t)
    return next((unit_s for unit_s in UNIT_NAMES if _UNIX_S[0] < start * unit_s < _UNIX_S[1]), None)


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
    finite = np.sort(t[np.isfinite(t)][:: len(t) // 10_000 + 1])
    wild = len(finite) // 200
    return (float(finite[wild]), float(finite[-1 - wild])) if len(finite) else (0.0, 0.0)


def convert_to_seconds(raw: Raw, site_unit_s: float | None, notes: Notes) -> None:
    """Put every stream's stamps in seconds: by its header, else the site file, else its numbers."""
    imu_unit_s = raw.accel.time_unit_s or site_unit_s or sample_unit_s(raw.accel.t, raw.accel.source)
    start, end = span(raw.accel.t)
    converted: dict[int, tuple[Floats, Floats]] = {}  # Streams that shared their stamps go on doing so.
    for stream in (raw.accel, *raw.others):
        if id(stream.t) not in converted:
            unit_s = imu_unit_s if stream is raw.accel else stream.time_unit_s
            unit_s = unit_s or matching_unit_s(stream.t, (start * imu_unit_s, end * imu_unit_s), imu_unit_s)
            if not stream.time_unit_s and unit_s not in (1.0, site_unit_s) and unit_s != unix_unit_s(stream.t):
                notes.warn(f"{stream.source} names no unit of time. Its stamps were read as {UNIT_NAMES[unit_s]}.")
            converted[id(stream.t)] = stream.t, _past_midnight(in_seconds(stream.t, unit_s))
        stream.t, stream.time_unit_s = converted[id(stream.t)][1], 1.0


def _past_midnight(t_s: Floats) -> Floats:
    """Let times of day run on past 24:00. Stamps that no clock gives become NaN."""
    t_s[~(np.abs(t_s) < _LATEST_S)] = np.nan
    wraps = (t_s[:-1] > DAY_S - 600) & (t_s[:-1] < DAY_S) & (t_s[1:] < 600) & (t_s[1:] >= 0)
    if wraps.any() and np.nanmax(t_s) < DAY_S:
        t_s[1:] += DAY_S * np.cumsum(wraps)
    return t_s


def rising(stream: Stream, usable: NDArray[np.bool_], what: str, notes: Notes) -> NDArray[np.intp]:
    """Indices of the usable samples, as many as can be had with time rising. The first of a repeated stamp wins."""
    index = np.flatnonzero(usable)
    t_s = stream.t if len(index) == len(usable) else stream.t[index]
    if len(t_s) < 2:
        return index
    if np.count_nonzero(t_s[1:] < t_s[:-1]) > 0.9 * len(t_s):  # Newest first.
        index, t_s = index[::-1], t_s[::-1]
    if (repeated := np.r_[False, t_s[1:] == t_s[:-1]]).any():
        notes.count(f"{what} with a repeated stamp dropped", int(repeated.sum()))
        if repeated.mean() > 0.75:
            raise SladError(
                f"{stream.source}: {repeated.mean():.0%} of the {what} repeat the stamp before them. "
                "A spreadsheet may have rounded the times: export them again with all their digits."
            )
        index, t_s = index[~repeated], t_s[~repeated]
    count = len(index)
    if (t_s[1:] < t_s[:-1]).any():
        keep = _longest_rise(t_s)
        late = _fitting_holes(t_s, keep)
        notes.count(f"{what} with a backward stamp put in order", len(late))
        keep = np.insert(keep, np.searchsorted(t_s[keep], t_s[late]), late)
        _check_losses(t_s, 1 - len(keep) / count, stream.source, what, notes)
        index, t_s = index[keep], t_s[keep]
    if count > 2 * _NEIGHBOURS:  # A wild stamp at either end breaks no order.
        first_s, last_s = np.median(t_s[:_NEIGHBOURS]) - _FAR_S, np.median(t_s[-_NEIGHBOURS:]) + _FAR_S
        index = index[slice(*np.searchsorted(t_s, (first_s, last_s)))]
    notes.count(f"{what} with a backward or wild stamp dropped", count - len(index))
    return index


def _longest_rise(t_s: Floats) -> NDArray[np.intp]:
    """The longest rising subsequence, by patience sorting. Keeping each new maximum would let one wild stamp end it."""
    ends_s, ends, before = array("d"), array("q"), array("q")
    for i, stamp_s in enumerate(np.ascontiguousarray(t_s).data):
        length = bisect_left(ends_s, stamp_s)
        before.append(ends[length - 1] if length else -1)
        if length == len(ends):
            ends_s.append(stamp_s)
            ends.append(i)
        elif stamp_s < ends_s[length]:
            ends_s[length], ends[length] = stamp_s, i
    for place in range(len(ends) - 1, 0, -1):
        ends[place - 1] = before[ends[place]]
    return np.array(ends, np.intp)


def _fitting_holes(t_s: Floats, keep: NDArray[np.intp]) -> NDArray[np.intp]:
    """The other samples that only came out of turn, in time order: each has a place where one is missing."""
    others = np.delete(np.arange(len(t_s)), keep)
    if len(keep) < max(len(others), 2):  # Too few to know the rate by.
        return others[:0]
    kept_s = t_s[keep]
    room_s = np.median(np.diff(kept_s)) / 2
    others = others[np.argsort(t_s[others], kind="stable")]
    after = np.searchsorted(kept_s, t_s[others]).clip(1, len(keep) - 1)
    fits = (t_s[others] - kept_s[after - 1] > room_s) & (kept_s[after] - t_s[others] > room_s)
    return others[fits & (np.diff(t_s[others], prepend=-np.inf) > room_s)]


def _check_losses(t_s: Floats, lost: float, source: str, what: str, notes: Notes) -> None:
    at = int(np.diff(t_s).argmin())
    text = (
        f"{source}: time goes back from {t_s[at]:.3f} s to {t_s[at + 1]:.3f} s, and {lost:.0%} of the {what} "
        "cannot be used. Sort the rows by time or, if the clock was reset, split the file there."
    )
    if lost > 0.75:
        raise SladError(text)
    if lost > 0.02:
        notes.warn(text)
