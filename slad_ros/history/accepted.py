"""usual.json: the days on which a carer accepted a change as the new usual. It is kept beside the history."""

import json
from datetime import date
from pathlib import Path

from slad_ros.errors import SladError
from slad_ros.io.text.atomic import write_atomically

FILE_NAME, FORMAT, VERSION = "usual.json", "slad_usual", 1


def accepted_days(folder: Path) -> set[date]:
    """None at first."""
    path = folder / FILE_NAME
    try:
        content = json.loads(path.read_bytes())
        if content["version"] > VERSION:
            raise SladError(f"{path} was written by a newer slad_ros: upgrade, or move the file away")
        return set(map(date.fromisoformat, content["accepted"]))
    except FileNotFoundError:
        return set()
    except (OSError, ValueError, LookupError, TypeError):
        raise SladError(f"{path} cannot be read: delete it, and accept any change again") from None


def set_accepted(folder: Path, day: date, *, is_accepted: bool = True) -> None:
    """Accept the change that was under way on a day, or take that back."""
    days = accepted_days(folder) - {day} | ({day} if is_accepted else set())
    content = {"format": FORMAT, "version": VERSION, "accepted": sorted(map(str, days))}
    write_atomically(folder / FILE_NAME, json.dumps(content))
