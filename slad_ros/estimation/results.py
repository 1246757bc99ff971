"""Everything that a run found, ready to be written or drawn."""

from dataclasses import dataclass, field

from slad_ros.estimation.mapping.beacon_map import BeaconMap
from slad_ros.estimation.records import Activity, Estimate, Event, Room, Stride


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
