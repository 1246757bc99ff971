"""The factored recursions against every path, written out."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.core.site import Site
from slad_ros.learning import hmm
from slad_ros.learning.hmm import Transition
from slad_ros.rooms.sections import HabitSection
from slad_ros.rooms.states import States

ROOMS, ACTIVITIES, STEPS = 3, 2, 3


def random_links(seed):
    rng = np.random.default_rng(seed)
    rows = lambda n: rng.dirichlet(np.ones(n), n)  # noqa: E731
    return [
        (Transition(rng.random(ACTIVITIES), rows(ROOMS), rows(ACTIVITIES)), rng.random((ROOMS, ACTIVITIES)))
        for _ in range(STEPS)
    ]


def every_path(links):
    weights = {}
    for path in product(product(range(ROOMS), range(ACTIVITIES)), repeat=STEPS + 1):
        weights[path] = 1.0
        for (r, a), (q, b), ((leaving, doors, changes), fit) in zip(path, path[1:], links, strict=False):
            weights[path] *= ((r == q) * (1 - leaving[a]) + leaving[a] * doors[r, q]) * changes[a, b] * fit[q, b]
    return weights


@given(st.integers(0, 10**6))
def test_hindsight_is_the_sum_over_paths_and_viterbi_the_best(seed):
    links = random_links(seed)
    weights, expected = every_path(links), np.zeros((ROOMS, ACTIVITIES))
    for path, weight in weights.items():
        expected[path[1]] += weight
    found = hmm.with_hindsight(hmm.forward(np.ones((ROOMS, ACTIVITIES)), links[0]), links[1:])
    np.testing.assert_allclose(found, expected / expected.sum())
    assert hmm.viterbi(links, (ROOMS, ACTIVITIES)) == list(max(weights, key=weights.get)[1:])


@given(st.floats(0, 1e6), st.integers(0, 12), st.integers(0, 40))
def test_transitions_are_probabilities(duration_s, rooms, activities):
    habits = HabitSection(seconds={"r0": {"a0": 0.1, "a1": 9e5}}, activity_changes={"a0": {"a1": 5000}})
    states = States(Site(room_neighbours={"r0": ("r1", "r2")}), habits, set(), joint=True)
    states.include([f"r{i}" for i in range(rooms)], [f"a{i}" for i in range(activities)])
    leaving, doors, changes = states.moves(duration_s)
    assert ((leaving >= 0) & (leaving <= 1)).all() and doors.min() >= 0 and changes.min() >= 0
    np.testing.assert_allclose([*doors.sum(axis=1), *changes.sum(axis=1)], 1)


@given(st.integers(0, 10**6))
def test_a_link_that_repeats_gives_what_its_copies_give(seed):
    shared = [link for link in random_links(seed) for _ in range(80)]
    copies = [(moves, fit.copy()) for moves, fit in shared]
    assert hmm.viterbi(shared, (ROOMS, ACTIVITIES)) == hmm.viterbi(copies, (ROOMS, ACTIVITIES))
    running, belief = hmm.Filter(), np.ones((ROOMS, ACTIVITIES))
    for link in shared:
        running.take(link)
        belief = hmm.forward(belief, link)
        assert running.by_room == belief.sum(axis=1).tolist()
