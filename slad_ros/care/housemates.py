"""Where the home's other residents are, as their own graphs have decided it."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from slad_ros.core.records import Event, Room

MARGIN_S = 5.0  # A room's label may change this long after the person went through the door.
SURE = 0.7  # A less confident label does not rule another room out.
KEPT_S = 120.0  # Over the longest delay of a label.


@dataclass
class _Housemate:
    stays: deque[Room] = field(default_factory=deque)
    absences: deque[tuple[float, float]] = field(default_factory=deque)  # An open one ends at infinity.
    has_reported: bool = False
    is_reachable: bool = True

    def stays_around(self, t_s: float) -> Iterator[Room]:
        return (s for s in takewhile(lambda s: s.start_s <= t_s, self.stays) if s.end_s >= t_s - MARGIN_S)


class Housemates:
    """Someone of whom nothing is known may be anywhere in the home."""

    def __init__(self, names: Iterable[str]) -> None:
        self._all = {name: _Housemate() for name in names}

    def hear(self, name: str, records: Iterable[Room | Event]) -> None:
        """Take one resident's rooms, and their `left_home` and `came_home`. Each kind comes in time order."""
        mate = self._all[name]
        mate.has_reported = True
        for record in records:
            is_out = bool(mate.absences) and mate.absences[-1][1] == math.inf
            match record:
                case Room(room=room) if room:
                    while mate.stays and mate.stays[-1].start_s >= record.start_s:  # The same stay, now longer.
                        mate.stays.pop()
                    mate.stays.append(record)
                case Event(t_s, "left_home") if not is_out:
                    mate.absences.append((t_s, math.inf))
                case Event(t_s, "came_home") if is_out:
                    mate.absences[-1] = (mate.absences[-1][0], t_s)

    def set_reachable(self, name: str, is_reachable: bool) -> None:
        """While a resident's graph is down, they may have come home unseen."""
        self._all[name].is_reachable = is_reachable

    def forget_before(self, t_s: float) -> None:
        """Keep memory bounded."""
        for mate in self._all.values():
            while mate.stays and mate.stays[0].end_s < t_s - KEPT_S:
                mate.stays.popleft()
            while mate.absences and mate.absences[0][1] < t_s - KEPT_S:
                mate.absences.popleft()

    def may_be_in(self, room: str, t_s: float, away_s: float) -> bool:
        """Whether any of them is not known to be elsewhere. An absence is known `away_s` after it began."""
        for mate in self._all.values():
            stays = list(mate.stays_around(t_s))
            is_elsewhere = stays and all(stay.room != room and stay.confidence >= SURE for stay in stays)
            if not (is_elsewhere or (mate.is_reachable and _left_s(mate, t_s, away_s) is not None)):
                return True
        return False

    def is_any_in(self, room: str, t_s: float) -> bool:
        """Whether any of them is placed in this room."""
        return any(stay.room == room for mate in self._all.values() for stay in mate.stays_around(t_s))

    @property
    def have_reported(self) -> bool:
        """Whether there are any, and each has said if they are at home."""
        return bool(self._all) and all(mate.has_reported for mate in self._all.values())

    def all_out_since_s(self, t_s: float, away_s: float) -> float | None:
        """When the last of them left, or None if any is at home."""
        times_s = [_left_s(mate, t_s, away_s) for mate in self._all.values()]
        return None if None in times_s else max(left_s for left_s in times_s if left_s is not None)


def _left_s(mate: _Housemate, t_s: float, away_s: float) -> float | None:
    return next((left_s for left_s, back_s in mate.absences if left_s + away_s <= t_s < back_s), None)
