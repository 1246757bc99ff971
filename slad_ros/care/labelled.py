"""Labelled time: bouts, visits to rooms, absences, and the time for which nothing is known.

The page, the report, the history and the daily figures are all drawn from this one account.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise

from slad_ros.activity.sleep import FELL_ASLEEP, WOKE_UP
from slad_ros.activity.walking_bouts import walking_bouts
from slad_ros.activity.wear import NOT_WORN
from slad_ros.core.records import Activity, Room, Stride
from slad_ros.core.results import Results
from slad_ros.core.setup import Setup
from slad_ros.core.spans import Stretch, joined, label_of, within, without
from slad_ros.rooms.states import RESTING

ByLabel = dict[str, list[Stretch]]

GAITS = ("walking", "running", "stairs", "ramp", "sideways")  # A label that starts with one of these is a gait.
NO_HABIT = (*GAITS, "lift", "on_spot", NOT_WORN, *RESTING)  # Too common for their bouts to be listed or counted.
LEAST_GAP_S = 1.0  # A shorter gap is not called "no data".
LEAST_WALK_S = 8.0  # Shorter motion may be a turn in bed.
_PLACED_S = 120.0  # A tag's position stands for this long with no newer one.
_ROOM_HELD_S = 30.0  # The decoder holds a room for less than this after the last advert.
_LABEL_SLACK_S = 6.0  # The classifier's windows reach 5 s back.


@dataclass(frozen=True)
class Labelled:
    """A run's time by label, with hindsight where the run has it."""

    bouts: ByLabel
    visits: ByLabel
    known: list[Stretch]  # With data: an activity or a room, and for a tag also a position or a known absence.
    missing: list[Stretch]  # The rest of the run.
    away: list[Stretch]  # Out of the home.
    sensed: list[Stretch]  # With an activity.
    by_rooms: bool  # A tag says where someone is, and little of what they do.
    asleep: list[Stretch] = field(default_factory=list)

    def unexplained(self, span: Stretch) -> list[Stretch]:
        """The parts of a span with no data, where being out of the home is not the reason."""
        return _gaps(joined(within(self.known + self.away, *span), LEAST_GAP_S), span)


def labelled_time(results: Results, setup: Setup) -> Labelled:
    """The strides decide between walking and rest, and nothing is claimed of the time that the sensor was not worn."""
    bouts = _by_label(results.smoothed_activities or results.activities)
    visits = _by_label(results.smoothed_rooms or results.rooms)
    away, by_rooms, whole = _away(results, visits), not setup.has_imu, (results.start_s, results.end_s)
    sensed = joined(chain(*bouts.values()), LEAST_GAP_S)
    placed = joined(chain(*visits.values(), *((away, _placed(results)) if by_rooms else ())), LEAST_GAP_S)
    if not by_rooms:  # A room counts without the worn sensor only if a tag was really heard, and it was not just held.
        placed = [(a, b) for a, b in without(placed, sensed) if setup.receivers_hear_tag and b - a > _ROOM_HELD_S]
    known = joined(sensed + placed, LEAST_GAP_S)
    visits = _outside(visits, without([(-math.inf, math.inf)], known))
    if results.strides:
        bouts = _retimed(bouts, results.strides)
    if not_worn := _not_worn(results):
        bouts = _outside(bouts, not_worn) | {NOT_WORN: not_worn}
        visits = visits if setup.separate_tag else _outside(visits, not_worn)
    return Labelled(
        bouts,
        visits,
        known,
        _gaps(known, whole) if known else [whole],
        away,
        sensed,
        by_rooms,
        _asleep(results, bouts, sensed),
    )


def wheeled(strides: Sequence[Stride]) -> list[Stretch]:
    """When a phone moved with no steps, as on a rollator. Its odometry then gives a sigma, and no length."""
    rolled = (s for s in strides if s.kind == "other" and not s.length_m and not s.samples_lost)
    return joined(((s.start_s, s.end_s) for s in rolled), LEAST_GAP_S)


def home_alone(results: Results, labelled: Labelled) -> list[Stretch]:
    """When all the other residents were out, and this one was known to be at home."""
    edges = sorted((event.t_s, event.kind) for event in results.events if event.kind in ("others_left", "others_back"))
    alone = [(a, b) for (a, kind), (b, _) in pairwise([*edges, (results.end_s, "")]) if kind == "others_left"]
    return without(joined(alone), joined([*labelled.away, *labelled.missing]))


