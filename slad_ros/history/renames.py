"""renamed.json: the rooms that a carer has renamed. The history keeps the old names, and is read through this."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel

from slad_ros.core.results import Results
from slad_ros.io.stored.small_file import SmallFile

_NAME_A_ROOM = ("room_changed", "left_home", "not_worn")


class Rename(BaseModel):
    """`until_s` is when the old name was given to another place, if it was."""

    old: str
    new: str
    until_s: float | None = None


class Renames(SmallFile):
    """In the order in which they were made."""

    file_name = "renamed.json"
    renames: list[Rename] = []  # noqa: RUF012 (pydantic copies it)

    def name(self, room: str, t_s: float) -> str:
        """What the room of that name at that time is called now."""
        for each in self.renames:
            if room.casefold() == each.old.casefold() and t_s < (math.inf if each.until_s is None else each.until_s):
                room = each.new
        return room

    def applied(self, results: Results) -> Results:
        """The results with each room under its present name."""
        if not self.renames:
            return results
        rooms = [replace(visit, room=self.name(visit.room, visit.start_s)) for visit in results.rooms]
        events = [replace(e, name=self.name(e.name, e.t_s)) if e.kind in _NAME_A_ROOM else e for e in results.events]
        return replace(results, rooms=rooms, events=events)

    def totals(self, by_room: dict[str, float], t_s: float) -> dict[str, float]:
        """A day's figure for each room, added up under the present names."""
        totals: dict[str, float] = {}
        for room, value in by_room.items():
            totals[self.name(room, t_s)] = totals.get(self.name(room, t_s), 0.0) + value
        return totals

    def add(self, folder: Path, old: str, new: str) -> None:
        """Note a new name."""
        self.renames = [*self.renames, Rename(old=old, new=new)]
        self.write(folder)

    def take_back(self, folder: Path, old: str, new: str) -> None:
        """Forget the last such rename."""
        last = max((n for n, each in enumerate(self.renames) if (each.old, each.new) == (old, new)), default=None)
        self.renames = [each for number, each in enumerate(self.renames) if number != last]
        self.write(folder)

    def reuse(self, folder: Path, name: str, t_s: float) -> None:
        """From this time on, the name means a room of its own again."""
        if open_ones := [r for r in self.renames if r.old.casefold() == name.casefold() and r.until_s is None]:
            for each in open_ones:
                each.until_s = t_s
            self.write(folder)

    def with_one_spelling(self, names: Iterable[str]) -> "Renames":
        """Also take names that differ only in case for one room, spelt as the last of them."""
        names = list(names)
        last = {name.casefold(): name for name in names}
        same = [Rename(old=name, new=last[name.casefold()]) for name in names if name != last[name.casefold()]]
        return Renames(renames=[*same, *self.renames])
