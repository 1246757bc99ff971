"""Merge the batches of several streams into the order that the offline pipeline uses.

One source leads: each of its batches makes one slice. The others are waited for, but only for a stated window,
so that a dead node or an absent scanner holds nothing up for long. Where slices must go on whatever stalls, another
stream stands in for a leader that has fallen far behind, until it has caught up.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from slad_ros.core.records import Record
from slad_ros.core.stage import Plain

RADIO_STREAMS = ("adverts", "ranges")  # They may have many sources, and are of no use when late.
MAX_QUEUED = 3000  # Ten minutes of batches from one source.
MAX_SOURCES = 256
JUMP_BACK_S = 1.0  # Below the slicer's, so that its jumps are all seen.
REDONE_S = 60.0  # A restarted node redoes at most its queue of input, which is half this long.
RADIO_STALL_SHARE = 0.2  # When only the radio goes on, the worn sensor is what has stopped, and no backlog will come.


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

    def __init__(
        self,
        inputs: Sequence[str],
        leading_stream: str,
        *,
        window_s: float,
        extras: Sequence[str] = (),
        stall_s: float = math.inf,
    ) -> None:
        """`extras` are streams that need not come at all. After `stall_s`, another stream stands in as leader."""
        self.inputs = (*inputs, *extras)
        self.extras = extras
        self.counts: Counter[str] = Counter()
        self.until_s = -math.inf
        self.marks: Plain = {}  # How far each source has been read. Saved with the state, it stops data counting twice.
        self._leading_stream, self._window_s, self._stall_s = leading_stream, window_s, stall_s
        self._sources: dict[str, _Source] = {}
        self._unheard = set(inputs) - {leading_stream}
        self._leader = ""
        self._leading: deque[tuple[Batch, float]] = deque(maxlen=MAX_QUEUED)
        self._overtaken_s: float | None = None  # When a follower first got ahead of the last slice.
        self._ended = False

    @property
    def is_waiting(self) -> bool:
        """Whether there is input that no slice has taken yet, and that a leader or its stand-in will."""
        return bool(self._leading) or self._overtaken_s is not None

    @property
    def has_stand_in(self) -> bool:
        """Whether slices go on without the leading stream."""
        return not self._leader.startswith(f"{self._leading_stream} ")

    def add(self, batch: Batch, now_s: float, *, awaited: bool = True) -> None:
        """Take a batch as it arrives. A source that is not `awaited` never holds a slice up."""
        key = f"{batch.stream} {batch.source}"
        source = self._follow(key, batch, now_s)
        if batch.until_s <= source.skip_until_s:
            return
        source.skip_until_s = -math.inf
        source.awaited = awaited and (source.awaited or batch.until_s > self.until_s - self._window_s)
        self._unheard.discard(batch.stream)
        leader = self._sources.get(self._leader)
        if batch.stream == self._leading_stream and key != self._leader:
            if leader is None or now_s - leader.heard_s > self._window_s:
                self._leader = key
            elif leader.newest.stream != batch.stream:
                if batch.until_s > leader.newest.until_s - JUMP_BACK_S / 2:
                    self._leader = key
            elif batch.stream not in RADIO_STREAMS:
                self.counts[f"batches ignored from a second source of {batch.stream}"] += 1
                return
        if key == self._leader:
            self._leading.append((batch, now_s))
            return
        source.queue.append(batch)
        if self._overtaken_s is None and batch.until_s > self.until_s:
            self._overtaken_s = now_s

    def take(self, now_s: float) -> Iterator[Merged]:
        """Yield the slices that are complete, or that have waited long enough."""
        if not self._leading and self._overtaken_s is not None:
            self._find_stand_in(now_s, now_s - self._overtaken_s)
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
            self._ended, self._overtaken_s = lead.last, None
            yield Merged(self.until_s, self._gather(lead), lead.last, jumped)

    def _find_stand_in(self, now_s: float, stalled_s: float) -> None:
        if stalled_s < self._stall_s * RADIO_STALL_SHARE:
            return
        going = {
            key: source
            for key, source in self._sources.items()
            if source.queue and source.newest.until_s > self.until_s and now_s - source.heard_s < self._window_s
        }
        worn = [key for key, source in going.items() if source.newest.stream not in RADIO_STREAMS]
        if not going:  # All input has paused, so the leader is not falling further behind.
            self._overtaken_s = None
        elif stalled_s >= self._stall_s or not worn:
            self._leader = max(worn or going, key=lambda key: going[key].newest.until_s)
            queue = going[self._leader].queue
            self._leading.extend((batch, now_s - self._window_s) for batch in queue)
            queue.clear()

    def silences_s(self, now_s: float) -> dict[str, float]:
        """How long each input stream has been silent: for ever if it was never heard."""
        sources = self._sources.values()
        return {
            stream: min((now_s - s.heard_s for s in sources if s.newest.stream == stream), default=math.inf)
            for stream in self.inputs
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
        batches = []
        for source in self._sources.values():
            while source.queue and source.queue[0].until_s <= lead.until_s:
                batches.append(source.queue.popleft())
        batches.append(lead)
        records: list[Record] = []
        for stream in self.inputs:
            found: list[Record] = []
            for batch in (batch for batch in batches if batch.stream == stream):
                self.marks[f"{stream} {batch.source}"] = [batch.instance, batch.until_s]
                if stream in RADIO_STREAMS and batch.until_s < lead.until_s - self._window_s:
                    self.counts["readings too late"] += len(batch.records)
                else:
                    found += batch.records
            records += sorted(found, key=attrgetter("t_s")) if stream in RADIO_STREAMS else found
        return records
