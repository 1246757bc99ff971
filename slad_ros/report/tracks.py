"""The tracks that the maps draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Estimate, Floats
from slad_ros.core.results import Results
from slad_ros.core.spans import Stretch

Points = NDArray[np.complex128]  # As x + iy.

_ALIGN_M = 5.0
_JUMP_M = 4.0  # Longer than any stride: the person was found elsewhere.
_MOST_POINTS = 20_000


@dataclass(frozen=True)
class DrawnTrack:
    """Where the person was, in time order."""

    t_s: Floats
    at_m: Points
    floor: NDArray[np.int64]
    lost: NDArray[np.bool_]

    def lines(self, floor: int, labels: np.ndarray | None = None) -> list[tuple[str | None, Points]]:
        """The unbroken stretches that end on a floor, each with one label. A point's label is that of the way to it."""
        labels = np.full(len(self.t_s), "") if labels is None else labels
        drawn = (self.floor[1:] == floor) & (abs(np.diff(self.at_m)) < _JUMP_M)
        cuts = [0, *(np.flatnonzero((drawn[1:] != drawn[:-1]) | (labels[2:] != labels[1:-1])) + 1), len(drawn)]
        pieces = [(a, b) for a, b in pairwise(cuts) if b > a and drawn[a]]
        # Of a long run, only as much of the end as a browser draws with ease.
        recent = [(max(a, len(drawn) - _MOST_POINTS), b) for a, b in pieces if b > len(drawn) - _MOST_POINTS]
        return [(labels[a + 1], self.at_m[a : b + 1]) for a, b in recent]

    def labels(self, bouts: dict[str, list[Stretch]]) -> np.ndarray:
        """The activity on the way to each point, or None where the position is unknown."""
        labels = np.full(len(self.t_s), "", object)
        for name, stretches in bouts.items():
            for first, last in np.searchsorted(self.t_s - 0.3, stretches):
                labels[first:last] = name
        labels[self.lost] = None
        return labels

    def unknown_during(self, gaps: Sequence[Stretch]) -> "DrawnTrack":
        """The same track, but a guess within these gaps. A line there would claim a walk that no sensor saw."""
        lost = self.lost.copy()
        for start_s, end_s in gaps:
            lost[self.t_s.searchsorted(start_s, "right") : self.t_s.searchsorted(end_s)] = True
        return replace(self, lost=lost)

    @property
    def is_cut(self) -> bool:
        """Whether `lines` leaves out the beginning."""
        return len(self.t_s) > _MOST_POINTS + 1


def estimated(estimates: Sequence[Estimate]) -> DrawnTrack:
    """The track of these estimates."""
    return DrawnTrack(
        np.array([e.t_s for e in estimates], float),
        np.array([complex(e.x_m, e.y_m) for e in estimates], complex),
        np.array([e.floor for e in estimates], np.int64),
        np.array([e.lost for e in estimates], bool),
    )


def dead_reckoning(results: Results, best: DrawnTrack) -> DrawnTrack:
    """Odometry, laid on the estimate over the first few metres that it knows, and split into floors as that is."""
    t_s = np.array([results.start_s, *(stride.end_s for stride in results.strides)])
    at_m = np.array([0, *(complex(stride.x_m, stride.y_m) for stride in results.strides)], complex)
    index = np.clip(np.searchsorted(best.t_s, t_s + 1e-6) - 1, 0, None)
    first = int(np.argmin(best.lost[index]))
    count = max(2, int(np.searchsorted(np.maximum.accumulate(abs(at_m[first:] - at_m[first])), _ALIGN_M)) + 1)
    source, target = at_m[first : first + count], best.at_m[index[first : first + count]]
    turn = ((target - target.mean()) * (source - source.mean()).conj()).sum()
    turn = turn / abs(turn) if abs(turn) > 0 else 1
    return DrawnTrack(t_s, (at_m - source.mean()) * turn + target.mean(), best.floor[index], np.zeros(len(t_s), bool))
