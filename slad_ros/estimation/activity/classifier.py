"""The activity stage."""

from collections import deque

from slad_ros.estimation.activity.settings import ActivitySettings
from slad_ros.estimation.records import Activity, BeaconRange, ImuBatch, Locomotion, Record, Stride, Tick
from slad_ros.estimation.site import Site
from slad_ros.estimation.stage import Model, Plain

HOP_S, LAG_S = 0.4, 2.0


class ActivityClassifier:
    """Strides say whether the person walks, and a moving beacon that its object is in use."""

    def __init__(self, settings: ActivitySettings, site: Site, model: Model, *, seed: int = 0) -> None:
        self._site = site
        self._strides: deque[Stride] = deque(maxlen=20)
        self._moved: deque[BeaconRange] = deque(maxlen=200)
        self._done_s: float | None = None
        self._last_s = 0.0

    def push(self, record: Record) -> list[Record]:
        """Take one record and return the spans that are now decided."""
        if isinstance(record, ImuBatch) and self._site.worn != "phone":
            if self._done_s is None or record.t_s[0] > self._last_s + LAG_S:
                self._done_s = float(record.t_s[0])
            self._last_s = float(record.t_s[-1])
        elif isinstance(record, Stride) and record.kind != "other":
            self._strides.append(record)
        elif isinstance(record, Locomotion):
            return [Activity(record.start_s, record.end_s, record.kind, record.confidence, "", {record.kind: 1.0})]
        elif isinstance(record, BeaconRange) and record.moving and record.id in self._site.beacons:
            self._moved.append(record)
        elif isinstance(record, Tick):
            return self._decide(record.t_s - LAG_S)
        return []

    def finish(self) -> list[Record]:
        """Decide the last seconds."""
        return self._decide(self._last_s + HOP_S)

    def snapshot(self) -> Plain:
        """Nothing is kept."""
        return {}

    def restore(self, state: Plain) -> None:
        """Start afresh."""
        self._done_s = None

    def _decide(self, until_s: float) -> list[Record]:
        spans: list[Record] = []
        while self._done_s is not None and self._done_s < self._last_s and self._done_s + HOP_S <= until_s:
            start_s, end_s = self._done_s, min(self._done_s + HOP_S, self._last_s)
            name, beacon_id = "still", ""
            for stride in self._strides:
                if stride.start_s < end_s and stride.end_s > start_s:
                    name = "stairs" if stride.kind.startswith("stairs") else "walking"
            for heard in self._moved:
                if start_s - 0.2 < heard.t_s < end_s + 0.2 and (use := self._site.beacons[heard.id].activity):
                    name, beacon_id = use, heard.id
            spans.append(Activity(start_s, end_s, name, 1.0, beacon_id, {name: 1.0}))
            self._done_s = end_s
        return spans
