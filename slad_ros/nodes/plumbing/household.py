"""What the room decoders of one home's residents tell each other: their rooms, and whether they are at home."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from slad_ros import msg
from slad_ros.care.housemates import Housemates
from slad_ros.core.records import Event, Room
from slad_ros.graph.names import housemate_namespace
from slad_ros.nodes.messages.convert import from_message, to_message
from slad_ros.nodes.plumbing.base import SladNode


class HouseholdLink:
    """Both topics are latched, so a decoder that restarts knows at once who is out."""

    def __init__(self, node: SladNode, away_since_s: Callable[[], float | None]) -> None:
        names = node.site_file.site.housemates
        self.housemates = Housemates(names)
        self._node, self._away_since_s = node, away_since_s
        self._namespaces = {name: housemate_namespace(node.get_namespace(), name) for name in names}
        self._said: tuple[float | None] | None = None
        for name, namespace in self._namespaces.items():
            for topic in ("room", "home_or_out"):
                node.subscribe(topic, partial(self._hear, name), name=f"{namespace}/{topic}")

    def tend(self, t_s: float) -> None:
        """Say if this resident has left or come home by this time, and note whose graph is running."""
        if self._namespaces and self._said != (since_s := self._away_since_s(),):
            self._said = (since_s,)
            event = Event(t_s, "came_home") if since_s is None else Event(since_s, "left_home")
            self._node.publisher("home_or_out").publish(to_message(event))
        for name, namespace in self._namespaces.items():
            self.housemates.set_reachable(name, bool(self._node.count_publishers(f"{namespace}/home_or_out")))

    def _hear(self, name: str, message: msg.Room | msg.Event) -> None:
        with suppress(ValueError):
            record = from_message(message, Room) if isinstance(message, msg.Room) else from_message(message, Event)
            self.housemates.hear(name, [record])
