"""State folders from before owner.json. What it would say is found in their other files."""

import json
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from slad_ros.core.stage import Plain

_UNREADABLE = (OSError, ValueError, LookupError, TypeError, AttributeError, sqlite3.Error)


def owner_of_old_state(folder: Path) -> Plain:
    """The radios that the history's copy of the site lists, or else those on the map."""
    radios: list[str] = []
    with suppress(*_UNREADABLE):
        radios = [*_saved(folder, "fastslam")["state"]["stage"]["map"]["beacons"]]
    address = f"{(folder / 'history.sqlite').absolute().as_uri()}?mode=rw"
    with suppress(*_UNREADABLE), closing(sqlite3.connect(address, uri=True)) as history:
        site = json.loads(history.execute("SELECT json FROM site").fetchone()[0])
        radios = [*site["beacons"], *site["receivers"]]
    return {"radios": radios, "upgraded": (folder / "room_decoder.json").exists()}


def model_of_old_state(folder: Path) -> Path | None:
    """Version 1 of the saved state named the model that was given by its path."""
    with suppress(*_UNREADABLE):
        saved = _saved(folder, "har_classifier")
        if saved["version"] == 1 and saved["origin"]["model"]:
            return Path(saved["origin"]["model"]).expanduser()
    return None


def _saved(folder: Path, node: str) -> Plain:
    return dict(json.loads((folder / f"{node}.json").read_bytes()))
