"""Loops closed by habit: people keep to the same stairs and ways.

A stride has the likelihood 1 + odds * exp(-m² / 2), where m is its Mahalanobis distance, in place and direction, from
the nearest earlier stride. The 1 stands for a new way. The idea is that of ActionSLAM (Hardegger et al. 2012) and of
FootSLAM, as Cerón 2022 reviews them.
"""

# Renews numba's cache: a9a80b5e

import cmath
import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats, Record, Stride
from slad_ros.core.stage import Plain
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.recent_path import SHORTEST_M, RecentPath
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.filter.trail import Trail

Sigmas = tuple[float, float, float]  # Of level position in metres, height in metres and direction in radians.


@dataclass(frozen=True, kw_only=True)
class Habit:
    """How closely strides of some kinds repeat earlier ones, in either direction."""

    kinds: tuple[str, ...]
    sigmas: Sigmas
    odds: float  # How much likelier a perfect match is than a new way.
    capacity: int  # Of the map's layer.
    # Until this much time has passed, and the heading may have drifted this much, the odometry knows better.
    least_age_s: float = 0.0
    least_drift_rad: float = 0.0


# By the name of the map's layer. All numbers here were set on the home and surveyed recordings.
HABITS = {
    "stairs": Habit(kinds=("stairs_up", "stairs_down"), sigmas=(0.6, 0.6, 0.15), odds=100.0, capacity=100),
    "paths": Habit(
        kinds=("walk", "jog", "run"),
        sigmas=(0.7, 0.8, 0.13),
        odds=10.0,
        capacity=400,
        least_age_s=60.0,
        least_drift_rad=0.04,
    ),
}
SAME_VISIT_M = 5.0  # A stride less far back closes no loop.
SIDE_KEPT_M = 1.5  # Someone who is to one side of their earlier way stays there for about this far.
STRAIGHT_RAD, LANE_M = 0.5, 4.0  # On a long straight they keep to their lane, so each further metre says less.
SAME_LANDMARK = 0.25  # A stride that fits no landmark this well becomes a new one.
MOST_VISITS = 50.0  # A landmark is the mean of so many strides, and so still follows furniture that was shifted.
X, Y, Z, DIRECTION, VISITS = range(5)  # The columns of the landmarks.


class EarlierPaths(SensorModel):
    """Matches each stride to the particle's own recent path, and to the landmarks that older strides have left."""

    def __init__(self, habit: Habit, saved: Plain, recent: RecentPath, trail: Trail) -> None:
        """`saved` is the map's layer."""
        self._habit, self._recent, self._trail = habit, recent, trail
        self._landmarks = np.array(saved.get("landmarks", [])[: habit.capacity], float).reshape(-1, 5)
        self._heading_rad = self._straight_m = 0.0

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        habit, p = self._habit, particles
        if not isinstance(record, Stride) or record.kind not in habit.kinds or record.length_m < SHORTEST_M:
            return None
        if self._recent.away:
            return None
        trail, recent, rows, landmarks = self._trail, self._recent, self._recent.rows, self._landmarks
        at_m = p.moved_by(-cmath.rect(record.length_m / 2, record.heading_rad))
        here = at_m, p.z_m, np.exp(1j * (record.heading_rad + p.heading_offset_rad))
        old = self._own_kind() & (trail.walked_m - rows["walked_m"] >= SAME_VISIT_M)
        old &= abs(trail.t_s - rows["t_s"]) >= habit.least_age_s
        old &= trail.drift_rad2 - rows["drift_rad2"] >= habit.least_drift_rad**2
        fit = _best_fit(*here, recent.points_m, rows["z_m"].copy(), recent.directions, old, habit.sigmas)
        if len(landmarks):
            points_m = landmarks[None, :, X] + 1j * landmarks[:, Y]
            directions = np.exp(1j * landmarks[None, :, DIRECTION]).astype(np.complex64)
            near = _within(points_m[0], at_m, 4 * habit.sigmas[0])
            fit = np.maximum(fit, _best_fit(*here, points_m, landmarks[:, Z].copy(), directions, near, habit.sigmas))
        return self._share(record) * np.log1p(habit.odds * fit)

    def settle(self, count: int) -> None:
        """Add the first rows of the particles' mean path to the landmarks."""
        self._landmarks = self._merged(count)

    def layer(self, count: int) -> Plain:
        """The landmarks with the first rows of the path added, as rows of x, y, z, direction and visits."""
        landmarks = self._merged(count).round(2).tolist()
        return {"landmarks": landmarks} if landmarks else {}

    def _own_kind(self) -> NDArray[np.bool_]:
        return np.array([kind in self._habit.kinds for kind in self._recent.rows["kind"].tolist()], bool)

    def _share(self, stride: Stride) -> float:
        """Of an independent observation."""
        if abs(math.remainder(stride.heading_rad - self._heading_rad, math.tau)) > STRAIGHT_RAD:
            self._heading_rad, self._straight_m = stride.heading_rad, 0.0
        independent_m = SIDE_KEPT_M * (1 + self._straight_m / LANE_M)
        self._straight_m += stride.length_m
        return min(stride.length_m / independent_m, 1.0)

    def _merged(self, count: int) -> Floats:
        points_m, directions = self._recent.mean(slice(count))
        heights_m = self._recent.rows["z_m"][:count]
        strides = np.column_stack([points_m.real, points_m.imag, heights_m, np.angle(directions), np.ones(count)])
        merged = _merge(self._landmarks, strides[self._own_kind()[:count]], self._habit.sigmas)
        most_used = np.argsort(merged[:, VISITS].round(), kind="stable")[-self._habit.capacity :]
        return merged[np.sort(most_used)]