def sure_walks(bouts: ByLabel) -> list[Stretch]:
    """The bouts of any gait that are long enough to show that the person was up."""
    gaits = joined(bout for name, found in bouts.items() if name.startswith(GAITS) for bout in found)
    return [(start_s, end_s) for start_s, end_s in gaits if end_s - start_s >= LEAST_WALK_S]


def _asleep(results: Results, bouts: ByLabel, sensed: list[Stretch]) -> list[Stretch]:
    """The bouts of sleep. One that is still open ends with the data, or with the next walk."""
    edges = [event for event in results.events if event.kind in (FELL_ASLEEP, WOKE_UP)]
    found = [(event.t_s - event.duration_s, event.t_s) for event in edges if event.kind == WOKE_UP]
    if edges and edges[-1].kind == FELL_ASLEEP:
        walks = within(sure_walks(bouts), edges[-1].t_s, results.end_s)
        found.append((edges[-1].t_s, walks[0][0] if walks else results.end_s))
    unseen = [*without([(-math.inf, math.inf)], sensed), *bouts.get(NOT_WORN, ())] if found else []
    return without(joined(found), joined(unseen))


def _by_label(spans: Iterable[Activity | Room]) -> ByLabel:
    found: ByLabel = defaultdict(list)
    for span in spans:
        if label_of(span) and span.end_s > span.start_s:
            found[label_of(span)].append((span.start_s, span.end_s))
    # Only touching spans join, so that a brief other label between two is not counted twice.
    return {label: joined(found[label]) for label in sorted(found)}


def _outside(labels: ByLabel, others: list[Stretch]) -> ByLabel:
    return {label: kept for label, found in labels.items() if (kept := without(found, others))}


def _gaps(stretches: list[Stretch], span: Stretch) -> list[Stretch]:
    return [(start_s, end_s) for start_s, end_s in without([span], stretches) if end_s - start_s >= LEAST_GAP_S]


def _retimed(labels: ByLabel, strides: Sequence[Stride]) -> ByLabel:
    """The activities, with the strides deciding between moving and rest. Labels start early and run on."""
    moving = joined([*((walk[0].start_s, walk[-1].end_s) for walk in walking_bouts(strides)), *wheeled(strides)])
    near = joined((s.start_s - _LABEL_SLACK_S, s.end_s + _LABEL_SLACK_S) for s in strides)
    # Far from any stride, a gait's label is left alone: the person may be moving in a way that makes none.
    stopped = without(near, moving)
    retimed: ByLabel = defaultdict(list)
    for label, found in labels.items():
        wrong, right = (moving, "walking") if label in RESTING else (stopped, "still")
        kept = without(found, wrong) if label in RESTING or label.startswith(GAITS) else found
        retimed[label] += kept
        retimed[right] += without(found, kept)
    return {label: joined(retimed[label]) for label in sorted(retimed) if retimed[label]}


def _not_worn(results: Results) -> list[Stretch]:
    """When the sensor lay somewhere by itself, and so said nothing of rest or of rooms."""
    found, since_s = [], None
    for event in results.events:
        if event.kind == NOT_WORN and since_s is None:
            since_s = event.t_s
        elif event.kind == "worn_again":
            found.append((event.t_s - event.duration_s if since_s is None else since_s, event.t_s))
            since_s = None
    labelled = [(a.start_s, a.end_s) for a in results.activities if a.activity == NOT_WORN]
    return joined([*found, *labelled, *([] if since_s is None else [(since_s, results.end_s)])])


def _away(results: Results, visits: ByLabel) -> list[Stretch]:
    """An absence ends with `came_home` or, if that was lost in a restart, with the next visit to a room."""
    edges = sorted((event.t_s, event.kind) for event in results.events if event.kind in ("left_home", "came_home"))
    found = [(a, b) for (a, kind), (b, _) in pairwise([*edges, (results.end_s, "")]) if kind == "left_home"]
    entered_s = [t_s for stretches in visits.values() for t_s, _ in stretches]
    found = [(a, min([b, *(t_s for t_s in entered_s if t_s > a + _PLACED_S)])) for a, b in found]
    return within(found, results.start_s, results.end_s)


def _placed(results: Results) -> list[Stretch]:
    held = ((a.t_s, b.t_s) for a, b in pairwise(results.trajectory) if b.t_s - a.t_s < _PLACED_S and not a.lost)
    return joined(held, LEAST_GAP_S)
