"""Decide rooms and activities together, after Mittek et al.: with a fixed lag live, and by Viterbi at the end."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from operator import attrgetter
from typing import Protocol

import numpy as np

from slad_ros.activity.object_use import RoomObjectUse, used_by_room
from slad_ros.activity.postures import COARSE, SureLabels
from slad_ros.activity.sections import read_section
from slad_ros.activity.wear import NOT_WORN
from slad_ros.activity.wrist_features import SPAN_S
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import Activity, BeaconRange, Floats, Record, Room, Tick
from slad_ros.core.site import Site
from slad_ros.core.spans import extend_joined
from slad_ros.core.stage import Model
from slad_ros.learning import hmm
from slad_ros.rooms.activity_evidence import activity_evidence_for
from slad_ros.rooms.beacon_rooms import room_of
from slad_ros.rooms.coverage import Histograms
from slad_ros.rooms.evidence import Shares, evidence_for
from slad_ros.rooms.links import Links
from slad_ros.rooms.receivers import ReceiverMonitor
from slad_ros.rooms.sections import HabitSection
from slad_ros.rooms.settings import RoomSettings
from slad_ros.rooms.states import States

ROOM_MARGIN = 0.1  # A room stands until another is this much more probable.
AHEAD_STEP_S = 0.8  # Past the last activity only the room's evidence is looked at, in steps of this length.
CHUNK_STEPS, HINDSIGHT_STEPS = 2000, 100  # Viterbi settles a long recording in chunks, with this overlap.
KEPT_STAY_S, STAY_EDGE_S = 15.0, 4.0  # Hindsight may move the ends of a live stay this long, but not remove it.
WEAK_SHARE = 0.5  # Nor does it change a room whose evidence is weaker: on the ward, that lost accuracy.
RECENT_S, RECENT_STEPS = 180.0, 2000  # What is kept without history.
_NEARLY_S = 1e-3

_State = tuple[int, int]  # A room's row and an activity's column.


class StepListener(Protocol):
    """Whoever hears the decided steps, and knows more of the person than rooms and activities can tell."""

    @property
    def room(self) -> str:
        """The room that stands until another is clearly more probable, or ""."""

    def can_be_placed(self, t_s: float) -> bool:
        """Whether the room evidence at this time is about the person."""

    def has_company(self, room: str, t_s: float) -> bool:
        """Whether another resident may be in this room."""

    def take_step(self, room: Room | None, pieces: Sequence[Activity], *, motionless: bool) -> list[Record]:
        """Take a step's labels, and return what to publish. A piece with no activity is time with no object in use."""


@dataclass(slots=True)
class _Step:
    start_s: float
    end_s: float
    said: Activity | None  # None where only the receivers have data.
    shares: Shares
    link: hmm.Link | None = None
    room: str = ""  # As it was decided live.
    named: Activity | None = None  # A wrist's label, as it was decided live.
    uses: Sequence[Activity] = ()  # Its pieces, where the decoder found an object in use.