def _within(points_m: Points, others_m: Points, margin_m: float) -> NDArray[np.bool_]:
    """Which points lie in the box around the others."""
    inside = np.ones(len(points_m), bool)
    for values, others in ((points_m.real, others_m.real), (points_m.imag, others_m.imag)):
        inside &= (values > others.min() - margin_m) & (values < others.max() + margin_m)
    return inside


@numba.njit(cache=True, fastmath=True)
def _squared_distance(gap_m: complex, rise_m: float, cosine: float, sigmas: Sigmas) -> float:
    level = (gap_m.real * gap_m.real + gap_m.imag * gap_m.imag) / sigmas[0] ** 2
    return level + (rise_m / sigmas[1]) ** 2 + 2 * max(1 - abs(cosine), 0.0) / sigmas[2] ** 2


@numba.njit(cache=True, fastmath=True)
def _best_fit(
    at_m: Points,
    z_m: Floats,
    direction: Points,
    points_m: Points,
    heights_m: Floats,
    directions: NDArray[np.complex64],
    usable: NDArray[np.bool_],
    sigmas: Sigmas,
) -> Floats:
    """Each particle's fit, from 0 to 1. The earlier points have a row for each particle, or one row for all."""
    fit, columns = np.zeros(len(at_m)), np.flatnonzero(usable)
    for i in range(len(at_m)):
        row, least = i % len(points_m), 50.0
        for k in columns:
            cosine = direction[i].real * directions[row, k].real + direction[i].imag * directions[row, k].imag
            least = min(least, _squared_distance(at_m[i] - points_m[row, k], z_m[i] - heights_m[k], cosine, sigmas))
        fit[i] = math.exp(-least / 2)
    return fit


@numba.njit(cache=True)
def _merge(landmarks: Floats, strides: Floats, sigmas: Sigmas) -> Floats:
    """Each stride moves the landmark that it fits toward itself, by less with each visit, or becomes a new one."""
    merged, count = np.concatenate((landmarks, strides)), len(landmarks)
    for stride in strides:
        best, least = -1, -2 * math.log(SAME_LANDMARK)
        for k in range(count):
            gap_m = complex(stride[X] - merged[k, X], stride[Y] - merged[k, Y])
            cosine = math.cos(stride[DIRECTION] - merged[k, DIRECTION])
            distance = _squared_distance(gap_m, stride[Z] - merged[k, Z], cosine, sigmas)
            if distance < least:
                best, least = k, distance
        if best < 0:
            merged[count], count = stride, count + 1
            continue
        row = merged[best]
        row[VISITS] = min(row[VISITS] + 1, MOST_VISITS)
        row[X] += (stride[X] - row[X]) / row[VISITS]
        row[Y] += (stride[Y] - row[Y]) / row[VISITS]
        row[DIRECTION] += math.atan(math.tan(stride[DIRECTION] - row[DIRECTION])) / row[VISITS]  # Either way round.
    return merged[:count]
