"""usual.json: the days on which a carer accepted a change as the new usual. It is kept beside the history."""

from datetime import date
from pathlib import Path

from slad_ros.io.stored.small_file import SmallFile

FILE_NAME = "usual.json"


class _Usual(SmallFile):
    file_name = FILE_NAME
    accepted: list[date] = []  # noqa: RUF012 (pydantic copies it)


def accepted_days(folder: Path) -> set[date]:
    """None at first."""
    return set(_Usual.read(folder).accepted)


def set_accepted(folder: Path, day: date, *, is_accepted: bool = True) -> None:
    """Accept the change that was under way on a day, or take that back."""
    _Usual(accepted=sorted(accepted_days(folder) - {day} | ({day} if is_accepted else set()))).write(folder)
