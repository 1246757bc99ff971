"""A gateway's state folder: where it is, who is running on it, and how all of it is set aside."""

import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from slad_ros.errors import SladError
from slad_ros.io.stored.ram_folder import ram_folder
from slad_ros.io.text.atomic import make_folder

OLD = "old"  # The folder of whole states that were set aside.
PLAYED_SUFFIX = ".simulated"  # No namespace has a dot.
# These are the gateway's and not the resident's, so a fresh start keeps the page's address and Home Assistant's ids.
GATEWAY_FILES = ("web_token", "home_assistant.json")


def default_state_folder(namespace: str, *, played: bool = False) -> Path:
    """One folder a resident, and another for played or simulated data under that name."""
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    return home / "slad_ros" / ((namespace.strip("/").replace("/", "_") or "default") + PLAYED_SUFFIX * played)


def make_state_folder(folder: Path) -> None:
    """Make it, for its owner alone."""
    try:
        make_folder(folder)
    except OSError as error:
        raise SladError(f"cannot make the state folder {folder}: {error.strerror}") from None


def hold(folder: Path, node: str) -> IO[str]:
    """Be the one node of this name on a folder, until the returned file closes."""
    make_state_folder(folder)
    path = folder / f".{node}.lock"
    try:
        file = os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT, 0o600))
    except OSError as error:
        raise SladError(f"cannot write in the state folder {folder}: {error.strerror}") from None
    for _ in range(3):  # `running` takes each lock for a moment.
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return file
        time.sleep(0.05)
    file.close()
    raise in_use(folder)


def in_use(folder: Path) -> SladError:
    """The refusal of a second graph."""
    return SladError(f"another graph is running on the state in {folder}: stop it, or give this one its own --state")


def running(folder: Path) -> set[str]:
    """The nodes that hold a folder now."""
    names = set()
    for path in folder.glob(".*.lock"):
        with suppress(FileNotFoundError, PermissionError), path.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                names.add(path.stem[1:])
    return names


@contextmanager
def in_turn(folder: Path) -> Iterator[None]:
    """Keep other processes from changing the folder's shared files meanwhile."""
    make_state_folder(folder)
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise SladError(f"cannot open the state folder {folder}: {error.strerror}") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def set_aside(path: Path) -> Path | None:
    """Rename a file so that later saves leave it alone. Return its new path, if it exists."""
    number = 1
    while (kept := path.with_stem(f"{path.stem}.old{number}")).exists():
        number += 1
    return path.rename(kept) if path.exists() else None


def set_all_aside(folder: Path, names: list[str]) -> Path | None:
    """Move these entries into a new folder under old/, itself a state folder. Return that, if any exist."""
    if running(folder):
        raise SladError(f"a gateway is running on the state in {folder}: stop it first")
    if not (present := [name for name in names if os.path.lexists(folder / name)]):
        return None
    stem, number = time.strftime("%Y-%m-%d_%H%M%S"), 1
    kept = folder / OLD / stem
    while kept.exists():
        number += 1
        kept = kept.with_name(f"{stem}_{number}")
    make_state_folder(kept)
    try:
        for name in present:
            (folder / name).rename(kept / name)
        if (recent := ram_folder(folder, make=False)) and (its := ram_folder(kept)):  # Left by a kill.
            for file in recent.iterdir():
                shutil.move(file, its)
    except OSError as error:
        raise SladError(f"cannot move the state in {folder} to {kept}: {error.strerror}") from None
    return kept


def give_to_folders_owner(folder: Path) -> None:
    """After a command under `sudo`, the service's own user must be able to open the files."""
    if os.getuid() == 0 and (owner := folder.stat()).st_uid != 0:
        for path in folder.rglob("*"):
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
