"""Where a history's report goes, so that it replaces neither another resident's nor a file of the user's."""

import json
import re
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from slad_ros.io.stored.owner import read_owner
from slad_ros.io.text.atomic import write_atomically

NOTE = "report.json"  # It says whose report a folder holds.
_OLD_TITLE = "<title>History · slad report".encode()  # Earlier releases wrote no note.


def report_folder(out: Path, state_folder: Path, resident: str) -> Path:
    """`out` itself if it is free or this resident's, else a folder in it that is named after them."""
    stem = re.sub(r"[^\w-]+", "_", resident).strip("_")[:60] or "resident"
    named = (out / (f"{stem}_{number}" if number > 1 else stem) for number in count(1))
    return next(folder for folder in chain([out], named) if _may_write(folder, state_folder))


def note_report(folder: Path, state_folder: Path, resident: str) -> None:
    """Say whose report has been written."""
    note = {"format": "slad_report", "version": 1, "resident": resident, "state": str(state_folder.resolve())}
    write_atomically(folder / NOTE, json.dumps(note | {"owner": read_owner(state_folder).mark}) + "\n")


def _may_write(folder: Path, state_folder: Path) -> bool:
    if not any((folder / name).exists() for name in (NOTE, "report.html", "daily.csv")):
        return True
    with suppress(OSError, ValueError, LookupError, TypeError):
        if (folder / NOTE).exists():
            # The path alone cannot tell, as each gateway's card or backup is opened at the same one.
            note = json.loads((folder / NOTE).read_bytes())
            return note["state"] == str(state_folder.resolve()) and read_owner(state_folder).made(note["owner"])
        with (folder / "report.html").open("rb") as page:
            return _OLD_TITLE in page.read(4096)
    return False
