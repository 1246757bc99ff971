"""How well each room fits what was sensed: the position where there is one, else the fixed receivers."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

from slad_ros.activity.sections import read_section
from slad_ros.activity.wrist_features import SPAN_S
from slad_ros.activity.wrist_radio import MOST_RECEIVERS, STALE_S, RadioFeatures
from slad_ros.core.records import BeaconRange, Estimate, Record, Tick
from slad_ros.core.site import Site
from slad_ros.core.stage import Model
from slad_ros.errors import SladError
from slad_ros.learning.network import DenseNetwork
from slad_ros.rooms.sections import ReceiverSection

Shares = Mapping[str, float]


class RoomEvidence:
    """A short timeline of the rooms' probabilities."""

    lead_s: float  # What is known this long after a moment describes it best.
    worth_s: float  # The errors are shared over about this long, which therefore counts as one observation.
    # Rooms within this factor of the best fit as well as it. Sitting at a boundary then adds up to nothing.
    tie_ratio: float
    lasts_s = STALE_S

    def __init__(self, rooms: Iterable[str]) -> None:
        self.rooms = frozenset(rooms)  # Those that it is known to be able to name.
        self._timeline: deque[tuple[float, float, Shares]] = deque()

    def push(self, record: Record) -> None:
        """Take one record."""
        raise NotImplementedError

    def add(self, t_s: float, shares: Shares, heard_s: float | None = None) -> None:
        """Note what is known from this time on, and when its last reading came. No shares: the room is unknown."""
        self._timeline.append((t_s, t_s if heard_s is None else heard_s, shares))

    def at(self, t_s: float, *, worn: bool = True) -> Shares:
        """What was known at this time, if still fresh. Silence is evidence only while the worn sensor gives data."""
        for known_s, heard_s, shares in reversed(self._timeline):
            if known_s <= t_s:
                return shares if t_s - (known_s if worn else heard_s) <= self.lasts_s else {}
        return {}

    def next_s(self, t_s: float) -> float:
        """When something was next known."""
        return next((known_s for known_s, *_ in self._timeline if known_s > t_s), math.inf)

    def forget_before(self, t_s: float) -> None:
        """Keep only what `at` needs from this time on."""
        while len(self._timeline) > 1 and self._timeline[1][0] <= t_s:
            self._timeline.popleft()


class PositionEvidence(RoomEvidence):
    """The rooms of the last estimate. With no footfall the person has not moved, so it never grows stale."""

    lead_s, worth_s, tie_ratio, lasts_s = 0.5, 1.0, 3.0, math.inf

    def __init__(self, site: Site) -> None:
        planned = [room.name for room in site.plan.select("room") if room.name] if site.plan else []
        super().__init__(planned or [beacon.room or beacon.name for beacon in site.beacons.values()])

    def push(self, record: Record) -> None:
        if isinstance(record, Estimate):
            self.add(record.t_s, {} if record.lost else record.rooms)


class LearntEvidence(RoomEvidence):
    """What the network makes of the receivers."""

    AHEAD = 3  # Spans that it sees past the one that it judges.
    lead_s, worth_s, tie_ratio = (AHEAD + 0.6) * SPAN_S, 0.4, 1.5

    def __init__(self, section: ReceiverSection) -> None:
        super().__init__(section.names)
        self._network, self._features = DenseNetwork.from_stored(section), RadioFeatures(section.receivers)

    def push(self, record: Record) -> None:
        if isinstance(record, BeaconRange):
            self._features.hear(record)
        elif isinstance(record, Tick):
            for row in self._features.take(record.t_s):
                self.add(row.end_s, self._network.scores(row.features), row.heard_s)


class LoudestEvidence(RoomEvidence):
    """With nothing learnt, the room of the loudest receiver. One with no room in the site gives its own name."""

    lead_s, worth_s, tie_ratio = 1.0, 1.5, 3.0
    SCALE_DB = 4.0  # With `tie_ratio`, a receiver must be 4.4 dB louder to win the person over.
    HEARD_S = 5.0

    def __init__(self, site: Site) -> None:
        self._listed = {key: receiver.room or key for key, receiver in site.receivers.items()}
        super().__init__(self._listed.values())
        self._heard: dict[str, BeaconRange] = {}
        self._next_s = -math.inf

    def push(self, record: Record) -> None:
        if isinstance(record, BeaconRange) and record.radio == "receiver":
            if record.id in (self._listed or self._heard) or (not self._listed and len(self._heard) < MOST_RECEIVERS):
                self._heard[record.id] = record
        elif isinstance(record, Tick) and record.t_s >= self._next_s:
            self._next_s = record.t_s + SPAN_S / 2
            self._heard = {key: heard for key, heard in self._heard.items() if record.t_s - heard.t_s < self.HEARD_S}
            weights: dict[str, float] = {}
            for key, heard in self._heard.items():
                room = self._listed.get(key, key)
                weights[room] = max(weights.get(room, 0.0), math.exp(heard.filtered_rssi_dbm / self.SCALE_DB))
            if total := sum(weights.values()):
                self.add(record.t_s, {room: weight / total for room, weight in weights.items()})


def evidence_for(site: Site, model: Model) -> RoomEvidence:
    """The best evidence that this set-up has."""
    if site.has_strides:
        return PositionEvidence(site)
    if ReceiverSection.name not in model:
        return LoudestEvidence(site)
    section = read_section(model, ReceiverSection)
    if site.receivers and site.receivers.keys().isdisjoint(section.receivers):
        raise SladError(
            f"The model knows the receivers {', '.join(section.receivers)}, and the site has none of them. "
            "Make a model of this home with `slad learn`, or run without one."
        )
    return LearntEvidence(section)
