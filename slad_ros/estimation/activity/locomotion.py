"""The activities that a phone's odometry and a wrist's network have already told apart, as spans."""

import math

from slad_ros.estimation.records import Activity, Locomotion, Record
from slad_ros.estimation.stage import Model

PHONE_ACTIVITIES = (
    *("still", "walking", "running", "sideways", "on_spot", "door_opening"),
    *(f"{means}_{way}" for means in ("stairs", "lift", "ramp") for way in ("up", "down")),
)


class PhoneSpans:
    """Passes locomotion on at once, as its delay is already spent. Opening a door replaces what it overlaps."""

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
        return [Activity(record.start_s, record.end_s, said.kind, said.confidence, "", {said.kind: said.confidence})]

    def finish(self) -> list[Activity]:
        """Nothing is held back."""
        return []


class WristSpans:
    """The wrist's scores go on unsmoothed, for the room decoder to weigh."""

    def __init__(self, model: Model) -> None:
        from slad_ros.estimation.activity.wrist import WristClassifier  # The other set-ups need not load it.

        self._classifier = WristClassifier(model)

    def push(self, record: Record) -> list[Activity]:
        """Take one record and return the spans that it completes."""
        return [_span(w.start_s, w.end_s, w.scores) for w in self._classifier.push(record)]

    def finish(self) -> list[Activity]:
        """The spans up to the last sample."""
        return [_span(w.start_s, w.end_s, w.scores) for w in self._classifier.finish()]


def _span(start_s: float, end_s: float, scores: dict[str, float]) -> Activity:
    best = max(scores, key=scores.__getitem__)
    return Activity(start_s, end_s, best, scores[best], "", scores)
