"""A clock that was set back, or never set, gives times that the history already holds. Both sets of rows are kept.

The new rows go to a day with no date, which reports show as "day 1", "day 2" and so on. When the clock is then set
forward, its step tells when they really happened, and they move there.
"""

import math
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from slad_ros.care.calendar import DAY_S, UNIX_S, is_dated
from slad_ros.core.records import Activity, Room, Stride
from slad_ros.core.spans import Stretch
from slad_ros.history.database import FINAL, SPAN_TABLES, ms
from slad_ros.history.waiting import Change, Hindsight, Timed

REPEATED_S = 60.0  # A restarted node sends up to this much again. That is the same data, and takes its own place.
_LATE_S = 5.0  # Labels and strides may begin this long before the slice that brings them.
_APART_S = 631_152_000.0  # 1990: far from 1970, where an unset clock starts, and still before any date.


@dataclass
class RowTimes:
    """Where the rows of the clock that is running now are stored."""

    began_s: float = math.inf
    taken: list[Stretch] = field(default_factory=list)  # The times that an earlier clock has filled, in order.
    offsets_s: dict[Stretch, float] = field(default_factory=dict)  # For each of those that has come round again.

    @classmethod
    def starting(cls, database: sqlite3.Connection, t_s: float, *, stepped: bool) -> "RowTimes":
        """For a clock that now reads `t_s`, after a start or a step."""
        again_s = 0.0 if stepped else REPEATED_S
        taken = filled(database, t_s, math.inf if is_dated(t_s) else _APART_S)
        taken = [(max(start_s, t_s) - _LATE_S, end_s) for start_s, end_s in taken if end_s > t_s + again_s]
        return cls(t_s - _LATE_S, [(t_s - _LATE_S, _APART_S)] if taken and not is_dated(t_s) else taken)

    def plain(self) -> list[Any]:
        """For JSON."""
        return [self.began_s, self.taken, [*self.offsets_s.items()]]

    @classmethod
    def from_plain(cls, plain: list[Any]) -> "RowTimes":
        """The reverse."""
        began_s, taken, offsets_s = plain
        return cls(began_s, [(a_s, b_s) for a_s, b_s in taken], {(a_s, b_s): by_s for (a_s, b_s), by_s in offsets_s})

    def place(self, database: sqlite3.Connection, change: Timed) -> Iterator[Change]:
        """The change, at the times at which it is to be stored. A span may be cut in parts."""
        match change:
            case _ if not self.taken:
                yield change
            case Activity() | Room():
                for start_s, end_s, by_s in self._parts(database, change.start_s, change.end_s):
                    yield replace(change, start_s=start_s + by_s, end_s=end_s + by_s)
            case Hindsight(span, labels):
                for start_s, end_s, by_s in self._parts(database, *span):
                    cut = ((max(s.start_s, start_s) + by_s, min(s.end_s, end_s) + by_s, s) for s in labels)
                    moved = [replace(label, start_s=a_s, end_s=b_s) for a_s, b_s, label in cut if a_s < b_s]
                    yield Hindsight((start_s + by_s, end_s + by_s), moved)
            case Stride():
                by_s = self._offset_s(database, change.end_s)
                times_s = {name: getattr(change, name) for name in ("start_s", "end_s", "toe_off_s", "heel_strike_s")}
                yield replace(change, **{name: t_s + by_s for name, t_s in times_s.items() if t_s is not None})
            case _:
                yield replace(change, t_s=change.t_s + self._offset_s(database, change.t_s))

    def undated(self, until_s: float) -> list[tuple[Stretch, float]]:
        """Each stored stretch of this clock that has no date, and its offset from the clock's own time."""
        if not self.taken and self.began_s < until_s < _APART_S:
            return [((self.began_s, until_s), 0.0)]
        return [((a_s + by_s, min(b_s, until_s) + by_s), by_s) for (a_s, b_s), by_s in self.offsets_s.items()]

    def _parts(
        self, database: sqlite3.Connection, start_s: float, end_s: float
    ) -> Iterator[tuple[float, float, float]]:
        edges_s = sorted({start_s, end_s, *(t_s for span in self.taken for t_s in span if start_s < t_s < end_s)})
        for a_s, b_s in pairwise(edges_s):
            yield a_s, b_s, self._offset_s(database, a_s)

    def _offset_s(self, database: sqlite3.Connection, t_s: float) -> float:
        span = next((span for span in self.taken if span[0] <= t_s < span[1]), None)
        if span and span not in self.offsets_s:
            query = (
                "SELECT max(end_ms) FROM (SELECT end_ms FROM days UNION SELECT end_ms FROM summaries) WHERE end_ms < ?"
            )
            [(last_ms,)] = database.execute(query, (ms(UNIX_S[0]),))
            promised_s = (math.ceil((b_s + by_s) / DAY_S) * DAY_S for (_, b_s), by_s in self.offsets_s.items())
            self.offsets_s[span] = max(_APART_S, (last_ms or 0) / 1000, *promised_s) - math.floor(span[0])
        return self.offsets_s[span] if span else 0.0


def filled(database: sqlite3.Connection, start_s: float, end_s: float) -> list[Stretch]:
    """From the first label to the last, for each stored day that has any between two times."""
    window = ms(start_s), ms(min(end_s, UNIX_S[1]))
    overlapping = "end_ms > ?1 AND start_ms < ?2"
    found = database.execute(
        f"SELECT start_ms, end_ms FROM summaries WHERE {overlapping} AND made_by = ?3", (*window, FINAL)
    )
    spans_ms = found.fetchall()
    for first_ms, last_ms in database.execute(
        f"SELECT start_ms, end_ms FROM days WHERE {overlapping}", window
    ).fetchall():
        rows = " UNION ALL ".join(
            f"SELECT start_ms, end_ms FROM {table} WHERE start_ms < ?2 AND end_ms > ?1"
            f" AND start_ms >= coalesce((SELECT max(start_ms) FROM {table} WHERE start_ms <= ?1), ?1)"
            for table in SPAN_TABLES
        )
        query = f"SELECT max(min(start_ms), ?1), min(max(end_ms), ?2) FROM ({rows})"
        spans_ms += database.execute(query, (max(first_ms, window[0]), min(last_ms, window[1]))).fetchall()
    return sorted((a_ms / 1000, b_ms / 1000) for a_ms, b_ms in spans_ms if a_ms is not None)
