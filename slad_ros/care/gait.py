"""How far and how well the person walked, from a day's strides."""

import math
from bisect import bisect_left
from operator import itemgetter
from statistics import median
from typing import TypedDict

import numpy as np

from slad_ros.care import bouts
from slad_ros.core.records import Stride
from slad_ros.core.spans import Stretch

_FLIGHT_RISE_M = 1.0  # A doorstep is not a flight.
_LANDING_S = 15.0  # A shorter pause does not end a flight.
_FEWEST_STRIDES = 5
_SHORT_BOUT_S = 10.0  # Mobilise-D takes speeds from longer bouts only.


class GaitFigures(TypedDict, total=False):
    """The fields of `Day` that come from strides. Those that the strides cannot give are left out."""

    distance_m: float | None
    flights_up: int
    flights_down: int
    walking_speed_mps: float
    stride_length_m: float
    cadence_steps_per_min: float
    steps: int
    walking_s: float
    bouts_over_10_s: int
    bouts_over_30_s: int
    bouts_over_60_s: int
    speed_p90_mps: float
    stride_time_cv: float
    turns: int


def gait_figures(
    walks: list[list[Stride]], walking: list[Stretch], unseen: list[Stretch], steps_each: int
) -> GaitFigures:
    """The figures of some walks, in which a record is `steps_each` steps.

    `walking` is when the activity was walking, and `unseen` is when gaps in the data hid the strides.
    """
    strides = [stride for walk in walks for stride in walk]
    figures: GaitFigures = {
        "flights_up": _flights(strides, "stairs_up"),
        "flights_down": _flights(strides, "stairs_down"),
    }
    found = [bouts.describe(walk, unseen, steps_each) for walk in bouts.join_walks(walks, steps_each)]
    long = [bout for bout in found if bout.end_s - bout.start_s > _SHORT_BOUT_S]
    walking_s = sum(walk[-1].end_s - walk[0].start_s for walk in walks if walk)
    if sum(end_s - start_s for start_s, end_s in unseen) <= bouts.MOST_UNSEEN_SHARE * walking_s:
        figures |= {
            "distance_m": bouts.distance_m(strides),
            "steps": steps_each * len(strides),
            "walking_s": float(walking_s),
            "bouts_over_10_s": len(long),
            "bouts_over_30_s": sum(bout.end_s - bout.start_s > 30 for bout in long),
            "bouts_over_60_s": sum(bout.end_s - bout.start_s > 60 for bout in long),
            "turns": sum(bout.turns or 0 for bout in found),
        }
    if speeds_mps := [bout.speed_mps for bout in long if bout.speed_mps]:
        figures["speed_p90_mps"] = float(np.percentile(speeds_mps, 90))
    if variations := [bout.stride_time_cv for bout in long if bout.stride_time_cv is not None]:
        figures["stride_time_cv"] = median(variations)
    return figures | _usual_stride(walks, walking, steps_each)


def _usual_stride(walks: list[list[Stride]], walking: list[Stretch], steps_each: int) -> GaitFigures:
    timed = [found for walk in walks for found in bouts.timed_strides(walk, steps_each)]
    timed = [found for found in timed if _is_walked(found.stride, walking)]
    straight = [found for found in timed if found.is_straight]
    # Turns are slower, but they are all that some walks in a small room have.
    steady = straight if len(straight) >= _FEWEST_STRIDES else timed
    if len(steady) < _FEWEST_STRIDES:
        return {}
    figures: GaitFigures = {"cadence_steps_per_min": 60 * steps_each / median(found.took_s for found in steady)}
    if not bouts.is_rough(steady, steps_each):
        figures["walking_speed_mps"] = median(found.stride.length_m / found.took_s for found in steady)
        figures["stride_length_m"] = median(found.stride.length_m for found in steady) * 2 / steps_each
    return figures


def _is_walked(stride: Stride, walking: list[Stretch]) -> bool:
    """Whether it is no stride of a run, or of another activity such as sweeping."""
    index = bisect_left(walking, stride.end_s, key=itemgetter(1))
    return stride.kind in ("walk", "other") and index < len(walking) and walking[index][0] <= stride.end_s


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
