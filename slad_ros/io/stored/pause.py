"""Changing the state folder of a running gateway. Its nodes save and stop, and are built anew afterwards.

A node that is built anew remembers nothing but the folder, and its latched topics are empty. The drivers use no state
and keep running, so the data that comes meanwhile is read back.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from slad_ros.errors import SladError
from slad_ros.io.stored.state_folder import make_state_folder

STOP_WITHIN_S = 60.0
_ASKING, _USING = ".pause", ".in_use"  # Whoever pauses holds both by itself. Each node shares the second.


class StateUse:
    """A node's use of a state folder, until it is closed. It begins once no pause is under way."""

    def __init__(self, folder: Path) -> None:
        self._asking, self._using = _opened(folder, _ASKING), _opened(folder, _USING)
        fcntl.flock(self._asking, fcntl.LOCK_SH)
        fcntl.flock(self._using, fcntl.LOCK_SH)
        fcntl.flock(self._asking, fcntl.LOCK_UN)

    @property
    def must_pause(self) -> bool:
        """Whether someone waits for the folder."""
        if not _take(self._asking, fcntl.LOCK_SH):
            return True
        fcntl.flock(self._asking, fcntl.LOCK_UN)
        return False

    def close(self) -> None:
        """Let go."""
        self._asking.close()
        self._using.close()


@contextmanager
def paused(folder: Path) -> Iterator[bool]:
    """Have the folder alone, and yield whether a gateway was running on it."""
    with _opened(folder, _ASKING) as asking, _opened(folder, _USING) as using:
        fcntl.flock(asking, fcntl.LOCK_EX)
        was_running, deadline_s = False, time.monotonic() + STOP_WITHIN_S
        while not _take(using, fcntl.LOCK_EX):
            if time.monotonic() > deadline_s:
                raise SladError(f"the gateway on {folder} does not answer, so nothing was changed. Stop it first")
            was_running = True
            time.sleep(0.05)
        yield was_running


def _take(file: IO[str], kind: int) -> bool:
    with suppress(BlockingIOError):
        fcntl.flock(file, kind | fcntl.LOCK_NB)
        return True
    return False


def _opened(folder: Path, name: str) -> IO[str]:
    make_state_folder(folder)
    try:
        return os.fdopen(os.open(folder / name, os.O_RDONLY | os.O_CREAT, 0o600))
    except OSError as error:
        raise SladError(f"cannot write in the state folder {folder}: {error.strerror}") from None
