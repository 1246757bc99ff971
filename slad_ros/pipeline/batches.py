"""The batches that nodes exchange, and a reader's view of one node that sends them."""

import math
from collections import deque
from dataclasses import dataclass

from slad_ros.core.records import Record

MAX_QUEUED = 3000  # Ten minutes of batches from one sender.
JUMP_BACK_S = 1.0  # Time that goes back by more has started anew. The slicer's limit is higher, so none is missed.
RESENT_S = 60.0  # A restarted node sends again at most what its input topics keep, which is half this long.


@dataclass(frozen=True, slots=True)
class Batch:
    """One sender's records for one slice: see msg/Slice.msg."""

    stream: str
    source: str
    instance: int
    sequence: int
    until_s: float
    last: bool
    records: list[Record]

    @property
    def key(self) -> str:
        """What tells its sender from the others."""
        return f"{self.stream} {self.source}"


class Sender:
    """One node's batches on one stream. Those that were read before a restart, on either side, are not read again."""

    def __init__(self, first: Batch, now_s: float, mark: tuple[int, float] | None) -> None:
        """`mark` is the sender's instance and the end of its last batch, as the reader's saved state has them."""
        self.stream = first.stream
        self.newest, self.heard_s = first, now_s
        self.queue: deque[Batch] = deque(maxlen=MAX_QUEUED)
        self.awaited = True
        self._read_until_s = -math.inf
        if mark and mark[0] == first.instance and mark[1] - first.until_s < RESENT_S:
            self._read_until_s = mark[1]

    @property
    def queued_s(self) -> float:
        """The span of the data that waits in the queue."""
        return self.queue[-1].until_s - self.queue[0].until_s if self.queue else 0.0

    def lost_before(self, batch: Batch) -> int:
        """How many batches are missing between the newest and this one."""
        return max(0, batch.sequence - self.newest.sequence - 1) if batch.instance == self.newest.instance else 0

    def accept(self, batch: Batch, now_s: float) -> bool:
        """Note a batch's arrival, and return whether its data is new."""
        before, back_s = self.newest, self.newest.until_s - batch.until_s
        self.newest, self.heard_s = batch, now_s
        if batch.instance != before.instance and not before.last and 0 <= back_s < RESENT_S:
            self._read_until_s = max(before.until_s, self._read_until_s)
        elif back_s > JUMP_BACK_S:
            self.queue.clear()
            self._read_until_s = -math.inf
        if batch.until_s <= self._read_until_s:
            return False
        self._read_until_s = -math.inf
        return True
