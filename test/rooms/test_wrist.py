from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.activity.wrist import WristClassifier
from slad_ros.activity.wrist_features import WristFeatures
from slad_ros.core.recording import cut_imu
from slad_ros.core.records import Activity, ImuBatch, Room, Tick
from slad_ros.core.site import Receiver, Site
from slad_ros.core.truth import Example, Span, Truth
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.runner import collect, flow
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.pipeline.wiring import wiring
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import simulated_site
from slad_ros.training.model import learn_model
from slad_ros.training.rooms import learn_rooms, room_warnings
from slad_ros.training.wrist import label_indices, learn_wrist

BUILT_IN = read_model(None)
WRIST = Site("wrist")


def decoded(recording, model, site=WRIST):
    stages = {node: make_stage(node, RunConfig(site, model)) for node in wiring(WRIST.setup)}
    records = collect(stages, recording.slices())["decoded"]
    return (
        [Span(r.start_s, r.end_s, r.likeliest) for r in records if isinstance(r, Activity)],
        [Span(r.start_s, r.end_s, r.room) for r in records if isinstance(r, Room)],
    )


def accuracy(said, true):
    names, t_s = sorted({span.label for span in said + true}), np.arange(0, true[-1].end_s, 0.05)
    said, true = label_indices(said, names, t_s), label_indices(true, names, t_s)
    return (said == true)[true >= 0].mean()


def swinging(t_s):
    return np.column_stack([8 + 2 * np.sin(11 * t_s), 3 + np.sin(5.5 * t_s), 2 + np.sin(0.3 * t_s)])


def features(t_s, accel_mps2, cuts_s=()):
    stream, parts = WristFeatures(), []
    for start_s, end_s in pairwise([0, *sorted(cuts_s), 100]):
        inside = (start_s <= t_s) & (t_s < end_s)
        stream.add(t_s[inside], accel_mps2[inside])
        parts.append(stream.take(end_s))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


@given(st.lists(st.floats(0, 40), max_size=20), st.floats(0, 25), st.floats(0, 12), st.sampled_from([5, 20, 104]))
def test_features_do_not_depend_on_the_batches_or_the_way_round(cuts_s, lost_s, lost_for_s, rate_hz):
    t_s = np.arange(0.013, 40, 1 / rate_hz)
    t_s = t_s[(t_s < lost_s) | (t_s > lost_s + lost_for_s)]
    spans, rows = features(t_s, swinging(t_s))
    for other_spans, other_rows in (features(t_s, swinging(t_s), cuts_s), features(t_s, swinging(t_s) * [-1, 1, 1])):
        assert other_spans.tolist() == spans.tolist()
        np.testing.assert_allclose(other_rows, rows, atol=1e-6, equal_nan=False)


def test_a_model_of_version_1_still_gets_its_own_features():
    t_s, weights = np.arange(0, 40, 0.05), np.cos(np.arange(106))
    section = {"version": 1, "receivers": [], "names": ["a", "b"], "mean": [0] * 106, "spread": [1] * 106}
    section |= {"hidden": [[weight] for weight in [*weights, 50]], "output": [[1, 0], [-50, 0]]}
    stage = WristClassifier({"wrist_activities": section})
    stage.push(ImuBatch(t_s, swinging(t_s)))
    scores = stage.push(Tick(40))[30].scores
    assert np.log(scores["a"] / scores["b"]) == pytest.approx(11.004464, abs=1e-5)  # As release 1 gave.


@pytest.mark.parametrize("axes", [[1, 0, 2], [1, 2, 0]])
def test_other_axes_are_found_after_some_walking(axes):
    t_s = np.arange(0, 90, 0.05)
    accel_mps2 = swinging(t_s) * [1.15, 0.5, 0.5]
    rows, turned = features(t_s, accel_mps2)[1], features(t_s, accel_mps2[:, axes])[1]
    assert abs(turned - rows)[5].max() > 0.5
    np.testing.assert_allclose(turned[-20:, :102], rows[-20:, :102], atol=1e-6)  # The rest are long running means.


@pytest.mark.parametrize(("is_walking", "gaps_s"), [(False, [(22.8, 49.8)]), (True, [(10.2, 10.8), (20.4, 49.8)])])
def test_a_short_gap_is_bridged_in_a_rest_but_a_walk_ends_with_its_samples(is_walking, gaps_s):
    t_s = np.arange(0, 60, 0.05)
    t_s = t_s[((t_s < 10) | (t_s > 12)) & ((t_s < 20) | (t_s > 50))]
    stage = WristClassifier(BUILT_IN)
    accel_mps2 = np.array([9.3, 3, 1]) + np.sin(t_s[:, None] * [7, 3.5, 0]) * [2.0, 1.4, 0] * is_walking
    spans = [*stage.push(ImuBatch(t_s, accel_mps2)), *stage.push(Tick(60)), *stage.finish()]
    assert [(a.end_s, b.start_s) for a, b in pairwise(spans) if a.end_s != b.start_s] == gaps_s
    assert (spans[0].start_s, spans[-1].end_s) == (t_s[0], t_s[-1])


