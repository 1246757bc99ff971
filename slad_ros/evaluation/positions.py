"""Figures for trajectories, maps and strides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.core.truth import TrueStride, Truth
from slad_ros.evaluation.run_files import Points, Trajectory
from slad_ros.io.site.ids import respell

Fit = Callable[[Points], Points]
Figures = Iterator[tuple[str, float]]

DENSE_ROWS = 100  # From this many, the truth is a path rather than checkpoints.
TOE_OFF_WINDOW_S = 0.15
SIGMAS_95 = 2.45  # The radius that holds 95% of a round normal distribution.
_SAME_PLACE_M = 0.01


@dataclass(frozen=True)
class Pairs:
    """True and estimated positions at the same times."""

    t_s: Floats
    true: Points
    estimated: Points
    floor_errors: Floats | None = None
    named: bool = False  # A round of named places, which ends where it began.
    sigmas_m: Floats | None = None
    is_path: bool = False
    true_floors: Floats | None = None


@dataclass(frozen=True)
class Placed:
    """A track in the truth's frame."""

    pairs: Pairs
    estimated: Points  # At the pairs' times.
    counted: NDArray[np.bool_]  # Which of those its error is the mean of.
    line: Points  # All of it.

    @property
    def errors_m(self) -> Floats:
        """The distance from the truth at each of the pairs' times."""
        return np.abs(self.estimated - self.pairs.true)


def pair_up(truth: Truth, track: Trajectory) -> Pairs:
    """A dense truth is taken at the track's times; a checkpoint meets the last estimate made by then."""
    t_s = np.array([point.t_s for point in truth.positions])
    true = np.array([complex(point.x_m, point.y_m) for point in truth.positions])
    if len(true) >= DENSE_ROWS:
        on_path = np.asarray(np.interp(track.t_s, t_s, true), complex)
        return Pairs(track.t_s, on_path, track.points, sigmas_m=track.sigmas_m, is_path=True)
    latest = (np.searchsorted(track.t_s, t_s + 1e-6) - 1).clip(0)
    floors = np.array([point.floor for point in truth.positions], float)
    floor_errors = None if track.floors is None or np.isnan(floors).any() else track.floors[latest] - floors
    sigmas_m = None if track.sigmas_m is None else track.sigmas_m[latest]
    named = truth.positions[0].name is not None
    return Pairs(t_s, true, track.points[latest], floor_errors, named, sigmas_m, true_floors=floors)


def best_fit(pairs: Pairs) -> Fit:
    """The rotation and shift that lay the estimates on the truth with least squared error."""
    true_centre, own_centre = pairs.true.mean(), pairs.estimated.mean()
    rotation = np.exp(1j * np.angle(np.vdot(pairs.estimated - own_centre, pairs.true - true_centre)))
    return lambda points: true_centre + rotation * (points - own_centre)


def own_frame_figures(pairs: Pairs) -> Figures:
    """For a run that began in a frame of its own."""
    yield "error_m", np.abs(best_fit(pairs)(pairs.estimated) - pairs.true).mean()
    if pairs.floor_errors is not None:
        yield "floor_right", np.mean(pairs.floor_errors == pairs.floor_errors[0])
    if pairs.named and len(pairs.true) > 1:
        yield "return_m", abs(pairs.estimated[-1] - pairs.estimated[0])
        yield "leg_length_error_m", np.abs(np.abs(np.diff(pairs.estimated)) - np.abs(np.diff(pairs.true))).mean()


def fair_checkpoints(pairs: Pairs, truth: Truth) -> NDArray[np.bool_]:
    """Those that a run in a given frame was not told of: all but the start and the beacons' places."""
    fair: NDArray[np.bool_] = np.arange(len(pairs.true)) > 0
    for position in truth.beacons.values() if pairs.named else ():
        fair &= np.abs(pairs.true - complex(*position)) > _SAME_PLACE_M
    return fair


def given_frame_figures(pairs: Pairs, truth: Truth, fit: Fit | None) -> Figures:
    """For a run in the site's frame, or in a map's with `fit`."""
    fair = fair_checkpoints(pairs, truth)
    if fair.any():
        errors_m = np.abs((fit(pairs.estimated) if fit else pairs.estimated) - pairs.true)
        yield "error_m", errors_m[fair].mean()
        if pairs.sigmas_m is not None and fit is None:
            yield "covered", float(np.mean((errors_m <= SIGMAS_95 * pairs.sigmas_m)[fair]))
        if pairs.floor_errors is not None and fit is None:
            yield "floor_right", np.mean(pairs.floor_errors[fair] == 0)


def ending_figures(placed: Placed) -> Figures:
    """The error at the last checkpoint, and whether each change of floor between two was followed."""
    yield "final_error_m", placed.errors_m[-1]
    if placed.pairs.floor_errors is not None and placed.pairs.true_floors is not None:
        for is_right in np.diff(placed.pairs.floor_errors)[np.diff(placed.pairs.true_floors) != 0] == 0:
            yield "floor_changes_right", is_right


def placed_beacons(places: dict[str, complex], truth: Truth, fit: Fit) -> dict[str, complex | None]:
    """Our place for each surveyed beacon, in the truth's frame."""
    spelt = respell(truth.beacons, places)
    return {key: complex(fit(np.array([places[own]]))[0]) if own in places else None for key, own in spelt.items()}


def map_figures(beacons: dict[str, complex | None], truth: Truth) -> Figures:
    """How many of the surveyed beacons have a place, and how far off."""
    errors_m = [abs(place - complex(*truth.beacons[key])) for key, place in beacons.items() if place is not None]
    yield "beacons_mapped", len(errors_m) / len(truth.beacons)
    if errors_m:
        yield "beacon_error_m", float(np.mean(errors_m))


def loop_figures(track: Trajectory) -> Figures:
    """The gap between a closed walk's ends, as a share of its length."""
    if length_m := np.abs(np.diff(track.points)).sum():
        yield "loop_gap_percent", 100 * abs(track.points[-1] - track.points[0]) / length_m


def stride_figures(true: list[TrueStride], toe_offs_s: Floats, lengths_m: Floats) -> Figures:
    """A true stride is found if one of ours has its toe-off near."""
    for stride in true:
        misses_s = np.r_[np.nan_to_num(np.abs(toe_offs_s - stride.toe_off_s), nan=np.inf), np.inf]
        nearest = misses_s.argmin()
        found = misses_s[nearest] < TOE_OFF_WINDOW_S
        yield "strides_found", found
        if found:
            yield "toe_off_error_s", misses_s[nearest]
            yield "stride_length_error_m", abs(lengths_m[nearest] - stride.length_m)
