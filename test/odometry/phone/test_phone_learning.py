import json
from dataclasses import replace

import numpy as np
import pytest
from phone_walks import follow, model, real, simulated, stage

from slad_ros.core.truth import Example, Span, Truth
from slad_ros.errors import SladError
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.odometry.phone.features import CHANNELS, WINDOW
from slad_ros.odometry.phone.network import GAITS, SECTION, ConvolutionalNetwork
from slad_ros.simulator.script import Go, Stand, StepOnSpot
from slad_ros.training import locomotion as learn


def test_the_gradients_are_those_of_the_loss():
    rng, gaits = np.random.default_rng(0), list(range(len(GAITS)))
    network = ConvolutionalNetwork.untrained(rng)
    network.weights = [weight.astype(float) for weight in network.weights]
    signals = rng.normal(size=(1, WINDOW, CHANNELS))

    def loss():
        scores = network.traits(signals)[0][0] @ network.weights[-2] + network.weights[-1]
        return np.log(np.exp(scores).sum()) - scores[2]

    traits, trace = network.traits(signals)
    gradients = network.gradients(network.probabilities(traits, gaits) - np.eye(len(GAITS))[2], traits, trace)
    for weight, gradient in zip(network.weights, gradients, strict=True):
        before, nudge = loss(), 1e-7 * rng.normal(size=weight.shape)
        weight += nudge
        assert loss() - before == pytest.approx((gradient * nudge).sum(), rel=1e-3)


def test_nothing_is_learnt_from_no_gait():
    recording, truth = simulated(Stand(10))
    assert learn.learn_locomotion([Example(recording, truth), Example(recording, Truth())], model()) == {}


def test_learning_is_seeded_and_adds_a_gait():
    examples = [Example(*simulated(Stand(2), StepOnSpot(20)))]
    learnt = learn.learn_locomotion(examples, model())
    assert learnt == json.loads(json.dumps(learn.learn_locomotion(examples, model()), allow_nan=False))
    assert GAITS.index("on_spot") in ConvolutionalNetwork.from_plain(learnt[SECTION]).gaits
    assert follow(simulated(Stand(2), Go("counter"), seed=1)[0], learnt).share("on_spot") < 0.1


def test_learning_more_corrects_one_person_and_keeps_the_rest(data):
    odd = real(data, "locomotion/pocket03_1")  # Taught here as running, which it is not.
    learnt = learn.learn_locomotion([Example(odd, Truth(activities=[Span(0, 40, "running")]))], model())
    assert follow(odd, learnt).share("running") > 0.5 > follow(odd).share("running")
    for name, kind in {"pocket05_7": "walking", "pocket07_3": "stairs_up", "clip146": "stairs_up"}.items():
        assert follow(replace(real(data, f"locomotion/{name}"), pressures=[]), learnt).share(kind) > 0.8, name


def test_a_fresh_network_tells_the_gaits_of_people_left_out(data, monkeypatch):
    monkeypatch.setattr(learn, "FRESH_UPDATES", 700)
    names = [f"locomotion/pocket{person:02}_{trial}" for person in (1, 2, 3, 4, 5, 6, 7, 8) for trial in (1, 3, 7, 9)]
    examples = [Example(real(data, name), read_truth(data / name)) for name in names]
    learnt = learn.learn_locomotion(examples[:-8], {})
    assert np.mean([follow(e.recording, learnt).share(e.truth.activities[0].label) for e in examples[-8:]]) > 0.85


@pytest.mark.parametrize(
    "fault",
    [{"version": 0}, {"weights": None}, {"weights": [[1.0]]}, {"known": []}, {"known": [[99.0] * 97]}, {"known": "x"}],
)
def test_a_damaged_model_is_refused(fault):
    with pytest.raises(SladError, match="locomotion section"):
        stage({SECTION: model()[SECTION] | fault})
