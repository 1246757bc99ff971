"""How far and how well the person walked, from a day's strides."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from operator import itemgetter
from statistics import median
from typing import NamedTuple, TypedDict

from slad_ros.core.records import Stride
from slad_ros.core.spans import Stretch

_FLIGHT_RISE_M = 1.0  # A doorstep is not a flight.
_LANDING_S = 15.0  # A shorter pause does not end a flight.
_FEWEST_STRIDES = 5
# A length whose sigma is over these shares of it is too rough for a speed, and for a distance.
_ROUGH_SHARE, _GUESS_SHARE = 0.3, 0.7


class GaitFigures(TypedDict, total=False):
    """The fields of `Day` that come from strides. Those that the strides cannot give are left out."""

    distance_m: float | None
    flights_up: int
    flights_down: int
    walking_speed_mps: float
    stride_length_m: float
    cadence_steps_per_min: float


class _TimedStride(NamedTuple):
    stride: Stride
    took_s: float
    is_straight: bool


def gait_figures(walks: list[list[Stride]], walking: list[Stretch], steps_each: int) -> GaitFigures:
    """The figures of some walking bouts. `walking` is when the activity was walking; a record is `steps_each` steps."""
    strides = [stride for walk in walks for stride in walk]
    distance_m = float(sum(stride.length_m for stride in strides))
    guessed_m = sum(stride.length_m for stride in strides if stride.length_sigma_m > _GUESS_SHARE * stride.length_m)
    figures: GaitFigures = {
        "distance_m": distance_m if guessed_m <= distance_m / 2 else None,
        "flights_up": _flights(strides, "stairs_up"),
        "flights_down": _flights(strides, "stairs_down"),
    }
    timed = [found for walk in walks for found in _mid_walk(walk, walking)]
    straight = [found for found in timed if found.is_straight]
    # Turns are slower, but they are all that some walks in a small room have.
    steady = straight if len(straight) >= _FEWEST_STRIDES else timed
    if len(steady) >= _FEWEST_STRIDES:
        figures["cadence_steps_per_min"] = 60 * steps_each / median(found.took_s for found in steady)
        if median(found.stride.length_sigma_m / found.stride.length_m for found in steady) <= _ROUGH_SHARE:
            figures["walking_speed_mps"] = median(found.stride.length_m / found.took_s for found in steady)
            figures["stride_length_m"] = median(found.stride.length_m for found in steady) * 2 / steps_each
    return figures


def _mid_walk(walk: list[Stride], walking: list[Stretch]) -> Iterator[_TimedStride]:
    """The level strides of a bout, but for its first and last, and for those of another activity, such as sweeping."""
    for before, stride, after in zip(walk, walk[1:], walk[2:], strict=False):
        index = bisect_left(walking, stride.end_s, key=itemgetter(1))
        is_walking = index < len(walking) and walking[index][0] <= stride.end_s
        if is_walking and stride.length_m and {before.kind, stride.kind, after.kind} <= {"walk", "other"}:
            turn_rad = math.remainder(after.heading_rad - before.heading_rad, math.tau)
            yield _TimedStride(stride, stride.end_s - before.end_s, abs(turn_rad) < math.pi / 4)


def _flights(strides: list[Stride], kind: str) -> int:
    rises_m: list[float] = []
    last_s = -math.inf
    for stride in strides:
        if stride.kind == kind:
            if stride.end_s - last_s > _LANDING_S:
                rises_m.append(0.0)
            if abs(stride.rise_m) > stride.rise_sigma_m:  # Else it is a phone's guess from the step's shape.
                rises_m[-1] += abs(stride.rise_m)
            last_s = stride.end_s
        elif stride.kind.startswith("stairs"):
            last_s = -math.inf
    return sum(rise_m >= _FLIGHT_RISE_M for rise_m in rises_m)
