"""Smoothing: the path that the ancestors of the last particles took."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.slam.filter.particle_filter import Lineage, Summary, summarise
from slad_ros.slam.filter.particles import Particles, unit

HELD_PARTICLE_ROWS = 400_000  # Over 600 strides. By half of that the particles have one ancestor, so no more is learnt.
LEAST_HELD_ROWS = 300
LAG_ROWS = 12  # With no odometry, each row is settled after this many more, or up to twice as many.
CARRIED_OFF_S = 20.0
UNNOTICED_M = 15.0  # How far a lost person typically walks before the filter notices.


@dataclass(frozen=True, slots=True)
class OdometryRow:
    """What the odometry says of a row of the trajectory."""

    since_s: float  # When the move that led to it began.
    t_s: float
    on_trail_m: complex
    yaw_rad: float
    unseen: bool  # The odometry missed that move.
    shared_variance_m2: float = 0.0  # What the sensor models said then, as is the next.
    lost: bool = False


@dataclass(frozen=True, slots=True)
class _Row:
    """Poses are as if the frame had never been held, so that rows of all times agree."""

    near_m: NDArray[np.complex64]  # From `origin_m`.
    origin_m: complex
    poses: NDArray[np.float32]  # z, floor, heading offset, scale
    lineage: Lineage
    step_m: complex  # In the odometry frame, from the row before.
    searching: bool
    broken: bool  # The person may have been carried off since the row before.


class Smoother:
    """Traces the particles' ancestors (Kitagawa 1996). It holds the recent rows' particles, and a summary of the rest.

    With no `odometry` the particles are resampled so often that they soon have one ancestor, so the lag is short.
    """

    def __init__(self, *, odometry: bool = True) -> None:
        self._least_rows, self._unnoticed_m = (LEAST_HELD_ROWS, UNNOTICED_M) if odometry else (2 * LAG_ROWS, 0.0)
        self._most_held = HELD_PARTICLE_ROWS if odometry else 0
        self._rows: list[_Row] = []
        self._held = 0
        self._moments: list[OdometryRow] = []
        self._settled: list[Summary] = []

    def add(self, p: Particles, lineage: Lineage, moment: OdometryRow) -> None:
        """Note the particles at one row of the trajectory."""
        last = (self._moments or [moment])[-1]
        step_m = moment.on_trail_m - last.on_trail_m
        tracked = bool(self._rows) and not self._rows[-1].searching
        broken = tracked and (moment.unseen or moment.since_s - last.t_s > CARRIED_OFF_S)
        self._moments.append(moment)
        at_m, poses = _unheld(p)
        near_m = (at_m - at_m[0]).astype(np.complex64)
        self._rows.append(_Row(near_m, at_m[0], poses, lineage, step_m, p.searching, broken))
        self._held += len(p)
        if self._held > self._most_held and len(self._rows) > self._least_rows:
            half = len(self._rows) // 2
            self._settled += self._trace(p, Lineage(np.arange(len(p), dtype=np.int32), np.zeros(len(p), bool)))[:half]
            del self._rows[:half]
            self._held = sum(len(row.near_m) for row in self._rows)

    def smoothed(self, p: Particles, lineage: Lineage) -> list[tuple[OdometryRow, Summary]]:
        """One summary for each row, given the last particles and their lineage from the last row."""
        return list(zip(self._moments, self._settled + self._trace(p, lineage), strict=True))

    def _trace(self, p: Particles, lineage: Lineage) -> list[Summary]:
        """A particle that was put somewhere new came there by the odometry, which is therefore walked backward.

        That goes on through a search, and then for `UNNOTICED_M` or to a long rest. Before, its parents were right.
        """
        index, adrift_m = lineage.parents, self._unnoticed_m * lineage.fresh
        turn, frame_rad, weights, path = np.exp(1j * p.frame_rad), p.frame_rad, p.weights, []
        at_m, poses = _unheld(p)
        for row in reversed(self._rows):
            known = adrift_m <= 0
            np.copyto(poses, row.poses.take(index, axis=1), where=known)
            np.copyto(at_m, row.near_m[index].astype(complex) + row.origin_m, where=known)
            z_m, floor, offset_rad, scale = poses
            turns = unit(offset_rad + frame_rad)
            path.append(summarise(turn * at_m + p.frame_m, z_m.astype(float), floor.astype(np.int64), turns, weights))
            adrift_m = adrift_m - abs(row.step_m) * (not row.searching)
            adrift_m = np.where(row.lineage.fresh[index], self._unnoticed_m, adrift_m)
            index, adrift_m = row.lineage.parents[index], adrift_m * (not row.broken)
            if (adrift_m > 0).any():
                at_m = at_m - row.step_m * scale * unit(offset_rad)
        return path[::-1]


def _unheld(p: Particles) -> tuple[Points, NDArray[np.float32]]:
    """The particles' places and the rest of their poses, as if the frame had never been held."""
    poses = np.array([p.z_m, p.floor, p.heading_offset_rad - p.frame_rad, p.scale], np.float32)
    return (p.at_m - p.frame_m) * np.exp(-1j * p.frame_rad), poses  # Not `unit`: the origin may be very far away.
