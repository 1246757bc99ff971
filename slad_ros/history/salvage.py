"""Copy what can still be read of a damaged history. One bad page then costs its own rows, and not the year."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from slad_ros.history.database import FILE_NAME, TABLES, DamagedHistory, connect, reading, writing

_LAST_KEY = 2**62


def check(folder: Path) -> None:
    """Raise DamagedHistory if any page is bad. Writing touches only the newest, and would never find out."""
    with reading(folder) as database:
        [(verdict,)] = database.execute("PRAGMA quick_check(1)")
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])


@contextmanager
def readable_history(folder: Path) -> Iterator[Path]:
    """The folder itself, or if its history is damaged a temporary one with all that can be read, and a warning."""
    try:
        check(folder)
    except DamagedHistory as error:
        with TemporaryDirectory(prefix="slad_ros-") as spare:
            if not (rows := salvage(folder / FILE_NAME, Path(spare))):
                raise
            logging.getLogger("slad").warning(f"{error}. Only the {rows} rows that could be read are reported")
            yield Path(spare)
    else:
        yield folder


def salvage(damaged: Path, folder: Path) -> int:
    """Add the readable rows of a file to the folder's history, and return how many there were."""
    with writing(folder) as database:
        with suppress(sqlite3.DatabaseError), closing(connect(damaged)) as source:
            source.execute("PRAGMA writable_schema = ON")  # SQLite then opens a file whose end was cut off.
            source.execute("PRAGMA query_only = ON")
            for table, columns in TABLES.items():
                key = "t_ms" if "WITHOUT ROWID" in columns else "rowid"
                width = len(database.execute(f"SELECT * FROM {table}").description)
                for row in _readable_rows(source, table, key):
                    if len(row) == width and _is_sound(row):
                        with suppress(sqlite3.IntegrityError):
                            database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * width)})", row)
        return database.total_changes


def _readable_rows(source: sqlite3.Connection, table: str, key: str) -> Iterator[tuple]:
    """Read on to each bad page, search for the first key after it that can be read, and go on from there."""

    def first_from(least: int) -> tuple | None:
        return source.execute(
            f"SELECT {key}, * FROM {table} WHERE {key} >= ? ORDER BY {key} LIMIT 1", (least,)
        ).fetchone()

    def can_read(least: int) -> bool:
        with suppress(sqlite3.DatabaseError):
            first_from(least)
            return True
        return False

    least = -_LAST_KEY
    while least < _LAST_KEY:
        with suppress(sqlite3.DatabaseError, TypeError):
            for row in source.execute(f"SELECT {key}, * FROM {table} WHERE {key} >= ? ORDER BY {key}", (least,)):
                least = max(least, row[0] + 1)
                yield row[1:]
            return
        with suppress(sqlite3.DatabaseError, TypeError):
            if row := first_from(least):  # A cursor reads one row ahead, and so loses the last before a bad page.
                least = max(least, row[0]) + 1
                yield row[1:]
        step = 1
        while step < 2 * _LAST_KEY and not can_read(min(least + step, _LAST_KEY)):
            step *= 2
        bad, good = least + step // 2, min(least + step, _LAST_KEY)
        while good - bad > 1:
            middle = (bad + good) // 2
            bad, good = (bad, middle) if can_read(middle) else (middle, good)
        least = good


def _is_sound(row: tuple) -> bool:
    """No table holds bytes or fractions, so a row that does is the damage itself."""
    return all(value is None or isinstance(value, int | str) for value in row)
