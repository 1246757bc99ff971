"""How well each room fits what was sensed: the position where there is one, else the fixed receivers."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

from slad_ros.activity.sections import read_section
from slad_ros.activity.wrist_features import SPAN_S
from slad_ros.activity.wrist_radio import STALE_S, RadioFeatures
from slad_ros.core.records import BeaconRange, Estimate, Floats, Record, Tick
from slad_ros.core.site import Site
from slad_ros.core.stage import Model
from slad_ros.errors import SladError
from slad_ros.learning.network import DenseNetwork
from slad_ros.rooms.beacon_rooms import room_of
from slad_ros.rooms.fixed_radios import fixed_radios
from slad_ros.rooms.receivers import ReceiverMonitor
from slad_ros.rooms.sections import ReceiverSection

Shares = Mapping[str, float]

SCALE_DB = 4.0
# Where coverage is patchy, each receiver's readings are added up. The values were chosen on the ward recording.
TALLY_S, TALLY_DB = 5.0, 8.0  # A reading's weight falls by a factor of e in this time, or if it is this much fainter.
TALLY_GAIN_DB = 16.0  # A factor of e between two tallies counts as this difference in level.
STAND_IN_CONFIDENCE = 0.7  # Of a room whose receiver seems dead. One with no receiver may sound the same.
LONGEST_HOLD_S = 1800.0  # In such a home, the last room stands this long while nothing is heard.
# A sigma this far above its usual size shows that the person is searched for, and a room then needs this probability.
SEARCHING_M, SURE_SHARE = 0.8, 0.7
SEARCH_ESTIMATES = 8  # The search counts as over after so many narrow estimates, which is a walk across a room.
SIGMA_CREEP_M = 0.03  # For each estimate. Dead reckoning's sigma grows more slowly than this.
_LEARNT = "\0"  # Stands for all the learnt rooms, and is no room's name.


class RoomEvidence:
    """A short timeline of the rooms' probabilities."""

    lag_s: float  # The evidence describes the moment this long before it.
    correlation_s: float  # The errors are shared over about this long, which therefore counts as one observation.
    # Rooms within this factor of the best fit as well as it. So no evidence builds up at a boundary.
    tie_ratio: float
    lasts_s = STALE_S
    needs_radio_steps = True  # It names rooms even while there are no spans of activity.

    def __init__(self, rooms: Iterable[str]) -> None:
        self.rooms = frozenset(rooms)  # The rooms that it can name, as far as is known beforehand.
        self._timeline: deque[tuple[float, Shares]] = deque()

    def push(self, record: Record) -> None:
        """Take one record."""
        raise NotImplementedError

    def add(self, t_s: float, shares: Shares) -> None:
        """Note what is known from this time on. No shares: the room is unknown."""
        if shares or (self._timeline and self._timeline[-1][1]):
            self._timeline.append((t_s, shares))

    def at(self, t_s: float) -> Shares:
        """What was known at this time, if still fresh."""
        for known_s, shares in reversed(self._timeline):
            if known_s <= t_s:
                return shares if t_s - known_s <= self.lasts_s else {}
        return {}

    def next_s(self, t_s: float) -> float:
        """When something was next known."""
        return next((known_s for known_s, _ in self._timeline if known_s > t_s), math.inf)

    def forget_before(self, t_s: float) -> None:
        """Keep only what `at` needs from this time on."""
        while len(self._timeline) > 1 and self._timeline[1][0] <= t_s:
            self._timeline.popleft()


