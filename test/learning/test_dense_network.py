import subprocess
import sys

import numpy as np
import pytest

from slad_ros.learning.network import DenseNetwork, StoredNetwork
from slad_ros.training.network import fit_network

NAMES = ["a", "b", "c", "d"]


def fitted(rows, labels, **options):
    return fit_network(rows, labels, NAMES, units=16, updates=300, **options)


@pytest.mark.parametrize("used", [[2], [1, 3], [0, 1, 3]])
def test_it_learns_the_labels_that_have_rows_and_outlasts_being_stored(used):
    labels = np.repeat(used, 50)
    rows = 100 + np.eye(4)[labels] + np.random.default_rng(0).normal(0, 0.1, (len(labels), 4))
    plain = fitted(rows, labels).to_plain()
    found = DenseNetwork.from_stored(StoredNetwork(**plain)).probabilities(rows)
    assert found.argmax(axis=1).tolist() == labels.tolist()
    assert found[:, used].sum(axis=1) == pytest.approx(1)
    assert fitted(rows, labels).to_plain() == plain


@pytest.mark.parametrize(
    ("options", "share"), [({}, 0.2), ({"balance": 1}, 0.5), ({"weights": np.repeat([1, 12], [80, 20])}, 0.75)]
)
def test_where_the_rows_cannot_tell_the_weights_decide(options, share):
    network = fitted(np.zeros((100, 2)), np.repeat([0, 1], [80, 20]), **options)
    assert network.scores(np.zeros(2))["b"] == pytest.approx(share, abs=0.07)


def test_only_a_fit_loads_scikit_learn():
    program = "import sys, slad_ros.training.network; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
