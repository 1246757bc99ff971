"""The river classifiers. None is ever stored: each is taught afresh from plain data, so river can be upgraded."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from river.base import Classifier
from river.neighbors import KNNClassifier, LazySearch

from slad_ros.core.records import Floats

Cues = dict[str, float]
"""A window's features, each about 0 to 1."""

NEIGHBOURS = 5
LEAST_WINDOWS = 2000
BLUR = 0.05  # Differences in a cue that mean nothing.


class _ExactSearch(LazySearch):
    """An exact search over all that was learnt, in numpy. Every item has the same cues in the same order."""

    def __init__(self) -> None:
        super().__init__(window_size=1_000_000)
        self._points: Floats = np.empty((0, 0))

    def search(self, item: Any, n_neighbors: int, **kwargs: Any) -> tuple[list[Any], list[float]]:
        if not self.window:
            return [], []
        if len(self._points) < len(self.window):
            fresh = [[*self.window[i][0][0].values()] for i in range(len(self._points), len(self.window))]
            self._points = np.vstack([self._points.reshape(-1, len(item[0])), fresh])
        offsets = self._points - [*item[0].values()]
        squares = np.einsum("ij,ij->i", offsets, offsets)
        nearest = squares.argsort(kind="stable")[:n_neighbors]
        # KNN votes by the inverse of these. Squares favour the nearest, and the blur stops one from being certain.
        return [self.window[i][0] for i in nearest.tolist()], (squares[nearest] + BLUR**2).tolist()


class Learner:
    """One of river's classifiers.

    >>> learner = Learner("knn", [({"pace": 0.0}, "still"), ({"pace": 1.0}, "walking")])
    >>> round(learner.scores({"pace": 0.9})["walking"], 2)
    0.98
    """

    def __init__(
        self, kind: str, windows: Sequence[tuple[Cues, str]] = (), *, seed: int = 0, neighbours: int = NEIGHBOURS
    ) -> None:
        self._classifier = _classifier(kind, neighbours)
        self._blank = True  # The KNN of river 0.23 fails when asked before it has learnt.
        self._rng = None if kind == "knn" else np.random.default_rng(seed)
        rounds = math.ceil(LEAST_WINDOWS / len(windows)) if self._rng and windows else 1
        for _ in range(rounds):  # A tree needs many windows to grow, and must not get them sorted by activity.
            for index in self._rng.permutation(len(windows)) if self._rng else range(len(windows)):
                self.learn(*windows[index])

    def learn(self, cues: Cues, activity: str) -> None:
        """Learn from one window."""
        if self._rng:  # The others fit Gaussians, and ignore a cue that is constant within an activity.
            cues = dict(zip(cues, self._rng.normal([*cues.values()], BLUR).tolist(), strict=True))
        self._classifier.learn_one(cues, activity)  # type: ignore[arg-type]
        self._blank = False

    def scores(self, cues: Cues) -> dict[str, float]:
        """Each activity's probability. Empty if nothing has been learnt."""
        found = {} if self._blank else self._classifier.predict_proba_one(cues)  # type: ignore[arg-type]
        return {str(name): float(found[name]) for name in sorted(found) if math.isfinite(found[name])}


def _classifier(kind: str, neighbours: int) -> Classifier:
    """Naive Bayes and the tree load scipy.stats, which takes a second and 80 MB: only if chosen."""
    if kind == "naive_bayes":
        from river.naive_bayes import GaussianNB

        return GaussianNB()
    if kind == "hoeffding_tree":
        from river.tree import HoeffdingTreeClassifier

        # Cues of neighbouring spans tie, so river's defaults would wait for thousands of windows before each split.
        return HoeffdingTreeClassifier(grace_period=50, delta=0.01, tau=0.2)
    return KNNClassifier(neighbours, engine=_ExactSearch())
