"""From dates that name no time zone to Unix time, across the changes to and from summer time."""

import time
from collections.abc import Iterator
from datetime import datetime, timezone
from zoneinfo import ZoneInfo

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.errors import SladError
from slad_ros.io.tables.spool import pieces, release

DAY_S = 86400
_HOUR_S = 3600
_QUARTER_S = 900  # Every zone changes on a quarter of an hour.
_UNBROKEN_S = 60.0

Span = tuple[float, float]


class LocalClock:
    """The clock of a recording's dates. It keeps `zone` (None is this machine's) unless the data shows otherwise.

    Stamps that run evenly through a change are from a clock that ignores summer time. And dates are UTC if that lays
    them over a stream whose zone is known better than local time does.
    """

    def __init__(
        self, wall_s: Floats, wall_span_s: Span, known_span_s: Span | None, zone: ZoneInfo | None, source: str
    ) -> None:
        """`wall_s` are the main stream's dates, read as UTC."""
        first_s, last_s = wall_span_s
        self._offset_s = _offset_s(first_s - DAY_S, zone)
        self._changes = list(_changes(first_s - DAY_S, last_s + DAY_S, zone))
        self._span_s = known_span_s
        for from_s, to_s, _ in self._changes:
            if _runs_through(_near(wall_s, from_s, to_s)[1], from_s, to_s):
                self._offset_s, self._changes = _offset_s(first_s - _HOUR_S - self._offset_s, zone), []
        converted_s = np.array([first_s, last_s]) - _offset_s(first_s - self._offset_s, zone)
        if (
            known_span_s
            and _overlap_s(wall_span_s, known_span_s) > _overlap_s(converted_s, known_span_s) + _UNBROKEN_S / 2
        ):
            self._offset_s, self._changes = 0, []
        if not self._changes:
            _refuse_a_change(wall_s, source)

    def convert(self, t_s: Floats) -> None:
        """Turn dates into Unix time, in place. Convert the main stream first, since others are laid over it."""
        if len(t_s) and t_s[0] > t_s[-1] and np.sum(np.diff(t_s[:1000]) < 0) > np.sum(np.diff(t_s[:1000]) > 0):
            t_s = t_s[::-1]
        repeats = [self._second_pass(t_s, *change) for change in self._changes]
        first_s, last_s = np.inf, -np.inf
        for part in pieces(len(t_s)):
            offsets_s = np.full(part.stop - part.start, self._offset_s)
            for (from_s, to_s, _), rows in zip(self._changes, repeats, strict=True):
                after = t_s[part] >= max(from_s, to_s)
                after[rows[(rows >= part.start) & (rows < part.stop)] - part.start] = True
                offsets_s += (to_s - from_s) * after
            t_s[part] -= offsets_s
            first_s, last_s = np.fmin.reduce(t_s[part], initial=first_s), np.fmax.reduce(t_s[part], initial=last_s)
        self._span_s = self._span_s or (first_s, last_s)

    def _second_pass(self, t_s: Floats, from_s: int, to_s: int, unix_s: int) -> np.ndarray:
        """The rows stamped in the hour that comes twice, and after the clock was put back."""
        rows, wall_s = _near(t_s, from_s, to_s)
        twice = (wall_s >= to_s) & (wall_s < from_s)
        if not twice.any():
            return rows[twice]
        # It was put back where the stamps go back. Failing that, it was after them, before them, or in a silence.
        steps_s = np.diff(wall_s, prepend=wall_s[0])
        if steps_s.min() < -_UNBROKEN_S:
            turn = int(steps_s.argmin())
        else:
            turn = len(rows) if twice[-1] else 0 if twice[0] else int(steps_s.argmax())
        late = np.arange(len(rows)) >= turn
        if self._span_s:
            start_s, end_s = self._span_s[0] - _UNBROKEN_S, self._span_s[1] + _UNBROKEN_S
            early_fits, late_fits = (
                (start_s < t) & (t < end_s) for t in (wall_s - from_s + unix_s, wall_s - to_s + unix_s)
            )
            late = np.where(early_fits == late_fits, late, late_fits)
        return rows[twice & late]


def _offset_s(unix_s: float, zone: ZoneInfo | None) -> int:
    """How far the zone's clocks are ahead of UTC."""
    moment = datetime.fromtimestamp(min(max(unix_s, 0), 2**32), timezone.utc).astimezone(zone)
    return round(moment.replace(tzinfo=timezone.utc).timestamp() - moment.timestamp())


def _changes(first_s: float, last_s: float, zone: ZoneInfo | None) -> Iterator[tuple[int, int, int]]:
    """Each time that clocks are changed: what they show before and after, and the Unix time."""
    for day_s in range(int(first_s // DAY_S) * DAY_S, int(last_s), DAY_S):
        before_s, after_s = (_offset_s(t_s, zone) for t_s in (day_s, day_s + DAY_S))
        if before_s != after_s:
            quarters_s = range(day_s, day_s + DAY_S + 1, _QUARTER_S)
            unix_s = next(t_s for t_s in quarters_s if _offset_s(t_s, zone) == after_s)
            yield unix_s + before_s, unix_s + after_s, unix_s


def _near(t_s: Floats, from_s: int, to_s: int) -> tuple[np.ndarray, Floats]:
    """The rows and stamps within a quarter of an hour of those that a change skips or repeats."""
    reach_s, middle_s = abs(to_s - from_s) / 2 + _QUARTER_S, (from_s + to_s) / 2
    found = [part.start + np.flatnonzero(np.abs(t_s[part] - middle_s) < reach_s) for part in pieces(len(t_s))]
    rows = np.concatenate([np.empty(0, np.intp), *found])
    wall_s = t_s[rows]
    release()
    return rows, wall_s


def _runs_through(wall_s: Floats, from_s: int, to_s: int) -> bool:
    if to_s > from_s:
        return bool(np.sum((wall_s >= from_s) & (wall_s < to_s)) > 2)  # Such times do not exist in this zone.
    return bool(len(wall_s) and wall_s.min() < to_s and wall_s.max() >= from_s) and bool(
        np.abs(np.diff(wall_s)).max() < _UNBROKEN_S
    )


def _overlap_s(one: Span | Floats, other: Span) -> float:
    return max(min(one[1], other[1]) - max(one[0], other[0]) + _UNBROKEN_S, 0.0)


def _refuse_a_change(wall_s: Floats, source: str) -> None:
    """An hour of data would be lost, or laid over another."""
    for part in pieces(len(wall_s)):
        t_s = wall_s[part.start : part.stop + 1]
        for row in np.flatnonzero((np.abs(np.diff(t_s) + _HOUR_S) < _UNBROKEN_S) & (t_s[1:] % _HOUR_S < _UNBROKEN_S)):
            at = time.strftime("%Y-%m-%d %H:%M", time.gmtime(t_s[row + 1] + _HOUR_S))
            raise SladError(
                f"{source}: the clock is put back an hour at {at}, which the time zone in use does not do. "
                "Name the zone where it was recorded in the site file, as in `time_zone: Europe/London`."
            )
