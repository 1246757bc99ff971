import pytest

from slad_ros.activity.classifier import ActivityClassifier
from slad_ros.activity.settings import ActivitySettings
from slad_ros.io.stored.model_file import read_model


@pytest.fixture(scope="session")
def model():
    return read_model(None)


@pytest.fixture(scope="session")
def make(model):
    """Make the stage, with the built-in model and any further sections."""

    def stage(site, sections=(), **settings):
        return ActivityClassifier(ActivitySettings(**settings), site, {**model, **dict(sections)})

    return stage


@pytest.fixture(scope="session")
def play():
    """Push records to the end, and return the spans."""
    return lambda stage, records: [span for record in records for span in stage.push(record)] + stage.finish()


@pytest.fixture(scope="session")
def share():
    """The share of a stretch of time that spans give to an activity."""

    def of(spans, activity, start_s, end_s):
        overlaps_s = (min(s.end_s, end_s) - max(s.start_s, start_s) for s in spans if s.activity == activity)
        return sum(max(overlap_s, 0) for overlap_s in overlaps_s) / (end_s - start_s)

    return of
