"""The history as a run's results, a day at a time, so that `care/` reads it as it reads a recording."""

import json
import math
import sqlite3
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from datetime import date
from functools import cached_property
from pathlib import Path

from slad_ros import __version__
from slad_ros.care.calendar import DAY_S, UNIX_S, day_span, is_dated, local_time
from slad_ros.care.coverage import DaySummary, summarised
from slad_ros.care.daily import Day, daily_figures
from slad_ros.care.labelled import labelled_time
from slad_ros.care.nights import EVENING_S
from slad_ros.care.routine.verdicts import Trends
from slad_ros.core.records import Activity, Estimate, Event, Room, Stride
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.core.spans import Stretch, within
from slad_ros.history.database import FINAL, SPAN_TABLES, ms, reading
from slad_ros.history.home import map_from_json, site_from_json
from slad_ros.history.renames import Renames

MARGIN_S = 600.0  # A day is read with this much around it, so that a bout across midnight counts once.
_FIGURES = [field.name for field in fields(Day)]
_MADE_BY = f"{__version__} {zlib.crc32(' '.join(_FIGURES).encode()):08x}"  # Other figures are worked out again.
# Each of these lasts until its fellow comes, which may be days later.
_LASTING = (
    ("left_home", "came_home"),
    ("others_left", "others_back"),
    ("not_worn", "worn_again"),
    ("receiver_lost", "receiver_back"),
    ("sensor_fault", "sensor_ok"),
    ("fell_asleep", "woke_up"),
)


@contextmanager
def open_history(folder: Path) -> Iterator["History"]:
    """The history of a state folder, which is empty if there is none."""
    with reading(folder) as database:
        yield History(database, Renames.read(folder))


def figures_on(folder: Path, t_s: float) -> Day | None:
    """The figures so far of the day that holds a time, or None if it has no data."""
    with open_history(folder) as history:
        days = [history.summary(name).figures for name, (a_s, b_s) in history.days.items() if a_s <= t_s < b_s]
    return days[0] if days and days[0].recorded_s else None


