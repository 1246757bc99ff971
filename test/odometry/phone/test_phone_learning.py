import json
from dataclasses import replace

import numpy as np
import pytest
from phone_walks import follow, model, real, simulated, stage

from slad_ros.core.truth import Example, Span, Truth
from slad_ros.errors import SladError
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.odometry.phone.gait_network import SECTION, read_gait_network
from slad_ros.simulator.script import Go, Stand, StepOnSpot
from slad_ros.training import locomotion as learn


def test_nothing_is_learnt_from_no_gait():
    recording, truth = simulated(Stand(10))
    assert learn.learn_locomotion([Example(recording, truth), Example(recording, Truth())], model()) == {}


def test_learning_is_seeded_and_adds_a_gait():
    examples = [Example(*simulated(Stand(2), StepOnSpot(20)))]
    learnt = learn.learn_locomotion(examples, model())
    assert learnt == json.loads(json.dumps(learn.learn_locomotion(examples, model()), allow_nan=False))
    assert "on_spot" in learnt[SECTION]["names"]
    assert follow(simulated(Stand(2), Go("counter"), seed=1)[0], learnt).share("on_spot") < 0.1


def test_learning_more_corrects_one_person_and_keeps_the_rest(data):
    odd = real(data, "locomotion/pocket03_1")  # Taught here as running, which it is not.
    learnt = learn.learn_locomotion([Example(odd, Truth(activities=[Span(0, 40, "running")]))], model())
    assert follow(odd, learnt).share("running") > 0.5 > follow(odd).share("running")
    for name, kind in {"pocket05_7": "walking", "pocket07_3": "stairs_up", "clip146": "stairs_up"}.items():
        assert follow(replace(real(data, f"locomotion/{name}"), pressures=[]), learnt).share(kind) > 0.8, name


def test_a_fresh_network_tells_the_gaits_of_people_left_out(data, monkeypatch):
    monkeypatch.setitem(learn.FRESH_FIT, "updates", 700)
    names = [f"locomotion/pocket{person:02}_{trial}" for person in (1, 2, 3, 4, 5, 6, 7, 8) for trial in (1, 3, 7, 9)]
    examples = [Example(real(data, name), read_truth(data / name)) for name in names]
    learnt = learn.learn_locomotion(examples[:-8], {})
    assert np.mean([follow(e.recording, learnt).share(e.truth.activities[0].label) for e in examples[-8:]]) > 0.85


@pytest.mark.parametrize(
    "fault", [{"version": 2}, {"hidden": None}, {"mean": [1.0]}, {"centres": [[0.0]]}, {"names": list("abcd")}]
)
def test_a_damaged_model_is_refused(fault):
    with pytest.raises(SladError, match=SECTION):
        stage({SECTION: model()[SECTION] | fault})


def version1_section():
    """Its weights are random, so that every layer and input counts."""
    rng = np.random.default_rng(0)
    shapes = [(63, 24), (24,), (120, 32), (32,), (224, 48), (48,), (48, 8), (8,)]
    weights = [rng.normal(0, 0.15, shape).round(3).tolist() for shape in shapes]
    return {"version": 1, "weights": weights, "known": [[gait] + [0.0] * 96 for gait in (0.0, 2.0, 6.0)]}


@pytest.mark.parametrize(
    ("screen_up", "expected"), [(0.0, [0.15216, 0.48007, 0.36777]), (1.0, [0.24103, 0.4281, 0.33087])]
)
def test_a_convolutional_network_of_version_1_answers_as_it_did(screen_up, expected):
    felt = np.random.default_rng(1).normal(size=(150, 7))
    felt[:, 6] = screen_up
    chances = read_gait_network({**model(), "locomotion": version1_section()})(np.arange(150) / 50, felt, [1, 2, 3])
    assert chances == pytest.approx(dict(zip(["walking", "stairs_up", "sideways"], expected, strict=True)), abs=1e-4)


def test_a_network_learnt_since_takes_the_place_of_that_of_version_1():
    learnt = {SECTION: model()[SECTION] | {"built_in": False}, "locomotion": version1_section()}
    assert "running" in read_gait_network(learnt)(np.arange(150) / 50, np.zeros((150, 7)), [1, 2, 3])


@pytest.mark.parametrize(
    "fault", [{"version": 0}, {"weights": None}, {"weights": [[1.0]]}, {"known": []}, {"known": [[99.0] * 97]}]
)
def test_a_damaged_model_of_version_1_is_refused(fault):
    with pytest.raises(SladError, match="locomotion"):
        stage({**model(), "locomotion": version1_section() | fault})
