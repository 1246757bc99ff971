"""Smoothing: the path that the ancestors of the last particles took."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slad_ros.estimation.mapping.cloud import Summary, summarise
from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.records import Floats

HELD_PARTICLE_ROWS = 1_200_000  # 2000 strides of 600 particles: by then all have one ancestor, so no more is learnt.


@dataclass(frozen=True, slots=True)
class _Row:
    poses: NDArray[np.float32]  # x and y from `origin_m`, z, floor, heading offset, scale
    origin_m: complex
    parents: NDArray[np.int32]
    step_m: complex  # In the odometry frame, from the row before.


class History:
    """Holds the recent rows' particles, and only a summary of older ones."""

    def __init__(self) -> None:
        self._rows: list[_Row] = []
        self._held = 0
        self._settled: list[Summary] = []

    def add(self, particles: Particles, parents: NDArray[np.int64], step_m: complex) -> None:
        """Note the particles at one row of the trajectory."""
        p = particles
        origin_m = complex(p.x_m[0], p.y_m[0])
        poses = np.array(
            [p.x_m - origin_m.real, p.y_m - origin_m.imag, p.z_m, p.floor, p.heading_offset_rad, p.scale], np.float32
        )
        self._rows.append(_Row(poses, origin_m, parents.astype(np.int32), step_m))
        self._held += len(p)
        if self._held > HELD_PARTICLE_ROWS and len(self._rows) > 500:
            half = len(self._rows) // 2
            self._settled += self._trace(np.arange(len(p)), p.weights)[:half]
            del self._rows[:half]
            self._held = sum(len(row.parents) for row in self._rows)

    def smoothed(self, parents: NDArray[np.int64], weights: Floats) -> list[Summary]:
        """One summary for each row, given the last particles' rows in the last of them."""
        if not self._rows:
            return []
        if (parents < 0).all():
            parents = np.arange(len(self._rows[-1].parents))
            weights = np.ones(len(parents))
        traced = parents >= 0
        return self._settled + self._trace(parents[traced], weights[traced] / weights[traced].sum())

    def _trace(self, index: np.ndarray, weights: Floats) -> list[Summary]:
        poses = np.zeros((6, len(index)))
        path = []
        for row in reversed(self._rows):
            known = index >= 0
            poses[:, known] = row.poses[:, index[known]]
            poses[0, known] += row.origin_m.real
            poses[1, known] += row.origin_m.imag
            path.append(summarise(poses[0], poses[1], poses[2], poses[3].astype(np.int64), poses[4], weights))
            # A particle drawn afresh has no ancestors: its past is the odometry, walked backward.
            back_m = row.step_m * poses[5] * np.exp(1j * poses[4])
            poses[0] -= back_m.real
            poses[1] -= back_m.imag
            index = np.where(known, row.parents[index], -1)
        return path[::-1]
