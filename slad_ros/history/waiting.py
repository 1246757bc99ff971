"""Changes that wait for the next write to the disk. A copy in the state folder's twin in memory outlasts a kill."""

import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, Estimate, Event, Room, Stride, Tick
from slad_ros.core.spans import Stretch
from slad_ros.history.database import FILE_NAME
from slad_ros.io.stored.ram_folder import drop_recent, ram_folder, read_recent, write_recent

REQUEST = "history.now"  # The file by which a reader asks the writer not to wait.
_COPY = "history.jsonl"
_MOST_BYTES = 20_000_000
_ANSWER_S = 5.0  # No answer comes if the gateway was killed.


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


@dataclass(frozen=True, slots=True)
class NewClock:
    """The data's time begins at `t_s`: at a start, or after the clock has been stepped by `step_s`."""

    t_s: float
    step_s: float = 0.0


Timed = Tick | Stride | Estimate | Activity | Room | Event | Hindsight | RadioHeard
Change = Timed | NewClock | BeaconMap


class WaitingCopy:
    """The copy's first line says which state of the history's file it follows. After any other, it is void."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(self) -> tuple[list[Any] | None, list[Change]]:
        """What a writer that was killed had not yet written, after what it gave to `begin`."""
        first, *lines = (read_recent(self._folder, _COPY) or b"").split(b"\n")
        times, changes = None, list[Change]()
        with suppress(ValueError, LookupError):  # The kill may have cut the last line.
            if first and first == self._follows():
                times = json.loads(lines[0])
                for kind, values in map(json.loads, lines[1:]):
                    changes.append(_adapter(kind).validate_python(values))
        return times, changes

    def begin(self, times: list[Any]) -> None:
        """All that waited is now in the file. `times` says where the rows that follow belong."""
        write_recent(self._folder, _COPY, self._follows() + b"\n" + json.dumps(times).encode())

    def add(self, changes: Iterable[Change]) -> None:
        """Append changes. The map is left out, as it is large and comes again each minute."""
        rows = ([type(change).__name__, asdict(change)] for change in changes if not isinstance(change, BeaconMap))
        text = "".join(f"\n{json.dumps(row, default=lambda number: number.item())}" for row in rows)
        with suppress(OSError):
            if text and (twin := ram_folder(self._folder, make=False)) and (twin / _COPY).stat().st_size < _MOST_BYTES:
                with (twin / _COPY).open("a") as file:
                    file.write(text)

    def drop(self) -> None:
        """Delete the copy, and any request."""
        drop_recent(self._folder, "history.*")

    def _follows(self) -> bytes:
        with suppress(OSError):
            found = (self._folder / FILE_NAME).stat()
            return f"{found.st_ino} {found.st_mtime_ns}".encode()
        return b""


def ask_for_a_write(folder: Path) -> None:
    """Have a running gateway write what waits, so that a reader sees the last minutes too."""
    deadline_s = time.monotonic() + _ANSWER_S
    if read_recent(folder, _COPY) is not None and write_recent(folder, REQUEST, b""):
        while is_asked(folder) and time.monotonic() < deadline_s:
            time.sleep(0.05)


def is_asked(folder: Path) -> bool:
    """Whether a request is open."""
    return read_recent(folder, REQUEST) is not None


@cache
def _adapter(name: str) -> TypeAdapter[Change]:
    return TypeAdapter({kind.__name__: kind for kind in get_args(Change)}[name])
