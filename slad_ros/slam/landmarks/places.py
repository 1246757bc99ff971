"""Places that a person comes back to. Each particle has its own table of them, and makes its own matches."""

# Renews numba's cache: f63e6ac5

import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.trail import Trail

X, Y, FORWARD_X, FORWARD_Y, VISITS = range(5)  # The columns of a table.
MOST_VISITS = 50.0  # A landmark is the mean of so many, and so still follows furniture that was shifted.
NEW_BELOW = 0.25  # Where the particles' mean fit is less, the place is a new one.
OWN_TRACK_M = 5.0  # A landmark laid less far back is part of this visit, and closes no loop.


@dataclass(frozen=True, kw_only=True)
class RevisitSpread:
    """How closely one kind of visit repeats an earlier one."""

    along_m: float
    across_m: float
    height_m: float
    direction_rad: float
    either_way: bool  # Whether the opposite direction is the same.
    odds: float  # How much likelier a perfect match is than a visit to a new place.
    capacity: int
    # Until this much time has passed, and the heading may have drifted this much, the odometry knows better.
    least_age_s: float = 0.0
    least_drift_rad: float = 0.0


class PlaceLandmarks:
    """Heights and ages are common to all particles. Positions, directions and counts of visits are not."""

    def __init__(self, name: str, habit: RevisitSpread, saved: list[list[float]], particles: Particles) -> None:
        self._name, self._habit = name, habit
        x_m, y_m, self._z_m, direction_rad, visits = np.array(saved[: habit.capacity], float).reshape(-1, 5).T.copy()
        self._laid = np.full((len(x_m), 3), -np.inf)  # The trail's length, time and drift by then.
        particles.maps[name] = np.column_stack([x_m, y_m, np.cos(direction_rad), np.sin(direction_rad), visits])[None]

    def visit(self, p: Particles, places_m: NDArray[np.complex128], odometry_rad: float, trail: Trail) -> Floats:
        """Return each particle's log-likelihood of a visit, and add the visit to its map."""
        h, weights = self._habit, p.weights
        forward = np.exp(1j * (odometry_rad + p.heading_offset_rad))
        z_m = float(weights @ p.z_m)
        # A search has particles on every floor. While tracking, those on another one are few, and match nothing.
        near = np.flatnonzero(p.searching | (abs(self._z_m - z_m) < 4 * h.height_m))
        tables = p.maps[self._name] if p.searching else p.own_map(self._name)
        sigmas = (h.along_m, h.across_m, h.height_m, h.direction_rad)
        now = np.array([trail.walked_m, trail.t_s, trail.drift_rad2])
        old = (abs(now - self._laid) >= (OWN_TRACK_M, h.least_age_s, h.least_drift_rad**2)).all(axis=1)
        fit, known = _match(
            tables, self._z_m, near, old, places_m, p.z_m, forward, sigmas, h.either_way, h.odds, not p.searching
        )
        log_likelihood: Floats = np.log1p(h.odds * fit)
        if not p.searching and np.average(known, weights=weights * (1 + h.odds * fit)) < NEW_BELOW:
            self._lay(p, np.array([places_m.real, places_m.imag, forward.real, forward.imag, 1 - fit]).T, z_m, now)
        return log_likelihood

    def forget_since(self, t_s: float, p: Particles) -> None:
        """Drop the landmarks that were laid after this time."""
        kept = self._laid[:, 1] < t_s
        self._z_m, self._laid = self._z_m[kept], self._laid[kept]
        p.maps[self._name] = np.ascontiguousarray(p.maps[self._name][:, kept])

    def plain(self, particles: Particles) -> list[list[float]]:
        """A row for each landmark: x, y, z, direction and visits."""
        x_m, y_m, forward_x, forward_y, visits = particles.mean_map(self._name).T
        return np.column_stack([x_m, y_m, self._z_m, np.arctan2(forward_y, forward_x), visits]).round(2).tolist()

    def _lay(self, p: Particles, rows: Floats, z_m: float, now: Floats) -> None:
        tables = p.maps[self._name]
        rows[:, VISITS] = 1.0
        if len(self._z_m) < self._habit.capacity:
            p.maps[self._name] = np.concatenate([tables, rows[:, None]], axis=1)
            self._z_m, self._laid = np.append(self._z_m, z_m), np.vstack([self._laid, now])
        else:
            least_used = np.lexsort((self._laid[:, 0], (p.weights @ tables[:, :, VISITS]).round()))[0]
            tables[:, least_used], self._z_m[least_used], self._laid[least_used] = rows, z_m, now


@numba.njit(cache=True)
def _match(
    tables: Floats,
    heights_m: Floats,
    near: NDArray[np.int64],
    old: NDArray[np.bool_],
    places_m: NDArray[np.complex128],
    z_m: Floats,
    forward: NDArray[np.complex128],
    sigmas: tuple[float, float, float, float],
    either_way: bool,
    odds: float,
    learn: bool,
) -> tuple[Floats, Floats]:
    """Each particle's fit, from 0 to 1, to its best old landmark and to its best of any age.

    If `learn`, the old landmark moves toward the visit, as far as the match is certain.
    """
    along_m, across_m, height_m, direction_rad = sigmas
    reach_m = 4 * max(along_m, across_m)
    fit, known = np.zeros(len(places_m)), np.zeros(len(places_m))
    for i in range(len(places_m)):
        table = tables[i % len(tables)]
        best, least, least_of_all = -1, np.inf, np.inf
        for k in near:
            gap_m = places_m[i] - complex(table[k, X], table[k, Y])
            if abs(gap_m.real) > reach_m or abs(gap_m.imag) > reach_m:
                continue
            back = complex(table[k, FORWARD_X], -table[k, FORWARD_Y])
            gap_m, cosine = gap_m * back, (forward[i] * back).real
            misfit = (
                (gap_m.real / along_m) ** 2
                + (gap_m.imag / across_m) ** 2
                + ((z_m[i] - heights_m[k]) / height_m) ** 2
                + 2 * max(1 - (abs(cosine) if either_way else cosine), 0.0) / direction_rad**2
            )
            least_of_all = min(least_of_all, misfit)
            if old[k] and misfit < least:
                best, least = k, misfit
        fit[i], known[i] = math.exp(-least / 2), math.exp(-least_of_all / 2)
        if learn and best >= 0:
            row = table[best]
            certainty = odds * fit[i] / (1 + odds * fit[i])
            row[VISITS] = min(row[VISITS] + certainty, MOST_VISITS)
            gain = certainty / row[VISITS]
            before = complex(row[FORWARD_X], row[FORWARD_Y])
            way = -1.0 if either_way and (forward[i] * before.conjugate()).real < 0 else 1.0
            after = before + gain * (way * forward[i] - before)
            after /= max(abs(after), 1e-9)
            row[X] += gain * (places_m[i].real - row[X])
            row[Y] += gain * (places_m[i].imag - row[Y])
            row[FORWARD_X], row[FORWARD_Y] = after.real, after.imag
    return fit, known
