"""Walking bouts, from the strides themselves and with hindsight.

Strides are walking if they get somewhere: farther than a seated foot can reach, and mostly one way. Neither their
length nor their pace matters, since the frailest walkers take strides of 0.2 m at 0.15 m/s.
"""

import cmath
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from slad_ros.core.records import Stride

BEYOND_REACH_M = 0.7  # A seated foot has about 0.6 m from tucked in to stretched out.
LEAST_STRAIGHTNESS = 0.5  # Displacement over distance.
MOST_STRIDES = 14  # In which to get that far: a stride is at least 0.05 m.
LONGEST_PAUSE_S = 6.0  # Between the strides of one walk, as for someone who moves a frame and then each foot.
SHORTEST_STOP_S = 2.0  # A shorter pause is part of the gait, and so is one that is usual for this walk.


def walking_bouts(strides: Sequence[Stride]) -> list[list[Stride]]:
    """The strides of each unbroken bout of walking, running or climbing."""
    bouts: list[list[Stride]] = []
    for run in _split(strides, LONGEST_PAUSE_S):
        walked = _walked(run)
        usual_s = median([b.start_s - a.end_s for a, b in pairwise(walked)]) if len(walked) > 3 else 0.0
        bouts += _split(walked, max(SHORTEST_STOP_S, 1.5 * usual_s))
    return bouts


def _split(strides: Sequence[Stride], pause_s: float) -> Iterator[list[Stride]]:
    run: list[Stride] = []
    for stride in strides:
        if run and not (stride.start_s - run[-1].end_s <= pause_s and stride.end_s > run[-1].end_s):
            yield run
            run = []
        run.append(stride)
    if run:
        yield run


def _walked(run: list[Stride]) -> list[Stride]:
    # The odometry's guess across a long gap in the data is no stride of a walk.
    run = [stride for stride in run if not (stride.kind == "other" and stride.samples_lost and not stride.toe_off_s)]
    walked: set[int] = set()
    for first in range(len(run)):
        moved_m, distance_m = 0j, 0.0
        for last in range(first, min(first + MOST_STRIDES, len(run))):
            moved_m += cmath.rect(run[last].length_m, run[last].heading_rad)
            distance_m += run[last].length_m
            if abs(moved_m) >= BEYOND_REACH_M:
                if abs(moved_m) >= LEAST_STRAIGHTNESS * distance_m:
                    walked.update(range(first, last + 1))
                break
    return [
        stride
        for index, stride in enumerate(run)
        # The step that closes a walk is short, and so are those of a turn.
        if index in walked or index - 1 in walked or (walked and stride.kind != "other")
    ]
