"""The nearest neighbours' votes against their definition."""

import math

import numpy as np
import pytest

from slad_ros.activity.learners import FEATURE_NOISE, NearestNeighbours


@pytest.mark.parametrize("seed", range(5))
def test_a_wandering_point_gets_the_votes_of_its_nearest_windows_as_they_are_learnt_and_forgotten(seed):
    rng, classifier, windows, point = np.random.default_rng(seed), NearestNeighbours(3), [], np.full(2, 0.5)
    for turn in range(600):
        if turn % 20 == 0:
            place = rng.random(2)
            windows.append((dict(zip("xy", place, strict=True)), "ab"[int(place[0] > 0.5)]))
            classifier.learn_one(*windows[-1])
        if turn == 410:
            classifier.forget(lambda _, activity: activity == "a")
            windows = [window for window in windows if window[1] == "a"]
        point = (point + rng.normal(0, 0.03, 2)) % 1
        votes = {activity: 0.0 for _, activity in windows}
        for distance, activity in sorted((math.dist(point, cues.values()), name) for cues, name in windows)[:3]:
            votes[activity] += 1 / (distance**2 + FEATURE_NOISE**2)
        expected = {activity: vote / sum(votes.values()) for activity, vote in votes.items()}
        assert classifier.predict_proba_one(dict(zip("xy", point, strict=True))) == pytest.approx(expected)