class RoomDecoder:
    """A hidden Markov model with a state for each pair of room and activity (Mittek et al.).

    There is one step for each of the classifier's spans. A live label is the likeliest under
    p(state | data to now) = forward belief x backward message of the later steps, as late as `max_delay_s` allows.
    A wrist's scores are raw, and are smoothed here. A foot's and a phone's labels are smoothed already, so they
    stand unless they are out of place.
    """

    def __init__(
        self, settings: RoomSettings, site: Site, model: Model, listener: StepListener, *, keep_history: bool = False
    ) -> None:
        habits = read_section(model, HabitSection) if HabitSection.name in model else HabitSection()
        self._site, self._model, self._keep_history = site, model, keep_history
        self._delay_s, self._smooths = settings.max_delay_s, settings.decoding != "raw"
        self._listener, self._classifier = listener, activity_evidence_for(site.setup)
        self._now_s = -math.inf
        self._recent: deque[_Step] = deque()
        self._lead_in = 0  # How many of the recent steps are settled.
        self._settled: tuple[list[Activity], list[Room]] = ([], [])
        self.hears_ranges = site.setup.rooms_by_strength  # Otherwise it has no use for them.
        self.is_position_stale = False
        self._start((), {})
        self._states = States(site, habits, self._evidence.rooms, joint=settings.decoding == "joint")
        self._links = Links(self._states, self._evidence, self._classifier)

    def push(self, record: Record) -> list[Record]:
        """Take one record. A tick decides the steps that cannot wait for the next."""
        if isinstance(record, Tick):
            return self._tick(record)
        self._evidence.push(record)
        if self._objects and isinstance(record, BeaconRange):
            self._objects.hear(record)
        elif isinstance(record, Activity):
            self._waiting.append(record)
        return []

    def due_s(self, tick_s: float) -> float:
        """At a tick, every step that starts before this time is decided."""
        return tick_s + 1 / SLICES_PER_S - self._delay_s - _NEARLY_S

    def finish(self) -> list[Record]:
        """Decide the last seconds."""
        self._now_s = max([self._now_s, *(span.end_s for span in self._waiting)])
        return self._decide_before(self._now_s - 1 / SLICES_PER_S, last=True)

    def smoothed(self) -> tuple[list[Activity], list[Room]]:
        """The likeliest activities and rooms with hindsight, as joined spans. Without history, of the last minutes."""
        return self._viterbi(len(self._recent), list(self._settled[0]), list(self._settled[1]))

    def last_shares(self) -> dict[str, float]:
        """Each room's probability at the last position, to carry over a restart: someone seated gives no new one."""
        return {room: min(share, 1.0) for room, share in self._evidence.at(math.inf).items()}

    def restart(self, shares: dict[str, float], lost_receivers: Iterable[str], usual: Histograms) -> None:
        """Carry on after a restart, from `last_shares`, the receivers that were lost, and their usual levels."""
        self._start(lost_receivers, usual)
        self._evidence.add(-math.inf, shares)

    def _start(self, lost_receivers: Iterable[str], usual: Histograms) -> None:
        site = self._site
        self.receivers = ReceiverMonitor(site, lost_receivers, usual)
        self._evidence = evidence_for(site, self._model, self.receivers)
        objects = {key: room_of(beacon, site) for key, beacon in site.beacons.items()}
        self._objects = RoomObjectUse(site, objects) if objects and used_by_room(site) else None
        self._waiting: deque[Activity] = deque()
        self._filter, self._labels = hmm.Filter(), SureLabels()
        self._now_s = self.done_s = -math.inf

    def _tick(self, tick: Tick) -> list[Record]:
        self._now_s, due_s = tick.t_s, self.due_s(tick.t_s)
        self._evidence.push(tick)
        found = self._decide_before(due_s)
        self._evidence.forget_before(due_s - self._delay_s)
        return found

    def _decide_before(self, due_s: float, *, last: bool = False) -> list[Record]:
        found: list[Record] = []
        while True:
            next_s = self._waiting[0].start_s if self._waiting else math.inf
            if self._evidence.needs_radio_steps and (step := self._radio_step(next_s, due_s)):
                found += self._decide(step)
            elif self._waiting and (next_s < due_s or last):
                said = self._waiting.popleft()
                start_s = min(max(said.start_s, self.done_s), said.end_s)
                step = self._step(start_s, said.end_s, said, self._horizon_s(start_s))
                found += self._decide(step, motionless=NOT_WORN in said.scores)
            else:
                return found

    def _radio_step(self, before_s: float, due_s: float) -> _Step | None:
        """A step that is due and has a room but no activity: of a tag, or of a wrist whose samples are lost."""
        evidence, start_s = self._evidence, self.done_s
        while start_s < min(before_s - _NEARLY_S, due_s):
            if start_s > -math.inf:
                step = self._step(start_s, min(start_s + SPAN_S, before_s), None, self._horizon_s(start_s))
                if step.shares:
                    return step
            start_s = evidence.next_s(start_s)
        return None

    def _horizon_s(self, start_s: float) -> float:
        """No later data may be used, even where a silence has put off the tick."""
        return min(self._now_s, start_s + self._delay_s) + _NEARLY_S

    def _step(self, start_s: float, end_s: float, said: Activity | None, horizon_s: float) -> _Step:
        t_s = min((start_s + end_s) / 2 + self._evidence.lag_s, horizon_s)
        shares = {} if self.is_position_stale else self._evidence.at(t_s)
        if said and NOT_WORN in said.scores:
            scores = {name: score for name, score in said.scores.items() if name != NOT_WORN}
            said = Activity(said.start_s, said.end_s, said.activity, said.confidence, said.beacon_id, scores)
        self._states.include(shares, (said.activity, *said.scores) if said else ())
        return _Step(start_s, end_s, said, shares)

    def _ahead(self, step: _Step) -> list[_Step]:
        """The steps after this one, as far as they are known in time."""
        horizon_s = self._horizon_s(step.start_s)
        known_s = horizon_s - self._classifier.delay_s
        steps = [
            self._step(span.start_s, min(span.end_s, known_s), span, horizon_s)
            for span in takewhile(lambda span: min(span.end_s, span.start_s + SPAN_S) < known_s, self._waiting)
        ]
        start_s = (steps[-1] if steps else step).end_s
        while step.shares and start_s + AHEAD_STEP_S / 2 + self._evidence.lag_s < horizon_s:
            steps.append(self._step(start_s, start_s + AHEAD_STEP_S, None, horizon_s))
            start_s += AHEAD_STEP_S
        return steps

    def _link(self, step: _Step) -> hmm.Link:
        if step.link is None or step.link[1].shape != self._states.shape:
            step.link = self._links.link(step.shares, _scores(step.said), step.end_s - step.start_s)
        return step.link

    def _decide(self, step: _Step, *, motionless: bool = False) -> list[Record]:
        self.done_s = max(self.done_s, step.end_s)
        raw, listener = not self._smooths, self._listener
        if not step.shares and (rest := self._repeated(step)) and (named := rest.named):
            rest.end_s = step.end_s
            piece = Activity(step.start_s, step.end_s, named.activity, named.confidence, "", named.scores)
            return listener.take_step(None, [piece], motionless=motionless)
        rooms, belief = step.shares, None
        if not raw and (step.shares or self._classifier.is_raw):
            rooms, belief = self._infer(step)
        is_known = step.shares and listener.can_be_placed(step.start_s)
        room = _held(rooms, "" if raw else listener.room) if is_known else ""
        # Shares add up to less than 1 by the chance that the person is in none of the rooms.
        known = 1.0 if raw else sum(step.shares.values())
        has_span = room and step.end_s > step.start_s
        span = Room(step.start_s, step.end_s, room, min(rooms[room] * known, 1.0)) if has_span else None
        said, step.room = step.said, room
        if said and self._classifier.is_raw and not said.beacon_id:
            activities = self._activities(belief, said)
            name, confidence = self._labels.name(activities, _scores(said))
            said = step.named = Activity(said.start_s, said.end_s, name, confidence, "", dict(activities))
        elif said and self._may_overrule(said, room):
            activities = self._activities(belief, said)
            said = _relabelled(said, max(activities, key=activities.__getitem__), activities)
        pieces = [said] if said else []
        if self._objects:
            self._objects.room, self._objects.confidence = room, min(rooms.get(room, 0.0), 1.0)
            self._objects.has_company = listener.has_company(room, step.end_s)
            pieces = self._objects.apply(said or Activity(step.start_s, step.end_s, "", 0.0))
            step.uses = pieces if any(piece.beacon_id for piece in pieces) else ()
        self._remember(step)
        return listener.take_step(span, pieces, motionless=motionless)

    def _repeated(self, step: _Step) -> _Step | None:
        """The last step, if this one with no radio goes on from it with the same scores. A rest is decided once."""
        last = self._recent[-1] if self._recent else None
        if not (last and last.named and last.said and step.said) or last.shares or self._objects:
            return None
        return last if step.start_s == last.end_s and step.said.scores == last.said.scores else None

    def _infer(self, step: _Step) -> tuple[dict[str, float], Floats]:
        """Each room's probability in this step, and each state's."""
        ahead = [] if self._is_settled(step) else self._ahead(step)
        self._filter.take(self._link(step))
        belief, by_room = self._filter.belief, self._filter.by_room
        if ahead:
            belief = hmm.with_hindsight(belief, [self._link(later) for later in ahead])
            by_room = belief.sum(axis=1).tolist()
        return dict(zip(self._states.rooms, by_room, strict=False)), belief

    def _activities(self, belief: Floats | None, said: Activity) -> Shares:
        """Each activity's probability. Where nothing was inferred, the classifier's word stands."""
        if belief is None:
            return _scores(said)
        return dict(zip(self._states.activities, belief.sum(axis=0).tolist(), strict=False))

    def _is_settled(self, step: _Step) -> bool:
        """Whether looking ahead can be spared: the label stands, and the room is the best both now and later."""
        room, said = self._listener.room, step.said
        if self._classifier.is_raw or (said and self._states.is_out_of_place(room, said.activity)):
            return False
        if step.shares.get(room, 0.0) <= 0.5 or self._evidence.at(self._horizon_s(step.start_s)).get(room, 0.0) <= 0.5:
            return False
        by_room = self._filter.by_room
        row = self._states.rooms.get(room, len(by_room))
        return row < len(by_room) and by_room[row] >= 0.7  # Just after a door, the forward belief alone would go back.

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
        if self._classifier.is_raw or any(step.shares for step in steps):
            path = hmm.viterbi(self._hindsight_links(steps), states.shape)
        else:
            path = [(0, 0)] * len(steps)
        room_names, names = list(states.rooms), list(states.activities)
        for step, (row, column) in _runs(list(zip(steps, path, strict=True))[self._lead_in : count]):
            room, said = room_names[row] if step.shares else "", step.said
            if room and step.end_s > step.start_s:
                extend_joined(rooms, [Room(step.start_s, step.end_s, room, step.shares.get(room, 0.0))])
            if step.uses:
                pieces = step.uses
            elif step.named:
                pieces = [self._renamed(step, step.named, names[column])]
            elif said and self._may_overrule(said, room):
                pieces = [_relabelled(said, names[column], {names[column]: said.scores.get(names[column], 0.0)})]
            else:
                pieces = [said] if said else []
            extend_joined(activities, [_plain(piece) for piece in pieces if piece.activity])
        return activities, rooms

    def _renamed(self, step: _Step, live: Activity, finest: str) -> Activity:
        """A wrist's label with hindsight. The finer one stands only where it was sure at the time."""
        finest = finest if self._smooths else live.likeliest
        name = finest if finest == live.activity else COARSE.get(finest, finest)
        confidence = live.confidence if name == live.activity else _scores(step.said).get(finest, 0.0)
        return Activity(live.start_s, step.end_s, name, confidence, "", {finest: 1.0})

    def _hindsight_links(self, steps: list[_Step]) -> Iterator[hmm.Link]:
        """The likeliest path may skip a real stay whose evidence is weak, so it must pass through each live one."""
        for room, group in groupby(steps, attrgetter("room")):
            stay = list(group)
            first_s, last_s = stay[0].start_s + STAY_EDGE_S, stay[-1].end_s - STAY_EDGE_S
            if room not in self._states.rooms:
                yield from map(self._link, stay)
                continue
            is_kept = stay[-1].end_s - stay[0].start_s >= KEPT_STAY_S
            only_there = np.where(np.arange(self._states.shape[0]) == self._states.rooms[room], 1.0, 1e-9)[:, None]
            free = held = None
            for step in stay:
                link = self._link(step)
                if (is_kept and first_s <= step.start_s < last_s) or sum(step.shares.values()) < WEAK_SHARE:
                    if link is not free or not held:
                        free, held = link, (link[0], link[1] * only_there)
                    link = held
                yield link

    def _may_overrule(self, said: Activity, room: str) -> bool:
        return self._smooths and self._states.is_out_of_place(room, said.activity)