class PositionEvidence(RoomEvidence):
    """The rooms of the last estimate. With no footfall the person has not moved, so it never grows stale."""

    lag_s, correlation_s, tie_ratio, lasts_s = 0.5, 1.0, 3.0, math.inf
    needs_radio_steps = False

    def __init__(self, site: Site) -> None:
        super().__init__(_planned(site) or filter(None, (room_of(beacon, site) for beacon in site.beacons.values())))
        self._has_strides = site.setup.has_strides
        self._usual_sigma_m = math.inf  # It falls at once, and rises slowly.
        self._searching = 0  # For this many more estimates.

    def push(self, record: Record) -> None:
        if not isinstance(record, Estimate):
            return
        sigma_m = record.sigma_m
        self._usual_sigma_m = min(sigma_m, self._usual_sigma_m + SIGMA_CREEP_M)
        # After a move that the strides missed, the last room and its neighbours say nothing of the next one.
        has_widened = self._has_strides and sigma_m > self._usual_sigma_m + SEARCHING_M
        self._searching = SEARCH_ESTIMATES if has_widened else max(self._searching - 1, 0)
        shares = {room: p for room, p in record.rooms.items() if p >= SURE_SHARE} if self._searching else record.rooms
        self.add(record.t_s, {} if record.lost else shares)


class LoudestEvidence(RoomEvidence):
    """With nothing learnt, each room has the weight exp(level / 4 dB) of its loudest receiver.

    A receiver with no room in the site gives its own name. Where there is a position and the plan has rooms, they
    are used instead: on the flat recordings that is right more often, though less often than a learnt network.
    """

    lag_s, correlation_s, tie_ratio = 1.0, 1.5, 3.0  # A room's receiver must be 4.4 dB louder to count.

    def __init__(self, site: Site, receivers: ReceiverMonitor) -> None:
        radios = fixed_radios(site)
        self._listed = {key: receiver.room or key for key, receiver in radios.items()}
        self._planned, self._has_rooms = _planned(site), any(receiver.room for receiver in radios.values())
        super().__init__([*self._listed.values(), *self._planned])
        self._uses_position = bool(self._planned) or not self._has_rooms
        self._estimate: Estimate | None = None
        self._receivers = receivers
        self._tallies: dict[str, float] = {}
        self._tallied_s = -math.inf

    def push(self, record: Record) -> None:
        if isinstance(record, Estimate) and self._uses_position:
            self._estimate = record
        elif isinstance(record, BeaconRange) and self._receivers.coverage.is_patchy:
            self._tally(record)
        elif isinstance(record, Tick):
            self.add(record.t_s, self._judge(record.t_s))

    def _tally(self, heard: BeaconRange) -> None:
        """Near the noise floor all readings are about as weak, and how often a receiver hears says more."""
        if self._receivers.follows(heard):
            kept = math.exp(-abs(heard.t_s - self._tallied_s) / TALLY_S)
            self._tallies, self._tallied_s = {key: tally * kept for key, tally in self._tallies.items()}, heard.t_s
            self._tallies[heard.id] = self._tallies.get(heard.id, 0.0) + math.exp(heard.rssi_dbm / TALLY_DB)

    def _judge(self, t_s: float) -> Shares:
        receivers, estimate = self._receivers, self._estimate
        levels, coverage = receivers.levels | receivers.stand_ins, receivers.coverage
        if _is_held(receivers, t_s) and not receivers.is_clear:
            levels = {key: TALLY_GAIN_DB * math.log(tally) for key, tally in self._tallies.items() if tally > 0}
        elif receivers.may_be_at_dead and max(levels, key=levels.__getitem__) in receivers.levels:
            return {}
        if not levels or coverage.is_outside:
            return {}
        is_placed = estimate and estimate.rooms and not estimate.lost and abs(t_s - estimate.t_s) < STALE_S
        if estimate and is_placed and not receivers.stand_ins:
            return estimate.rooms
        if estimate and self._planned and not self._has_rooms:
            return {}  # A receiver's own name is none of the plan's rooms.
        if coverage.is_uncovered and not coverage.is_patchy:
            return {}
        shares = _shares((self._listed.get(key, key), dbm) for key, dbm in levels.items())
        is_guess = max(levels, key=levels.__getitem__) in receivers.stand_ins
        confidence = min(coverage.confidence, STAND_IN_CONFIDENCE) if is_guess else coverage.confidence
        return {room: share * confidence for room, share in shares.items()}


