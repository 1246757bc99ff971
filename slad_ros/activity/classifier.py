"""The activity stage: what the body does, then the objects in use, then what labels have taught."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from river.base import Classifier

from slad_ros.activity.body import body_factory
from slad_ros.activity.closeness import Closeness
from slad_ros.activity.falls.detector import FallDetector
from slad_ros.activity.foot_gaits import AHEAD_S
from slad_ros.activity.labelled_examples import LabelledExamples, SpanFeatures
from slad_ros.activity.motion_features import MotionFeatures
from slad_ros.activity.object_use import ObjectUse, used_by_room
from slad_ros.activity.proximity import ProximityFeatures
from slad_ros.activity.scores import blended
from slad_ros.activity.seconds import SecondCutter
from slad_ros.activity.sections import LabelSection, ProximitySection, read_section
from slad_ros.activity.settings import ActivitySettings
from slad_ros.activity.sleep import SleepDetector, SleepState
from slad_ros.activity.wear import StillSensorDetector
from slad_ros.core.records import Activity, BeaconRange, Event, ImuBatch, Record, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.core.stage import Model, Plain, Previewer
from slad_ros.core.validation import validated
from slad_ros.errors import SladError


class ActivityClassifier:
    """Spans cover the time that has IMU data, and each comes out at most 2.8 s after its start."""

    def __init__(
        self,
        settings: ActivitySettings,
        site: Site,
        model: Model,
        *,
        seed: int = 0,
        classifier: Classifier | None = None,
        takes_labels: bool = True,
        is_night: Callable[[float], bool] = lambda _: False,
    ) -> None:
        """A `classifier` of one's own is taught the foot's gaits, and a clone of it the labels.

        Without `takes_labels`, nothing is kept for `label`, which saves much of the work. `is_night` says
        whether a time is one at which people sleep.
        """
        self._settings, self._site, self._model, self._seed = settings, site, model, seed
        self._kind = settings.classifier if classifier is None else classifier
        self._make_body = body_factory(site.setup, model, self._kind, seed)
        objects = {key for key, beacon in site.beacons.items() if beacon.kind != "stationary"}
        self._object_ids = set() if used_by_room(site) else objects  # Otherwise the room decoder credits them.
        taught = read_section(model, LabelSection) if LabelSection.name in model else None
        self._examples = LabelledExamples(settings, site, taught, self._kind, seed)
        self._keeps_features = takes_labels or taught is not None
        self._sleep = SleepDetector(is_night) if site.setup.shows_sleep else None
        self._falls = FallDetector(model, site.worn)
        self._is_night, self._last_s = is_night, -math.inf
        self._start()

    def push(self, record: Record) -> list[Activity | Event]:
        """Take one record. A tick returns the spans that are now decided."""
        if isinstance(record, BeaconRange):  # Most records are, so they come first.
            if self._keeps_features:
                self._closeness.hear(record)
            if record.id in self._object_ids:
                self._proximity.hear(record)
                self._objects.hear(record)
            if self._body.hears_ranges:
                self._waiting += self._body.push(record)
            return []
        found: list[Activity | Event] = [*self._falls.push(record)]
        if isinstance(record, Tick):
            self._waiting += self._body.push(record)
            found += self._decide() if self._waiting else ()
            found += self._sleep.wait(record.t_s) if self._sleep else ()
            return found
        if isinstance(record, ImuBatch):
            since_s = record.t_s.item(0) - self._last_s
            if not 0.0 <= since_s <= self._body.flush_after_s:
                found += self._flush()
                if since_s < 0.0:
                    self._start()
            found += self._sample(record)
        elif isinstance(record, Stride):
            self._motion.add_stride(record)
            self._proximity.walk(record)
        self._waiting += self._body.push(record)
        return found

    def preview(self, batches: Sequence[ImuBatch], until_s: float) -> None:
        """Sum up the samples that are to come, and show them to the body's classifier if it gains by that."""
        self._seconds.preview(batches)
        if self._needs_motion:
            self._motion.preview(batches)
        if isinstance(self._body, Previewer):
            self._body.preview(batches, until_s)

    def finish(self) -> list[Activity | Event]:
        """Decide the last seconds."""
        return [*self._falls.finish(), *self._flush()]

    def label(self, start_s: float, end_s: float, activity: str) -> int:
        """Learn that the person did this, which may be something new. Return how many windows were kept."""
        inside = [moment for moment in self._moments if start_s <= moment.t_s <= end_s]
        if not inside:
            kept = f"{self._moments[0].t_s:.1f} to {self._moments[-1].t_s:.1f} s" if self._moments else "nothing yet"
            raise SladError(f"there is no data from {start_s:.1f} to {end_s:.1f} s to learn from: there is {kept}")
        # What lies just outside a label is often the same activity, labelled roughly.
        others = [m for m in self._moments if not start_s - AHEAD_S <= m.t_s <= end_s + AHEAD_S]
        return self._examples.teach(activity, inside, others)

    @property
    def examples(self) -> LabelSection:
        """What labels have taught. Setting it leaves the recent data, which can then be labelled again."""
        return self._examples.section()

    @examples.setter
    def examples(self, section: LabelSection) -> None:
        self._examples = LabelledExamples(self._settings, self._site, section, self._kind, self._seed)

    def learnt(self) -> dict[str, Plain]:
        """What labels have taught, as a model's section."""
        return self.examples.named()

    def watch_on_for(self, before: "ActivityClassifier") -> None:
        """Take over the watch for falls from a stage that this one replaces, so that none is missed in between."""
        self._falls = before._falls

    def snapshot(self) -> Plain:
        """What labels have taught, and the sleep under way. All other state is out of date within seconds."""
        return self.learnt() | {"sleep": self._sleep.state.model_dump(mode="json") if self._sleep else {}}

    def restore(self, state: Plain) -> None:
        """Take up the labelled examples. Labels cannot reach back past this point."""
        if not {LabelSection.name, "sleep"} <= state.keys():
            raise SladError("The activity classifier's saved state is damaged. Delete it to start afresh.")
        self.examples = read_section(state, LabelSection)
        if self._sleep:
            self._sleep = SleepDetector(self._is_night, validated(SleepState, state["sleep"], "the saved sleep"))
        self._start()

    def _start(self) -> None:
        site, model, settings = self._site, self._model, self._settings
        self._motion, self._proximity, self._closeness = MotionFeatures(), ProximityFeatures(site), Closeness(site)
        self._objects = ObjectUse(site, read_section(model, ProximitySection), self._proximity, settings.use_threshold)
        self._seconds, self._still_sensor = SecondCutter(), StillSensorDetector()
        self._body = self._make_body(self._motion)
        self._needs_motion = self._keeps_features or self._body.needs_motion
        self._waiting: list[Activity] = []  # Until the tick, by when the slice's ranges have come too.
        self._moments: deque[SpanFeatures] = deque()

    def _flush(self) -> list[Activity]:
        self._waiting += self._body.finish()
        return self._decide()

    def _sample(self, batch: ImuBatch) -> list[Event]:
        self._last_s, events = batch.t_s.item(-1), []
        if self._needs_motion:
            self._motion.add_samples(batch)
        for second in self._seconds.add(batch):
            motionless_s = self._still_sensor.add(second)
            if self._sleep:
                events += self._sleep.add(second, motionless_s)
        return events

    def _decide(self) -> list[Activity]:
        found: list[Activity] = []
        for whole in self._waiting:
            t_s, spans = (whole.start_s + whole.end_s) / 2, self._objects.apply(whole)
            for span in self._with_labels(spans, t_s) if self._keeps_features else spans:
                found += self._still_sensor.marked(span)
            self._motion.forget_before(t_s)
        self._waiting = []
        return found

    def _with_labels(self, spans: list[Activity], t_s: float) -> Iterator[Activity]:
        """The spans with what labels have taught. Their features are kept, in case a label comes for them."""
        body, closeness = self._motion.body_cues(t_s), self._closeness.at(t_s)
        up = self._motion.up(t_s) if self._site.setup.activities == "postures" else ()
        for span in spans:
            moment = SpanFeatures((span.start_s + span.end_s) / 2, body, closeness, span.beacon_id, up)
            self._moments.append(moment)
            probabilities = self._examples.probabilities(moment)
            yield blended(span, probabilities) if probabilities else span
        while self._moments[0].t_s < t_s - self._settings.label_memory_s:
            self._moments.popleft()