def _scores(said: Activity | None) -> Mapping[str, float]:
    return (said.scores or {said.activity: 1.0}) if said else {}


def _runs(decoded: Iterable[tuple[_Step, _State]]) -> Iterator[tuple[_Step, _State]]:
    """The steps, with each run of those that differ only in their time as one."""
    runs: list[tuple[list[_Step], _State]] = []
    for step, state in decoded:
        if runs and state == runs[-1][1] and _goes_on(runs[-1][0][-1], step):
            runs[-1][0].append(step)
        else:
            runs.append(([step], state))
    for (first, *others), state in runs:
        if others and first.said and (last := others[-1]).said:
            yield replace(first, end_s=last.end_s, said=replace(first.said, end_s=last.said.end_s)), state
        else:
            yield first, state


def _goes_on(last: _Step, step: _Step) -> bool:
    was, said = last.said, step.said
    if not (was and said and last.end_s == step.start_s == was.end_s == said.start_s and last.shares == step.shares):
        return False
    is_plain = not (last.named or step.named or last.uses or step.uses or was.beacon_id or said.beacon_id)
    return is_plain and (was.activity, was.confidence, was.scores) == (said.activity, said.confidence, said.scores)


def _held(shares: Shares, standing: str) -> str:
    stands = shares.get(standing, -1.0) + ROOM_MARGIN > max(shares.values())
    return standing if stands else max(shares, key=shares.__getitem__)


def _plain(span: Activity) -> Activity:
    return Activity(span.start_s, span.end_s, span.activity, span.confidence, span.beacon_id, {span.likeliest: 1.0})


def _relabelled(said: Activity, name: str, scores: Mapping[str, float]) -> Activity:
    beacon_id = said.beacon_id if name == said.activity else ""
    confidence = min(scores.get(name, 0.0), 1.0)
    return replace(said, activity=name, confidence=confidence, beacon_id=beacon_id, scores=dict(scores))
