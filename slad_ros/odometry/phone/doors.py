"""Opening a door: a walk breaks off, and the body (Wu 2021) or the free arm (van Ingen 2020) swings out and back."""

import math
from collections import deque

import numpy as np

from slad_ros.core.records import Floats, Locomotion, WristBatch
from slad_ros.odometry.phone.motion import MotionBuffer, is_held
from slad_ros.odometry.phone.step_detection import Step

BODY_SWING_RAD = math.radians(20)  # Wu's limit.
ARM_SWING_RAD = math.radians(35)  # No recording has it. A hanging forearm rises further than this to a handle.
SHORTEST_S, LONGEST_S = 1.8, 6.0
TOLD_S = 2.5  # The span that is put out reaches no further back, so that it is not late.
FEWEST_STEPS = 3
FULL_BOUNCE_SHARE = 0.5  # Steps round a door are softer than this share of a walk's.
CONFIDENCES = (0.0, 0.6, 0.85)  # By how many sensors agree. Judged, not measured.
_SMOOTH_S = 0.25


class Wrist:
    """The last seconds of a watch's accelerometer."""

    def __init__(self) -> None:
        self._batches: deque[WristBatch] = deque(maxlen=2000)

    def hear(self, batch: WristBatch) -> None:
        """Take samples."""
        batches = self._batches
        while batches and not batch.t_s[0] - 2 * LONGEST_S < batches[0].t_s[-1] <= batch.t_s[-1]:
            batches.popleft()
        batches.append(batch)

    def directions(self, start_s: float, end_s: float) -> Floats:
        """Which way gravity points, a few times a second, as unit vectors."""
        t_s = np.concatenate([np.empty(0), *(batch.t_s for batch in self._batches)])
        accel_mps2 = np.concatenate([np.empty((0, 3)), *(batch.accel_mps2 for batch in self._batches)])
        inside = (t_s >= start_s) & (t_s < end_s)
        sums = np.zeros((int((end_s - start_s) / _SMOOTH_S) + 1, 3))
        np.add.at(sums, ((t_s[inside] - start_s) / _SMOOTH_S).astype(int), accel_mps2[inside])
        sizes = np.linalg.norm(sums, axis=1, keepdims=True)
        return (sums / np.maximum(sizes, 1e-9))[sizes[:, 0] > 1e-6]


class DoorDetector:
    """Follows one unbroken run of motion, and finds at most one door in each break of a walk."""

    def __init__(self, motion: MotionBuffer, wrist: Wrist) -> None:
        self._motion, self._wrist = motion, wrist
        self._bounces_mps2: deque[float] = deque(maxlen=FEWEST_STEPS)  # Of the last full steps.
        self._step_s = -math.inf
        self._break_s: float | None = None  # The last full step before it.

    def step(self, step: Step) -> None:
        """Take a footfall."""
        bounces_mps2 = self._bounces_mps2
        if step.t_s > self._step_s + LONGEST_S:
            bounces_mps2.clear()
        if step.bounce_mps2 < FULL_BOUNCE_SHARE * max(bounces_mps2, default=0.0):
            return
        bounces_mps2.append(step.bounce_mps2)
        self._step_s = step.t_s
        self._break_s = step.t_s if len(bounces_mps2) == FEWEST_STEPS else None

    def hop(self) -> list[Locomotion]:
        """Take in the hop that has just ended."""
        motion, start_s, now_s = self._motion, self._break_s, float(self._motion.t_s[-1])
        if start_s is None or not SHORTEST_S < now_s - start_s < LONGEST_S:
            return []
        told_s = max(start_s, now_s - TOLD_S)
        by_body = motion.has_gyro and (self._body_swung(start_s, now_s) or self._body_swung(told_s, now_s))
        by_arm = _swing_rad(self._wrist.directions(start_s, now_s - _SMOOTH_S)) > ARM_SWING_RAD
        if not (by_body or by_arm):
            return []
        self._break_s = None
        return [Locomotion(told_s, now_s, "door_opening", CONFIDENCES[by_body + by_arm])]

    def _body_swung(self, start_s: float, end_s: float) -> bool:
        rows = self._motion.between(start_s, end_s)
        yaw_rad = self._motion.yaw_rad[rows]
        facing = np.column_stack([np.cos(yaw_rad), np.sin(yaw_rad)])
        return bool(is_held(self._motion.felt[rows])) and _swing_rad(facing) > BODY_SWING_RAD


def _swing_rad(directions: Floats) -> float:
    """How far unit vectors went out of their way from the first to the last, or zero if they did not come back."""
    if len(directions) < 3:
        return 0.0
    out_rad, back_rad = np.arccos(np.clip(directions[[0, -1]] @ directions.T, -1, 1))
    swing_rad = float((out_rad + back_rad).max() - out_rad[-1]) / 2
    return swing_rad if out_rad[-1] < swing_rad else 0.0
