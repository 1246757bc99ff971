"""The resident's status as the page holds it. The node adds to it, and the server reads copies on another thread."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from slad_ros.care.status import NodeWord, Status, StatusTracker
from slad_ros.core.records import Record
from slad_ros.core.site import Site
from slad_ros.history.renames import Renames
from slad_ros.slam.maps.named_places import NamedPlace

PARTICLES_WANTED_S = 10.0


@dataclass(frozen=True)
class LiveView(Status):
    """The status, with what only the page's map draws."""

    places: list[NamedPlace] = field(default_factory=list)
    particles: list[complex] = field(default_factory=list)


class LiveState(StatusTracker):
    """A status tracker that two threads may use, on this machine's steady clock."""

    def __init__(self, site: Site, delay_s: float = 3.0, steady_s: Callable[[], float] = time.monotonic) -> None:
        super().__init__(site, steady_s, delay_s)
        self.places: list[NamedPlace] = []
        self.particles: list[complex] = []
        self.renames = Renames()  # The graph gives a room's old name until the person next moves.
        self.looked_s = steady_s()  # When a browser last asked for anything.
        self._lock = threading.Lock()
        self._particles_asked_s = -math.inf

    def hear(self, records: Iterable[Record]) -> None:
        """As the tracker's, under the lock."""
        with self._lock:
            super().hear(records)

    def tick(self, until_s: float, *, last: bool = False) -> None:
        """As the tracker's, under the lock."""
        with self._lock:
            super().tick(until_s, last=last)

    def hear_node(self, name: str, word: NodeWord) -> None:
        """As the tracker's, under the lock."""
        with self._lock:
            super().hear_node(name, word)

    @property
    def wants_particles(self) -> bool:
        """They cost the filter's node some work, so they are asked for only while someone looks."""
        return self._steady_s() - self._particles_asked_s < PARTICLES_WANTED_S

    def view(self, *, particles: bool = False) -> LiveView:
        """A copy of the present."""
        with self._lock:
            if particles:
                self._particles_asked_s = self._steady_s()
            now, name = super().view(), self.renames.name
            room, last = (
                visit and replace(visit, room=name(visit.room, visit.start_s)) for visit in (now.room, now.last_room)
            )
            now = replace(now, room=room, last_room=last, recent=self.renames.applied(now.recent))
            return LiveView(**vars(now), places=self.places, particles=self.particles if particles else [])
