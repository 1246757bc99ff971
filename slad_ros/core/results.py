"""Everything that a run found, ready to be written or drawn."""

from bisect import bisect
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.alerts import Alert
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.recording import Recording
from slad_ros.core.records import Activity, Estimate, Event, Record, Room, Stride
from slad_ros.errors import SladError

_Kind = TypeVar("_Kind")
RESULT_STREAMS = ("strides", "estimates", "decoded")
_COLUMN_TYPES: dict[Any, Any] = {float: float, float | None: float, int: int, bool: bool, str: str}


@dataclass(frozen=True, repr=False)
class Results:
    """A wrist or a tag has no strides, and a trajectory only where the receivers' places are known."""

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
    alerts: list[Alert] = field(default_factory=list)  # Those that a gateway would have sent.

    def __post_init__(self) -> None:
        """Drop the strides that were made of faulty samples, in the seconds before their fault was found."""
        told = sorted((event.t_s, event.kind) for event in self.events if event.kind in ("sensor_fault", "sensor_ok"))
        if told:
            is_sound = [True, *(kind == "sensor_ok" for _, kind in told)]
            sound = [stride for stride in self.strides if is_sound[bisect(told, (stride.end_s,))]]
            object.__setattr__(self, "strides", sound)

    def __repr__(self) -> str:
        counts = [f"{len(rows)} {name}" for name, rows in vars(self).items() if isinstance(rows, list) and rows]
        counts += [f"a map of {len(self.map.beacons)} beacons"] if self.map else []
        return f"<Results of {self.end_s - self.start_s:.1f} s: {', '.join(counts) or 'nothing'}>"

    def table(self, name: str) -> dict[str, NDArray[Any]]:
        """One of the lists as columns, which `pandas.DataFrame` also takes. A number that is unknown is NaN."""
        kinds = {item.name: get_args(item.type)[0] for item in fields(self) if get_origin(item.type) is list}
        if name not in kinds:
            raise SladError(f"the results have no table {name!r}: choose from {', '.join(kinds)}, daily, bouts")
        types = {item.name: _COLUMN_TYPES.get(item.type) for item in fields(kinds[name])}
        types |= {"sigma_m": float} if kinds[name] is Estimate else {}
        rows = getattr(self, name)
        return {
            column: np.array([getattr(row, column) for row in rows], kind) for column, kind in types.items() if kind
        }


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
