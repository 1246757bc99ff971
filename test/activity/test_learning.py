"""Learning from recordings, and the figures on real people who were left out of it."""

import json
from collections import Counter
from dataclasses import replace

import pytest

from slad_ros.activity.settings import ActivitySettings
from slad_ros.core.records import BeaconRange
from slad_ros.core.truth import Example, Span, Truth
from slad_ros.evaluation.labels import compare, label_figures
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.site.site_file import read_site
from slad_ros.pipeline.stages import RunConfig
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import simulated_site
from slad_ros.simulator.script import Go, Sit, Stand
from slad_ros.training.activities import learn_activities, learning_curve
from slad_ros.training.activity_input import ActivityInput
from slad_ros.training.foot_gaits import fit_gaits
from slad_ros.training.proximity import fit_proximity

SETTINGS = ActivitySettings()


@pytest.fixture(scope="module")
def home(data):
    site_file = read_site(data / "home/site.yaml")
    paths = [path.parent for path in sorted(data.glob("home/*/truth"))]
    return site_file.site, [Example(read_recording(path, site_file), read_truth(path)) for path in paths]


@pytest.fixture(scope="module")
def left_out(home):
    """Each person's recording, with a model from the other half of the people."""
    site, examples = home
    replays = [ActivityInput(example, RunConfig(site, {})) for example in examples]
    models = [
        fit_gaits(half, None).named() | fit_proximity(half, site).named() for half in (replays[1::2], replays[::2])
    ]
    return [(replay, models[index % 2]) for index, replay in enumerate(replays)]


def test_figures_on_people_left_out(home, left_out, make, play):
    ticks, windows = Counter(), Counter()
    for replay, sections in left_out:
        spans = play(make(home[0], sections), replay.records)
        by_tick, by_window = compare(replay.truth, [Span(s.start_s, s.end_s, s.activity) for s in spans])
        ticks, windows = ticks + by_tick, windows + by_window
    assert label_figures("all", ticks)["all_macro_f1"] >= 0.92
    assert label_figures("window", windows)["window_macro_f1"] >= 0.945
    assert label_figures("window", windows)["window_f1.stairs"] >= 0.92


def test_motion_added_in_the_bathroom_while_the_person_sits_elsewhere_is_not_credited(home, left_out, make, play):
    site = home[0]
    bathroom = [key for key, beacon in site.beacons.items() if beacon.kind == "active"]
    heard, credited = Counter(), Counter()
    for replay, sections in left_out:
        # Everyone's longest rest is in the living room, 5 m or more from the tap and the toilet.
        seat = max((span for span in replay.truth if span.label == "still"), key=lambda s: s.end_s - s.start_s)
        records = [
            replace(r, said_moving=True)
            if isinstance(r, BeaconRange) and r.id in bathroom and seat.start_s + 5 < r.t_s < seat.end_s - 5
            else r
            for r in replay.records
        ]
        for counts, threshold in (heard, 0.0), (credited, SETTINGS.use_threshold):
            for span in play(make(site, sections, use_threshold=threshold), records):
                if span.beacon_id and seat.start_s < span.start_s < seat.end_s:
                    counts[span.beacon_id] += span.end_s - span.start_s
    assert heard.total() > 60
    assert credited.total() <= 0.1 * heard.total()


def test_the_built_in_model_is_what_the_recordings_give_now(home, left_out, model):
    """It goes stale if strides, ranges or cues change. benchmarks/activities.py makes it again."""
    fitted = fit_proximity([replay for replay, _ in left_out], home[0])
    built_in = model["object_nearness"]
    assert [*fitted.weights, fitted.bias] == pytest.approx([*built_in["weights"], built_in["bias"]], abs=0.25)


def test_the_learning_curve_rises_from_a_blank_classifier(home, model):
    site, examples = home
    windows, macro_f1 = zip(*learning_curve(examples[:3], site, model, SETTINGS), strict=True)
    assert windows[:3] == (25, 50, 100)
    assert macro_f1[0] < 0.85 < macro_f1[-1]


@pytest.mark.parametrize("worn", ["foot", "phone"])
def test_a_new_activity_is_learnt_from_recordings_and_the_rest_is_kept(model, make, play, share, worn):
    site, script = simulated_site(worn), [Go("sofa"), Sit(40), Go("counter"), Stand(40)]

    def example(seed):
        recording, truth = simulate(worn, script=script, seed=seed)
        seat, counter = (span for span in truth.activities if span.end_s - span.start_s > 35)
        spans = [replace(span, label="reading") if span is seat else span for span in truth.activities]
        return Example(recording, replace(truth, activities=spans)), seat, counter

    learnt = json.loads(json.dumps(learn_activities([example(0)[0]], site, model, SETTINGS)))
    other, seat, counter = example(1)
    spans = play(make(site, learnt), ActivityInput(other, RunConfig(site, model)).records)
    assert share(spans, "reading", seat.start_s + 10, seat.end_s - 3) > 0.7
    assert share(spans, "still", counter.start_s + 10, counter.end_s - 1) > 0.9
    assert "object_nearness" not in learnt
    if worn == "foot":
        assert {c["activity"] for c in learnt["foot_activities"]["clusters"]} == {"still", "walking", "stairs"}


@pytest.mark.parametrize("worn", ["foot", "phone", "wrist"])
def test_no_labels_teach_nothing(model, worn):
    examples = [Example(simulate(worn, duration_s=5)[0], Truth())]
    assert learn_activities(examples, simulated_site(worn), model, SETTINGS) == {}
    assert learning_curve(examples, simulated_site(worn), model, SETTINGS) == []
