"""Stamps in seconds that are not the times of sampling: those of arriving packets, and of a clock that was set."""

import math
from collections.abc import Iterator

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.io.cleaning.clocks import usual_step
from slad_ros.io.cleaning.local_time import DAY_S
from slad_ros.io.cleaning.raw import Raw, Stream
from slad_ros.io.tables.spool import pieces, sampled
from slad_ros.io.text.notes import Notes
from slad_ros.pipeline.bunches import bunch_length_s, evened_s, sample_period_s

_JUDGED_ROWS = 20_000
_FEWEST_ROWS = 50
_NEVER_SET_S = 1.262e9  # 2010. A clock that has not been set counts from 1970, 1980 or 2000.
_LEAST_STEP_S = 10.0
_MOST_STEPS = 20  # More are a band's rests, or rows out of order.
_AROUND_S = 2.0
_BESIDE = 10  # Samples.
_MOVING_MPS2 = 1.0


def even_bunches(raw: Raw, notes: Notes) -> None:
    """Give each sample of a packet its own time, in place."""
    streams = [stream for stream in (raw.accel, raw.gyro, raw.wrist) if stream]
    for number, stream in enumerate(streams):
        if any(stream.t is other.t for other in streams[:number]):
            continue
        steps_s = np.diff(sampled(stream.t))
        order = slice(None, None, -1 if np.sum(steps_s < 0) > np.sum(steps_s > 0) else 1)
        t_s, values = stream.t[order], stream.values[order]
        sound = np.isfinite(t_s[:_JUDGED_ROWS]) & np.isfinite(values[:_JUDGED_ROWS]).all(axis=1)
        if sound.sum() < max(0.9 * len(sound), _FEWEST_ROWS):  # Then sensors take turns in the rows.
            continue
        if bunch_s := bunch_length_s(t_s[:_JUDGED_ROWS][sound], values[:_JUDGED_ROWS][sound]):
            _even(t_s, bunch_s)
            notes.count("samples that came in bunches given times of their own", len(t_s))


def _even(t_s: Floats, bunch_s: float) -> None:
    period_s, stamp_s, time_s = 0.0, -math.inf, -math.inf
    for part in pieces(len(t_s)):
        ahead = t_s[part.start : part.stop + _JUDGED_ROWS]
        rows = np.flatnonzero(np.isfinite(ahead))
        runs = np.split(rows, np.flatnonzero(np.diff(ahead[rows]) < 0) + 1)
        if len(longest := max(runs, key=len)) >= (_JUDGED_ROWS if period_s else _FEWEST_ROWS):
            period_s = sample_period_s(ahead[longest], bunch_s)
        for run in runs:
            if period_s and len(own := run[run < part.stop - part.start]):
                times_s = evened_s(ahead[run], period_s, bunch_s, time_s if ahead[run[0]] >= stamp_s else -math.inf)
                stamp_s, time_s = ahead[own[-1]], times_s[len(own) - 1]
                ahead[own] = times_s[: len(own)]


def undo_clock_steps(raw: Raw, notes: Notes) -> None:
    """Where the clock was set during the recording, move all earlier stamps onto the new time, in place."""
    main, clocks = raw.streams[0], {id(stream.t): stream.t for stream in raw.streams}.values()
    rows = list(_steps(main.t))
    for row in rows:
        before_s, after_s = main.t[row - 1 : row + 1]
        was_unset = before_s < _NEVER_SET_S < after_s and after_s - before_s > 365 * DAY_S
        # A link that drops out again and again would sooner or later pass for a clock that was set.
        if not was_unset and not (len(rows) == 1 and main is raw.accel and _motion_runs_on(raw, main, row)):
            continue
        others = [(t_s, _first_after(t_s, before_s, after_s)) for t_s in clocks if t_s is not main.t]
        if any(first is None for _, first in others):
            continue
        step_s = after_s - before_s - usual_step(main.t[max(row - _JUDGED_ROWS, 0) : row])
        for t_s, first in [(main.t, row), *others]:
            for part in pieces(len(t_s) if after_s > before_s else first or 0):
                t_s[part] += step_s * (t_s[part] < (before_s + after_s) / 2 if after_s > before_s else 1)
        notes.count("steps of the clock undone")
        notes.warn(
            f"{main.source}: the clock was set {'forward' if step_s > 0 else 'back'} by {abs(step_s):.0f} s during the "
            "recording. The times before that were moved by as much."
        )


def _steps(t_s: Floats) -> Iterator[int]:
    """The first row after each lasting leap. Stray stamps leap back again, or lie at an end."""
    rows: list[int] = []
    for part in pieces(len(t_s) - 1):
        rows += (
            part.start + 1 + np.flatnonzero(np.abs(np.diff(t_s[part.start : part.stop + 1])) > _LEAST_STEP_S)
        ).tolist()
    leaps_s = np.array([t_s[row] - t_s[row - 1] for row in rows])
    for index in sorted(np.argsort(-np.abs(leaps_s))[:_MOST_STEPS]):
        is_undone = np.isclose(leaps_s, -leaps_s[index], rtol=0.01, atol=2).any()
        if not is_undone and _FEWEST_ROWS / 2 < rows[index] < len(t_s) - _FEWEST_ROWS / 2:
            yield rows[index]


def _motion_runs_on(raw: Raw, accel: Stream, row: int) -> bool:
    """Whether the sensor is in motion, and the sample after a leap follows on as no other near it would."""
    reach = round(_AROUND_S / (usual_step(accel.t[max(row - _JUDGED_ROWS, 0) : row]) or _AROUND_S))
    near = slice(row - reach, row + reach)
    if reach < _FEWEST_ROWS or near.start < 0 or near.stop > len(accel.t):
        return False
    if not min(np.ptp(side, axis=0).max() for side in np.split(accel.values[near], 2)) > 2 * _MOVING_MPS2:
        return False
    values = np.hstack([s.values[near] for s in (accel, raw.gyro) if s and s.t is accel.t])
    values = values / (values.std(axis=0) + 1e-9)
    # How badly each sample would continue the line through the two before the leap, and likewise backwards.
    forward, backward = (
        np.linalg.norm(side[reach:] - 2 * side[reach - 1] + side[reach - 2], axis=1) for side in (values, values[::-1])
    )
    # The join must also bend no more than the samples beside it do.
    bends = np.linalg.norm(np.diff(values[reach - _BESIDE : reach + _BESIDE], 2, axis=0), axis=1)
    usual = np.delete(bends, [_BESIDE - 2, _BESIDE - 1]).max()
    return all(misses[0] <= min(misses[2:].min(), usual) for misses in (forward, backward))


def _first_after(t_s: Floats, before_s: float, after_s: float) -> int | None:
    """The row at which another stream takes the same leap, or None if its stamps run on through the time leapt."""
    margin_s = min(abs(after_s - before_s) / 4, 60)
    if after_s > before_s:
        within = ((t_s[part] > before_s + margin_s) & (t_s[part] < after_s - margin_s) for part in pieces(len(t_s)))
        return None if any(map(np.any, within)) else 0
    backs = np.flatnonzero(np.diff(t_s) < -margin_s)
    return int(backs[0]) + 1 if len(backs) == 1 else None
