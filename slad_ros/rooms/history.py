"""Keep the labels that hindsight has settled, as few spans."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from slad_ros.core.records import Activity, Room

Labelled = TypeVar("Labelled", Activity, Room)
Interval = tuple[float, float]

_TOUCHING_S = 1e-3


def extend_joined(spans: list[Labelled], more: Iterable[Labelled]) -> list[Labelled]:
    """Add spans to the list, and return it. Those that touch and have one label become one, of mean confidence."""
    for span in more:
        last = spans[-1] if spans else None
        if last and _label(last) == _label(span) and abs(span.start_s - last.end_s) < _TOUCHING_S:
            share = (span.end_s - span.start_s) / max(span.end_s - last.start_s, _TOUCHING_S)
            confidence = last.confidence + min(share, 1.0) * (span.confidence - last.confidence)
            spans[-1] = replace(last, end_s=span.end_s, confidence=confidence)
        else:
            spans.append(span)
    return spans


def cut(spans: Iterable[Labelled], intervals: Sequence[Interval]) -> Iterator[tuple[Labelled, bool]]:
    """The spans, cut where an interval starts or ends, and whether each piece is inside one."""
    edges_s = sorted(edge_s for interval in intervals for edge_s in interval)
    for span in spans:
        start_s = span.start_s
        inner_s: list[float] = [edge_s for edge_s in edges_s if span.start_s < edge_s < span.end_s]
        for end_s in [*inner_s, span.end_s]:
            yield replace(span, start_s=start_s, end_s=end_s), any(a <= start_s < b for a, b in intervals)
            start_s = end_s


def _label(span: Activity | Room) -> object:
    return span.room if isinstance(span, Room) else (span.activity, span.beacon_id)
