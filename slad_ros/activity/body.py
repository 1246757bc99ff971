"""What the body does, as each kind of worn sensor tells it. The choice between them is made here, once."""

from collections.abc import Callable
from typing import Protocol

from river.base import Classifier

from slad_ros.activity.foot_gaits import FootGaits, gait_learner
from slad_ros.activity.motion_features import MotionFeatures
from slad_ros.activity.phone_spans import PhoneSpans
from slad_ros.activity.sections import GaitSection, read_section
from slad_ros.activity.wrist import WristClassifier
from slad_ros.core.records import Activity, Record
from slad_ros.core.setup import Setup
from slad_ros.core.stage import Model


class BodyClassifier(Protocol):
    """Cuts the time that has data into spans, and scores each from the body's motion."""

    flush_after_s: float  # Before samples that follow a gap this long, the spans that are still open must be finished.
    needs_motion: bool  # It reads the `MotionFeatures` that it was made with.
    hears_ranges: bool

    def push(self, record: Record) -> list[Activity]:
        """Take one record, and return the spans that are now complete."""

    def finish(self) -> list[Activity]:
        """Return the spans up to the last sample."""


BodyFactory = Callable[[MotionFeatures], BodyClassifier]


def body_factory(setup: Setup, model: Model, kind: str | Classifier, seed: int) -> BodyFactory:
    """A maker of this set-up's classifier, as a new one is needed whenever the clock is set back."""
    match setup.activities:
        case "gaits":
            learner = gait_learner(read_section(model, GaitSection), kind, seed)
            return lambda motion: FootGaits(learner, motion)
        case "locomotion":
            return lambda _: PhoneSpans()
        case _:
            return lambda _: WristClassifier(model)
