"""Labelled time: bouts, visits to rooms, and the time for which nothing is known."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from slad_ros.core.results import Results
from slad_ros.core.setup import Worn

Stretch = tuple[float, float]

DAY_S = 86_400
_LONGEST_DAY_S = DAY_S + 3600  # When summer time ends.
_JOIN_S = 1.0  # A shorter gap is not worth calling "no data".
_PLACED_S = 120.0  # A tag's position stands for this long with no newer one.
UNIX_S = (946_684_800, 32_503_680_000)  # The years 2000 to 3000. Any other clock counts from some start of its own.


def local_time(t_s: float) -> datetime | None:
    """The time in this machine's time zone, if the clock is Unix time."""
    return datetime.fromtimestamp(t_s) if UNIX_S[0] <= t_s < UNIX_S[1] else None


def clock(t_s: float, results: Results, step_s: float | None = None) -> str:
    """Local time where the recording has it, else the time since its start. `step_s` is that of a day's axis."""
    span_s, moment = results.end_s - results.start_s, local_time(t_s)
    if moment and step_s:
        return moment.strftime("%H:%M" if step_s >= 60 else "%H:%M:%S")
    if moment:
        return moment.strftime("%d %b %H:%M" if span_s > _LONGEST_DAY_S else "%H:%M" if span_s > 900 else "%H:%M:%S")
    whole = max(0, round(t_s - results.start_s))
    if span_s > DAY_S:
        return f"day {whole // DAY_S + 1}, {whole // 3600 % 24}:{whole // 60 % 60:02}"
    hours = f"{whole // 3600}:{whole // 60 % 60:02}" if span_s >= 3600 else whole // 60
    return f"{hours}:{whole % 60:02}"


def joined(stretches: Iterable[Stretch], within_s: float = _JOIN_S) -> list[Stretch]:
    """The union, in time order.

    >>> joined([(5, 6), (0, 2), (2, 3)])
    [(0, 3), (5, 6)]
    """
    union: list[Stretch] = []
    for start_s, end_s in sorted(stretches):
        if union and start_s - union[-1][1] < within_s:
            start_s, end_s = union[-1][0], max(end_s, union.pop()[1])
        union.append((start_s, end_s))
    return union


@dataclass(frozen=True)
class Labelled:
    """A run's time by label, with hindsight where the run has it."""

    bouts: dict[str, list[Stretch]]
    visits: dict[str, list[Stretch]]
    known: list[Stretch]  # With data: an activity, or for a tag a room, a position or a known absence.
    missing: list[Stretch]  # The rest of the run.
    away: list[Stretch]  # Out of the home.
    by_rooms: bool  # A tag says where someone is, and little of what they do.

    @classmethod
    def of(cls, results: Results, worn: Worn = "foot") -> "Labelled":
        """Join the run's short spans."""
        bouts = _by_label((a.start_s, a.end_s, a.activity) for a in results.smoothed_activities or results.activities)
        visits = _by_label((r.start_s, r.end_s, r.room) for r in results.smoothed_rooms or results.rooms)
        away = _away(results, visits)
        found = [*bouts.values(), *((*visits.values(), away, _placed(results)) if worn == "tag" else ())]
        known = joined(stretch for stretches in found for stretch in stretches)
        whole = (results.start_s, results.end_s)
        return cls(bouts, visits, known, _gaps(known, *whole) if known else [whole], away, worn == "tag")

    def unexplained(self, span: Stretch) -> list[Stretch]:
        """The parts of a span with no data, where being out of the home is not the reason."""
        return _gaps(joined(within(self.known + self.away, *span)), *span)


def within(stretches: Iterable[Stretch], start_s: float, end_s: float) -> list[Stretch]:
    """The parts of the stretches that lie between two times."""
    return [(max(a, start_s), min(b, end_s)) for a, b in stretches if a < end_s and b > start_s]


def seconds_within(stretches: Iterable[Stretch], start_s: float, end_s: float) -> float:
    """How much of the stretches lies between two times."""
    return float(sum(b - a for a, b in within(stretches, start_s, end_s)))


def _gaps(stretches: list[Stretch], start_s: float, end_s: float) -> list[Stretch]:
    edges_s = [start_s, *(t_s for stretch in stretches for t_s in stretch), end_s]
    return [(a, b) for a, b in zip(edges_s[::2], edges_s[1::2], strict=True) if b - a >= _JOIN_S]


def _away(results: Results, visits: dict[str, list[Stretch]]) -> list[Stretch]:
    """An absence ends with `came_home` or, if that was lost in a restart, with the next visit to a room."""
    edges = sorted((event.t_s, event.kind) for event in results.events if event.kind in ("left_home", "came_home"))
    found = [(a, b) for (a, kind), (b, _) in pairwise([*edges, (results.end_s, "")]) if kind == "left_home"]
    entered_s = [t_s for stretches in visits.values() for t_s, _ in stretches]
    found = [(a, min([b, *(t_s for t_s in entered_s if t_s > a + _PLACED_S)])) for a, b in found]
    return within(found, results.start_s, results.end_s)


def _placed(results: Results) -> list[Stretch]:
    return joined((a.t_s, b.t_s) for a, b in pairwise(results.trajectory) if b.t_s - a.t_s < _PLACED_S and not a.lost)


def _by_label(spans: Iterable[tuple[float, float, str]]) -> dict[str, list[Stretch]]:
    found: dict[str, list[Stretch]] = defaultdict(list)
    for start_s, end_s, label in spans:
        if label and end_s > start_s:
            found[label].append((start_s, end_s))
    # Only touching spans join, so that a brief other label between two is not counted twice.
    return {label: joined(found[label], 1e-3) for label in sorted(found)}
