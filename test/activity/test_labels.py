"""Learning from a carer's labels while running."""

import json
from dataclasses import replace

import pytest
from activity_scenes import SITE, Scene
from river.naive_bayes import GaussianNB

from slad_ros.activity.classifier import ActivityClassifier
from slad_ros.activity.settings import ActivitySettings
from slad_ros.core.records import Locomotion, Tick
from slad_ros.errors import SladError
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.stages import RunConfig, make_classifier, make_stage
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import simulated_site
from slad_ros.simulator.script import Stand

CLASSIFIERS = ["knn", "naive_bayes", "hoeffding_tree"]


def day(start_s=0.0):
    """On the sofa until 30 s, a walk, at the desk from 54 s, and leg exercises there from 84 to 114 s."""
    return Scene(start_s=start_s).rest(30).walk(20).rest(30).rest(30, turn_radps=1.5).rest(10).records


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_new_activities_are_known_by_motion_or_by_place(make, play, share, classifier):
    stage = make(SITE, classifier=classifier)
    play(stage, day())
    assert stage.label(5, 28, "watching_tv") > 0
    stage.label(86, 112, "exercising")
    spans = play(stage, day(200))
    for activity, start_s, end_s in [
        ("watching_tv", 208, 228),
        ("walking", 232, 252),
        ("still", 268, 282),
        ("exercising", 290, 312),
    ]:
        assert share(spans, activity, start_s, end_s) > 0.9, activity


@pytest.mark.parametrize("seed", range(4))
def test_a_tree_learns_what_an_earlier_label_took_for_a_counter_example(play, share, seed):
    stage = ActivityClassifier(ActivitySettings(classifier="hoeffding_tree"), SITE, read_model(None), seed=seed)
    play(stage, day())
    stage.label(5, 28, "watching_tv")
    stage.label(86, 112, "exercising")
    assert share(play(stage, day(200)), "exercising", 290, 312) > 0.9


def test_labels_work_for_a_phone(make, play, share):
    def as_phone(records):
        for record in records:
            if isinstance(record, Tick) and record.t_s % 200 > 3:
                yield Locomotion(record.t_s - 2.6, record.t_s - 2.4, "still", 0.9)
            yield record

    stage = make(replace(SITE, worn="phone"))
    play(stage, as_phone(day()))
    stage.label(86, 112, "exercising")
    spans = play(stage, as_phone(day(200)))
    assert share(spans, "exercising", 290, 312) > 0.9
    assert share(spans, "still", 205, 225) == pytest.approx(1)


def test_a_label_can_rename_the_use_of_an_object(make, play, share):
    def scene(start_s):
        return Scene(start_s=start_s).walk(10).rest(20).rest(10, moving=["kettle"]).rest(20).records

    stage = make(SITE)
    play(stage, scene(0))
    stage.label(33, 41, "cooking")
    spans = play(stage, scene(0))
    assert share(spans, "cooking", 0, 62) == pytest.approx(10 / 62, abs=0.01)
    assert {span.beacon_id for span in spans if span.activity == "cooking"} == {"kettle"}


def test_a_slowing_gait_is_followed_and_a_rare_activity_is_not_forgotten(make, play, share):
    def month(pace):
        return Scene().rest(20).walk(20, 0.6 * pace, slices=15, turn_radps=2 * pace).rest(20).records

    stage = make(SITE, windows_per_activity=30)
    play(stage, day())
    stage.label(86, 112, "exercising")
    assert share(play(stage, month(0.1)), "walking", 25, 75) < 0.1
    for pace in (1.0, 0.8, 0.6, 0.45, 0.3, 0.2, 0.15, 0.11):
        play(stage, month(pace))
        stage.label(20, 80, "walking")
    spans = play(stage, month(0.1))
    assert share(spans, "walking", 25, 75) > 0.9
    assert share(spans, "still", 2, 16) == pytest.approx(1)
    assert share(play(stage, day()), "exercising", 90, 112) > 0.9
    kept = stage.learnt()["activity_lessons"]
    assert len(kept["labelled"]["walking"]) == 30
    assert len(kept["ordinary"]) <= 90


