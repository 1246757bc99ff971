"""A state folder's twin in memory. What is written there outlasts a kill but not a power cut, and wears no SD card."""

import os
import stat
from contextlib import suppress
from pathlib import Path

_RAM = Path("/dev/shm")


def ram_folder(folder: Path, *, make: bool = True) -> Path | None:
    """The twin, if the machine has a place for one that only the folder's owner can enter."""
    try:
        of = folder.stat()
        # A deleted folder's number is soon given to another, so its twin's files also say which saves they follow.
        twin = _RAM / f"slad_ros-{of.st_uid}-{of.st_dev}-{of.st_ino}"
        if make and of.st_uid == os.getuid():
            twin.mkdir(mode=0o700, exist_ok=True)
        found = twin.lstat()
    except OSError:
        return None
    return twin if found.st_uid == of.st_uid and found.st_mode == stat.S_IFDIR | 0o700 else None


def read_recent(folder: Path, name: str) -> bytes | None:
    """A file of the twin."""
    with suppress(OSError):
        if twin := ram_folder(folder, make=False):
            return (twin / name).read_bytes()
    return None


def write_recent(folder: Path, name: str, data: bytes) -> bool:
    """Replace a file of the twin in one step, and say whether that worked."""
    with suppress(OSError):
        if twin := ram_folder(folder):
            draft = twin / f".{name}.tmp"
            draft.write_bytes(data)
            draft.replace(twin / name)
            return True
    return False


def drop_recent(folder: Path, pattern: str = "*") -> None:
    """Delete files of the twin, and the twin itself once it is empty."""
    with suppress(OSError):
        if twin := ram_folder(folder, make=False):
            for file in [*twin.glob(pattern), *twin.glob(f".{pattern}.tmp")]:
                file.unlink(missing_ok=True)
            twin.rmdir()
