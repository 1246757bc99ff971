"""Keep results as they come. The disk is touched only on a thread of its own, so tracking never waits for it."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from slad_ros.care.words import ROUTINE
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, BeaconRange, Estimate, Event, Record, Room, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.core.spans import Stretch, goes_on
from slad_ros.errors import SladError
from slad_ros.history.changes import Tables
from slad_ros.history.database import FILE_NAME, DamagedHistory, set_aside, writing
from slad_ros.history.reader import History, open_history
from slad_ros.history.repeated_time import RowTimes
from slad_ros.history.salvage import check, salvage
from slad_ros.history.waiting import (
    REQUEST,
    Change,
    Hindsight,
    NewClock,
    RadioHeard,
    WaitingCopy,
    ask_for_a_write,
    is_asked,
)
from slad_ros.io.stored.ram_folder import drop_recent
from slad_ros.io.stored.state_folder import hold, running

WRITE_PERIOD_S = 600.0  # The most that a power cut can cost. Each write wears the disk by about 150 kB.
COPY_PERIOD_S = 3.0  # The most that a kill can cost.
POLL_S = 0.25
WRITING_NODE, MOST_DAYS = "room_decoder", 36_500
CHECK_PERIOD_S = 86_400.0
MOST_WAITING = 50_000  # Changes held while the disk is full: about a day's, in 20 MB.
LEAST_MOVE_M = 0.8  # Positions are for drawing, and closer ones would only fill the file.
TAG_POSITION_S = (5.0, 60.0)  # A tag's position jitters. One is kept at most, and at least, this often.
MAP_PERIOD_S = 60.0
_LATEST_S = 1e15  # SQLite's integers end soon after.


class HistoryWriter:
    """`fault` says why the last write failed, and is empty once one succeeds. What waited is then written too."""

    def __init__(
        self,
        folder: Path,
        site: Site,
        keep_days: int,
        keep_figures_days: int | None = None,
        *,
        period_s: float = WRITE_PERIOD_S,
    ) -> None:
        """With no `keep_figures_days`, daily figures never expire. With an endless period, only `write` writes."""
        self.fault = ""
        self.damage = ""  # What was done about a damaged file, if one was found.
        self._folder, self._site, self._tables = folder, site, Tables(site, keep_days, keep_figures_days)
        self._lock, self._writing, self._closing = threading.Lock(), threading.Lock(), threading.Event()
        self._copy = WaitingCopy(folder)
        self._waiting: deque[Change] = deque()  # Since the last copy.
        times, left = self._copy.read()
        self._tables.committed_times = RowTimes.from_plain(times) if times else RowTimes()
        self._copied: deque[Change] = deque(left, MOST_WAITING)  # Before it, and not yet on the disk.
        self._has_clock = self._has_more_to_do = False
        self._checked_s = self._written_s = self._written_until_s = -math.inf
        self._growing: dict[type, Activity | Room] = {}  # The bout and the visit under way.
        self._position: Estimate | None = None
        self._heard: dict[str, int] = {}
        self._now_s = self._map_s = -math.inf
        self._thread = threading.Thread(target=self._write_on, args=(period_s,), name="history", daemon=True)
        self._thread.start()

    def add(self, records: Iterable[Record]) -> None:
        """Take live results, and ticks. Whatever the history has no use for is passed over."""
        with self._lock:
            for record in records:
                t_s = getattr(record, "end_s", getattr(record, "t_s", None))
                if isinstance(t_s, float | int) and abs(t_s) < _LATEST_S:
                    if not self._has_clock:
                        self._has_clock = True
                        self._waiting.append(NewClock(getattr(record, "start_s", t_s)))
                    self._add(record)

    def set_clock(self, t_s: float, step_s: float) -> None:
        """Note that the clock has been stepped by `step_s`, and now reads `t_s`."""
        if abs(t_s) < _LATEST_S:
            with self._lock:
                self._settle()
                self._waiting.append(NewClock(t_s, step_s))
                self._has_clock, self._now_s = True, t_s

    def revise(self, span: Stretch, labels: Iterable[Activity | Room]) -> None:
        """Replace the labels of a stretch of time with those found with hindsight."""
        inside = (label for label in labels if label.start_s < span[1] and label.end_s > span[0])
        clipped = [replace(s, start_s=max(s.start_s, span[0]), end_s=min(s.end_s, span[1])) for s in inside]
        if max(map(abs, span)) < _LATEST_S:
            with self._lock:
                self._settle()
                self._waiting.append(Hindsight(span, clipped))

    def add_map(self, beacon_map: BeaconMap) -> None:
        """Take the map. Each day keeps its last."""
        with self._lock:
            if abs(self._now_s - self._map_s) >= MAP_PERIOD_S:
                self._map_s = self._now_s
                self._waiting += [Tick(self._now_s), beacon_map]

    def write(self) -> None:
        """Write what is waiting now."""
        with self._writing:
            self._make_copy()
            self._written_s, self._written_until_s = time.monotonic(), self._now_s
            try:
                try:
                    self._write()
                except DamagedHistory as error:
                    self._mend(error)
                    self._write()
                self.fault = ""
            except SladError as error:
                self.fault, self._has_more_to_do = str(error), False

    @property
    def is_alive(self) -> bool:
        """Whether the thread still writes."""
        return self._thread.is_alive()

    def close(self) -> None:
        """Write the rest."""
        self._closing.set()
        self._thread.join()
        self.write()
        if not self._copied:
            self._copy.drop()

    def _write_on(self, period_s: float) -> None:
        copied_s = time.monotonic()
        while not self._closing.wait(POLL_S if math.isfinite(period_s) else None):
            now_s, asked = time.monotonic(), is_asked(self._folder)
            if now_s - copied_s < COPY_PERIOD_S and not asked:
                continue
            copied_s = now_s
            is_due = max(now_s - self._written_s, abs(self._now_s - self._written_until_s)) >= period_s
            if asked or is_due or self.fault or self._has_more_to_do:
                self.write()
            else:
                with self._writing:
                    self._make_copy()
            if asked:
                drop_recent(self._folder, REQUEST)

    def _make_copy(self) -> None:
        with self._lock:
            self._settle()
            changes, self._waiting = self._waiting, deque()
        self._copied += changes
        self._copy.add(changes)

    def _write(self) -> None:
        """One transaction for the changes, the days that expire, and one finished day's figures."""
        if time.monotonic() - self._checked_s >= CHECK_PERIOD_S:
            check(self._folder)
            self._checked_s = time.monotonic()
        if not (self._copied or (self._has_more_to_do and (self._folder / FILE_NAME).exists())):
            self._has_more_to_do, self._written_s = False, self._written_s if self._has_clock else -math.inf
            return
        with writing(self._folder) as database:
            self._tables.apply(database, self._copied)
            more_expire = self._tables.expire(database, self._folder, self._now_s)
            self._has_more_to_do = more_expire or History(database).store_a_summary(self._now_s)
        self._tables.committed()
        self._copied.clear()
        self._copy.begin(self._tables.committed_times.plain())

    def _mend(self, error: DamagedHistory) -> None:
        kept = set_aside(self._folder)
        self.damage = f"{error}. It is kept as {kept.name}"
        rows = salvage(kept, self._folder)
        self.damage += (
            f", and the {rows} rows that could be read were carried over" if rows else ", and a new one has begun"
        )

    def _add(self, record: Record) -> None:
        match record:
            case Tick(t_s):
                if t_s // 900 != self._now_s // 900:  # Enough to note each day on which the gateway runs.
                    self._waiting.append(record)
                self._now_s = t_s
            case Activity() | Room():
                self._grow(replace(record, scores={}) if isinstance(record, Activity) else record)
            case Stride():
                self._waiting.append(record)
            case Event(kind=kind) if kind not in ROUTINE:
                self._settle()
                self._waiting.append(record)
            case Estimate() if self._has_moved(record):
                self._position = replace(record, rooms={}, beacon_distances_m={})
                self._waiting.append(self._position)
            case BeaconRange(t_s, key) if key in self._site.beacons or key in self._site.receivers:
                if self._heard.get(key) != t_s // 900:
                    self._heard[key] = int(t_s // 900)
                    self._waiting.append(RadioHeard(t_s, key))

    def _grow(self, span: Activity | Room) -> None:
        before = self._growing.get(type(span))
        if before and goes_on(before, span):
            span = replace(span, start_s=before.start_s)
        elif before:
            self._waiting.append(before)
        self._growing[type(span)] = span

    def _settle(self) -> None:
        self._waiting += self._growing.values()
        self._growing.clear()

    def _has_moved(self, now: Estimate) -> bool:
        last = self._position
        if not last or (now.floor, now.lost) != (last.floor, last.lost) or now.t_s < last.t_s:
            return True
        moved = math.hypot(now.x_m - last.x_m, now.y_m - last.y_m) >= LEAST_MOVE_M
        if self._site.setup.has_strides:
            return moved or not 0.5 * last.sigma_m <= now.sigma_m <= 2 * last.sigma_m
        return now.t_s - last.t_s >= TAG_POSITION_S[not moved]


def bring_up_to_date(folder: Path) -> None:
    """Have the last minutes written: by the gateway if it runs, else here, from what a kill has left in memory."""
    if WRITING_NODE in running(folder):
        ask_for_a_write(folder)
    elif WaitingCopy(folder).read()[1]:
        with suppress(SladError), hold(folder, WRITING_NODE):
            with open_history(folder) as history:
                site = history.site
            HistoryWriter(folder, site, MOST_DAYS, period_s=math.inf).close()