def test_the_newest_label_puts_a_wrong_one_right(make, play, share):
    stage = make(SITE)
    play(stage, day())
    stage.label(5, 28, "slepping")
    stage.label(5, 28, "sleeping")
    assert list(stage.learnt()["activity_lessons"]["labelled"]) == ["sleeping"]
    assert share(play(stage, day()), "sleeping", 8, 28) > 0.9


def test_a_label_teaches_the_classifier_that_there_is_and_only_a_correction_replaces_it(play, share):
    class Counted(GaussianNB):
        def clone(self):
            made.append(self)
            return Counted()

    made = []
    stage = ActivityClassifier(ActivitySettings(), SITE, read_model(None), classifier=Counted())
    records = day()
    half = next(count for count, record in enumerate(records) if isinstance(record, Tick) and record.t_s > 70)
    play(stage, records[:half])
    stage.label(5, 28, "slepping")
    play(stage, records[half:])
    stage.label(86, 112, "exercising")
    assert len(made) == 1
    stage.label(5, 28, "sleeping")
    assert len(made) == 2
    spans = play(stage, day())
    assert min(share(spans, "sleeping", 8, 28), share(spans, "exercising", 90, 112)) > 0.9


def test_labels_survive_as_plain_data_and_a_change_of_classifier(make, play, share):
    taught = make(SITE)
    play(taught, day())
    taught.label(86, 112, "exercising")
    restarted = make(SITE)
    restarted.restore(json.loads(json.dumps(taught.snapshot(), allow_nan=False)))
    assert play(restarted, day()) == play(taught, day())
    from_model = make(SITE, json.loads(json.dumps(taught.learnt())), classifier="naive_bayes")
    assert share(play(from_model, day()), "exercising", 90, 112) > 0.9


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ((0, 50, "reading"), "no data from 0.0 to 50.0 s .* there is 63.8 to 123.8 s"),
        ((200, 210, "reading"), "no data from 200.0"),
        ((70, 80, "two\nlines"), "one line"),
        ((70, 80, "x" * 101), "100 characters"),
    ],
)
def test_a_label_that_cannot_be_learnt_is_refused_and_changes_nothing(make, play, label, message):
    stage = make(SITE, label_memory_s=60)
    play(stage, day())
    with pytest.raises(SladError, match=message):
        stage.label(*label)
    assert stage.learnt() == make(SITE).learnt()


@pytest.mark.parametrize(
    ("section", "change", "message"),
    [
        ("activity_lessons", {"version": 2}, "Upgrade"),
        ("activity_lessons", {"labelled": {"a": [{"speed": float("nan")}]}, "ordinary": []}, "labelled.a.0.speed"),
        ("activity_lessons", {"labelled": {}, "ordinary": [dict.fromkeys(map(str, range(501)), 1)]}, "500"),
        ("foot_activities", {"clusters": []}, "foot_activities.clusters"),
        ("object_nearness", {"weights": [1.0]}, "object_nearness.weights"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(make, model, section, change, message):
    with pytest.raises(SladError, match=message):
        make(SITE, {section: model.get(section, {}) | change})


def test_damaged_state_is_refused(make):
    with pytest.raises(SladError, match="damaged"):
        make(SITE).restore({})


def test_a_wrist_among_receivers_knows_a_taught_activity_again():
    recording, _ = simulate("wrist", script=[Stand(80)])
    run_config = RunConfig(simulated_site("wrist"), read_model(None))
    ranges, classifier, later = make_stage("rssi_filter", run_config), make_classifier(run_config), []
    for number, part in enumerate(recording.slices()):
        heard = [record for advert in part.adverts for record in ranges.push(advert)]
        found = [span for record in (*part.imu, *heard, Tick(part.until_s)) for span in classifier.push(record)]
        if number == 225:
            classifier.label(10, 40, "ironing")
        later += [span.activity for span in found if number > 225]
    assert later.count("ironing") > 0.6 * len(later) > 0
