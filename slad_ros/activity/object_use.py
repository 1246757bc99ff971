"""Which object the person is using: one that moves while they are at it. What that means, the site says."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from operator import mul

from slad_ros.activity.proximity import Position, ProximityFeatures
from slad_ros.activity.scores import blended
from slad_ros.activity.sections import ProximitySection
from slad_ros.core.records import Activity, BeaconRange
from slad_ros.core.site import Site

LONGEST_PAUSE_S = 5.0  # Motion this close together is one use, as in the home recordings' labels.
# A motion flag stays up for about a second. If it was seen for less, adverts were lost, so a usual length is assumed.
SHORTEST_FLAG_S, USUAL_USE_S = 0.5, 2.5
LEFT_BEHIND_M = 3.0  # A use ends when the person has walked this far from the object.
SHORTEST_SPAN_S = 0.02
LEAST_CONFIDENCE = 0.51  # A use that passes a low threshold must still have the highest score.


def used_by_room(site: Site) -> bool:
    """Whether it is fixed receivers that hear the objects, and not one that the person carries."""
    return site.setup.receivers_hear_tag and (bool(site.receivers) or not site.setup.has_imu)


@dataclass(slots=True)
class ObjectBout:
    """An object's motion, with short pauses bridged."""

    start_s: float
    moved_s: float
    rested: bool = False  # It has since said that it is at rest.
    probability: float = 0.0  # That it is the person who moves it.
    place_m: Position | None = None  # Where they last seemed to be at it.
    is_shared: bool = False  # Someone else could as well have begun it.

    @property
    def end_s(self) -> float:
        if self.rested and self.moved_s - self.start_s >= SHORTEST_FLAG_S:
            return self.moved_s
        return self.moved_s + USUAL_USE_S


class ObjectBouts:
    """Lays the use of objects over spans of what the body does."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._bouts: dict[str, deque[ObjectBout]] = {}

    def hear(self, record: BeaconRange) -> None:
        """Take a range."""
        if record.said_moving is None or record.id not in self._site.beacons:
            return
        beacon, bouts = self._site.beacons[record.id], self._bouts.get(record.id)
        if not record.said_moving:
            if bouts:
                bouts[-1].rested = True
        elif bouts and record.t_s - bouts[-1].moved_s <= LONGEST_PAUSE_S:
            bouts[-1].moved_s, bouts[-1].rested = max(record.t_s, bouts[-1].moved_s), False
        elif beacon.kind != "stationary":
            self._bouts.setdefault(record.id, deque(maxlen=8)).append(ObjectBout(record.t_s, record.t_s))

    def apply(self, span: Activity) -> list[Activity]:
        """The span, cut where a use starts or ends. Spans must come in time order."""
        if not (self._bouts and (uses := self._uses(span.start_s, span.end_s))):
            return [span]
        parts, start_s = [], span.start_s
        for t_s in sorted([t_s for _, bout in uses for t_s in (bout.start_s, bout.end_s)]):
            if start_s + SHORTEST_SPAN_S < t_s < span.end_s - SHORTEST_SPAN_S:
                parts.append(self._part(span, start_s, t_s, uses))
                start_s = t_s
        return [*parts, self._part(span, start_s, span.end_s, uses)]

    def _uses(self, start_s: float, end_s: float) -> list[tuple[str, ObjectBout]]:
        """The bouts within this time that are the person's."""
        uses = []
        for key, bouts in list(self._bouts.items()):
            while bouts and bouts[0].moved_s + LONGEST_PAUSE_S < start_s:
                bouts.popleft()
            if not bouts:
                del self._bouts[key]
            for bout in bouts:
                if bout.start_s < end_s and bout.end_s > start_s and self._credit(key, bout, (start_s + end_s) / 2):
                    uses.append((key, bout))
        return uses

    def _credit(self, key: str, bout: ObjectBout, t_s: float) -> bool:
        """Whether the bout is the person's doing at this time. If so, set its probability."""
        raise NotImplementedError

    def _part(self, span: Activity, start_s: float, end_s: float, uses: list[tuple[str, ObjectBout]]) -> Activity:
        beacons, t_s = self._site.beacons, (start_s + end_s) / 2
        now = [(bool(beacons[key].activity), b.probability, key) for key, b in uses if b.start_s <= t_s < b.end_s]
        named, probability, key = max(now, default=(False, 0.0, ""))
        part = Activity(start_s, end_s, span.activity, span.confidence, key, span.scores)
        return blended(part, {str(beacons[key].activity): max(probability, LEAST_CONFIDENCE)}) if named else part


class ObjectUse(ObjectBouts):
    """Credits a use by logistic regression on how near the object sounds to a receiver that the person carries."""

    def __init__(self, site: Site, section: ProximitySection, proximity: ProximityFeatures, threshold: float) -> None:
        super().__init__(site)
        self._section, self._proximity, self._threshold = section, proximity, threshold

    def _credit(self, key: str, bout: ObjectBout, t_s: float) -> bool:
        """Once a bout is the person's it stays so, through fades, until they leave the object behind."""
        in_hand = bout.place_m is not None and self._site.beacons[key].kind == "mobile"
        cues, here_m = self._proximity.cues(key, t_s, in_hand=in_hand), self._proximity.position_m(t_s)
        log_odds = self._section.bias + sum(map(mul, self._section.weights, cues))
        probability = (1 + math.tanh(log_odds / 2)) / 2
        if probability >= self._threshold:
            bout.probability, bout.place_m = max(bout.probability, probability), here_m
            if in_hand:
                self._proximity.carried(key)
        elif bout.place_m and math.dist(bout.place_m, here_m) > LEFT_BEHIND_M:
            bout.probability, bout.place_m = 0.0, None
        return bout.place_m is not None


class RoomObjectUse(ObjectBouts):
    """Credits a use if the person is in the object's room. A fixed receiver's strength says nothing of who is near."""

    def __init__(self, site: Site, object_rooms: Mapping[str, str]) -> None:
        super().__init__(site)
        self._object_rooms = object_rooms
        self.room, self.confidence = "", 0.0  # The person's, during the span that is applied next.
        self.has_company = False  # Another resident may be in that room too.

    def _credit(self, key: str, bout: ObjectBout, t_s: float) -> bool:
        is_there = bool(self.room) and self.room == self._object_rooms.get(key)
        bout.is_shared |= is_there and self.has_company and not bout.probability
        if bout.is_shared:
            return False
        if is_there:
            bout.probability = max(bout.probability, self.confidence)
        return is_there or (bout.probability > 0 and self._site.beacons[key].kind == "mobile")
