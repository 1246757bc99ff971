"""The walk-throughs of a gateway: the one under way, and walks.json, which lists those that are done."""

import fcntl
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydantic import BaseModel, Field

from slad_ros.core.recording import Recording, joined
from slad_ros.core.records import Advert, ImuBatch, Pressure, Record
from slad_ros.core.stage import of_kind
from slad_ros.core.truth import Checkpoint, Span, Truth
from slad_ros.errors import SladError
from slad_ros.io.recordings.writer import write_recording
from slad_ros.io.site.site_file import SiteFile
from slad_ros.io.stored.owner import WALKS
from slad_ros.io.stored.small_file import SmallFile

LONGEST_WALK_S = 1800.0  # The data is held in memory, and an installer may forget to finish.
LEAST_STAY_S = 1.0  # A tap that is followed at once by another was a slip.


class RoomScore(BaseModel):
    """How one room fared in one walk."""

    room: str
    seconds: float
    right_share: float
    taken_for: str  # Most often, if the room is weak. Empty for no room at all.
    advice: str


class Walk(BaseModel):
    """A recording in the state folder's walks/."""

    name: str = Field(pattern=r"^walk\d+$")
    is_learnt: bool = False
    on_earlier_walks: bool = False  # It was scored on what they taught, and not on the site alone.
    scores: list[RoomScore] = []


class Walks(SmallFile):
    """The oldest is first."""

    file_name = "walks.json"
    walks: list[Walk] = []  # noqa: RUF012 (pydantic copies it)
    fault: str = ""  # Why the last learning failed.


@dataclass(frozen=True)
class Tap:
    """From this time on the installer is in a room, or at this time they are at a point: x, y and floor."""

    t_s: float
    room: str = ""
    point: tuple[float, float, int] | None = None


@dataclass
class WalkRecorder:
    """The node's thread gives it data, and the server's thread the taps."""

    folder: Path
    site_file: SiteFile
    taps: list[Tap] = field(default_factory=list)
    is_walking: bool = False
    _records: list[Record] = field(default_factory=list)
    _first_s: float | None = None

    def begin(self) -> None:
        """Start to keep the data."""
        if self.is_walking or self.is_learning:
            raise SladError("A walk is under way, or the last one is still being learnt from.")
        self.taps, self._records, self._first_s, self.is_walking = [], [], None, True

    def hear(self, records: Iterable[Record], until_s: float) -> None:
        """Take a slice of the sensors' data."""
        if self.is_walking:
            self._first_s = until_s if self._first_s is None else self._first_s
            if abs(until_s - self._first_s) < LONGEST_WALK_S:
                self._records += records

    def tap(self, tap: Tap) -> None:
        """Note where the installer is."""
        if not self.is_walking or self._first_s is None or not self._records:
            raise SladError("No data has come in this walk yet. Start one, and carry the resident's sensor.")
        if abs(tap.t_s - self._first_s) >= LONGEST_WALK_S:
            raise SladError(f"A walk may last {LONGEST_WALK_S / 60:g} minutes. Finish this one, and start another.")
        self.taps = [*self.taps, tap]

    def take_back(self) -> None:
        """Forget the last tap."""
        if not (self.is_walking and self.taps):
            raise SladError("There is no tap to take back.")
        self.taps = self.taps[:-1]

    def cancel(self) -> None:
        """Drop the walk under way."""
        self.is_walking, self.taps, self._records = False, [], []

    def finish(self, end_s: float) -> None:
        """Write the walk as an ordinary recording, and start to learn from it."""
        if not self.is_walking:
            raise SladError("No walk is under way.")
        truth = _truth(self.taps, min(end_s, (self._first_s or 0.0) + LONGEST_WALK_S))
        if len({span.label for span in truth.rooms}) < 2 and len(truth.positions) < 3:
            raise SladError("There is too little to learn from. Tap at least two rooms, or three points.")
        noted, records = Walks.read(self.folder), list(self._records)
        numbers = (int(path.name[4:]) for path in (self.folder / WALKS).glob("walk*") if path.name[4:].isdigit())
        name, batches = f"walk{max(numbers, default=0) + 1}", of_kind(ImuBatch, records)
        imu = joined(batches) if batches else ImuBatch(np.empty(0), np.empty((0, 3)))
        recording = Recording(name, imu, of_kind(Advert, records), of_kind(Pressure, records))
        write_recording(self.folder / WALKS / name, recording, truth)
        self._learn([*noted.walks, Walk(name=name)])
        self.cancel()

    def discard_last(self) -> None:
        """Delete the newest walk, and learn again from the others."""
        walks = Walks.read(self.folder).walks
        if self.is_walking or self.is_learning or not walks:
            raise SladError("There is no finished walk to discard.")
        self._learn(walks[:-1])
        shutil.rmtree(self.folder / WALKS / walks[-1].name, ignore_errors=True)

    @property
    def is_learning(self) -> bool:
        """Whether the learning process runs. It holds a lock on the walks' folder, and outlives this node."""
        with suppress(FileNotFoundError):
            descriptor = os.open(self.folder / WALKS, os.O_RDONLY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
            finally:
                os.close(descriptor)
        return False

    def _learn(self, walks: list[Walk]) -> None:
        descriptor = os.open(self.folder / WALKS, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            Walks(walks=walks).write(self.folder)
            site = str(self.site_file.path.absolute()) if self.site_file.path else ""
            words = [sys.executable, "-m", "slad_ros.commissioning.walk_through"]
            words += [str(self.folder.absolute()), site, self.site_file.resident]
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, cwd="/", pass_fds=[descriptor])
            threading.Thread(target=process.wait, daemon=True).start()
        finally:
            os.close(descriptor)


def _truth(taps: list[Tap], end_s: float) -> Truth:
    entries = [tap for tap in taps if tap.room]
    ends_s = [*(tap.t_s for tap in entries[1:]), end_s]
    stays = (Span(tap.t_s, until_s, tap.room) for tap, until_s in zip(entries, ends_s, strict=False))
    positions = [Checkpoint(tap.t_s, *tap.point) for tap in taps if tap.point]
    return Truth(positions=positions, rooms=[stay for stay in stays if stay.end_s - stay.start_s >= LEAST_STAY_S])
