"""What a node saves so that it can carry on after a restart. Only its owner can read it."""

import json
import os
from collections.abc import Callable
from pathlib import Path

from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.io.stored.migrations.state import VERSION, upgrade_state
from slad_ros.io.text.atomic import write_atomically

FORMAT = "slad_state"


def default_state_folder(namespace: str) -> Path:
    """One folder a resident."""
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    return home / "slad_ros" / (namespace.strip("/").replace("/", "_") or "default")


class StateStore:
    """One node's file. State that cannot be used is set aside under a new name, never deleted."""

    def __init__(self, folder: Path, node: str, origin: Plain, warn: Callable[[str], object]) -> None:
        """`origin` is what the node was started from. State from another origin is not carried on from."""
        self.folder = folder
        self._path = folder / f"{node}.json"
        self._origin, self._warn = origin, warn
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            for draft in folder.glob(f".{self._path.name}.*.tmp"):  # Left by a kill during a save.
                draft.unlink()
        except OSError as error:
            raise SladError(f"cannot make the state folder {folder}: {error.strerror}") from None

    def save(self, state: Plain) -> None:
        """Replace the file, or raise and leave it as it was."""
        content = {"format": FORMAT, "version": VERSION, "origin": self._origin, "state": state}
        try:
            text = json.dumps(content, allow_nan=False, separators=(",", ":"))
        except ValueError:
            raise SladError(f"the state for {self._path} is not finite, so the last good one was kept") from None
        write_atomically(self._path, text)

    def load(self, restore: Callable[[Plain], None]) -> bool:
        """Give the saved state to `restore`, and say whether that worked."""
        try:
            content = json.loads(self._path.read_bytes())
            if content["version"] > VERSION:
                raise _NewerState
            if content["origin"] == self._origin:
                restore(
                    upgrade_state(self._path.stem, content["state"], content["version"], self._origin.get("worn", ""))
                )
                return True
            reason = f"it was made with {content['origin']}, and this run has {self._origin}"
        except FileNotFoundError:
            return False
        except _NewerState:
            raise SladError(f"{self._path} was saved by a newer slad_ros: upgrade, or move the file away") from None
        except OSError as error:
            raise SladError(f"cannot read {self._path}: {error.strerror}") from None
        except (SladError, ValueError, LookupError, TypeError, AttributeError) as error:
            reason = f"it is damaged ({error!r})"
        self._warn(f"starting afresh, and keeping {self._path.name} as {self.set_aside(self._path.name)}: {reason}")
        return False

    def set_aside(self, name: str) -> Path | None:
        """Rename a file of the folder so that later saves leave it alone. Return its new path, if it exists."""
        path = self.folder / name
        number = 1
        while (kept := path.with_stem(f"{path.stem}.old{number}")).exists():
            number += 1
        return path.rename(kept) if path.exists() else None


class _NewerState(Exception):
    pass
