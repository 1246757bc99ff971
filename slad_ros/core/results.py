"""Everything that a run found, ready to be written or drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.recording import Recording
from slad_ros.core.records import Activity, Estimate, Event, Record, Room, Stride

_Kind = TypeVar("_Kind")
RESULT_STREAMS = ("strides", "estimates", "decoded")


@dataclass(frozen=True)
class Results:
    """A wrist has no strides, trajectory or map."""

    start_s: float
    end_s: float
    strides: list[Stride] = field(default_factory=list)
    trajectory: list[Estimate] = field(default_factory=list)
    smoothed: list[Estimate] = field(default_factory=list)
    activities: list[Activity] = field(default_factory=list)
    rooms: list[Room] = field(default_factory=list)
    smoothed_activities: list[Activity] = field(default_factory=list)
    smoothed_rooms: list[Room] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    map: BeaconMap | None = None


def results_from(recording: Recording, streams: Mapping[str, list[Record]], beacon_map: BeaconMap | None) -> Results:
    """Sort the streams' records into results. What was worked out at the end is the stream "smoothed"."""

    def pick(stream: str, kind: type[_Kind]) -> list[_Kind]:
        return [record for record in streams.get(stream, ()) if isinstance(record, kind)]

    return Results(
        recording.start_s,
        recording.end_s,
        strides=pick("strides", Stride),
        trajectory=pick("estimates", Estimate),
        smoothed=pick("smoothed", Estimate),
        activities=pick("decoded", Activity),
        rooms=pick("decoded", Room),
        smoothed_activities=pick("smoothed", Activity),
        smoothed_rooms=pick("smoothed", Room),
        events=pick("decoded", Event),
        map=beacon_map,
    )
