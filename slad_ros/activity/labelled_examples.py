"""What labels have taught about this person in this home."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from river.base import Classifier

from slad_ros.activity.learners import Cues, Learner, Window
from slad_ros.activity.motion_features import BODY_NAMES
from slad_ros.activity.sections import LONGEST_NAME, MOST_ACTIVITIES, LabelSection
from slad_ros.activity.settings import ActivitySettings
from slad_ros.core.records import Floats
from slad_ros.core.site import Site
from slad_ros.errors import SladError

ORDINARY = ""  # The class of windows that need no correction.
SAME, FAMILIAR = 0.15, 0.45  # Distances between cues: the same again, and the farthest that a label carries.
# Both were chosen by teaching a seat, and sweeping with no beacon, on the home recordings.
CALM = 0.5  # With less motion than this, posture and place begin to count.
RESTING_SHAKE = 0.2  # An accelerometer's noise and error of scale.
SHARE_OF_ONE_LABEL = 3  # One label fills at most a third of its activity's memory.
MOST_OTHERS = 1500  # One every 2.4 s of an hour.
UP_NAMES, UP_WEIGHT = ("up x", "up y", "up z"), 0.5  # Chosen by teaching postures on the band recordings.
ORDINARY_SHARES = 3  # Ordinary life is more varied than any one activity.

_Item = TypeVar("_Item")


@dataclass(frozen=True, slots=True)
class SpanFeatures:
    """What a span was like, kept in case a label comes for it."""

    t_s: float
    body: tuple[float, ...]  # As `MotionFeatures.body_cues`.
    closeness: dict[str, float]
    beacon_id: str
    up: tuple[float, ...] = ()  # Of a wristband, which is always worn the same way round. It shows how the arm lies.

    def cues(self, *, with_up: bool = True) -> Cues:
        """A gait is the same anywhere, but watching television differs from waiting only by place and posture."""
        cues = dict(zip(BODY_NAMES, self.body, strict=True))
        calm = max(1 - max(cues["turning"], cues["speed"], cues["shaking"] - RESTING_SHAKE) / CALM, 0.0) ** 0.5
        cues["tilt"] *= calm
        cues |= {f"near {key}": calm * value for key, value in sorted(self.closeness.items())}
        cues |= {name: UP_WEIGHT * part for name, part in zip(UP_NAMES, self.up, strict=False) if with_up}
        if self.beacon_id:
            cues[f"using {self.beacon_id}"] = 1.0
        return {name: round(value, 3) for name, value in cues.items() if abs(value) >= 0.01}


class LabelledExamples:
    """A stream classifier tells labelled windows from each other and from ordinary ones. It learns label by label.

    The windows are also kept as plain data, which is what is stored. Each activity has a memory of its own, so a rare
    one is not pushed out by a common one.
    """

    def __init__(
        self, settings: ActivitySettings, site: Site, section: LabelSection | None, kind: str | Classifier, seed: int
    ) -> None:
        self._settings, self._kind, self._seed = settings, kind, seed
        self._labelled = {name: list(rows) for name, rows in section.labelled.items() if rows} if section else {}
        self._ordinary = list(section.ordinary) if section else []
        places = [f"{cue} {key}" for key in site.beacons for cue in ("near", "using")]
        places += [f"near {key}" for key in site.receivers]
        # A wrist's labels from before these cues existed would be far from every moment that has them.
        taught = (row for rows in self._labelled.values() for row in rows)
        self._with_up = site.setup.activities == "postures" and not any(
            row.keys().isdisjoint(UP_NAMES) for row in taught
        )
        self._names = sorted(
            {*BODY_NAMES, *UP_NAMES * self._with_up, *places, *(name for row, _ in self._windows() for name in row)}
        )
        self._learner: Learner | None = None
        if self._labelled:
            self._learn([], self._windows())

    def section(self) -> LabelSection:
        """All that was taught."""
        return LabelSection.model_construct(labelled=self._labelled, ordinary=self._ordinary)

    def teach(self, activity: str, moments: Sequence[SpanFeatures], others: Sequence[SpanFeatures]) -> int:
        """Learn an activity from its moments, against others that had no label. Return how many windows were kept."""
        if not 0 < len(activity) <= LONGEST_NAME or not activity.isprintable():
            raise SladError(f"an activity's name must be one line of 1 to {LONGEST_NAME} characters")
        if activity not in self._labelled and len(self._labelled) >= MOST_ACTIVITIES:
            raise SladError(f"{MOST_ACTIVITIES} activities have been taught, which is the most: use one of their names")
        size, before = self._settings.windows_per_activity, self._windows()
        fresh = [moment.cues(with_up=self._with_up) for moment in _thinned(moments, size // SHARE_OF_ONE_LABEL)]
        # The newest label is right: whatever looked the same under another name is dropped.
        labelled = {name: rows if name == activity else _unlike(rows, fresh) for name, rows in self._labelled.items()}
        ordinary = _unlike(self._ordinary, fresh)
        corrected = sum(map(len, (ordinary, *labelled.values()))) < len(before)
        if corrected and self._learner and not self._learner.is_exact:
            self._learner = None  # River cannot unlearn, and a wrong label or counter-example must not linger.
        labelled[activity] = [*labelled.get(activity, []), *fresh][-size:]
        self._labelled = {name: rows for name, rows in labelled.items() if rows}
        unlabelled = [moment.cues(with_up=self._with_up) for moment in _thinned(others, MOST_OTHERS)]
        known = [*self._ordinary, *(row for rows in self._labelled.values() for row in rows)]
        ordinary += _varied(_unlike(unlabelled, known))
        self._ordinary = ordinary[-ORDINARY_SHARES * size :]
        self._learn(before, self._windows())
        return len(fresh)

    def probabilities(self, moment: SpanFeatures) -> dict[str, float]:
        """The probability of each taught activity. What they leave is for the built-in recognition."""
        if self._learner is None:
            return {}
        sparse = moment.cues(with_up=self._with_up)
        cues = {name: sparse.pop(name, 0.0) for name in self._names}
        squares = ((self._points - [*cues.values()]) ** 2).sum(axis=1) + sum(value**2 for value in sparse.values())
        familiar = {self._activities[row] for row in np.flatnonzero(squares < FAMILIAR**2)}
        if not familiar:  # A classifier has an answer even for what is unlike anything that it knows.
            return {}
        return {name: score for name, score in self._learner.scores(cues).items() if name in familiar and score > 0}

    def _windows(self) -> list[Window]:
        taught = [(row, name) for name, rows in self._labelled.items() for row in rows]
        return [*taught, *((row, ORDINARY) for row in self._ordinary)]

    def _learn(self, before: list[Window], now: list[Window]) -> None:
        """Bring the classifier from one set of windows to the next."""
        if self._learner is None:
            kind = self._kind if isinstance(self._kind, str) else self._kind.clone()
            self._learner, before = Learner(kind, seed=self._seed), []
            self._dense: dict[int, Cues] = {}  # By the identity of each stored row.
        self._dense = {id(row): self._dense.get(id(row)) or {n: row.get(n, 0.0) for n in self._names} for row, _ in now}
        kept, known = {id(cues) for cues in self._dense.values()}, {id(row) for row, _ in before}
        self._learner.forget(lambda cues, _: id(cues) in kept)
        fresh = [window for window in now if id(window[0]) not in known]
        # A classifier that is shown only the newest activity drifts towards it, so some old windows are rehearsed.
        old = [] if self._learner.is_exact else _thinned([w for w in now if id(w[0]) in known], len(fresh))
        self._learner.teach([(self._dense[id(row)], name) for row, name in (*fresh, *old)])
        self._points = _table([row for row, name in now if name != ORDINARY], self._names)
        self._activities = [name for _, name in now if name != ORDINARY]


def _thinned(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most so many of the items, evenly spread."""
    return [items[i * len(items) // most] for i in range(most)] if len(items) > most else list(items)


def _table(rows: list[Cues], names: list[str]) -> Floats:
    return np.array([[row.get(name, 0.0) for name in names] for row in rows]).reshape(len(rows), len(names))


def _distance(point: Floats, table: Floats) -> float:
    return float(np.sqrt(((table - point) ** 2).sum(axis=1).min(initial=np.inf)))


def _unlike(rows: list[Cues], others: list[Cues]) -> list[Cues]:
    """The rows that are not the same as any of the others."""
    names = sorted({name for row in (*rows, *others) for name in row})
    table = _table(others, names)
    return [row for row, point in zip(rows, _table(rows, names), strict=True) if _distance(point, table) > SAME]


def _varied(rows: list[Cues]) -> list[Cues]:
    """The rows less those that nearly repeat an earlier one, as hours of sitting do."""
    table = _table(rows, sorted({name for row in rows for name in row}))
    kept: list[int] = []
    for index, point in enumerate(table):
        if _distance(point, table[kept]) > SAME / 2:
            kept.append(index)
    return [rows[index] for index in kept]
