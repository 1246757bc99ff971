"""Label each span of activity with its room."""

from slad_ros.estimation.records import Activity, Estimate, Record, Room
from slad_ros.estimation.rooms.settings import RoomSettings
from slad_ros.estimation.site import Site
from slad_ros.estimation.stage import Model, Plain


class RoomDecoder:
    """Passes activities on, each with the likeliest room of the last position."""

    def __init__(self, settings: RoomSettings, site: Site, model: Model, *, keep_history: bool = False) -> None:
        self._keep_history = keep_history
        self._shares: dict[str, float] = {}
        self._history: list[Record] = []

    def push(self, record: Record) -> list[Record]:
        """Take one record and return what is now known."""
        if isinstance(record, Estimate):
            self._shares = record.rooms
        if not isinstance(record, Activity):
            return []
        output: list[Record] = [record]
        if self._shares:
            room = max(self._shares, key=self._shares.__getitem__)
            output.append(Room(record.start_s, record.end_s, room, self._shares[room]))
        if self._keep_history:
            self._history += output
        return output

    def finish(self) -> list[Record]:
        """Nothing is held back."""
        return []

    def smoothed(self) -> tuple[list[Activity], list[Room]]:
        """The activities and rooms of the whole recording."""
        return [r for r in self._history if isinstance(r, Activity)], [r for r in self._history if isinstance(r, Room)]

    def snapshot(self) -> Plain:
        """Nothing is worth keeping."""
        return {}

    def restore(self, state: Plain) -> None:
        """Start afresh."""
        self._shares = {}
