"""The stream classifiers, which follow river's interface.

None is ever stored. Each is taught from plain data at the start, so river can be upgraded and no file can hold code.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from river.base import Classifier

from slad_ros.core.records import Floats
from slad_ros.errors import SladError

Cues = dict[str, float]
"""A window's features, each about 0 to 1."""

Window = tuple[Cues, str]

NEIGHBOURS = 5
LEAST_WINDOWS = 2000  # A Hoeffding tree needs about this many to grow.
FEATURE_NOISE = 0.05  # A smaller difference in a feature is noise.


class NearestNeighbours(Classifier):
    """Exact k nearest neighbours, each voting with weight 1 / (distance² + FEATURE_NOISE²).

    Unlike river's own, it searches in numpy and can forget. Every window has the same cues in the same order.
    """

    def __init__(self, neighbours: int = NEIGHBOURS) -> None:
        self.neighbours = neighbours
        self._windows: list[Window] = []
        # For each window p, a row (-2 p, |p|² + noise², 1): its product with (x, 1, |x|²) is the vote's denominator.
        self._table: Floats = np.empty((0, 0))
        self._activities: list[str] = []
        self._columns = np.empty(0, int)  # Each window's place among the activities.
        self._last: tuple[list[float], float, dict[str, float]] = ([], 0.0, {})  # A point, its reach, its answer.

    def learn_one(self, x: Any, y: Any) -> None:
        self._windows.append((x, y))

    def forget(self, is_kept: Callable[[Cues, str], bool]) -> None:
        """Drop the windows that are not to be kept."""
        self._windows, self._table = [window for window in self._windows if is_kept(*window)], np.empty((0, 0))

    def predict_proba_one(self, x: Any, **kwargs: Any) -> dict[Any, float]:
        if not self._windows:
            return {}
        if len(self._table) < len(self._windows):
            self._tabulate()
        point, (last_point, reach, answer) = [*x.values()], self._last
        if reach and math.dist(point, last_point) < reach:
            return dict(answer)
        squares = self._table.dot([*point, 1.0, math.hypot(*point) ** 2])
        last, ordered = min(self.neighbours, len(squares)) - 1, squares.copy()
        ordered.partition(last)
        near = (squares <= ordered[last]).nonzero()[0]
        if len(near) > self.neighbours:  # Of equals, the oldest count.
            near = near[squares[near].argsort(kind="stable")[: self.neighbours]]
        votes = np.bincount(self._columns[near], np.reciprocal(squares[near]), len(self._activities)).tolist()
        total = sum(votes)
        answer = {activity: vote / total for activity, vote in zip(self._activities, votes, strict=True)}
        reach = self._reach(squares, votes.index(total), ordered.item(last)) if total in votes else 0.0
        self._last = point, reach, answer
        return dict(answer)

    def _reach(self, squares: Floats, column: int, farthest: float) -> float:
        """How far a point can move while its neighbours all stay of one activity, by the triangle inequality."""
        rivals = squares[self._columns != column]
        rival = rivals.item(rivals.argmin()) if len(rivals) else math.inf
        inner, outer = abs(farthest - FEATURE_NOISE**2), abs(rival - FEATURE_NOISE**2)
        return (math.sqrt(outer) - math.sqrt(inner)) / 2 - 1e-6  # The margin is for rounding.

    def _tabulate(self) -> None:
        self._last = [], 0.0, {}
        points = np.array([[*cues.values()] for cues, _ in self._windows[len(self._table) :]])
        fresh = np.column_stack([-2 * points, np.square(points).sum(axis=1) + FEATURE_NOISE**2, np.ones(len(points))])
        self._table = np.vstack([self._table.reshape(-1, fresh.shape[1]), fresh])
        self._activities = sorted({activity for _, activity in self._windows})
        columns = {activity: column for column, activity in enumerate(self._activities)}
        self._columns = np.array([columns[activity] for _, activity in self._windows])


class Learner:
    """A classifier by name, or any of river's.

    >>> learner = Learner("knn")
    >>> learner.teach([({"pace": 0.0}, "still"), ({"pace": 1.0}, "walking")])
    >>> round(learner.scores({"pace": 0.9})["walking"], 2)
    0.98
    """

    def __init__(self, kind: str | Classifier, *, seed: int = 0, neighbours: int = NEIGHBOURS) -> None:
        self._classifier: Any = _by_name(kind, neighbours) if isinstance(kind, str) else _multiclass(kind)
        self._blank = True  # Some of river's classifiers fail when asked before they have learnt.
        self._rng = np.random.default_rng(seed)
        self.is_exact = isinstance(self._classifier, NearestNeighbours)  # It needs each window once, and can forget.

    def teach(self, windows: Sequence[Window]) -> None:
        """Learn from several windows. A tree needs many to grow, and must not get them sorted by activity."""
        for _ in range(1 if self.is_exact or not windows else math.ceil(LEAST_WINDOWS / len(windows))):
            for index in range(len(windows)) if self.is_exact else self._rng.permutation(len(windows)):
                self.learn(*windows[index])

    def learn(self, cues: Cues, activity: str) -> None:
        """Learn from one window."""
        if not self.is_exact:  # The others fit Gaussians, and ignore a cue that is constant within an activity.
            cues = dict(zip(cues, self._rng.normal([*cues.values()], FEATURE_NOISE).tolist(), strict=True))
        self._classifier.learn_one(cues, activity)
        self._blank = False

    def forget(self, is_kept: Callable[[Cues, str], bool]) -> None:
        """Unlearn windows, if the classifier can. In the others they are outweighed by what is taught later."""
        if self.is_exact:
            self._classifier.forget(is_kept)

    def scores(self, cues: Cues) -> dict[str, float]:
        """Each activity's probability. Empty if nothing has been learnt."""
        if self._blank:
            return {}
        try:
            found: dict[str, float] = self._classifier.predict_proba_one(cues)
        except NotImplementedError:
            found = {self._classifier.predict_one(cues): 1.0}
        if self.is_exact:  # Only the others' answers need tidying.
            return found
        return {str(name): float(found[name]) for name in sorted(found) if math.isfinite(found[name])}


def _multiclass(classifier: Any) -> Any:
    if not all(hasattr(classifier, name) for name in ("learn_one", "predict_one", "clone")):
        raise SladError(
            f"{classifier!r} is no river classifier: give an instance, such as `tree.HoeffdingTreeClassifier()`"
        )
    last = [*classifier.steps.values()][-1] if hasattr(classifier, "steps") else classifier
    # River's base class says "binary" unless told otherwise, so only river's own classifiers are believed.
    if type(last).__module__.startswith("river.") and not getattr(last, "_multiclass", True):
        from river.multiclass import OneVsRestClassifier

        return OneVsRestClassifier(classifier)
    return classifier


def _by_name(kind: str, neighbours: int) -> Classifier:
    """Naive Bayes and the tree load scipy.stats, which takes a second and 80 MB: only if chosen."""
    if kind == "naive_bayes":
        from river.naive_bayes import GaussianNB

        return GaussianNB()
    if kind == "hoeffding_tree":
        from river.tree import HoeffdingTreeClassifier

        # Cues of neighbouring spans tie, so river's defaults would wait for thousands of windows before each split.
        return HoeffdingTreeClassifier(grace_period=50, delta=0.01, tau=0.2)
    if kind != "knn":
        raise SladError(f"there is no classifier {kind!r}: choose knn, naive_bayes or hoeffding_tree")
    return NearestNeighbours(neighbours)
