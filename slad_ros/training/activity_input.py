"""A labelled recording as the activity stage would be given it, so that learning sees what running sees."""

from bisect import bisect_right
from collections.abc import Iterator

from slad_ros.activity.foot_gaits import SpanClock
from slad_ros.activity.motion_features import MotionFeatures
from slad_ros.activity.proximity import ProximityFeatures
from slad_ros.core.records import BeaconRange, ImuBatch, Record, Stride, Tick
from slad_ros.core.truth import Example
from slad_ros.pipeline.runner import flow
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.pipeline.wiring import wiring


class ActivityInput:
    """The stage's inputs and the true labels."""

    def __init__(self, example: Example, run_config: RunConfig) -> None:
        self._site = run_config.site
        wires = wiring(self._site.setup)
        inputs = wires["har_classifier"].inputs
        stages = {node: make_stage(node, run_config) for node, wire in wires.items() if wire.output in inputs}
        self.records: list[Record] = []
        for until_s, streams in flow(stages, example.recording.slices()):
            self.records += [*(record for stream in inputs for record in streams[stream]), Tick(until_s)]
        self.truth = sorted(example.truth.activities, key=lambda span: span.start_s)
        self._starts_s = [span.start_s for span in self.truth]

    def label_at(self, t_s: float) -> str | None:
        """What the person truly did, if it is known."""
        index = bisect_right(self._starts_s, t_s) - 1
        return self.truth[index].label if index >= 0 and t_s < self.truth[index].end_s else None

    def moments(self) -> Iterator[tuple[float, MotionFeatures, ProximityFeatures]]:
        """The middle of each span, with what is known by the time that it is due."""
        clock, motion, proximity = SpanClock(), MotionFeatures(), ProximityFeatures(self._site)
        for record in self.records:
            if isinstance(record, BeaconRange):
                proximity.hear(record)
            elif isinstance(record, ImuBatch):
                clock.add(record.t_s)
                motion.add_samples(record)
            elif isinstance(record, Stride):
                motion.add_stride(record)
                proximity.walk(record)
            elif isinstance(record, Tick):
                for start_s, end_s in clock.due(record.t_s):
                    yield (start_s + end_s) / 2, motion, proximity
                    motion.forget_before(start_s)
