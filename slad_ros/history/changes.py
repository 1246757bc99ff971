"""How results go into the history's tables.

A moment has one activity and one room, and what was written last stands. That one rule serves for labels revised with
hindsight, for data that comes again after a restart, and for a clock that is set back: no time is ever counted twice.
"""

import math
import sqlite3
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from slad_ros.care.calendar import day_span
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, Estimate, Event, Room, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.core.spans import Stretch, label_of
from slad_ros.history.database import MOMENT_TABLES, SPAN_TABLES, ms
from slad_ros.history.home import map_to_json, site_to_json
from slad_ros.history.reader import MARGIN_S

_REDONE_S = 30.0  # A restarted node labels up to this much again, and may not hear all of its strides again.
_FRESH_ROWS = 500  # Strides and positions run ahead of the labels by far fewer than this.


@dataclass(frozen=True, slots=True)
class Hindsight:
    """Better labels for a stretch of time, which take the place of the live ones."""

    span: Stretch
    labels: list[Activity | Room]


@dataclass(frozen=True, slots=True)
class RadioHeard:
    """One of the site's beacons or receivers was heard in this hour."""

    t_s: float
    id: str


Change = Tick | Stride | Estimate | Activity | Room | Event | Hindsight | RadioHeard | BeaconMap


class Tables:
    """Applies changes, within a transaction that the caller holds."""

    def __init__(self, site: Site, keep_days: int) -> None:
        self._site, self._keep_days = site, keep_days
        self._fresh: dict[str, deque[int]] = {table: deque(maxlen=_FRESH_ROWS) for table in MOMENT_TABLES}
        self._day: Stretch = (0.0, 0.0)
        self._began_s: float | None = None
        self._site_json = site_to_json(site)

    def apply(self, database: sqlite3.Connection, changes: Iterable[Change]) -> None:
        """Write the changes in order, and erase the days that are past keeping."""
        self._run = database.execute
        self._touched: dict[Stretch, Stretch] = {}  # By day: the first and the last time changed.
        for change in changes:
            self._apply(change)
        for first_s, last_s in self._touched.values():
            edges_ms = ms(first_s - MARGIN_S), ms(last_s + MARGIN_S)
            self._run("DELETE FROM summaries WHERE end_ms > ? AND start_ms < ?", edges_ms)
        if not self._run("SELECT 1 FROM site WHERE json = ?", (self._site_json,)).fetchall():
            self._run("REPLACE INTO site (rowid, json) VALUES (1, ?)", (self._site_json,))
        self._expire()

    def _apply(self, change: Change) -> None:
        match change:
            case Tick(t_s):
                self._touch(t_s)
            case Activity() | Room():
                self._began_s = change.start_s if self._began_s is None else self._began_s
                if self._label(change) and abs(change.start_s - self._began_s) > _REDONE_S:
                    self._drop_older_rows(ms(change.start_s), ms(change.end_s))
            case Hindsight((start_s, end_s), labels):
                for table in SPAN_TABLES:
                    self._clear(table, ms(start_s), ms(end_s))
                for label in labels:
                    self._label(label)
            case Stride():
                swing_ms = None if change.toe_off_s is None else ms(change.end_s - change.toe_off_s)
                sizes = (change.length_m, change.length_sigma_m, math.remainder(change.heading_rad, math.tau))
                kind = None if change.kind == "walk" else change.kind
                row = (
                    *map(ms, (*sizes, change.rise_m, change.rise_sigma_m)),
                    kind,
                    swing_ms,
                    bool(change.samples_lost),
                )
                self._insert("strides", change.end_s, ms(change.end_s) - ms(change.start_s), *row)
            case Estimate():
                x_cm, y_cm, sigma_cm = (round(100 * metres) for metres in (change.x_m, change.y_m, change.sigma_m))
                self._insert("positions", change.t_s, x_cm, y_cm, int(change.floor), sigma_cm, bool(change.lost))
            case Event(t_s, kind, name, duration_s):
                self._insert("events", t_s, kind, name, ms(duration_s))
                if kind == "not_worn":  # Known only long afterwards. Until then it was written down as rest.
                    self._clear("rooms", ms(t_s), ms(t_s + duration_s))
                    self._run(
                        "UPDATE activities SET name = ? WHERE start_ms >= ? AND start_ms < ?",
                        (kind, self._split("activities", ms(t_s)), ms(t_s + duration_s)),
                    )
            case RadioHeard(t_s, key):
                start_s = self._touch(t_s)[0]
                self._run(
                    "INSERT INTO radios VALUES (?1, ?2, ?3) ON CONFLICT (t_ms, id) DO UPDATE SET hours = hours | ?3",
                    (ms(start_s), key, 1 << int(t_s - start_s) // 3600),
                )
            case BeaconMap():
                self._run("UPDATE days SET map_json = ? WHERE start_ms = ?", (map_to_json(change), ms(self._day[0])))

    def _touch(self, t_s: float) -> Stretch:
        """Note a change at this time, and return its day."""
        day = self._day = self._day if self._day[0] <= t_s < self._day[1] else day_span(t_s, self._site.time_zone)
        if day not in self._touched:
            self._run(
                "REPLACE INTO days VALUES (?1, ?2, ?3, (SELECT map_json FROM days WHERE start_ms = ?1))",
                (ms(day[0]), ms(day[1]), self._site.worn),
            )
        first_s, last_s = self._touched.get(day, (t_s, t_s))
        self._touched[day] = min(first_s, t_s), max(last_s, t_s)
        return day

    def _insert(self, table: str, t_s: float, *row: object) -> None:
        self._touch(t_s)
        fresh = self._fresh[table]
        while table != "events" and fresh and fresh[-1] >= ms(t_s):  # Time has gone back.
            fresh.pop()
        fresh.append(ms(t_s))
        self._run(f"REPLACE INTO {table} VALUES (?{', ?' * len(row)})", (ms(t_s), *row))

    def _label(self, label: Activity | Room) -> bool:
        """Write a span, joined to the one before if that has its name. Say whether it took another's place."""
        table, name = "activities" if isinstance(label, Activity) else "rooms", label_of(label)
        start_ms, end_ms = ms(label.start_s), ms(label.end_s)
        if start_ms >= end_ms or not name:
            return False
        self._touch(label.start_s)
        self._touch(label.end_s - 1e-3)
        replaced = self._clear(table, start_ms, end_ms)
        joining = f"UPDATE {table} SET end_ms = ?2 WHERE start_ms = {_before(table)} AND end_ms = ?1 AND name = ?3"
        if not self._run(joining, (start_ms, end_ms, name)).rowcount:
            self._run(f"INSERT INTO {table} VALUES (?, ?, ?)", (start_ms, end_ms, name))
        return replaced

    def _clear(self, table: str, start_ms: int, end_ms: int) -> bool:
        edges_ms = self._split(table, start_ms), self._split(table, end_ms)
        return bool(self._run(f"DELETE FROM {table} WHERE start_ms >= ? AND start_ms < ?", edges_ms).rowcount)

    def _split(self, table: str, t_ms: int) -> int:
        """Cut in two the span that crosses a time."""
        crossing = f"start_ms = {_before(table)} AND end_ms > ?1"
        for start_ms, end_ms, name in self._run(f"SELECT * FROM {table} WHERE {crossing}", (t_ms,)).fetchall():
            self._run(f"UPDATE {table} SET end_ms = ? WHERE start_ms = ?", (t_ms, start_ms))
            self._run(f"INSERT INTO {table} VALUES (?, ?, ?)", (t_ms, end_ms, name))
        return t_ms

    def _drop_older_rows(self, start_ms: int, end_ms: int) -> None:
        """This time has come round again, so what was written of it the first time goes."""
        for table, fresh in self._fresh.items():
            kept = ", ".join(str(t_ms) for t_ms in fresh if start_ms < t_ms < end_ms)
            self._run(f"DELETE FROM {table} WHERE t_ms > ? AND t_ms < ? AND t_ms NOT IN ({kept})", (start_ms, end_ms))

    def _expire(self) -> None:
        """Days are counted, not dated, so that a clock that leaps ahead cannot expire them all."""
        query = "SELECT start_ms, end_ms FROM days ORDER BY rowid DESC LIMIT -1 OFFSET ?"
        for day in self._run(query, (self._keep_days + 1,)).fetchall():
            for table in SPAN_TABLES:
                self._clear(table, *day)
            for table in (*MOMENT_TABLES, "radios"):
                self._run(f"DELETE FROM {table} WHERE t_ms >= ? AND t_ms < ?", day)
            self._run("DELETE FROM summaries WHERE end_ms > ? AND start_ms < ?", day)
            self._run("DELETE FROM days WHERE start_ms = ?", day[:1])


def _before(table: str) -> str:
    return f"(SELECT max(start_ms) FROM {table} WHERE start_ms < ?1)"