class History:
    """Days are those of the site's time zone, as in `slad run`."""

    def __init__(self, database: sqlite3.Connection, renames: Renames | None = None) -> None:
        """With no `renames`, rooms have the names that are stored."""
        self._database, self._given_renames = database, renames
        self._worked_out: dict[str, DaySummary] = {}

    @cached_property
    def site(self) -> Site:
        """The site as the gateway last knew it."""
        return next((site_from_json(text) for (text,) in self._rows("SELECT json FROM site")), Site())

    @cached_property
    def days(self) -> dict[str, Stretch]:
        """The days on which the gateway ran, by name and in order, from the first with data to the last."""
        rows = self._rows("SELECT start_ms, end_ms FROM days")
        spans = sorted({self._day_of(t_ms) for start_ms, end_ms in rows for t_ms in (start_ms, end_ms - 1)})
        found, undated = {}, 0
        for span in sorted({*self._expired, *(span for span in spans if within([self.extent(span)], *span))}):
            moment = local_time(sum(span) / 2, self.site.time_zone)  # An expired day may be of another time zone.
            undated += not moment
            if (
                name := moment.date().isoformat() if moment else f"day {undated}"
            ) not in found or span in self._expired:
                found[name] = span
        return found

    @cached_property
    def latest(self) -> str | None:
        """The day that was written last. After a clock has been wrong, that need not be the last by date."""
        names = {span: name for name, span in self.days.items()}
        written = (self._day_of(t_ms) for (t_ms,) in self._rows("SELECT end_ms - 1 FROM days ORDER BY rowid DESC"))
        kept = (names[span] for span in written if span in names)
        return next(kept, next(reversed(self.days), None))

    def has_track(self, day: Stretch) -> bool:
        """Whether more than the figures is left of a day."""
        return day not in self._expired

    def extent(self, day: Stretch) -> Stretch:
        """From the first data to the last: of all the dated days, or of this one if it has no date."""
        return self._dated_extent if is_dated(day[0]) else self._extent(*day)

    def results(self, day: Stretch, *, margin_s: float = 0.0, strides: bool = False, track: bool = True) -> Results:
        """What was found on a day. The strides have no place, so they are only for the daily figures."""
        first_s, last_s = self.extent(day)
        start_s = max(day[0] - margin_s, first_s)
        end_s = max(min(day[1] + margin_s, last_s), start_s)
        window = ms(start_s), ms(end_s)
        maps = self._rows("SELECT map_json FROM days WHERE start_ms <= ? ORDER BY start_ms DESC LIMIT 1", ms(day[0]))
        stored = Results(
            start_s,
            end_s,
            strides=self._strides(*window) if strides else [],
            trajectory=self._track(*window) if track else [],
            activities=[Activity(*span, 1.0) for span in self._spans("activities", *window)],
            rooms=[Room(*span, 1.0) for span in self._spans("rooms", *window)],
            events=self.events(start_s, max(end_s, day[1])),
            map=map_from_json(maps[0][0]) if maps and maps[0][0] else None,
        )
        return self._renames.applied(stored)

    def events(self, start_s: float, end_s: float) -> list[Event]:
        """Those between two times, after the earlier ones that still held at the first, such as `left_home`."""
        rows = []
        for began, ended in _LASTING:
            each = "GROUP BY name" if began == "receiver_lost" else ""
            query = f"SELECT max(t_ms), kind, name, duration_ms FROM events WHERE t_ms < ? AND kind IN (?, ?) {each}"
            rows += [row for row in self._rows(query, ms(start_s), began, ended) if row[1] == began]
        rows += self._rows("SELECT * FROM events WHERE t_ms BETWEEN ? AND ?", ms(start_s), ms(end_s))
        return [Event(t_ms / 1000, kind, name, duration_ms / 1000) for t_ms, kind, name, duration_ms in sorted(rows)]

    def site_on(self, day: Stretch) -> Site:
        """The site, with what was worn on a day."""
        rows = self._rows("SELECT worn FROM days WHERE start_ms < ? ORDER BY start_ms DESC LIMIT 1", ms(day[1]))
        return replace(self.site, worn=rows[0][0]) if rows else self.site

    def trends(self, last: date, count: int, accepted: Collection[date] = ()) -> Trends:
        """Up to `count` days that end with `last`, each set against the usual.

        They take the summaries of any release, so a year's are quick even before the gateway has made them again.
        """

        def summary_on(day: date) -> DaySummary | None:
            return self.summary(str(day), of_any_release=True) if str(day) in self.days else None

        return Trends.of(summary_on, last, count, accepted)

    def summary(self, name: str, *, of_any_release: bool = False) -> DaySummary:
        """The one that the gateway stored when the day was over, else one worked out now."""
        start_s, end_s = self.days[name]
        query = "SELECT json FROM summaries WHERE start_ms = ? AND end_ms = ? AND (? OR made_by IN (?, ?))"
        for (text,) in self._rows(query, ms(start_s), ms(end_s), of_any_release, _MADE_BY, FINAL):
            kept = json.loads(text)
            figures = {key: value for key, value in kept["figures"].items() if key in _FIGURES}
            day = replace(Day(**figures), day=name, span=(start_s, end_s))
            return DaySummary(**kept | {"figures": replace(day, room_s=self._renames.totals(day.room_s, start_s))})
        if name not in self._worked_out:
            self._worked_out[name] = self._summarise(name)
        return self._worked_out[name]

    def store_a_summary(self, now_s: float) -> bool:
        """Summarise the latest finished day that lacks it, and say whether there was one."""
        done = set(self._rows("SELECT start_ms, end_ms FROM summaries WHERE made_by IN (?, ?)", _MADE_BY, FINAL))
        for name, span in reversed(self.days.items()):
            row = ms(span[0]), ms(span[1])
            if row not in done and span[1] + MARGIN_S < min(now_s, self.extent(span)[1]):
                self._store(self._summarise(name), _MADE_BY)
                return True
        return False

    def store_for_good(self, days_ms: Iterable[tuple[int, int]]) -> None:
        """Keep the figures of the days that begin in these, whose tracks are about to go."""
        for start_ms, end_ms in days_ms:
            names = [name for name, span in self.days.items() if start_ms <= ms(span[0]) < end_ms]
            summaries = [self.summary(name) for name in names]
            query = "DELETE FROM summaries WHERE start_ms >= ? AND start_ms < ? AND made_by != ?"
            self._database.execute(query, (start_ms, end_ms, FINAL))
            for summary in summaries:
                if summary.figures.recorded_s:
                    self._store(summary, FINAL)

    def _store(self, summary: DaySummary, made_by: str) -> None:
        row = (*map(ms, summary.figures.span), made_by, json.dumps(asdict(summary), separators=(",", ":")))
        self._database.execute("REPLACE INTO summaries VALUES (?, ?, ?, ?)", row)

    @cached_property
    def _expired(self) -> set[Stretch]:
        rows = self._rows("SELECT start_ms, end_ms FROM summaries WHERE made_by = ?", FINAL)
        return {(start_ms / 1000, end_ms / 1000) for start_ms, end_ms in rows}

    def _summarise(self, name: str) -> DaySummary:
        span = self.days[name]
        site, read = self.site_on(span), (span[0] - EVENING_S * is_dated(span[0]), span[1])  # With its night.
        results = self.results(read, margin_s=MARGIN_S * is_dated(span[0]), strides=True, track=not site.setup.has_imu)
        labelled = labelled_time(results, site.setup)
        days = daily_figures(results, site, labelled)
        figures = replace(next((day for day in days if day.span == span), days[0]), day=name, span=span)
        radios = self._rows("SELECT id, hours FROM radios WHERE t_ms >= ? AND t_ms < ?", ms(span[0]), ms(span[1]))
        heard = {key: hours.bit_count() for key, hours in radios}
        return summarised(figures, labelled, heard, site.time_zone)

    @cached_property
    def _renames(self) -> Renames:
        if not self._given_renames:
            return Renames()
        names = self._rows("SELECT name FROM rooms GROUP BY name ORDER BY max(start_ms)")
        return self._given_renames.with_one_spelling(name for (name,) in names)

    def _day_of(self, t_ms: int) -> Stretch:
        return day_span(t_ms / 1000, self.site.time_zone)

    @cached_property
    def _dated_extent(self) -> Stretch:
        return self._extent(*UNIX_S)

    def _extent(self, start_s: float, end_s: float) -> Stretch:
        times_ms = []
        for table, first, last in (*((t, "start_ms", "end_ms") for t in SPAN_TABLES), ("positions", "t_ms", "t_ms")):
            for column, order in ((first, "ASC"), (last, "DESC")):
                query = f"SELECT {column} FROM {table} WHERE rowid >= ? AND rowid < ? ORDER BY rowid {order} LIMIT 1"
                times_ms += [t_ms for (t_ms,) in self._rows(query, ms(start_s), ms(end_s))]
        return (min(times_ms) / 1000, min(max(times_ms) / 1000, end_s)) if times_ms else (-math.inf, -math.inf)

    def _from_before(self, table: str, key: str, start_ms: int, end_ms: int) -> list[tuple]:
        """The rows between two times, and the one before them."""
        first = f"coalesce((SELECT max({key}) FROM {table} WHERE {key} <= ?1), ?1)"
        return self._rows(f"SELECT * FROM {table} WHERE {key} BETWEEN {first} AND ?2", start_ms, end_ms)

    def _spans(self, table: str, start_ms: int, end_ms: int) -> list[tuple[float, float, str]]:
        rows = self._from_before(table, "start_ms", start_ms, end_ms)
        clipped = ((max(a, start_ms), min(b, end_ms), name) for a, b, name in rows)
        return [(a / 1000, b / 1000, name) for a, b, name in clipped if a < b]

    def _track(self, start_ms: int, end_ms: int) -> list[Estimate]:
        """Someone at rest makes no new position, so the last one before the start still holds."""
        track = []
        for t_ms, x_cm, y_cm, floor, sigma_cm, lost in self._from_before("positions", "t_ms", start_ms, end_ms):
            if t_ms > start_ms - 1000 * DAY_S:
                t_s, variance_m2 = max(t_ms, start_ms) / 1000, (sigma_cm / 100) ** 2
                covariance_m2 = (variance_m2, 0.0, variance_m2)
                track.append(Estimate(t_s, x_cm / 100, y_cm / 100, 0.0, floor, 0.0, covariance_m2, math.pi, bool(lost)))
        return track

    def _strides(self, start_ms: int, end_ms: int) -> list[Stride]:
        strides = []
        rows = self._rows("SELECT * FROM strides WHERE t_ms BETWEEN ? AND ?", start_ms, end_ms + 1000)
        for t_ms, duration_ms, length_mm, sigma_mm, heading_mrad, rise_mm, rise_sigma_mm, kind, swing_ms, lost in rows:
            travel = length_mm / 1000, heading_mrad / 1000, rise_mm / 1000
            sigmas = sigma_mm / 1000, 0.0, rise_sigma_mm / 1000, 0.0
            toe_off_s = None if swing_ms is None else (t_ms - swing_ms) / 1000
            values = ((t_ms - duration_ms) / 1000, t_ms / 1000, *travel, 0.0, 0.0, 0.0, 0.0, kind or "walk", *sigmas)
            strides.append(Stride(*values, toe_off_s=toe_off_s, samples_lost=bool(lost)))
        return strides

    def _rows(self, query: str, *values: object) -> list[tuple]:
        """All at once, since an open cursor would hold the writer up."""
        return self._database.execute(query, values).fetchall()
