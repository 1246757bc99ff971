"""Arithmetic on time: plain stretches of it, and spans that carry an activity or a room. All joining is done here."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, MutableSequence, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import TypeVar

from slad_ros.core.records import Activity, Room

Stretch = tuple[float, float]  # Its start and its end, in seconds.
Span = TypeVar("Span", Activity, Room)

TOUCHING_S = 1e-3  # Stored times are rounded to this, so a shorter gap is none.


def joined(stretches: Iterable[Stretch], within_s: float = TOUCHING_S) -> list[Stretch]:
    """The union, in time order. Gaps shorter than `within_s` are closed.

    >>> joined([(5, 6), (0, 2), (2, 3)])
    [(0, 3), (5, 6)]
    """
    union: list[Stretch] = []
    for start_s, end_s in sorted(stretches):
        if union and start_s - union[-1][1] < within_s:
            start_s, end_s = union[-1][0], max(end_s, union.pop()[1])
        union.append((start_s, end_s))
    return union


def without(stretches: Iterable[Stretch], others: Sequence[Stretch]) -> list[Stretch]:
    """The parts of some stretches that lie outside others, which are in time order and do not overlap.

    >>> without([(0, 10), (12, 13)], [(2, 3), (9, 14)])
    [(0, 2), (3, 9)]
    """
    parts = []
    for start_s, end_s in stretches:
        index = bisect_right(others, start_s, key=itemgetter(1))
        while index < len(others) and others[index][0] < end_s:
            parts.append((start_s, others[index][0]))
            start_s, index = others[index][1], index + 1
        parts.append((start_s, end_s))
    return [(start_s, end_s) for start_s, end_s in parts if end_s - start_s > TOUCHING_S]


def within(stretches: Iterable[Stretch], start_s: float, end_s: float) -> list[Stretch]:
    """The parts of the stretches that lie between two times."""
    return [(max(a, start_s), min(b, end_s)) for a, b in stretches if a < end_s and b > start_s]


def seconds_within(stretches: Iterable[Stretch], start_s: float, end_s: float) -> float:
    """How much of the stretches lies between two times."""
    return float(sum(b - a for a, b in within(stretches, start_s, end_s)))


def label_of(span: Activity | Room) -> str:
    """The activity or the room."""
    return span.room if isinstance(span, Room) else span.activity


def goes_on(last: Activity | Room, span: Activity | Room, within_s: float = TOUCHING_S) -> bool:
    """Whether a span starts where the last one ended, with the same label."""
    return label_of(last) == label_of(span) and abs(span.start_s - last.end_s) < within_s


def extend_joined(spans: list[Span], more: Iterable[Span]) -> list[Span]:
    """Add spans to the list, and return it. One that goes on from the last joins it, with their mean confidence."""
    for span in more:
        last = spans[-1] if spans else None
        if last and goes_on(last, span) and _agree_in_detail(last, span):
            share = (span.end_s - span.start_s) / max(span.end_s - last.start_s, TOUCHING_S)
            confidence = last.confidence + min(share, 1.0) * (span.confidence - last.confidence)
            spans[-1] = _lengthened(last, span.end_s, confidence)
        else:
            spans.append(span)
    return spans


def join_span(spans: list[Span], span: Span) -> None:
    """As `extend_joined`, but keep only what result files show: the times, the labels and the confidence."""
    if label_of(span) and span.end_s > span.start_s:
        if isinstance(span, Activity):
            span = Activity(span.start_s, span.end_s, span.activity, span.confidence, "", {span.likeliest: 1.0})
        extend_joined(spans, [span])


def overwrite_end(spans: MutableSequence[Span], span: Span) -> None:
    """Add a live span, joined to the last if it goes on from it.

    Whatever lies after its start is dropped, as that is from before a restart or before the clock was set back.
    """
    while spans and spans[-1].start_s >= span.start_s:
        spans.pop()
    if spans and spans[-1].end_s > span.start_s:
        spans[-1] = replace(spans[-1], end_s=span.start_s)
    spans.append(replace(span, start_s=spans.pop().start_s) if spans and goes_on(spans[-1], span) else span)


def cut(spans: Iterable[Span], stretches: Sequence[Stretch]) -> Iterator[tuple[Span, bool]]:
    """The spans, cut where a stretch starts or ends, and whether each piece is inside one."""
    edges_s = sorted(edge_s for stretch in stretches for edge_s in stretch)
    for span in spans:
        start_s = span.start_s
        inner_s: list[float] = [edge_s for edge_s in edges_s if span.start_s < edge_s < span.end_s]
        for end_s in [*inner_s, span.end_s]:
            yield replace(span, start_s=start_s, end_s=end_s), any(a <= start_s < b for a, b in stretches)
            start_s = end_s


def _lengthened(span: Span, end_s: float, confidence: float) -> Span:
    """This is done for nearly every span, and `replace` takes three times as long."""
    if isinstance(span, Room):
        return Room(span.start_s, end_s, span.room, confidence)
    return Activity(span.start_s, end_s, span.activity, confidence, span.beacon_id, span.scores)


def _agree_in_detail(last: Span, span: Span) -> bool:
    if isinstance(span, Room):
        return True
    return last.beacon_id == span.beacon_id and (last.scores == span.scores or last.likeliest == span.likeliest)
