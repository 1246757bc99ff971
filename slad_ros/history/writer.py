"""Keep results as they come. The disk is touched only on a thread of its own, so tracking never waits for it."""

import math
import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from slad_ros.care.words import ROUTINE
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, BeaconRange, Estimate, Event, Record, Room, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.core.spans import Stretch, goes_on
from slad_ros.errors import SladError
from slad_ros.history.changes import Change, Hindsight, RadioHeard, Tables
from slad_ros.history.database import DamagedHistory, set_aside, writing
from slad_ros.history.reader import History

WRITE_PERIOD_S = 3.0  # The most that a kill can cost.
MOST_WAITING = 50_000  # Changes held while the disk is full: about a day's, in 20 MB.
LEAST_MOVE_M = 0.8  # Positions are for drawing, and closer ones would only fill the file.
TAG_POSITION_S = (5.0, 60.0)  # A tag's position jitters. One is kept at most, and at least, this often.
MAP_PERIOD_S = 60.0
_LATEST_S = 1e15  # SQLite's integers end soon after.


class HistoryWriter:
    """`fault` says why the last write failed, and is empty once one succeeds. What waited is then written too."""

    def __init__(self, folder: Path, site: Site, keep_days: int, *, period_s: float = WRITE_PERIOD_S) -> None:
        self.fault = ""
        self.damage = ""  # Where a damaged file was put, if one was found.
        self._folder, self._site, self._tables = folder, site, Tables(site, keep_days)
        self._lock, self._writing, self._closing = threading.Lock(), threading.Lock(), threading.Event()
        self._waiting: deque[Change] = deque(maxlen=MOST_WAITING)
        self._growing: dict[type, Activity | Room] = {}  # The bout and the visit under way.
        self._position: Estimate | None = None
        self._heard: dict[str, int] = {}
        self._now_s = self._map_s = self._summarised_s = -math.inf
        self._thread = threading.Thread(target=self._write_on, args=(period_s,), name="history", daemon=True)
        self._thread.start()

    def add(self, records: Iterable[Record]) -> None:
        """Take live results, and ticks. Whatever the history has no use for is passed over."""
        with self._lock:
            for record in records:
                t_s = getattr(record, "end_s", getattr(record, "t_s", None))
                if isinstance(t_s, float | int) and abs(t_s) < _LATEST_S:
                    self._add(record)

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
            with self._lock:
                self._settle()
                changes, now_s = [*self._waiting], self._now_s
                self._waiting.clear()
            try:
                if changes:
                    with writing(self._folder) as database:
                        self._tables.apply(database, changes)
                changes = []
                self._summarise(now_s)
                self.fault = ""
            except SladError as error:
                self._note_failure(error)
                with self._lock:
                    self._waiting = deque([*changes, *self._waiting], MOST_WAITING)

    @property
    def is_alive(self) -> bool:
        """Whether the thread still writes."""
        return self._thread.is_alive()

    def close(self) -> None:
        """Write the rest."""
        self._closing.set()
        self._thread.join()
        self.write()

    def _write_on(self, period_s: float) -> None:
        while not self._closing.wait(period_s):
            self.write()

    def _add(self, record: Record) -> None:
        match record:
            case Tick(t_s):
                if t_s // 900 != self._now_s // 900:  # Enough to count each day on which the gateway runs.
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

    def _summarise(self, now_s: float) -> None:
        """One day a turn, so that the page never has to work out many."""
        if abs(now_s - self._summarised_s) >= 900:
            with writing(self._folder) as database:
                if not History(database).store_a_summary(now_s):
                    self._summarised_s = now_s

    def _note_failure(self, error: SladError) -> None:
        self.fault = str(error)
        if isinstance(error, DamagedHistory):
            try:
                self.damage = f"{error}. It is kept as {set_aside(self._folder).name}, and a new history has begun"
            except SladError as second:
                self.fault = f"{error}; {second}"
