"""Labelled time: bouts, visits to rooms, and the time for which nothing is known."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from slad_ros.estimation.results import Results

Stretch = tuple[float, float]

_JOIN_S = 1.0  # A shorter gap is not worth calling "no data".
_UNIX_S = (946_684_800, 32_503_680_000)  # The years 2000 to 3000. Any other clock counts from some start of its own.


def local_time(t_s: float) -> datetime | None:
    """The time in this machine's time zone, if the clock is Unix time."""
    return datetime.fromtimestamp(t_s) if _UNIX_S[0] <= t_s < _UNIX_S[1] else None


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


def bouts(results: Results) -> dict[str, list[Stretch]]:
    """The bouts of each activity, with hindsight where the run has it."""
    return _by_label((a.start_s, a.end_s, a.activity) for a in results.smoothed_activities or results.activities)


def visits(results: Results) -> dict[str, list[Stretch]]:
    """The visits to each room, likewise."""
    return _by_label((r.start_s, r.end_s, r.room) for r in results.smoothed_rooms or results.rooms)


def without_data(results: Results) -> list[Stretch]:
    """The stretches of the run that have no activity, which is to say no samples."""
    known = joined((a.start_s, a.end_s) for a in results.smoothed_activities or results.activities)
    edges_s = [results.start_s, *(t_s for stretch in known for t_s in stretch), results.end_s]
    return [(a, b) for a, b in zip(edges_s[::2], edges_s[1::2], strict=True) if b - a >= _JOIN_S or not known]


def seconds_within(stretches: Iterable[Stretch], start_s: float, end_s: float) -> float:
    """How much of the stretches lies between two times."""
    return float(sum(max(0.0, min(b, end_s) - max(a, start_s)) for a, b in stretches))


def _by_label(spans: Iterable[tuple[float, float, str]]) -> dict[str, list[Stretch]]:
    found: dict[str, list[Stretch]] = defaultdict(list)
    for start_s, end_s, label in spans:
        if label and end_s > start_s:
            found[label].append((start_s, end_s))
    # Only touching spans join, so that a brief other label between two is not counted twice.
    return {label: joined(found[label], 1e-3) for label in sorted(found)}
