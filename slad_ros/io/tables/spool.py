"""Long columns kept on disk, and worked on a piece at a time, so that memory does not grow with a recording.

A long column is an ordinary array over a temporary file. Whatever is read of it stays in memory until `release`, so
code that may meet one goes through it with `pieces`, or looks at a sample of it.
"""

import mmap
import tempfile
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import IO, Any, TypeVar
from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike

from slad_ros.core.records import Floats

MAX_HELD_VALUES = 2**19  # 4 MB. A longer column holds a file open, and `learn` reads hundreds of clips.
MAX_HELD_RECORDS = 50_000
PIECE_ROWS = 2**17  # Eleven minutes at 200 Hz.
_RECORDS_AT_ONCE = 4096
_SAMPLE_RUNS, _RUN_ROWS = 100, 200

_Record = TypeVar("_Record")
_mapped: WeakSet[mmap.mmap] = WeakSet()


class Spool:
    """Rows of floats, added in parts. On a full disk they stay in memory."""

    def __init__(self, *row_shape: int) -> None:
        self._row_shape = row_shape
        self._held = array("d")
        self._file: IO[bytes] | None = None
        self._stored_bytes = 0
        self._disk_full = False

    def __bool__(self) -> bool:
        return bool(self._held or self._stored_bytes)

    def add(self, rows: ArrayLike) -> None:
        """Add an array of rows, or a tuple of values."""
        if isinstance(rows, tuple):
            self._held.extend(rows)
        else:
            self._held.frombytes(np.ravel(np.asarray(rows, float)).view(np.uint8).data)
        if len(self._held) > MAX_HELD_VALUES:
            self._store()

    def array(self) -> Floats:
        """All the rows. This ends the spool."""
        data: Any = self._held
        if self._file:
            self._store()
            with self._file as file:
                if self._disk_full:
                    file.seek(0)
                    data = bytearray(file.read(self._stored_bytes)) + self._held.tobytes()
                else:
                    _mapped.add(data := mmap.mmap(file.fileno(), 0))
        return np.frombuffer(data).reshape(-1, *self._row_shape)

    def _store(self) -> None:
        if self._disk_full:
            return
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (`array` closes it)
            self._disk_full = self._file.write(self._held) < 8 * len(self._held)
        except OSError:
            self._disk_full = True
        if not self._disk_full:
            self._stored_bytes += 8 * len(self._held)
            del self._held[:]


def release() -> None:
    """Give back the memory of all long columns. What is looked at again is read back from the file."""
    for pages in _mapped:
        pages.madvise(mmap.MADV_DONTNEED)


def pieces(count: int, size: int = 0) -> Iterator[slice]:
    """Slices that cover so many rows. Memory is released after each."""
    size = size or PIECE_ROWS
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))
        release()


def sampled(values: Floats) -> Floats:
    """All the rows of a short column, or runs of them spread over a long one, from its first row to its last."""
    if len(values) <= _SAMPLE_RUNS * _RUN_ROWS:
        return values
    starts = np.linspace(0, len(values) - _RUN_ROWS, _SAMPLE_RUNS).astype(int).tolist()
    runs = [
        np.concatenate([values[start : start + _RUN_ROWS] for start in starts[some]])
        for some in pieces(_SAMPLE_RUNS, _SAMPLE_RUNS * PIECE_ROWS // len(values) + 1)
    ]
    return np.concatenate(runs)


def scale(values: Floats, factor: float | Sequence[float]) -> None:
    """Multiply in place."""
    if np.any(np.not_equal(factor, 1)):
        with np.errstate(over="ignore"):
            for part in pieces(len(values)):
                values[part] *= factor


def joined(parts: Iterable[Floats], *row_shape: int) -> Floats:
    """One column from its pieces."""
    spool = Spool(*row_shape)
    for part in parts:
        spool.add(part)
    return spool.array()


def in_order(rows: Floats) -> Iterator[Floats]:
    """The rows in batches, by a stable sort on their first value, which is finite. Equal values share a batch."""
    step = max(PIECE_ROWS // 512, 1)
    spans, marks = [], [np.empty(0)]
    for part in pieces(len(rows)):
        spans.append((part, rows[part, 0].min(), rows[part, 0].max()))
        marks.append(rows[part, 0][::step].copy())
    edges = np.unique(np.sort(np.concatenate(marks))[PIECE_ROWS // step :: PIECE_ROWS // step])
    for low, high in pairwise([-np.inf, *edges, np.inf]):
        found = []
        for part, least, most in spans:
            if least < high and most >= low:
                found.append(rows[part][(rows[part, 0] >= low) & (rows[part, 0] < high)])
                release()
        if found and len(batch := np.concatenate(found)):
            yield batch[np.argsort(batch[:, 0], kind="stable")]


def records(rows: Floats, make: Callable[[Floats], list[_Record]]) -> Sequence[_Record]:
    """A record for each row: a list of them or, if they are many, a sequence that makes them as they are asked for."""
    return make(rows) if len(rows) <= MAX_HELD_RECORDS else _SpooledRecords(rows, make)


class _SpooledRecords(Sequence[_Record]):
    def __init__(self, rows: Floats, make: Callable[[Floats], list[_Record]]) -> None:
        self._rows, self._make = rows, make

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        return self._make(self._rows[index]) if isinstance(index, slice) else self._make(self._rows[index][None])[0]

    def __iter__(self) -> Iterator[_Record]:
        for part in pieces(len(self._rows), _RECORDS_AT_ONCE):
            yield from self._make(self._rows[part])
