"""Still, walking or on stairs, from a foot."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import starmap

import numpy as np
from river.base import Classifier

from slad_ros.activity.learners import LEAST_WINDOWS, NEIGHBOURS, Cues, Learner, Window
from slad_ros.activity.motion_features import GAIT_NAMES, MotionFeatures
from slad_ros.activity.sections import GaitSection
from slad_ros.core.recording import SLICES_PER_S, slice_end_s
from slad_ros.core.records import Activity, Floats, ImuBatch, Record, Tick
from slad_ros.errors import SladError

GAITS = ("still", "walking", "stairs")
CLUSTERINGS = 3  # A model holds this many, which vote together, as each depends on its random start.
SPAN_SLICES = 2
SPAN_S = SPAN_SLICES / SLICES_PER_S
AHEAD_S = 2.4  # Data used after a span's end. With the span and one slice, this is the 3 s that a label may be late.
LONGEST_GAP_S = 1.0  # A longer one is time with no data.
STICKINESS = 0.1  # Added to the last activity's probability, so that a close call does not flap.


class SpanClock:
    """Cuts the time that has samples into spans, and says when each is due."""

    def __init__(self) -> None:
        self._runs: deque[list[float]] = deque()  # For each run of samples: the time decided, and its end.
        self._last_s = -math.inf
        self._arriving = False

    def add(self, t_s: Floats) -> None:
        """Take the times of samples."""
        first_s, last_s = t_s.item(0), t_s.item(-1)
        if not 0 <= first_s - self._last_s <= LONGEST_GAP_S:
            self._runs.append([first_s, first_s])
        elif not self._runs:  # A stalled link has come back with nothing lost.
            self._runs.append([self._last_s, first_s])
        if last_s - first_s > LONGEST_GAP_S:
            for gap in np.flatnonzero(np.diff(t_s) > LONGEST_GAP_S):
                self._runs[-1][1] = float(t_s[gap])
                self._runs.append([float(t_s[gap + 1])] * 2)
        self._runs[-1][1] = self._last_s = last_s
        self._arriving = True

    def due(self, now_s: float) -> list[tuple[float, float]]:
        """The start and end of each span that is due by now, once."""
        if self._arriving and (arrived_s := slice_end_s(self._last_s)) < now_s < math.inf:
            now_s = arrived_s  # Samples that come late still get their look-ahead.
        self._arriving, spans = False, []
        while self._runs:
            start_s, last_s = run = self._runs[0]
            end_s = (math.floor(start_s / SPAN_S + 1e-4) + 1) * SPAN_SLICES / SLICES_PER_S
            if end_s + AHEAD_S > now_s + 1e-4:
                break
            run[0] = end_s
            if end_s >= last_s:
                self._runs.popleft()
                end_s = last_s
            if last_s > start_s:
                spans.append((start_s, end_s))
        return spans


def gait_learner(section: GaitSection, kind: str | Classifier, seed: int) -> Learner:
    """A classifier that has been taught the model's gaits."""
    learner = Learner(kind, seed=seed, neighbours=CLUSTERINGS * NEIGHBOURS)
    learner.teach([*_windows(section, np.random.default_rng(seed), centres=learner.is_exact)])
    return learner


class FootGaits:
    """A stream classifier judges each span by the speed, climb and turning of the foot from 5 s before to 2.4 s after.

    Cerón's thesis (ch. 5) gives one classifier the raw axes and the nearest beacon. These cues hold in any home and for
    any mounting. The model sums up labelled windows as Gaussian clusters, from which any classifier can be taught.
    """

    flush_after_s = AHEAD_S  # Offline no ticks come in a gap, and the last spans need the motion from before it.
    needs_motion, hears_ranges = True, False

    def __init__(self, learner: Learner, motion: MotionFeatures) -> None:
        self._learner = learner
        self._motion = motion
        self._clock = SpanClock()
        self._cues: Cues = {}
        self._scores: dict[str, float] = {}
        self._last = ""
        self._said: dict[str, float] = {}  # The last span's scores, after its predecessor's head start.
        self._is_steady = False  # The same scores would give the same again.

    def push(self, record: Record) -> list[Activity]:
        """Take one record and return the spans that are due."""
        if isinstance(record, ImuBatch):
            self._clock.add(record.t_s)
        elif isinstance(record, Tick) and (spans := self._clock.due(record.t_s)):
            return [*starmap(self._judge, spans)]
        return []

    def finish(self) -> list[Activity]:
        """The spans up to the last sample."""
        return [*starmap(self._judge, self._clock.due(math.inf))]

    def _judge(self, start_s: float, end_s: float) -> Activity:
        cues = self._motion.gait_cues((start_s + end_s) / 2)
        if cues != self._cues:  # At rest, which is most of a day, they are the same.
            scores = self._learner.scores(cues)
            self._is_steady &= scores == self._scores  # As in most of a walk too.
            self._cues, self._scores = cues, scores
        if not self._is_steady:
            self._choose()
        return Activity(start_s, end_s, self._last, self._said[self._last], "", self._said)

    def _choose(self) -> None:
        before, scores = self._last, dict(self._scores)
        if not sum(scores.values()) > 0:
            raise SladError("the classifier gives no activity any probability, although it has been taught")
        if before in scores:
            scores[before] += STICKINESS
        total = sum(scores.values())
        self._said = {name: score / total for name, score in scores.items()}
        self._last = max(self._said, key=self._said.__getitem__)
        self._is_steady = self._last == before


def _windows(section: GaitSection, rng: np.random.Generator, *, centres: bool) -> Iterator[Window]:
    """KNN needs only the centres. The others need the spread and the shares too, so they learn from draws."""
    clusters = section.clusters
    if centres:
        yield from ((dict(zip(GAIT_NAMES, c.centre, strict=True)), c.activity) for c in clusters)
        return
    shares = np.sqrt([cluster.windows for cluster in clusters])  # Or nearly all draws would be of a foot at rest.
    for index in rng.choice(len(clusters), LEAST_WINDOWS, p=shares / shares.sum()):
        cluster = clusters[index]
        yield dict(zip(GAIT_NAMES, rng.normal(cluster.centre, cluster.spread).tolist(), strict=True)), cluster.activity
