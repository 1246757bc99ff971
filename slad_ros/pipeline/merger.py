"""Merge the batches of several streams into the order that the offline pipeline uses.

One source leads: each of its batches makes one slice. The others are waited for, but only for a stated window,
so that a dead node or an absent scanner holds nothing up for long.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import attrgetter

from slad_ros.core.records import Record
from slad_ros.core.stage import Plain

RADIO_STREAMS = ("adverts", "ranges")  # They may have many sources, and are of no use when late.
MAX_QUEUED = 3000  # Ten minutes of batches from one source.
MAX_SOURCES = 256
JUMP_BACK_S = 1.0  # Below the slicer's, so that its jumps are all seen.
REDONE_S = 60.0  # A restarted node redoes at most its queue of input, which is half this long.


@dataclass(frozen=True, slots=True)
class Batch:
    """One source's records for one slice: see msg/Slice.msg."""

    stream: str
    source: str
    instance: int
    sequence: int
    until_s: float
    last: bool
    records: list[Record]


@dataclass(frozen=True, slots=True)
class Merged:
    """One slice of all the inputs."""

    until_s: float
    records: list[Record]
    last: bool
    jumped: bool  # Time has started anew.


@dataclass
class _Source:
    newest: Batch
    heard_s: float
    skip_until_s: float = -math.inf
    awaited: bool = True
    queue: deque[Batch] = field(default_factory=lambda: deque(maxlen=MAX_QUEUED))


class Merger:
    """`now_s` is any steady clock: it times the waiting, and never reaches the records."""

    def __init__(self, inputs: tuple[str, ...], leading_stream: str, *, window_s: float) -> None:
        self.counts: Counter[str] = Counter()
        self.until_s = -math.inf
        self.marks: Plain = {}  # How far each source has been read. Saved with the state, it stops data counting twice.
        self._inputs, self._leading_stream, self._window_s = inputs, leading_stream, window_s
        self._sources: dict[str, _Source] = {}
        self._unheard = set(inputs) - {leading_stream}
        self._leader = ""
        self._leading: deque[tuple[Batch, float]] = deque(maxlen=MAX_QUEUED)
        self._ended = False

    def add(self, batch: Batch, now_s: float) -> None:
        """Take a batch as it arrives."""
        key = f"{batch.stream} {batch.source}"
        source = self._follow(key, batch, now_s)
        if batch.until_s <= source.skip_until_s:
            return
        source.skip_until_s = -math.inf
        source.awaited |= batch.until_s > self.until_s - self._window_s
        self._unheard.discard(batch.stream)
        if batch.stream == self._leading_stream:
            leader = self._sources.get(self._leader)
            if leader is None or now_s - leader.heard_s > self._window_s:
                self._leader = key
            if key == self._leader:
                self._leading.append((batch, now_s))
                return
            if batch.stream not in RADIO_STREAMS:
                self.counts[f"batches ignored from a second source of {batch.stream}"] += 1
                return
        source.queue.append(batch)

    def take(self, now_s: float) -> Iterator[Merged]:
        """Yield the slices that are complete, or that have waited long enough."""
        while self._leading:
            lead, arrival_s = self._leading[0]
            behind = [s for key, s in self._sources.items() if key != self._leader and self._is_behind(s, lead)]
            if (behind or self._unheard) and now_s - arrival_s < self._window_s:
                return
            self._unheard.clear()
            for source in behind:
                source.awaited = False
            self._leading.popleft()
            jumped = self._ended or lead.until_s < self.until_s - JUMP_BACK_S
            self.until_s = lead.until_s if jumped else max(lead.until_s, self.until_s)
            self._ended = lead.last
            yield Merged(self.until_s, self._gather(lead), lead.last, jumped)

    def silences_s(self, now_s: float) -> dict[str, float]:
        """How long each input stream has been silent: for ever if it was never heard."""
        sources = self._sources.values()
        return {
            stream: min((now_s - s.heard_s for s in sources if s.newest.stream == stream), default=math.inf)
            for stream in self._inputs
        }

    def _follow(self, key: str, batch: Batch, now_s: float) -> _Source:
        """Track a source across its restarts and loops, and count what it lost."""
        source = self._sources.get(key)
        if source is None:
            if len(self._sources) == MAX_SOURCES:
                oldest = min(self._sources, key=lambda name: self._sources[name].heard_s)
                del self._sources[oldest]
                self.marks.pop(oldest, None)
            source = self._sources[key] = _Source(batch, now_s)
            instance, read_until_s = self.marks.get(key, (None, 0.0))
            if instance == batch.instance and read_until_s - batch.until_s < REDONE_S:
                source.skip_until_s = read_until_s
            return source
        before = source.newest
        went_back = batch.until_s <= before.until_s
        if batch.instance == before.instance:
            self.counts["batches lost"] += max(0, batch.sequence - before.sequence - 1)
        if went_back and batch.instance != before.instance and not before.last:
            if before.until_s - batch.until_s < REDONE_S:
                source.skip_until_s = max(before.until_s, source.skip_until_s)
        elif batch.until_s < before.until_s - JUMP_BACK_S:
            source.queue.clear()
            source.skip_until_s = -math.inf
        source.newest, source.heard_s = batch, now_s
        return source

    @staticmethod
    def _is_behind(source: _Source, lead: Batch) -> bool:
        return source.awaited and not source.newest.last and source.newest.until_s < lead.until_s

    def _gather(self, lead: Batch) -> list[Record]:
        batches = [lead]
        for source in self._sources.values():
            while source.queue and source.queue[0].until_s <= lead.until_s:
                batches.append(source.queue.popleft())
        records: list[Record] = []
        for stream in self._inputs:
            found: list[Record] = []
            for batch in (batch for batch in batches if batch.stream == stream):
                self.marks[f"{stream} {batch.source}"] = [batch.instance, batch.until_s]
                if stream in RADIO_STREAMS and batch.until_s < lead.until_s - self._window_s:
                    self.counts["readings too late"] += len(batch.records)
                else:
                    found += batch.records
            records += sorted(found, key=attrgetter("t_s")) if stream in RADIO_STREAMS else found
        return records