class LearntEvidence(RoomEvidence):
    """What the network makes of the receivers.

    A network names only the rooms that it learnt. Where a receiver that stands in none of them is louder than the
    others by more than it was in the learning, the person is in its room, or in an unknown one if it has none.
    """

    AHEAD = 3  # Spans that it sees past the one that it judges.
    lag_s, correlation_s, tie_ratio = (AHEAD + 0.6) * SPAN_S, 0.4, 1.5
    OWN_LEAD_DB = 6.0  # A receiver that has led by this much stands in a learnt room, whatever the site calls it.

    def __init__(self, site: Site, section: ReceiverSection, receivers: ReceiverMonitor) -> None:
        self._unlearnt: dict[str, tuple[str, float]] = {}
        radios = fixed_radios(site)
        for key in radios or section.leads_db:
            room = radios[key].room or "" if radios else ""
            lead_db = max(section.leads_db.get(key, 0.0), 0.0)
            if room not in section.names and lead_db < self.OWN_LEAD_DB and (room or section.leads_db):
                self._unlearnt[key] = (room, lead_db if room else self.OWN_LEAD_DB)
        super().__init__([*section.names, *(room for room, _ in self._unlearnt.values() if room)])
        self._network, self._features = DenseNetwork.from_stored(section), RadioFeatures(section.receivers)
        self._receivers, self._learnt_with_offsets = receivers, bool(section.leads_db)

    def push(self, record: Record) -> None:
        if isinstance(record, BeaconRange):
            offset_db = self._receivers.offsets_db.get(record.id, 0.0) if self._learnt_with_offsets else 0.0
            self._features.hear(record.t_s, record.id, record.rssi_dbm + offset_db)
        elif isinstance(record, Tick):
            for key, level_dbm in self._receivers.fill_ins().items():
                self._features.hear(record.t_s - 1e-3, key, level_dbm)
            for row in self._features.take(record.t_s):
                # An older row is from a gap in all the data, of which the receivers' levels now say nothing.
                if record.t_s - row.end_s < 2 * SPAN_S and (
                    self._receivers.levels or not _is_held(self._receivers, record.t_s)
                ):
                    self.add(row.end_s, self._judge(row.features))
            if not self._receivers.levels and self._timeline and _is_held(self._receivers, record.t_s):
                self.add(record.t_s, self._timeline[-1][1])

    def _judge(self, features: Floats) -> Shares:
        levels = self._receivers.levels | self._receivers.stand_ins
        if not levels or self._receivers.coverage.is_outside:
            return {}
        scores = self._network.scores(features)
        if self._unlearnt.keys().isdisjoint(levels):
            return scores
        places = {key: self._unlearnt.get(key, (_LEARNT, 0.0)) for key in levels}
        shares = _shares((room, levels[key] - lead_db) for key, (room, lead_db) in places.items())
        learnt, unknown = shares.pop(_LEARNT, 0.0), shares.pop("", 0.0)
        return {} if unknown > 0.5 else {room: score * learnt for room, score in scores.items()} | shares


def _is_held(receivers: ReceiverMonitor, t_s: float) -> bool:
    """Whether the last room stands if nothing is heard, as silence is common in this home."""
    return receivers.coverage.is_patchy and t_s - receivers.heard_s < LONGEST_HOLD_S


def _planned(site: Site) -> list[str]:
    return [room.name for room in site.plan.select("room") if room.name] if site.plan else []


def _shares(levels: Iterable[tuple[str, float]]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for room, level_dbm in levels:
        weights[room] = max(weights.get(room, 0.0), math.exp(level_dbm / SCALE_DB))
    total = sum(weights.values())
    return {room: weight / total for room, weight in weights.items()}


def evidence_for(site: Site, model: Model, receivers: ReceiverMonitor) -> RoomEvidence:
    """The best evidence that this set-up has."""
    if not site.setup.rooms_by_strength:
        return PositionEvidence(site)
    if ReceiverSection.name not in model:
        return LoudestEvidence(site, receivers)
    section = read_section(model, ReceiverSection)
    if (radios := fixed_radios(site)) and radios.keys().isdisjoint(section.receivers):
        raise SladError(
            f"The model knows the receivers {', '.join(section.receivers)}, and the site has none of them. "
            "Make a model of this home with `slad learn`, or run without one."
        )
    return LearntEvidence(site, section, receivers)
