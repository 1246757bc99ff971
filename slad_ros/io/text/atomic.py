"""Writing that either completes or leaves what was there untouched."""

import errno
import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, takewhile
from pathlib import Path

from slad_ros.errors import SladError


def make_folder(folder: Path) -> None:
    """Make a folder, and any above it that is missing, for its owner alone."""
    for missing in reversed(list(takewhile(lambda above: not above.exists(), chain([folder], folder.parents)))):
        missing.mkdir(mode=0o700, exist_ok=True)


def write_atomically(
    path: Path | str, data: bytes | str | Iterable[str], *, keep_mode: bool = False, at_once: bool = True
) -> None:
    """Replace a file in one step, making its folder if need be.

    The file is for its owner alone. With `keep_mode`, as for a user's own file, it stays as open as it was.
    Without `at_once`, a power cut in the next few seconds may bring the old file back. That spares the disk.
    """
    target = Path(os.path.realpath(path))
    temporary = _beside(target)
    try:
        make_folder(target.parent)
        with open(temporary, "xb", opener=lambda p, flags: os.open(p, flags, 0o600)) as file:
            if keep_mode and target.is_file():
                shutil.copymode(target, temporary)
            for part in [data] if isinstance(data, bytes | str) else data:
                file.write(part.encode(errors="replace") if isinstance(part, str) else part)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
        if at_once:
            _sync(target.parent)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def replacing_folder(path: Path | str, *, stale: Collection[str]) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `path` if the block succeeds.

    Whatever else the user keeps in the old folder is carried over, but for the `stale` names.
    """
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_dir():
        raise SladError(f"{path} is a file, where a folder is to be written. Move it, or choose another place.")
    fresh = _beside(target)
    try:
        make_folder(fresh)
        yield fresh
        _swap(fresh, target, stale)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        shutil.rmtree(fresh, ignore_errors=True)


def _swap(fresh: Path, target: Path, stale: Collection[str]) -> None:
    if not target.exists():
        fresh.rename(target)
        return
    old = _beside(target)
    shutil.copymode(target, fresh)
    target.rename(old)
    try:
        fresh.rename(target)
    except BaseException:
        old.rename(target)
        raise
    for entry in old.iterdir():
        if entry.name not in stale and not os.path.lexists(target / entry.name):
            entry.rename(target / entry.name)
    _sync(target.parent)
    shutil.rmtree(old, ignore_errors=True)


def _beside(path: Path) -> Path:
    return path.parent / f".{path.name[:40]}.{uuid.uuid4().hex[:8]}.tmp"


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Some file systems cannot sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _cannot_write(path: Path | str, error: OSError) -> SladError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    fix = "Free some space" if full else "Choose a place that you can write to"
    return SladError(f"Cannot write {path}: {error.strerror or error}. {fix}; what was there is unchanged.")
