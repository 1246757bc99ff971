"""Loops closed by habit: people keep to the same stairs and ways.

A stride has the likelihood 1 + odds * exp(-m² / 2), where m is its Mahalanobis distance, in place and direction, from
the nearest earlier stride. The 1 stands for a new way. The idea is that of ActionSLAM (Hardegger et al. 2012) and of
FootSLAM, as Cerón 2022 reviews them.
"""

# Renews numba's cache: 2460b2d4

import cmath
import math

import numba
import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats, Record, Stride
from slad_ros.core.stage import Plain
from slad_ros.slam.filter.particles import Particles, unit
from slad_ros.slam.filter.recent_path import DIRECTIONS, POINTS, SHORTEST_M, WAY_KINDS, RecentPath
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.filter.trail import Trail

CAPACITY = 500  # Landmarks, which is about 600 m.
# All numbers here were set on the home and surveyed recordings.
SIGMA_M, HEIGHT_SIGMA_M, SIGMA_RAD = 0.7, 0.8, 0.13  # How closely a stride repeats an earlier one, either way round.
ODDS = 10.0  # How much likelier a perfect match is than a new way.
# Until this much time has passed, and the heading may have drifted this much, the odometry knows better.
LEAST_AGE_S, LEAST_DRIFT_RAD = 60.0, 0.04
SAME_VISIT_M = 5.0  # A stride less far back closes no loop.
SIDE_KEPT_M = 1.5  # Someone who is to one side of their earlier way stays there for about this far.
STRAIGHT_RAD, LANE_M = 0.5, 4.0  # On a long straight they keep to their lane, so each further metre says less.
SAME_LANDMARK = 0.25  # A stride that fits no landmark this well becomes a new one.
MOST_VISITS = 50.0  # A landmark is the mean of so many strides, and so still follows furniture that was shifted.
X, Y, Z, DIRECTION, VISITS = range(5)  # The columns of the landmarks.


class EarlierPaths(SensorModel):
    """Matches each stride to the particle's own recent path, and to the landmarks that older strides have left."""

    def __init__(self, saved: Plain, recent: RecentPath, trail: Trail) -> None:
        """`saved` is the map's layer."""
        self._recent, self._trail = recent, trail
        self._landmarks = np.array(saved.get("landmarks", [])[:CAPACITY], float).reshape(-1, 5)
        self._heading_rad = self._straight_m = 0.0

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride) or record.kind not in WAY_KINDS:
            return None
        if record.length_m < SHORTEST_M or self._recent.away:
            return None
        p, trail, rows, landmarks = particles, self._trail, self._recent.rows, self._landmarks
        directions = p.turns * cmath.rect(1.0, record.heading_rad)
        here = p.at_m - directions * record.length_m / 2, p.z_m, directions
        old = rows["on_way"] & (trail.walked_m - rows["walked_m"] >= SAME_VISIT_M)
        old &= abs(trail.t_s - rows["t_s"]) >= LEAST_AGE_S
        old &= trail.drift_rad2 - rows["drift_rad2"] >= LEAST_DRIFT_RAD**2
        fit = _best_fit(*here, p.attached[POINTS], rows["z_m"].copy(), p.attached[DIRECTIONS], old)
        if len(landmarks):
            points_m = landmarks[None, :, X] + 1j * landmarks[:, Y]
            ways = unit(landmarks[:, DIRECTION]).astype(np.complex64)[None]
            near = _within(points_m[0], here[0], 4 * SIGMA_M)
            fit = np.maximum(fit, _best_fit(*here, points_m, landmarks[:, Z].copy(), ways, near))
        return self._share(record) * np.log1p(ODDS * fit)

    def settle(self, count: int) -> None:
        """Add the first rows of the particles' mean path to the landmarks."""
        self._landmarks = self._merged(count)

    def layer(self, count: int) -> Plain:
        """The landmarks with the first rows of the path added, as rows of x, y, z, direction and visits."""
        landmarks = self._merged(count).round(2).tolist()
        return {"landmarks": landmarks} if landmarks else {}

    def _share(self, stride: Stride) -> float:
        """Of an independent observation."""
        if abs(math.remainder(stride.heading_rad - self._heading_rad, math.tau)) > STRAIGHT_RAD:
            self._heading_rad, self._straight_m = stride.heading_rad, 0.0
        independent_m = SIDE_KEPT_M * (1 + self._straight_m / LANE_M)
        self._straight_m += stride.length_m
        return min(stride.length_m / independent_m, 1.0)

    def _merged(self, count: int) -> Floats:
        (points_m, directions), rows = self._recent.mean(), self._recent.rows
        strides = np.column_stack([points_m.real, points_m.imag, rows["z_m"], np.angle(directions), np.ones(len(rows))])
        merged = _merge(self._landmarks, strides[:count][rows["on_way"][:count]])
        most_used = np.argsort(merged[:, VISITS].round(), kind="stable")[-CAPACITY:]
        return merged[np.sort(most_used)]


def _within(points_m: Points, others_m: Points, margin_m: float) -> NDArray[np.bool_]:
    """Which points lie in the box around the others."""
    inside = np.ones(len(points_m), bool)
    for values, others in ((points_m.real, others_m.real), (points_m.imag, others_m.imag)):
        inside &= (values > others.min() - margin_m) & (values < others.max() + margin_m)
    return inside


@numba.njit(cache=True, fastmath=True)
def _squared_distance(gap_m: complex, rise_m: float, cosine: float) -> float:
    level = (gap_m.real * gap_m.real + gap_m.imag * gap_m.imag) / SIGMA_M**2
    return level + (rise_m / HEIGHT_SIGMA_M) ** 2 + 2 * max(1 - abs(cosine), 0.0) / SIGMA_RAD**2


@numba.njit(cache=True, fastmath=True)
def _best_fit(
    at_m: Points,
    z_m: Floats,
    direction: Points,
    points_m: Points,
    heights_m: Floats,
    directions: NDArray[np.complex64],
    usable: NDArray[np.bool_],
) -> Floats:
    """Each particle's fit, from 0 to 1. The earlier points have a row for each particle, or one row for all."""
    fit, columns = np.zeros(len(at_m)), np.flatnonzero(usable)
    for i in range(len(at_m)):
        row, least = i % len(points_m), 50.0
        for k in columns:
            cosine = direction[i].real * directions[row, k].real + direction[i].imag * directions[row, k].imag
            least = min(least, _squared_distance(at_m[i] - points_m[row, k], z_m[i] - heights_m[k], cosine))
        fit[i] = math.exp(-least / 2)
    return fit


@numba.njit(cache=True)
def _merge(landmarks: Floats, strides: Floats) -> Floats:
    """Each stride moves the landmark that it fits toward itself, by less with each visit, or becomes a new one."""
    merged, count = np.concatenate((landmarks, strides)), len(landmarks)
    for stride in strides:
        best, least = -1, -2 * math.log(SAME_LANDMARK)
        for k in range(count):
            gap_m = complex(stride[X] - merged[k, X], stride[Y] - merged[k, Y])
            cosine = math.cos(stride[DIRECTION] - merged[k, DIRECTION])
            distance = _squared_distance(gap_m, stride[Z] - merged[k, Z], cosine)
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
