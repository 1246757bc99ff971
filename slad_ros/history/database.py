"""The history's file: SQLite, private to its owner. docs/page.md describes the tables.

A connection lasts for one piece of work, so the file may be erased under a running gateway. The rollback journal is
used, not WAL, so that the history is one file, which can be copied and be read on a full or read-only disk.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from slad_ros.errors import SladError
from slad_ros.io.stored.ram_folder import drop_recent
from slad_ros.io.text.atomic import make_folder

FILE_NAME, VERSION = "history.sqlite", 1
APPLICATION_ID = int.from_bytes(b"slad", "big")
SPAN_TABLES = ("activities", "rooms")
MOMENT_TABLES = ("strides", "positions", "events")
FINAL = "final"  # In `summaries.made_by`: the day's tracks have expired, so its figures cannot be worked out again.
_BUSY_S = 5.0

# Whole numbers take one to three bytes where a float takes eight, which is what keeps a year small.
TABLES = {
    "site": "(json TEXT)",
    "days": "(start_ms INTEGER UNIQUE, end_ms INTEGER, worn TEXT, map_json TEXT)",  # In the order of writing.
    "summaries": "(start_ms INTEGER PRIMARY KEY, end_ms INTEGER, made_by TEXT, json TEXT)",
    "activities": "(start_ms INTEGER PRIMARY KEY, end_ms INTEGER, name TEXT)",
    "rooms": "(start_ms INTEGER PRIMARY KEY, end_ms INTEGER, name TEXT)",
    "strides": "(t_ms INTEGER PRIMARY KEY, duration_ms INTEGER, length_mm INTEGER, length_sigma_mm INTEGER,"
    " heading_mrad INTEGER, rise_mm INTEGER, rise_sigma_mm INTEGER, kind TEXT, swing_ms INTEGER, samples_lost INTEGER)",
    "positions": "(t_ms INTEGER PRIMARY KEY, x_cm INTEGER, y_cm INTEGER, floor INTEGER, sigma_cm INTEGER,"
    " lost INTEGER)",
    "events": "(t_ms INTEGER, kind TEXT, name TEXT, duration_ms INTEGER, PRIMARY KEY (t_ms, kind, name)) WITHOUT ROWID",
    "radios": "(t_ms INTEGER, id TEXT, hours INTEGER, PRIMARY KEY (t_ms, id)) WITHOUT ROWID",
}


class DamagedHistory(SladError):
    """The file is no history, or SQLite finds it broken."""


def ms(t_s: float) -> int:
    """Thousandths, as a whole number."""
    return round(t_s * 1000)


@contextmanager
def writing(folder: Path) -> Iterator[sqlite3.Connection]:
    """One transaction, in a file that is made if need be. All of it is on the disk at the end, or none."""
    path = folder / FILE_NAME
    with _explained(path, "write"):
        make_folder(folder)
        if not path.exists():
            _make_file(path)
        with closing(connect(path)) as database:
            database.execute("PRAGMA secure_delete = ON")  # Else an expired day could be read from the free pages.
            database.execute("BEGIN IMMEDIATE")
            _check_format(database, path)
            yield database
            database.execute("COMMIT")


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """A connection that changes nothing. Where there is no history yet, its tables are empty."""
    path = folder / FILE_NAME
    with _explained(path, "read"):
        if path.exists():
            with closing(connect(path)) as database:
                database.execute("PRAGMA query_only = ON")
                _check_format(database, path)
                yield database
                return
        with closing(sqlite3.connect(":memory:")) as database:
            _make_tables(database)
            yield database


def set_aside(folder: Path) -> Path:
    """Rename a damaged file, so that a new one can start and an expert can still try to mend the old."""
    path, number = folder / FILE_NAME, 1
    while (kept := path.with_stem(f"{path.stem}.old{number}")).exists():
        number += 1
    with _explained(path, "move"):
        with suppress(FileNotFoundError):
            Path(f"{path}-journal").rename(f"{kept}-journal")
        return path.rename(kept)


def history_files(folder: Path) -> list[Path]:
    """The history, with its journal and any copy that was set aside."""
    return sorted([*folder.glob(f"{FILE_NAME}*"), *folder.glob("history.old*.sqlite*")])


def erase(folder: Path) -> None:
    """Delete the history's files. The map and what was taught stay."""
    path = folder / FILE_NAME
    with _explained(path, "erase"), closing(connect(path) if path.exists() else sqlite3.connect(":memory:")) as lock:
        with suppress(sqlite3.DatabaseError):  # Wait for a write under way, but let a damaged file be erased too.
            lock.execute("BEGIN EXCLUSIVE")
        for file in history_files(folder):
            file.unlink(missing_ok=True)
    drop_recent(folder, "history.*")


def connect(path: Path) -> sqlite3.Connection:
    """Open a file that exists."""
    # Not mode=ro: after a kill, even a reader must roll the journal back. SQLite opens read-only where it must.
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", _BUSY_S, isolation_level=None, uri=True)


def _make_tables(database: sqlite3.Connection) -> None:
    database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {VERSION}")
    for table, columns in TABLES.items():
        database.execute(f"CREATE TABLE {table} {columns}")


def _make_file(path: Path) -> None:
    """It appears whole, so a history with no tables has always been damaged."""
    draft = path.with_name(f"{path.name}.new")
    draft.unlink(missing_ok=True)
    os.close(os.open(draft, os.O_CREAT | os.O_EXCL, 0o600))
    with closing(connect(draft)) as database:
        database.execute("PRAGMA journal_mode = MEMORY")
        database.execute("BEGIN")
        _make_tables(database)
        database.execute("COMMIT")
    Path(f"{path}-journal").unlink(missing_ok=True)  # Of a file that was deleted. SQLite would apply it to this one.
    draft.rename(path)


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    """Raises unless the file is a history that this version can use."""
    [(maker, version, tables)] = database.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    )
    if not tables:
        raise DamagedHistory(f"{path} is damaged: it is empty")
    if maker != APPLICATION_ID:
        raise DamagedHistory(f"{path} is a database of some other program")
    if version > VERSION:
        raise SladError(f"{path} was written by a newer slad_ros: upgrade, or move the file away")


@contextmanager
def _explained(path: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:  # A full disk, a lock or a permission, which may all pass.
        raise SladError(f"cannot {verb} {path}: {getattr(error, 'strerror', None) or error}") from None
    except sqlite3.DatabaseError as error:
        raise DamagedHistory(f"{path} is damaged: {error}") from None
