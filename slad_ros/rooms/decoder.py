"""Decide rooms and activities together, after Mittek et al.: with a fixed lag live, and by Viterbi at the end."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from slad_ros.activity.object_use import RoomObjectUse, used_by_room
from slad_ros.activity.sections import Section, read_section
from slad_ros.activity.wear import NOT_WORN
from slad_ros.activity.wrist_features import SPAN_S
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import Activity, BeaconRange, Event, Floats, ReceiverStatus, Record, Room, Tick
from slad_ros.core.site import Site
from slad_ros.core.stage import Model, Plain
from slad_ros.learning import hmm
from slad_ros.rooms.absence import AbsenceDetector
from slad_ros.rooms.beacon_rooms import room_of
from slad_ros.rooms.events import EventDetector, EventState
from slad_ros.rooms.evidence import PositionEvidence, Shares, evidence_for
from slad_ros.rooms.history import Interval, cut, extend_joined
from slad_ros.rooms.sections import HabitSection
from slad_ros.rooms.settings import RoomSettings
from slad_ros.rooms.states import States

LEAST_FIT = 0.003  # No single observation rules a room or an activity out.
LEAST_LABEL_FIT = 0.2  # A smoothed label counts for less than a sure position: someone else may have moved the object.
ACTIVITY_WORTH_S = 0.4  # Scores over this long count as one observation.
ROOM_MARGIN, ACTIVITY_MARGIN = 0.2, 0.1  # A label stands until another is this much more probable.
AHEAD_STEP_S = 0.8  # Past the last activity only the room's evidence is looked at, in steps of this length.
CHUNK_STEPS, HINDSIGHT_STEPS = 2000, 100  # Viterbi settles a long recording in chunks, with this overlap.
RECENT_S, RECENT_STEPS = 180.0, 2000  # What is kept without history.
_NEARLY_S = 1e-3
_ENDS = {"worn_again": NOT_WORN, "came_home": "left_home"}


class DecoderState(Section):
    """What outlasts a restart."""

    name = "room_decoder"
    watch: EventState
    rooms: dict[str, Annotated[float, Field(ge=0, le=1)]]  # Of the last position: someone seated gives no new one.


@dataclass(slots=True)
class _Step:
    start_s: float
    end_s: float
    said: Activity | None  # None where only the receivers have data.
    shares: Shares
    link: hmm.Link | None = None
    uses: Sequence[Activity] = ()  # Its pieces, where the decoder found an object in use.


class RoomDecoder:
    """A hidden Markov model with a state for each pair of room and activity (Mittek et al.).

    There is one step for each of the classifier's spans. A live label is the likeliest under
    p(state | data to now) = forward belief x backward message of the later steps, as late as `max_delay_s` allows.
    A wrist's scores are raw, and are smoothed here. A foot's and a phone's labels are smoothed already, so they
    stand unless they are out of place.
    """

    def __init__(self, settings: RoomSettings, site: Site, model: Model, *, keep_history: bool = False) -> None:
        habits = read_section(model, HabitSection) if HabitSection.name in model else HabitSection()
        self._settings, self._site, self._model, self._keep_history = settings, site, model, keep_history
        self._recent: deque[_Step] = deque()
        self._now_s = -math.inf
        self._lead_in = 0  # How many of the recent steps are settled.
        self._settled: tuple[list[Activity], list[Room]] = ([], [])
        self._intervals: dict[str, list[Interval]] = {NOT_WORN: [], "left_home": []}
        self._start(EventState())
        self._states = States(site, habits, self._evidence.rooms, joint=settings.decoding == "joint")

    @property
    def lost_receivers(self) -> list[str]:
        """Those that are offline, or seem to be dead."""
        return sorted(self._absence.receivers.lost)

    def push(self, record: Record) -> list[Record]:
        """Take one record. A tick returns the labels that cannot wait for the next, and their events."""
        if isinstance(record, Tick):
            return self._noted(self._tick(record))
        self._evidence.push(record)
        if isinstance(record, Activity):
            self._waiting.append(record)
        elif isinstance(record, ReceiverStatus):
            self._absence.note(record)
        elif isinstance(record, BeaconRange):
            if self._objects:
                self._objects.hear(record)
            return self._noted([*self._absence.hear(record)])
        return []

    def hear_sensor(self, t_s: float) -> list[Record]:
        """Note that the worn sensor gave data, so that a classifier that has stalled is not taken for lost data."""
        return [] if self._site.worn == "tag" else [*self._events.hear_sensor(t_s)]

    def finish(self) -> list[Record]:
        """Decide the last seconds."""
        self._now_s = max([self._now_s, *(span.end_s for span in self._waiting)])
        return self._noted([*self._decide_before(self._now_s - 1 / SLICES_PER_S, last=True), *self._events.end()])

    def smoothed(self) -> tuple[list[Activity], list[Room]]:
        """The likeliest activities and rooms with hindsight, as joined spans. Without history, of the last minutes."""
        activities, rooms = self._viterbi(len(self._recent), list(self._settled[0]), list(self._settled[1]))
        not_worn = self._intervals[NOT_WORN]
        pieces = (Activity(s.start_s, s.end_s, NOT_WORN, 1.0) if off else s for s, off in cut(activities, not_worn))
        unknown = not_worn + self._intervals["left_home"] * self._site.setup.has_strides
        return extend_joined([], pieces), [span for span, inside in cut(rooms, unknown) if not inside]

    def snapshot(self) -> Plain:
        """The room, the bout, the rest and the absence under way."""
        shares = self._evidence.at(math.inf) if isinstance(self._evidence, PositionEvidence) else {}
        return DecoderState(watch=self._events.watch, rooms={k: min(v, 1.0) for k, v in shares.items()}).named()

    def restore(self, state: Plain) -> None:
        """Carry on without announcing again what was announced before."""
        saved = read_section({DecoderState.name: state.get(DecoderState.name, {})}, DecoderState)
        self._start(saved.watch)
        self._evidence.add(-math.inf, saved.rooms)
        since_s = {NOT_WORN: saved.watch.motionless_since_s if saved.watch.not_worn else None}
        for kind, start_s in (since_s | {"left_home": saved.watch.away_since_s}).items():
            ended = [interval for interval in self._intervals[kind] if interval[1] < math.inf]
            self._intervals[kind] = ended + ([] if start_s is None else [(start_s, math.inf)])

    def _start(self, watch: EventState) -> None:
        site = self._site
        self._events, self._absence = EventDetector(self._settings, watch), AbsenceDetector(self._settings, site, watch)
        self._evidence = evidence_for(site, self._model, self._absence.receivers)
        objects = {key: room_of(beacon, site) for key, beacon in site.beacons.items()}
        self._objects = RoomObjectUse(site, objects) if objects and used_by_room(site) else None
        self._waiting: deque[Activity] = deque()
        self._belief = np.ones((1, 1))
        self._now_s = self._done_s = -math.inf

    def _tick(self, tick: Tick) -> list[Record]:
        self._now_s, watch = tick.t_s, self._events.watch
        found: list[Record] = [*self._absence.wait(tick.t_s)]
        self._evidence.push(tick)
        due_s = tick.t_s + 1 / SLICES_PER_S - self._settings.max_delay_s - _NEARLY_S
        found += self._decide_before(due_s)
        self._evidence.forget_before(due_s - self._settings.max_delay_s)
        if self._site.worn != "tag":
            return [*found, *self._events.wait(due_s)]
        if not watch.heard:  # A tag that has been heard is away when it is silent. One never heard may be dead.
            return [*found, *self._events.wait(due_s, patience_s=self._settings.away_s)]
        ended = self._events.use(None) if self._done_s < due_s - SPAN_S else []
        return [*found, *ended, *(self._events.hear_sensor(tick.t_s) if watch.lost else ())]

    def _noted(self, found: list[Record]) -> list[Record]:
        """Keep the times without the sensor and away from home, which are announced long after they begin."""
        for event in (record for record in found if isinstance(record, Event)):
            if event.kind in self._intervals:
                before = self._intervals[event.kind] if self._keep_history else []
                self._intervals[event.kind] = [*before, (event.t_s, math.inf)]
            elif intervals := self._intervals.get(_ENDS.get(event.kind, "")):
                intervals[-1] = (intervals[-1][0], event.t_s)
        return found

    def _decide_before(self, due_s: float, *, last: bool = False) -> list[Record]:
        found: list[Record] = []
        while True:
            next_s = self._waiting[0].start_s if self._waiting else math.inf
            if step := self._radio_step(next_s, due_s):
                found += self._decide(step)
            elif self._waiting and (next_s < due_s or last):
                said = self._waiting.popleft()
                start_s = min(max(said.start_s, self._done_s), said.end_s)
                step = self._step(start_s, said.end_s, said, self._horizon_s(start_s))
                found += self._decide(step, motionless=NOT_WORN in said.scores)
            else:
                return found

    def _radio_step(self, before_s: float, due_s: float) -> _Step | None:
        """A step that is due and has a room but no activity: of a tag, or of a wrist whose samples are lost."""
        evidence, start_s = self._evidence, self._done_s
        while not self._site.setup.has_strides and start_s < min(before_s - _NEARLY_S, due_s):
            if start_s > -math.inf:
                step = self._step(start_s, min(start_s + SPAN_S, before_s), None, self._horizon_s(start_s))
                if step.shares:
                    return step
            start_s = evidence.next_s(start_s)
        return None

    def _horizon_s(self, start_s: float) -> float:
        """No later data may be used, even where a silence has put off the tick."""
        return min(self._now_s, start_s + self._settings.max_delay_s) + _NEARLY_S

    def _step(self, start_s: float, end_s: float, said: Activity | None, horizon_s: float) -> _Step:
        shares = self._evidence.at(min((start_s + end_s) / 2 + self._evidence.lead_s, horizon_s))
        if said and NOT_WORN in said.scores:
            said = replace(said, scores={name: score for name, score in said.scores.items() if name != NOT_WORN})
        self._states.include(shares, (said.activity, *said.scores) if said else ())
        return _Step(start_s, end_s, said, shares)

    def _ahead(self, step: _Step) -> list[_Step]:
        """The steps after this one, as far as they are known in time."""
        horizon_s = self._horizon_s(step.start_s)
        steps = [self._step(s.start_s, s.end_s, s, horizon_s) for s in self._waiting if s.end_s < horizon_s]
        start_s = (steps[-1] if steps else step).end_s
        while step.shares and start_s + AHEAD_STEP_S / 2 + self._evidence.lead_s < horizon_s:
            steps.append(self._step(start_s, start_s + AHEAD_STEP_S, None, horizon_s))
            start_s += AHEAD_STEP_S
        return steps

    def _link(self, step: _Step) -> hmm.Link:
        if step.link is None or step.link[1].shape != self._states.shape:
            duration_s = step.end_s - step.start_s
            rooms = _log_fits(step.shares, self._evidence.tie_ratio, LEAST_FIT, duration_s / self._evidence.worth_s)
            least = LEAST_FIT if self._site.worn == "wrist" else LEAST_LABEL_FIT
            activities = _log_fits(_scores(step.said), 1.0, least, duration_s / ACTIVITY_WORTH_S)
            step.link = self._states.moves(duration_s), self._states.fit(rooms, activities, duration_s)
        return step.link

    def _decide(self, step: _Step, *, motionless: bool = False) -> list[Record]:
        self._done_s = max(self._done_s, step.end_s)
        raw, watch = self._settings.decoding == "raw", self._events.watch
        if raw or not (step.shares or self._site.worn == "wrist"):
            rooms, activities = step.shares, _scores(step.said)
        else:
            rooms, activities = self._infer(step)
        found: list[Record] = []
        is_known = step.shares and not watch.not_worn and self._absence.is_home(step.start_s)
        room = _held(rooms, "" if raw else watch.room, ROOM_MARGIN) if is_known else ""
        if room and step.end_s > step.start_s:
            span = Room(step.start_s, step.end_s, room, min(rooms[room], 1.0))
            found += [span, *self._events.enter(span)]
        said = step.said
        if said and self._may_overrule(said, room):
            said = _relabelled(said, _held(activities, watch.activity, ACTIVITY_MARGIN), activities)
        pieces = [said] if said else []
        if self._objects:
            self._objects.room, self._objects.confidence = room, min(rooms.get(room, 0.0), 1.0)
            pieces = self._objects.apply(said or Activity(step.start_s, step.end_s, "", 0.0))
            step.uses = pieces if any(piece.beacon_id for piece in pieces) else ()
        for piece in pieces:
            if self._site.worn == "tag":
                events = self._events.use(piece if piece.activity else None)
            else:
                events = self._events.do(piece, motionless=motionless) if piece.activity else []
            if piece.activity:
                found.append(_relabelled(piece, NOT_WORN, {NOT_WORN: 1.0}) if watch.not_worn else piece)
            found += events
        self._remember(step)
        return found

    def _infer(self, step: _Step) -> tuple[dict[str, float], dict[str, float]]:
        """Each room's and each activity's probability in this step."""
        states = self._states
        ahead = [] if self._is_plain(step) else self._ahead(step)
        belief = self._belief = hmm.forward(_grown(self._belief, states.shape), self._link(step))
        if ahead:
            belief = hmm.with_hindsight(belief, [self._link(later) for later in ahead])
        return (
            dict(zip(states.rooms, belief.sum(axis=1).tolist(), strict=False)),
            dict(zip(states.activities, belief.sum(axis=0).tolist(), strict=False)),
        )

    def _is_plain(self, step: _Step) -> bool:
        """Whether looking ahead can be spared: the label stands, and the room is the best both now and later."""
        room, said = self._events.watch.room, step.said
        if self._site.worn == "wrist" or (said and self._states.is_out_of_place(room, said.activity)):
            return False
        row = self._states.rooms.get(room, len(self._belief))
        if self._belief[row : row + 1].sum() < 0.7:  # Just after a door, the forward belief alone would go back.
            return False
        newest = self._evidence.at(self._horizon_s(step.start_s))
        return min(step.shares.get(room, 0.0), newest.get(room, 0.0)) > 0.5

    def _remember(self, step: _Step) -> None:
        recent = self._recent
        recent.append(step)
        if not self._keep_history:
            while len(recent) > RECENT_STEPS or not 0 <= step.start_s - recent[0].start_s <= RECENT_S:
                recent.popleft()
        elif len(recent) >= CHUNK_STEPS + HINDSIGHT_STEPS:
            self._viterbi(CHUNK_STEPS, *self._settled)
            for _ in range(CHUNK_STEPS - HINDSIGHT_STEPS):  # The rest lead into the next chunk.
                recent.popleft()
            self._lead_in = HINDSIGHT_STEPS

    def _viterbi(self, count: int, activities: list[Activity], rooms: list[Room]) -> tuple[list[Activity], list[Room]]:
        """Add the likeliest labels of the first `count` recent steps, but for those that are settled already."""
        steps, states = list(self._recent), self._states
        if self._site.worn == "wrist" or any(step.shares for step in steps):
            path = hmm.viterbi(map(self._link, steps), states.shape)
        else:
            path = [(0, 0)] * len(steps)
        room_names, names = list(states.rooms), list(states.activities)
        for step, (row, column) in list(zip(steps, path, strict=True))[self._lead_in : count]:
            room, said = room_names[row] if step.shares else "", step.said
            if room and step.end_s > step.start_s:
                extend_joined(rooms, [Room(step.start_s, step.end_s, room, step.shares.get(room, 0.0))])
            if said and not step.uses and self._may_overrule(said, room):
                said = _relabelled(said, names[column], said.scores)
            pieces = step.uses or ([said] if said else [])
            plain = (Activity(p.start_s, p.end_s, p.activity, p.confidence, p.beacon_id) for p in pieces if p.activity)
            extend_joined(activities, plain)
        return activities, rooms

    def _may_overrule(self, said: Activity, room: str) -> bool:
        if self._settings.decoding == "raw" or said.activity not in self._states.activities:
            return False
        return (self._site.worn == "wrist" and not said.beacon_id) or self._states.is_out_of_place(room, said.activity)


def _scores(said: Activity | None) -> Mapping[str, float]:
    return (said.scores or {said.activity: 1.0}) if said else {}


def _log_fits(shares: Shares, tie_ratio: float, least: float, observations: float) -> dict[str, float]:
    """Log likelihoods by name, with "" for the names left out."""
    full = max(shares.values(), default=0.0) / tie_ratio
    if full <= 0:
        return {}
    fits = {name: min(max(share / full, least), 1.0) for name, share in shares.items()} | {"": least}
    return {name: observations * math.log(fit) for name, fit in fits.items()}


def _grown(belief: Floats, shape: tuple[int, int]) -> Floats:
    """The belief with room for new states, which were unheard of until now and so start as likely as the mean."""
    if belief.shape == shape:
        return belief
    return np.pad(belief, [(0, shape[0] - len(belief)), (0, shape[1] - belief.shape[1])], mode="mean")


def _held(shares: Shares, standing: str, margin: float) -> str:
    best = max(shares, key=shares.__getitem__)
    return standing if shares.get(standing, -1.0) + margin > shares[best] else best


def _relabelled(said: Activity, name: str, scores: Mapping[str, float]) -> Activity:
    beacon_id = said.beacon_id if name == said.activity else ""
    confidence = min(scores.get(name, 0.0), 1.0)
    return replace(said, activity=name, confidence=confidence, beacon_id=beacon_id, scores=dict(scores))
