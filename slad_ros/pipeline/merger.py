"""Merge the batches of several streams into the slices that the offline pipeline would make.

docs/architecture.md gives the reasons for the three rules:

1. One sender leads, and each of its batches ends a slice.
2. A slice waits for the other senders, but for `window_s` at most.
3. If the leader falls silent while others go on, one of them leads in its place until it is back.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

from slad_ros.core.records import Record
from slad_ros.core.stage import Plain
from slad_ros.pipeline.batches import JUMP_BACK_S, MAX_QUEUED, Batch, Sender

RADIO_STREAMS = ("adverts", "ranges")  # They may have many senders, and are of no use when late.
MAX_SENDERS = 256
SHORT_STALL_S = 5.0  # The wait when no backlog will come: the leader was left out, or only the radio goes on.
REJOIN_S = 10.0  # On a busy machine, a restarted node may take several seconds to find the others again.


@dataclass(frozen=True, slots=True)
class Merged:
    """One slice of all the inputs."""

    until_s: float
    records: list[Record]
    last: bool
    jumped: bool  # Time has started anew.


class Merger:
    """`now_s` is any steady clock: it times the waiting, and never reaches the records."""

    def __init__(
        self,
        inputs: Sequence[str],
        leading_stream: str,
        *,
        window_s: float,
        extras: Sequence[str] = (),
        stall_s: float | None = None,
    ) -> None:
        """`extras` are streams that need not come at all. With no `stall_s`, no other stream ever leads."""
        self.inputs = (*inputs, *extras)
        self.extras = extras
        self.counts: Counter[str] = Counter()
        self.until_s = -math.inf
        self.marks: Plain = {}  # How far each sender has been read. Saved with the state, it stops data counting twice.
        self.leading_stream, self._window_s, self._stall_s = leading_stream, window_s, stall_s
        self._senders: dict[str, Sender] = {}
        self._unheard = set(inputs) - {leading_stream}
        self._leader: Sender | None = None
        self._leading: deque[tuple[Batch, float]] = deque(maxlen=MAX_QUEUED)  # Each with its time of arrival.
        self._ended = False
        self._first_heard_s = math.inf
        self._reached_s: dict[str, float] = {}
        self.leader_may_come = True  # Whether anything publishes the leading stream.

    @property
    def is_waiting(self) -> bool:
        """Whether a slice has ended but still waits for an input."""
        return bool(self._leading)

    @property
    def has_stand_in(self) -> bool:
        """Whether slices go on without the leading stream."""
        return self._leader is None or self._leader.stream != self.leading_stream

    def add(self, batch: Batch, now_s: float, *, awaited: bool = True) -> None:
        """Take a batch as it arrives. A sender that is not `awaited` never holds a slice up."""
        sender, self._first_heard_s = self._sender_of(batch, now_s), min(self._first_heard_s, now_s)
        self.counts["batches lost"] += sender.lost_before(batch)
        if not sender.accept(batch, now_s):
            return
        self._unheard.discard(batch.stream)
        sender.awaited = awaited and (sender.awaited or batch.until_s > self.until_s - self._window_s)
        if batch.stream == self.leading_stream and self._may_lead(batch, now_s):
            self._leader = sender
        if sender is self._leader:
            self._leading.append((batch, now_s))
        elif batch.stream == self.leading_stream and batch.stream not in RADIO_STREAMS and not self.has_stand_in:
            self.counts[f"batches ignored from a second source of {batch.stream}"] += 1
        else:
            sender.queue.append(batch)

    def take(self, now_s: float) -> Iterator[Merged]:
        """Yield the slices that are complete, or that have waited long enough."""
        if self._is_rejoining(now_s):
            return
        if not self._leading and (stand_in := self._stand_in(now_s)):
            self._leader = stand_in
            self._leading.extend((batch, now_s - self._window_s) for batch in stand_in.queue)
            stand_in.queue.clear()
        while self._leading:
            lead, arrival_s = self._leading[0]
            behind = [sender for sender in self._senders.values() if self._is_behind(sender, lead)]
            if (behind or self._unheard) and now_s - arrival_s < self._window_s:
                return
            self._unheard.clear()
            for sender in behind:
                sender.awaited = False  # Until it has caught up.
            self._leading.popleft()
            is_first = self.until_s == -math.inf
            jumped = self._ended or lead.until_s < self.until_s - JUMP_BACK_S
            self.until_s = lead.until_s if jumped else max(lead.until_s, self.until_s)
            self._ended = lead.last
            if jumped:
                self._reached_s.clear()
            yield Merged(self.until_s, self._gather(lead, is_first=is_first), lead.last, jumped)

    def reached_s(self, stream: str) -> float:
        """How far the slices so far have covered a stream. That it had no record is known only up to here."""
        return self._reached_s.get(stream, -math.inf)

    def silences_s(self, now_s: float) -> dict[str, float]:
        """How long each input stream has been silent: for ever if it was never heard."""
        senders = self._senders.values()
        return {
            stream: min((now_s - sender.heard_s for sender in senders if sender.stream == stream), default=math.inf)
            for stream in self.inputs
        }

    def _sender_of(self, batch: Batch, now_s: float) -> Sender:
        if batch.key not in self._senders:
            if len(self._senders) == MAX_SENDERS:
                oldest = min(self._senders, key=lambda key: self._senders[key].heard_s)
                del self._senders[oldest]
                self.marks.pop(oldest, None)
            self._senders[batch.key] = Sender(batch, now_s, self.marks.get(batch.key))
        return self._senders[batch.key]

    def _is_rejoining(self, now_s: float) -> bool:
        """Whether a stream from before a restart is yet to be found. Another's backlog would look like its stall."""
        if self._stall_s is None or self.until_s > -math.inf or now_s - self._first_heard_s >= REJOIN_S:
            return False
        unheard = {*self.inputs} - {sender.stream for sender in self._senders.values()}
        return any(key.partition(" ")[0] in unheard for key in self.marks)

    def _is_sending(self, sender: Sender | None, now_s: float) -> bool:
        return sender is not None and now_s - sender.heard_s <= self._window_s

    def _may_lead(self, batch: Batch, now_s: float) -> bool:
        """A sender of the leading stream replaces a silent leader, or a stand-in that it has caught up with."""
        if self._leader is None or not self._is_sending(self._leader, now_s):
            return True
        return self.has_stand_in and batch.until_s > self._leader.newest.until_s - JUMP_BACK_S / 2

    def _stand_in(self, now_s: float) -> Sender | None:
        """The sender with the most data waiting for a silent leader, once that is too much to wait any longer."""
        if self._stall_s is None or self._is_sending(self._leader, now_s):
            return None
        going = [sender for sender in self._senders.values() if self._is_sending(sender, now_s)]
        worn = [sender for sender in going if sender.stream not in RADIO_STREAMS]
        best = max(worn or going, key=attrgetter("queued_s"), default=None)
        backlog_may_come = worn and (self._leader or self.leader_may_come)
        return best if best and best.queued_s >= (self._stall_s if backlog_may_come else SHORT_STALL_S) else None

    def _is_behind(self, sender: Sender, lead: Batch) -> bool:
        newest = sender.newest
        return sender is not self._leader and sender.awaited and not newest.last and newest.until_s < lead.until_s

    def _gather(self, lead: Batch, *, is_first: bool) -> list[Record]:
        batches = []
        for sender in self._senders.values():
            while sender.queue and sender.queue[0].until_s <= lead.until_s:
                batches.append(sender.queue.popleft())
        batches.append(lead)
        records: list[Record] = []
        for stream in self.inputs:
            found: list[Record] = []
            for batch in (batch for batch in batches if batch.stream == stream):
                self.marks[batch.key] = [batch.instance, batch.until_s]
                self._reached_s[stream] = batch.until_s
                if stream in RADIO_STREAMS and batch.until_s < lead.until_s - self._window_s:
                    self.counts["readings too late"] += len(batch.records)
                elif not (is_first and stream in RADIO_STREAMS and batch.until_s < lead.until_s):  # As offline.
                    found += batch.records
            records += sorted(found, key=attrgetter("t_s")) if stream in RADIO_STREAMS else found
        return records
