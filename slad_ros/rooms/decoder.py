"""Decide rooms and activities together, after Mittek et al.: with a fixed lag live, and by Viterbi at the end."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from slad_ros.activity.sections import Section, read_section
from slad_ros.activity.wrist_features import SPAN_S
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import Activity, Floats, Record, Room, Tick
from slad_ros.core.site import Site
from slad_ros.core.stage import Model, Plain
from slad_ros.learning import hmm
from slad_ros.rooms.events import EventDetector, EventState
from slad_ros.rooms.evidence import PositionEvidence, Shares, evidence_for
from slad_ros.rooms.sections import HabitSection
from slad_ros.rooms.settings import RoomSettings
from slad_ros.rooms.states import States

LEAST_FIT = 0.003  # No single observation rules a room or an activity out.
LEAST_LABEL_FIT = 0.2  # A smoothed label counts for less than a sure position: someone else may have moved the object.
ACTIVITY_WORTH_S = 0.4  # Scores over this long count as one observation.
ROOM_MARGIN, ACTIVITY_MARGIN = 0.2, 0.1  # A label stands until another is this much more probable.
AHEAD_STEP_S = 0.8  # Past the last activity only the room's evidence is looked at, in steps of this length.
_NEARLY_S = 1e-3


class DecoderState(Section):
    """What outlasts a restart."""

    name = "room_decoder"
    watch: EventState
    rooms: dict[str, Annotated[float, Field(ge=0, le=1)]]  # Of the last position: someone seated gives no new one.


@dataclass(frozen=True, slots=True)
class _Step:
    start_s: float
    end_s: float
    said: Activity | None  # None where only the receivers have data.
    shares: Shares


class RoomDecoder:
    """One step for each of the classifier's spans, decided as late as `max_delay_s` allows.

    A wrist's scores are raw, and are smoothed here. A foot's and a phone's labels are smoothed already, so they
    stand unless they are out of place.
    """

    def __init__(self, settings: RoomSettings, site: Site, model: Model, *, keep_history: bool = False) -> None:
        habits = read_section(model, HabitSection) if HabitSection.name in model else HabitSection()
        self._settings, self._site, self._model = settings, site, model
        self._history: list[_Step] | None = [] if keep_history else None
        self._start(EventState())
        self._states = States(site, habits, self._evidence.rooms, joint=settings.decoding == "joint")

    def push(self, record: Record) -> list[Record]:
        """Take one record. A tick returns the labels that cannot wait for the next, and their events."""
        self._evidence.push(record)
        if isinstance(record, Activity):
            self._waiting.append(record)
        if not isinstance(record, Tick):
            return []
        self._now_s = record.t_s
        due_s = record.t_s + 1 / SLICES_PER_S - self._settings.max_delay_s - _NEARLY_S
        found = self._decide_before(due_s)
        self._evidence.forget_before(due_s - self._settings.max_delay_s)
        return [*found, *self._announcer.wait(due_s)]

    def finish(self) -> list[Record]:
        """Decide the last seconds."""
        self._now_s = max([self._now_s, *(span.end_s for span in self._waiting)])
        return [*self._decide_before(self._now_s - 1 / SLICES_PER_S, last=True), *self._announcer.end()]

    def smoothed(self) -> tuple[list[Activity], list[Room]]:
        """The likeliest activities and rooms given the whole recording, if history was kept."""
        steps = self._history or []
        room_names, names = list(self._states.rooms), list(self._states.activities)
        activities, rooms = [], []
        for step, (row, column) in zip(steps, hmm.viterbi(map(self._link, steps), self._states.shape), strict=True):
            room = room_names[row] if step.shares else ""
            if room and step.end_s > step.start_s:
                rooms.append(Room(step.start_s, step.end_s, room, step.shares.get(room, 0.0)))
            if step.said:
                scores = step.said.scores if self._may_overrule(step.said, room) else None
                activities.append(step.said if scores is None else _relabelled(step.said, names[column], scores))
        return activities, rooms

    def snapshot(self) -> Plain:
        """The room, the bout and the rest under way."""
        shares = self._evidence.at(math.inf) if isinstance(self._evidence, PositionEvidence) else {}
        return DecoderState(watch=self._announcer.watch, rooms={k: min(v, 1.0) for k, v in shares.items()}).named()

    def restore(self, state: Plain) -> None:
        """Carry on without announcing again what was announced before."""
        saved = read_section({DecoderState.name: state.get(DecoderState.name, {})}, DecoderState)
        self._start(saved.watch)
        self._evidence.add(-math.inf, saved.rooms)

    def _start(self, watch: EventState) -> None:
        self._evidence = evidence_for(self._site, self._model)
        self._announcer = EventDetector(self._settings, watch)
        self._waiting: deque[Activity] = deque()
        self._belief = np.ones((1, 1))
        self._now_s = self._done_s = -math.inf

    def _decide_before(self, due_s: float, *, last: bool = False) -> list[Record]:
        found: list[Record] = []
        while True:
            next_s = self._waiting[0].start_s if self._waiting else math.inf
            if step := self._unworn_step(next_s, due_s):
                found += self._decide(step)
            elif self._waiting and (next_s < due_s or last):
                said = self._waiting.popleft()
                start_s = min(max(said.start_s, self._done_s), said.end_s)
                found += self._decide(self._step(start_s, said.end_s, said, self._horizon_s(start_s)))
            else:
                return found

    def _unworn_step(self, before_s: float, due_s: float) -> _Step | None:
        """A step that is due and has a room but no activity. Receivers may hear a tag whose samples are lost."""
        evidence, start_s = self._evidence, self._done_s
        while not isinstance(evidence, PositionEvidence) and start_s < min(before_s - _NEARLY_S, due_s):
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
        shares = self._evidence.at(min((start_s + end_s) / 2 + self._evidence.lead_s, horizon_s), worn=bool(said))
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
        duration_s = step.end_s - step.start_s
        rooms = _log_fits(step.shares, self._evidence.tie_ratio, LEAST_FIT, duration_s / self._evidence.worth_s)
        least = LEAST_FIT if self._site.worn == "wrist" else LEAST_LABEL_FIT
        activities = _log_fits(_scores(step.said), 1.0, least, duration_s / ACTIVITY_WORTH_S)
        return self._states.moves(duration_s), self._states.fit(rooms, activities, duration_s)

    def _decide(self, step: _Step) -> list[Record]:
        self._done_s = max(self._done_s, step.end_s)
        if self._history is not None:
            self._history.append(step)
        raw, watch = self._settings.decoding == "raw", self._announcer.watch
        if raw or not (step.shares or self._site.worn == "wrist"):
            rooms, activities = step.shares, _scores(step.said)
        else:
            rooms, activities = self._infer(step)
        found: list[Record] = []
        room = _held(rooms, "" if raw else watch.room, ROOM_MARGIN) if step.shares else ""
        if room and step.end_s > step.start_s:
            span = Room(step.start_s, step.end_s, room, min(rooms[room], 1.0))
            found += [span, *self._announcer.enter(span)]
        if said := step.said:
            if self._may_overrule(said, room):
                said = _relabelled(said, _held(activities, watch.activity, ACTIVITY_MARGIN), activities)
            found += [said, *self._announcer.do(said)]
        return found

    def _infer(self, step: _Step) -> tuple[dict[str, float], dict[str, float]]:
        """Each room's and each activity's probability in this step."""
        ahead, states = self._ahead(step), self._states
        self._belief = hmm.forward(_grown(self._belief, states.shape), self._link(step))
        belief = hmm.with_hindsight(self._belief, [self._link(later) for later in ahead])
        return (
            dict(zip(states.rooms, belief.sum(axis=1).tolist(), strict=False)),
            dict(zip(states.activities, belief.sum(axis=0).tolist(), strict=False)),
        )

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
