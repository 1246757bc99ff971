"""Which days are past keeping. Their tracks go, and their daily figures stay unless the site asks for less."""

import ctypes
import math
import sqlite3
import time
from contextlib import suppress
from pathlib import Path

from slad_ros.care.calendar import DAY_S, UNIX_S, is_dated
from slad_ros.history.database import FINAL, ms

_DAYS_TO_TRUST = 3  # A clock that has run through two midnights in a row has had time to be put right.
_UNSYNCHRONISED = 5  # TIME_ERROR, in adjtimex(2).


def trusted_time_s(database: sqlite3.Connection, now_s: float) -> float:
    """The latest time that has surely come, or -inf. A clock that leaps ahead must not expire a year of tracks."""
    if not is_dated(now_s):
        return -math.inf
    days = database.execute(
        "SELECT start_ms, end_ms FROM days ORDER BY rowid DESC LIMIT ?", (_DAYS_TO_TRUST,)
    ).fetchall()
    first_s, last_s = min(days, default=(0, 0))[0] / 1000, max(days, default=(0, 0))[1] / 1000
    if len(days) == _DAYS_TO_TRUST and first_s <= now_s < last_s < first_s + (_DAYS_TO_TRUST + 0.5) * DAY_S:
        return now_s
    if abs(now_s - time.time()) > DAY_S:  # The data is not on this machine's clock.
        return -math.inf
    return (
        now_s if _is_synchronised() else min(now_s, Path(__file__).stat().st_mtime)
    )  # It is no earlier than the install.


def past_keeping(database: sqlite3.Connection, keep_days: int, trusted_s: float) -> list[tuple[int, int]]:
    """The days whose tracks must go, oldest first: by date, or because `keep_days` others have been written since."""
    query = """SELECT start_ms, end_ms FROM days WHERE start_ms >= ?1 AND end_ms <= ?2
        UNION SELECT * FROM (SELECT start_ms, end_ms FROM days ORDER BY rowid DESC LIMIT -1 OFFSET ?3) ORDER BY 1"""
    return database.execute(query, (ms(UNIX_S[0]), _before_ms(keep_days, trusted_s), keep_days + 1)).fetchall()


def expire_figures(database: sqlite3.Connection, keep_days: int, trusted_s: float) -> None:
    """Delete the figures of days with no tracks, by the same two rules."""
    [(with_tracks,)] = database.execute("SELECT count(*) FROM days")
    database.execute(
        """DELETE FROM summaries WHERE made_by = ?1 AND (start_ms >= ?2 AND end_ms <= ?3 OR start_ms IN
        (SELECT start_ms FROM summaries WHERE made_by = ?1 ORDER BY start_ms DESC LIMIT -1 OFFSET ?4))""",
        (FINAL, ms(UNIX_S[0]), _before_ms(keep_days, trusted_s), max(keep_days + 1 - with_tracks, 0)),
    )


def expire_damaged_copies(folder: Path, keep_days: int, trusted_s: float) -> None:
    """A damaged file that was set aside goes once the newest track in it is past keeping."""
    for file in folder.glob("history.old*.sqlite*"):
        with suppress(OSError):
            if UNIX_S[0] < file.stat().st_mtime < trusted_s - (keep_days + 1) * DAY_S:
                file.unlink()


def _before_ms(keep_days: int, trusted_s: float) -> int:
    return ms(max(trusted_s - keep_days * DAY_S, 0.0))


def _is_synchronised() -> bool:
    """Whether the kernel says that a time server has set its clock. A zeroed `timex` only asks."""
    return ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) not in (-1, _UNSYNCHRONISED)
