"""What a node saves so that it can carry on after a restart. Only its owner can read it."""

import hashlib
import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.io.stored.migrations.state import VERSION, upgrade_origin, upgrade_state
from slad_ros.io.stored.ram_folder import drop_recent, read_recent, write_recent
from slad_ros.io.stored.state_folder import hold, set_aside
from slad_ros.io.text.atomic import write_atomically

FORMAT = "slad_state"
ERASED = "erased"  # A state with this key has been erased. Its value is the little that was kept.
DISK_PERIOD_S = 600.0  # The most that a power cut costs. In between, saves go to memory, which spares an SD card.


class StateStore:
    """One node's file, which no other node may use meanwhile. State that cannot be used is set aside, never deleted.

    `origin` is what the node was started from: what is worn, and the content of any map or model. What it leaves out
    or leaves empty carries on from the saved state.
    """

    def __init__(self, folder: Path, node: str, origin: Plain, warn: Callable[[str], object]) -> None:
        self.folder, self.origin = folder, origin
        self.disk_period_s = DISK_PERIOD_S
        self.origin_before: Plain = {}  # That of the saved state, once it is loaded.
        self._node, self._path, self._warn = node, folder / f"{node}.json", warn
        self._on_disk, self._on_disk_s = b"", -math.inf
        self._lock = hold(folder, node)
        for draft in folder.glob(f".{self._path.name}.*.tmp"):  # Left by a kill during a save.
            with suppress(OSError):
                draft.unlink()

    def close(self) -> None:
        """Let another node have the file."""
        self._lock.close()

    def save(self, state: Plain, *, to_disk: bool = True) -> None:
        """Replace the file, or raise and leave it as it was. Without `to_disk`, memory will do for a while."""
        content = {"format": FORMAT, "version": VERSION, "origin": self.origin, "state": state}
        try:
            text = json.dumps(content, allow_nan=False, separators=(",", ":")).encode()
        except ValueError:
            raise SladError(f"the state for {self._path} is not finite, so the last good one was kept") from None
        if not to_disk and time.monotonic() - self._on_disk_s < 1.1 * self.disk_period_s:
            write_recent(self.folder, self._path.name, self._on_disk + text)
            return
        write_atomically(self._path, text, at_once=False)
        self._on_disk, self._on_disk_s = _digest(text), time.monotonic()
        drop_recent(self.folder, self._path.name)

    def load(self, restore: Callable[[Plain], None], is_replaced: Callable[[], str] = str) -> bool:
        """Give the saved state to `restore`, and say whether that worked. `is_replaced` may give a reason not to."""
        try:
            content = self._read()
            if (worn := content["origin"].get("worn")) != self.origin.get("worn"):
                self._change_set_up(worn)
                content = self._read()
            self.origin_before = before = upgrade_origin(content["origin"], content["version"])
            self.origin = before | {key: value for key, value in self.origin.items() if value or key not in before}
            if not (reason := is_replaced()):
                restore(upgrade_state(self._node, content["state"], content["version"], before.get("worn", "")))
                return True
        except FileNotFoundError:
            return False
        except _NewerState:
            raise SladError(f"{self._path} was saved by a newer slad_ros: upgrade, or move the file away") from None
        except OSError as error:
            raise SladError(f"cannot read {self._path}: {error.strerror}") from None
        except (SladError, ValueError, LookupError, TypeError, AttributeError) as error:
            reason = f"it is damaged ({error!r})"
        self._warn(f"keeping {self._path.name} as {set_aside(self._path)}, and starting without it: {reason}")
        return False

    def _read(self) -> Plain:
        content: Plain = json.loads(newest_content(self._path))
        if content["version"] > VERSION:
            raise _NewerState
        return content

    def _change_set_up(self, worn_before: str) -> None:
        """Each set-up's state waits under a name of its own, so a wrong `worn` is undone by putting it right."""
        waiting, wanted = (self.folder / f"{self._node}.{worn}.json" for worn in (worn_before, self.origin["worn"]))
        set_aside(waiting)
        self._path.rename(waiting)
        self._warn(f"the saved state is for `worn: {worn_before}`, so it is kept as {waiting.name}")
        wanted.rename(self._path)


def newest_content(path: Path) -> bytes:
    """A file of a state folder, or the save in memory that has followed it."""
    on_disk = path.read_bytes()
    recent, follows = read_recent(path.parent, path.name) or b"", _digest(on_disk)
    return recent.removeprefix(follows) if recent.startswith(follows) else on_disk


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


class _NewerState(Exception):
    pass
