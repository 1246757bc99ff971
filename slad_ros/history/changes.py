"""How results go into the history's tables.

A moment has one activity and one room, and the newest word on it stands. That serves for labels revised with hindsight,
and for data that comes again after a restart. A clock that is set back is dealt with first, in `repeated_time`.
"""

import math
import sqlite3
from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path

from slad_ros.care.calendar import DAY_S, day_span, is_dated
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, Estimate, Event, Room, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.core.spans import Stretch, label_of
from slad_ros.history.database import FINAL, MOMENT_TABLES, SPAN_TABLES, ms
from slad_ros.history.expiry import expire_damaged_copies, expire_figures, past_keeping, trusted_time_s
from slad_ros.history.home import map_to_json, site_to_json
from slad_ros.history.reader import MARGIN_S, History
from slad_ros.history.repeated_time import RowTimes, filled
from slad_ros.history.waiting import Change, Hindsight, NewClock, RadioHeard

_EXPIRED_AT_ONCE = 30  # Days. Each may need its figures worked out, and readers wait meanwhile.


class Tables:
    """Applies changes, within a transaction that the caller holds."""

    def __init__(self, site: Site, keep_days: int, keep_figures_days: int | None) -> None:
        self._site, self._keep_days, self._keep_figures_days = site, keep_days, keep_figures_days
        self._times = self.committed_times = RowTimes()
        self._day: Stretch = (0.0, 0.0)
        self._site_json = site_to_json(site)

    def apply(self, database: sqlite3.Connection, changes: Iterable[Change]) -> None:
        """Write the changes in order. Call `committed` once they are on the disk."""
        self._run, self._times = database.execute, deepcopy(self.committed_times)
        self._touched: dict[Stretch, Stretch] = {}  # By day: the first and the last time changed.
        for change in changes:
            match change:
                case NewClock(t_s, step_s):
                    if step_s > 0 and is_dated(t_s):
                        self._date_rows(database, t_s - step_s, step_s)
                    self._times = RowTimes.starting(database, t_s, stepped=bool(step_s))
                case BeaconMap():
                    self._apply(change)
                case _:
                    for placed in self._times.place(database, change):
                        self._apply(placed)
        for first_s, last_s in self._touched.values():
            edges_ms = ms(first_s - MARGIN_S), ms(last_s + MARGIN_S)
            self._run("DELETE FROM summaries WHERE end_ms > ? AND start_ms < ? AND made_by != ?", (*edges_ms, FINAL))
        if not self._run("SELECT 1 FROM site WHERE json = ?", (self._site_json,)).fetchall():
            self._run("REPLACE INTO site (rowid, json) VALUES (1, ?)", (self._site_json,))

    def committed(self) -> None:
        """The last changes are on the disk, and will not come again."""
        self.committed_times = self._times

    def expire(self, database: sqlite3.Connection, folder: Path, now_s: float) -> bool:
        """Replace the tracks of days that are past keeping by their figures. Say whether more such days are left."""
        self._run, trusted_s = database.execute, trusted_time_s(database, now_s)
        days = past_keeping(database, self._keep_days, trusted_s)
        History(database).store_for_good(days[:_EXPIRED_AT_ONCE])
        for day in days[:_EXPIRED_AT_ONCE]:
            for table in SPAN_TABLES:
                self._clear(table, *day)
            for table in (*MOMENT_TABLES, "radios"):
                self._run(f"DELETE FROM {table} WHERE t_ms >= ? AND t_ms < ?", day)
            self._run("DELETE FROM days WHERE start_ms = ?", day[:1])
        if self._keep_figures_days is not None:
            expire_figures(database, self._keep_figures_days, trusted_s)
        expire_damaged_copies(folder, self._keep_days, trusted_s)
        return len(days) > _EXPIRED_AT_ONCE

    def _apply(self, change: Change) -> None:
        match change:
            case Tick(t_s):
                self._touch(t_s)
            case Activity() | Room():
                self._label(change)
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
        self._run(f"REPLACE INTO {table} VALUES (?{', ?' * len(row)})", (ms(t_s), *row))

    def _label(self, label: Activity | Room) -> None:
        """Write a span, joined to the one before if that has its name."""
        table, name = "activities" if isinstance(label, Activity) else "rooms", label_of(label)
        start_ms, end_ms = ms(label.start_s), ms(label.end_s)
        if start_ms >= end_ms or not name:
            return
        self._touch(label.start_s)
        self._touch(label.end_s - 1e-3)
        self._clear(table, start_ms, end_ms)
        joining = f"UPDATE {table} SET end_ms = ?2 WHERE start_ms = {_before(table)} AND end_ms = ?1 AND name = ?3"
        if not self._run(joining, (start_ms, end_ms, name)).rowcount:
            self._run(f"INSERT INTO {table} VALUES (?, ?, ?)", (start_ms, end_ms, name))

    def _clear(self, table: str, start_ms: int, end_ms: int) -> None:
        edges_ms = self._split(table, start_ms), self._split(table, end_ms)
        self._run(f"DELETE FROM {table} WHERE start_ms >= ? AND start_ms < ?", edges_ms)

    def _split(self, table: str, t_ms: int) -> int:
        """Cut in two the span that crosses a time."""
        crossing = f"start_ms = {_before(table)} AND end_ms > ?1"
        for start_ms, end_ms, name in self._run(f"SELECT * FROM {table} WHERE {crossing}", (t_ms,)).fetchall():
            self._run(f"UPDATE {table} SET end_ms = ? WHERE start_ms = ?", (t_ms, start_ms))
            self._run(f"INSERT INTO {table} VALUES (?, ?, ?)", (t_ms, end_ms, name))
        return t_ms

    def _date_rows(self, database: sqlite3.Connection, before_s: float, step_s: float) -> None:
        """The clock was set forward. Move its rows that have no date to when they happened, if that time is free."""
        for (start_s, end_s), offset_s in self._times.undated(before_s):
            by_s = step_s - offset_s
            if filled(database, start_s + by_s, end_s + by_s):
                continue
            edges_ms = ms(start_s), ms(end_s + 1)
            for table in SPAN_TABLES:
                moving = f"UPDATE OR IGNORE {table} SET start_ms = start_ms + ?1, end_ms = end_ms + ?1"
                self._run(f"{moving} WHERE start_ms BETWEEN ?2 AND ?3", (ms(by_s), *edges_ms))
            for table in MOMENT_TABLES:
                moving = f"UPDATE OR IGNORE {table} SET t_ms = t_ms + ?1"
                self._run(f"{moving} WHERE t_ms BETWEEN ?2 AND ?3", (ms(by_s), *edges_ms))
            for t_s in (*range(math.ceil(start_s), math.floor(end_s), DAY_S // 2), end_s):
                self._touch(t_s + by_s)
                day = day_span(t_s, self._site.time_zone)
                self._run("DELETE FROM summaries WHERE start_ms = ? AND made_by != ?", (ms(day[0]), FINAL))
                if not filled(database, *day):
                    self._run("DELETE FROM radios WHERE t_ms = ?", (ms(day[0]),))
                    self._run("DELETE FROM days WHERE start_ms = ?", (ms(day[0]),))


def _before(table: str) -> str:
    return f"(SELECT max(start_ms) FROM {table} WHERE start_ms < ?1)"
