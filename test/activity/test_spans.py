"""Spans cover the data, come in time, and say what the body does."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from activity_scenes import SITE, Scene
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.core.records import ImuBatch, Locomotion, Stride, Tick
from slad_ros.core.stage import of_kind


@pytest.mark.parametrize("classifier", ["knn", "naive_bayes", "hoeffding_tree"])
def test_each_classifier_knows_the_gaits_out_of_the_box(make, play, share, classifier):
    scene = Scene().rest(12).walk(10).walk(10, 0.6, rise_m=0.34).walk(10).walk(10, 0.6, rise_m=-0.34).rest(20)
    spans = play(make(SITE, classifier=classifier), scene.records)
    for activity, start_s in ("still", 0), ("walking", 13), ("stairs", 26), ("walking", 39), ("stairs", 50):
        assert share(spans, activity, start_s, start_s + 8) > 0.95, (activity, start_s)
    assert share(spans, "still", 66, 80) > 0.99


def test_a_fidgeting_foot_is_still_and_a_runner_walks(make, play, share):
    scene = Scene().rest(10).walk(1, 0.15, rise_m=0.2, turn_radps=1).rest(10).walk(20, 2.5, slices=4, turn_radps=6)
    spans = play(make(SITE), scene.records)
    assert share(spans, "still", 1, 19) == pytest.approx(1)
    assert share(spans, "walking", 23, 37) == pytest.approx(1)


def test_a_preview_of_the_samples_changes_no_span_nor_when_it_comes(make):
    records = Scene().rest(25).walk(10).gap(30).walk(6, 0.6, rise_m=0.34).gap(1).rest(25).records
    plain, shown, found = make(SITE), make(SITE), []
    for first in range(0, len(records), 97):
        block = records[first : first + 97]
        if batches := of_kind(ImuBatch, block):
            shown.preview(batches, batches[-1].t_s[-1] + 1e-6)
        for record in block:
            spans = shown.push(record)
            assert spans == plain.push(record)
            found += spans
    assert {span.activity for span in found} == {"still", "walking", "stairs"}
    assert any("not_worn" in span.scores for span in found)


@given(
    st.lists(st.tuples(st.sampled_from(["rest", "use", "walk", "gap"]), st.integers(1, 30)), max_size=6),
    st.sampled_from([0.0, 1_700_000_000.2]),
)
def test_spans_cover_just_the_time_with_data_and_come_in_time(make, actions, start_s):
    scene = Scene(start_s=start_s).rest(0.2)
    for action, size in actions:
        if action == "walk":
            scene.walk(size // 3)
        elif action == "gap":
            scene.gap(size)
        else:
            scene.rest(size / 5, moving=["kettle", "keys"] * (action == "use"))
    stage, spans = make(SITE, use_threshold=0), []
    t_s = np.concatenate([record.t_s for record in scene.records if isinstance(record, ImuBatch)])
    unbroken = np.diff(t_s).max() < 1
    for record in scene.records:
        fresh = stage.push(record)
        assert not unbroken or all(record.t_s - span.start_s < 2.801 for span in fresh)
        spans += fresh
    spans += stage.finish()

    assert (spans[0].start_s, spans[-1].end_s) == (t_s[0], t_s[-1])
    holes = [(a.end_s, b.start_s) for a, b in pairwise(spans) if a.end_s != b.start_s]
    assert holes == [(a, b) for a, b in pairwise(t_s) if b - a > 1]
    for span in spans:
        assert span.start_s < span.end_s
        assert sum(span.scores.values()) == pytest.approx(1)
        assert span.confidence == span.scores[span.activity] == max(span.scores.values())


def test_samples_in_one_batch_give_the_same_spans(make, play):
    records = Scene().rest(8).walk(8).rest(8).gap(2).rest(3).records
    batches = [record for record in records if isinstance(record, ImuBatch)]
    whole = ImuBatch(*(np.concatenate([getattr(b, n) for b in batches]) for n in ("t_s", "accel_mps2", "gyro_radps")))
    expected = play(make(SITE), records)
    found = play(make(SITE), [whole, *(record for record in records if isinstance(record, Stride))])
    assert [(s.start_s, s.end_s) for s in found] == [(s.start_s, s.end_s) for s in expected]
    assert sum(a.activity != b.activity for a, b in zip(found, expected, strict=True)) <= 2


def test_samples_that_a_stalled_link_brings_late_leave_no_hole(make, play, share):
    records = Scene().rest(10).walk(10).records
    stall = records.index(Tick(6.0)) + 1
    late = [Tick(30.0) if isinstance(record, Tick) else record for record in records[stall:]]
    spans = play(make(SITE), [*records[:stall], Tick(30.0), *late])
    assert all(a.end_s == b.start_s for a, b in pairwise(spans))
    assert share(spans, "walking", 11, 21) == pytest.approx(1)


def test_time_may_jump_back(make, play):
    records = Scene().walk(10).rest(5, moving=["kettle"]).records
    assert play(make(SITE), records * 2) == play(make(SITE), records) * 2


def test_a_phones_locomotion_is_passed_on_at_once_with_doors_laid_over_it(make):
    stage = make(replace(SITE, worn="phone"))
    records = [Locomotion(0.4, 1.1, "door_opening", 0.7)]
    records += [Locomotion(0.0, 0.5, "lift_up", 0.9), Locomotion(0.5, 1.0, "still", 0.8), Tick(3.2)]
    spans = [span for record in records for span in stage.push(record)]
    assert [(s.start_s, s.end_s, s.activity, s.confidence) for s in spans] == [
        (0.0, 0.5, "lift_up", 0.9),
        (0.5, 1.0, "door_opening", 0.7),
    ]