def test_samples_that_a_stalled_link_held_up_are_still_labelled():
    stage, t_s = WristClassifier(BUILT_IN), np.arange(0, 40, 0.05)
    for record in (ImuBatch(t_s[:200], swinging(t_s[:200])), Tick(30), ImuBatch(t_s[200:], swinging(t_s[200:]))):
        stage.push(record)
    assert stage.push(Tick(40))[0].start_s < 15


@pytest.mark.parametrize(
    "damage",
    [{"version": 3}, {"names": []}, {"names": list("aaaaa")}, {"receivers": ["x"]}, {"output": [[0.0], [1.0, 2.0]]}],
)
def test_a_damaged_network_is_refused(damage):
    with pytest.raises(SladError, match="wrist_activities"):
        WristClassifier({"wrist_activities": BUILT_IN["wrist_activities"] | damage})


@pytest.fixture(scope="module")
def simulated():
    return simulate("wrist", seed=5, duration_s=400)


def test_with_nothing_learnt_a_simulated_wrist_gives_rooms_and_activities(simulated):
    recording, truth = simulated
    activities, rooms = decoded(recording, BUILT_IN, simulated_site("wrist"))
    assert accuracy(rooms, truth.rooms) > 0.7
    assert accuracy(activities, truth.activities) > 0.5


def test_a_preview_of_the_samples_changes_no_span_nor_when_it_comes(simulated):
    slices = [part for part in simulated[0].slices() if part.until_s < 120 and not 40 < part.until_s < 55]

    def spans(block):
        stages = {"har_classifier": make_stage("har_classifier", RunConfig(WRIST, BUILT_IN))}
        return [(until_s, streams["activities"]) for until_s, streams in flow(stages, slices, block)]

    assert spans(70) == spans(1) and sum(len(found) for _, found in spans(70)) > 150


def test_labels_with_no_data_teach_nothing(simulated):
    recording, late = simulated[0], [Span(9000, 9010, "x")]
    for truth in (Truth(), Truth(activities=late, rooms=late)):
        assert learn_wrist([Example(recording, truth)]) == {}
        assert "receiver_rooms" not in learn_rooms([Example(recording, truth)], WRIST, {})
    assert list(learn_rooms([Example(replace(recording, adverts=[]), simulated[1])], WRIST, {})) == ["room_habits"]


@pytest.fixture(scope="module")
def left_out(data):
    """One real recording, and a model learnt from all the others, with a third of the usual copies of each."""
    site_file = read_site(data / "rooms/site.yaml")
    folders = sorted(path.parent for path in data.glob("rooms/*/truth"))
    examples = {path.name: Example(read_recording(path, site_file), read_truth(path)) for path in folders}
    example = examples.pop("s08")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("slad_ros.training.wrist.COPIES", 4)
        patch.setattr("slad_ros.training.rooms.COPIES", 3)
        return example, learn_model(list(examples.values()), RunConfig(WRIST, {}))


def test_real_rooms_and_activities_of_someone_left_out(left_out):
    example, model = left_out
    activities, rooms = decoded(example.recording, BUILT_IN | model)
    assert accuracy(rooms, example.truth.rooms) >= 0.97
    assert accuracy(activities, example.truth.activities) >= 0.8
    assert sum(one.label != other.label for one, other in pairwise(rooms)) <= 1.5 * len(example.truth.rooms) + 5

    cut = replace(example.recording, imu=cut_imu(example.recording.imu, example.recording.imu.t_s < 410))
    for whole, part in zip((activities, rooms), decoded(cut, BUILT_IN | model), strict=True):
        assert [span for span in part if span.start_s < 407] == [span for span in whole if span.start_s < 407]


def read_case(folder, site_folder=None):
    site_file = read_site((site_folder or folder) / "site.yaml")
    return Example(read_recording(folder, site_file), read_truth(folder)), site_file.site


def test_a_real_receiver_that_is_too_loud_is_corrected_by_its_noise_floor(data):
    example, site = read_case(data.parent / "cases/rooms/loud_receiver")
    assert accuracy(decoded(example.recording, BUILT_IN, site)[1], example.truth.rooms) > 0.95


def test_a_real_room_that_was_never_learnt_is_warned_of_and_found_by_its_receiver(data):
    folder = data.parent / "cases/rooms/unlearnt_room"
    (example, site), (learnt_from, _) = read_case(folder), read_case(folder / "learn_from", folder)
    (warning,) = room_warnings([learnt_from], site)
    rooms = decoded(example.recording, BUILT_IN | learn_rooms([learnt_from], site, {}), site)[1]
    assert "bedroom" in warning and accuracy(rooms, example.truth.rooms) > 0.95
    assert not any(635 < room.start_s < 705 for room in rooms)  # Nothing at all was recorded from 619 to 708 s.


def test_a_model_of_another_home_is_refused(left_out):
    with pytest.raises(SladError, match="kitchen_ap"):
        make_stage("room_decoder", RunConfig(Site("wrist", receivers={"r1": Receiver("hall")}), left_out[1]))


def test_a_real_receiver_that_dies_degrades_them_gently(left_out):
    example, model = left_out
    adverts = [advert for advert in example.recording.adverts if advert.id != "study_ap" or advert.t_s < 200]
    activities, rooms = decoded(replace(example.recording, adverts=adverts), BUILT_IN | model)
    assert accuracy(rooms, example.truth.rooms) >= 0.85
    assert accuracy(activities, example.truth.activities) >= 0.7
