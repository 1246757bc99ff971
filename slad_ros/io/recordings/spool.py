"""Keeping a long recording's samples on disk while it is played, so that memory does not grow with them."""

import mmap
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from slad_ros.core.recording import Recording, Slice
from slad_ros.core.records import Floats, ImuBatch
from slad_ros.io.text.decoding import MB

MAX_HELD_BYTES = 8 * MB  # Twelve minutes at 200 Hz. A spool holds a file open, and `learn` reads hundreds of clips.
_SLICES_HELD = 500


@dataclass(frozen=True, kw_only=True)
class _Spooled(Recording):
    """Its IMU arrays are views of a nameless temporary file."""

    pages: mmap.mmap

    def slices(self) -> Iterator[Slice]:
        for number, part in enumerate(super().slices()):
            if number % _SLICES_HELD == 0:
                self.pages.madvise(mmap.MADV_DONTNEED)  # Whatever is looked at again is read back from the file.
            yield part


def spooled(recording: Recording) -> Recording:
    """An equal recording with few of its samples in memory. A short one, or any on a full disk, stays as it is."""
    arrays = {f.name: values for f in fields(ImuBatch) if (values := getattr(recording.imu, f.name)) is not None}
    if sum(values.nbytes for values in arrays.values()) <= MAX_HELD_BYTES:
        return recording
    try:
        with tempfile.TemporaryFile() as file:
            for values in arrays.values():
                file.write(np.ascontiguousarray(values).data)
            file.flush()
            pages = mmap.mmap(file.fileno(), 0)
    except OSError:
        return recording
    views: dict[str, Floats] = {}
    offset = 0
    for name, values in arrays.items():
        views[name] = np.frombuffer(pages, float, values.size, offset).reshape(values.shape)
        offset += values.nbytes
    return _Spooled(**{**vars(recording), "imu": ImuBatch(**views)}, pages=pages)
