"""Gait outcomes for each walking bout, after Mobilise-D (Kluge et al. 2021). docs/gait.md says where they differ."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import fmean, median, pstdev
from typing import NamedTuple

from slad_ros.activity.walking_bouts import walking_bouts
from slad_ros.core.records import Stride
from slad_ros.core.spans import Stretch, seconds_within

BREAK_S, FEWEST_STRIDES = 3.0, 2  # Mobilise-D's: a longer pause ends a bout, and a bout has this many strides.
TURN_RAD = math.pi / 4  # Mobilise-D's least turn.
TURNING_RADPS = math.radians(10)  # A slower change of heading is a curve, or the sway of the gait.
QUICKEST_STEP_S, FASTEST_MPS = 0.2, 8.0  # No body does more, so a stride beyond these was wrongly tracked.
HALT_FACTOR = 1.6  # A stride that takes so many times the walk's median includes a halt.
FEWEST_FOR_SPREAD = 5
# A length is too rough for a speed if its sigma is over so many metres plus a share of it. By steps in a record: a
# shoe measures each stride, whereas a phone's steps come from a model that is never better than 15%.
ROUGH_SIGMA = {2: (0.03, 0.04), 1: (0.0, 0.3)}
GUESS_SHARE = 0.7  # With a sigma over this share of it, a length is too rough even for a distance.
LONGEST_UNSEEN_S = 10.0  # A longer gap is counted as time with no data, and not as part of a walk.
MOST_UNSEEN_SHARE = 0.1  # If more of a walk than this fell into gaps, its totals are unknown.


@dataclass(frozen=True)
class Bout:
    """One walking bout. A figure that its strides cannot give is None."""

    start_s: float
    end_s: float
    strides: int | None
    distance_m: float | None
    speed_mps: float | None
    stride_length_m: float | None
    cadence_steps_per_min: float | None
    stride_time_cv: float | None  # Standard deviation over mean.
    stride_length_cv: float | None
    turns: int | None


class TimedStride(NamedTuple):
    """A stride or step from the middle of a walk, with the time since the same event of the one before."""

    stride: Stride
    took_s: float
    is_straight: bool


def bouts_of(strides: Sequence[Stride], steps_each: int) -> list[Bout]:
    """The bouts among strides in time order, each of which is `steps_each` steps."""
    unseen = unseen_walking(strides)
    return [describe(walk, unseen, steps_each) for walk in join_walks(walking_bouts(strides), steps_each)]


def join_walks(walks: list[list[Stride]], steps_each: int) -> list[list[Stride]]:
    """The strides of each bout: walks are joined across short pauses, and the shortest are left out."""
    bouts: list[list[Stride]] = []
    for walk in filter(None, walks):
        if bouts and walk[0].start_s - bouts[-1][-1].end_s < BREAK_S:
            bouts[-1] += walk
        else:
            bouts.append([*walk])
    return [bout for bout in bouts if len(bout) * steps_each >= 2 * FEWEST_STRIDES]


def describe(walk: list[Stride], unseen: list[Stretch], steps_each: int) -> Bout:
    """The outcomes of one bout. `unseen` is from `unseen_walking`."""
    start_s, end_s, timed = walk[0].start_s, walk[-1].end_s, list(timed_strides(walk, steps_each))
    is_whole = seconds_within(unseen, start_s - BREAK_S, end_s + BREAK_S) <= MOST_UNSEEN_SHARE * (end_s - start_s)
    has_lengths = bool(timed) and not is_rough(timed, steps_each)
    # A phone feels one leg's step sooner than the other's, so its spread is that of pairs of steps.
    size = 2 // steps_each
    groups = [timed[i : i + size] for i in range(0, len(timed) - size + 1, size)]
    straight = [group for group in groups if all(found.is_straight and found.stride.kind != "other" for found in group)]
    times_s = [sum(found.took_s for found in group) for group in straight]
    return Bout(
        start_s,
        end_s,
        strides=len(walk) // size if is_whole else None,
        distance_m=distance_m(walk) if is_whole else None,
        speed_mps=fmean(found.stride.length_m / found.took_s for found in timed) if has_lengths else None,
        stride_length_m=size * fmean(found.stride.length_m for found in timed) if has_lengths else None,
        cadence_steps_per_min=fmean(60 * steps_each / found.took_s for found in timed) if timed else None,
        stride_time_cv=_variation(times_s),
        # A phone's lengths vary as its model does, and not as the person's steps do.
        stride_length_cv=_variation([g[0].stride.length_m for g in straight]) if has_lengths and size == 1 else None,
        turns=_turns(walk) if is_whole else None,
    )


def timed_strides(walk: list[Stride], steps_each: int) -> Iterator[TimedStride]:
    """The level strides of a walk, but for its first and last, and for those next to a gap or after a halt."""
    longest_s = HALT_FACTOR * median([b.end_s - a.end_s for a, b in pairwise(walk)] or [0.0])
    for before, stride, after in zip(walk, walk[1:], walk[2:], strict=False):
        if any(each.kind.startswith(("stairs", "ramp")) or _is_untracked(each) for each in (before, stride, after)):
            continue
        # A toe-off is found to a few milliseconds, and the moment of rest only to some tens.
        took_s = stride.toe_off_s - before.toe_off_s if stride.toe_off_s and before.toe_off_s else None
        took_s = took_s or stride.end_s - before.end_s
        if steps_each * QUICKEST_STEP_S <= took_s <= longest_s and 0 < stride.length_m <= FASTEST_MPS * took_s:
            turn_rad = math.remainder(after.heading_rad - before.heading_rad, math.tau)
            yield TimedStride(stride, took_s, abs(turn_rad) < TURN_RAD)


def is_rough(timed: list[TimedStride], steps_each: int) -> bool:
    """Whether most of these lengths are too uncertain to give a speed."""
    least_m, share = ROUGH_SIGMA[steps_each]
    return median(found.stride.length_sigma_m - share * found.stride.length_m for found in timed) > least_m


def distance_m(strides: list[Stride]) -> float | None:
    """The level distance, unless most of it is a guess."""
    total_m = float(sum(stride.length_m for stride in strides))
    guessed_m = sum(stride.length_m for stride in strides if stride.length_sigma_m > GUESS_SHARE * stride.length_m)
    return total_m if guessed_m <= total_m / 2 else None


def unseen_walking(strides: Sequence[Stride]) -> list[Stretch]:
    """When the person was probably walking, but short gaps in the data hid the strides."""
    found: list[Stretch] = []
    for before, stride in pairwise(strides):
        was_moving = before.kind != "other" or stride.length_m > 0.1 or bool(found and found[-1][1] == before.end_s)
        if _is_untracked(stride) and was_moving and 0 < stride.end_s - before.end_s < LONGEST_UNSEEN_S:
            found.append((before.end_s, stride.end_s))
    return found


def _is_untracked(stride: Stride) -> bool:
    return stride.samples_lost and not stride.toe_off_s


def _variation(values: list[float]) -> float | None:
    return pstdev(values) / fmean(values) if len(values) >= FEWEST_FOR_SPREAD else None


def _turns(walk: list[Stride]) -> int:
    """Count the runs of strides that keep turning one way, and add up to a turn."""
    changes = []
    for before, stride in pairwise(stride for stride in walk if stride.length_m):
        change_rad = math.remainder(stride.heading_rad - before.heading_rad, math.tau)
        is_turning = abs(change_rad) > TURNING_RADPS * min(stride.end_s - before.end_s, BREAK_S)
        changes.append((math.copysign(is_turning, change_rad), change_rad))
    runs = groupby(changes, key=lambda change: change[0])
    return sum(abs(sum(change_rad for _, change_rad in run)) >= TURN_RAD for way, run in runs if way)
