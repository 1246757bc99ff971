"""The kinds of locomotion that a phone's odometry has already told apart, as activities."""

import math

from slad_ros.core.records import Activity, Locomotion, Record

PHONE_ACTIVITIES = (
    *("still", "walking", "running", "sideways", "on_spot", "door_opening"),
    *(f"{means}_{way}" for means in ("stairs", "lift", "ramp") for way in ("up", "down")),
)


class PhoneSpans:
    """Passes locomotion on at once, as its delay is already spent. Opening a door replaces what it overlaps."""

    flush_after_s, needs_motion, hears_ranges = math.inf, False, False

    def __init__(self) -> None:
        self._door = Locomotion(-math.inf, -math.inf, "door_opening", 0.0)

    def push(self, record: Record) -> list[Activity]:
        """Take one record and return its span, if it is one."""
        if not isinstance(record, Locomotion):
            return []
        if record.kind == self._door.kind:
            self._door = record
            return []
        said = self._door if self._door.start_s <= (record.start_s + record.end_s) / 2 < self._door.end_s else record
        kind = "still" if said.kind == "vehicle" else said.kind  # A passenger sits.
        return [Activity(record.start_s, record.end_s, kind, said.confidence, "", {kind: said.confidence})]

    def finish(self) -> list[Activity]:
        """Nothing is held back."""
        return []
