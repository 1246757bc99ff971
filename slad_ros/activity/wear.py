"""Mark the spans in which the worn sensor lies perfectly still, as it does when it has been taken off."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from slad_ros.core.records import Activity, Floats, ImuBatch

NOT_WORN = "not_worn"
SETTLE_S = 20.0  # A span is marked once the sensor has not moved for this long.

BLOCK_S, BLOCK_SAMPLES = 1.0, 8  # At least.
TILT_MPS2, TILT_SIGMAS = 0.05, 6.0  # A turn of 0.3 degrees, or what the noise of a block's mean cannot explain.
SHAKE_MPS2 = 0.25  # Twice the 13 mg of van Hees et al., as a coarse sensor flickers between two counts.
MEMORY_BLOCKS = 30  # Short enough to follow a bias that drifts as the sensor cools.


class StillSensorDetector:
    """Finds motion in blocks of acceleration, after the non-wear rule of van Hees et al. 2011 (PLoS ONE 6(7)).

    A block has motion if an axis varies by more than SHAKE_MPS2 within it, or if its mean leaves the running mean.
    A marked span has `not_worn` among its scores, at zero. The room decoder counts how long that lasts.
    """

    def __init__(self) -> None:
        self._block: list[Floats] = []
        self._start_s, self._samples, self._blocks = math.inf, 0, 0
        self._mean_mps2, self._variance = np.zeros(3), 0.0
        self._moved: deque[tuple[float, float]] = deque(maxlen=16)

    def add(self, batch: ImuBatch) -> None:
        """Take samples."""
        self._start_s, end_s = min(self._start_s, float(batch.t_s[0])), float(batch.t_s[-1])
        self._block.append(batch.accel_mps2)
        self._samples += len(batch.t_s)
        if end_s - self._start_s < BLOCK_S or self._samples < BLOCK_SAMPLES:
            return
        block = np.concatenate(self._block)
        mean_mps2 = np.einsum("ij->j", block) / len(block)  # Several times as fast as mean and var.
        block = block - mean_mps2
        variance = max(np.einsum("ij,ij->j", block, block).tolist()) / len(block)
        limit_mps2 = max(TILT_MPS2, TILT_SIGMAS * math.sqrt(max(variance, self._variance) / len(block)))
        if not self._blocks or variance > SHAKE_MPS2**2 or abs(mean_mps2 - self._mean_mps2).max() > limit_mps2:
            self._moved.append((self._start_s, end_s))
            self._blocks = 0
        self._blocks = min(self._blocks + 1, MEMORY_BLOCKS)
        self._mean_mps2 += (mean_mps2 - self._mean_mps2) / self._blocks
        self._variance += (min(variance, SHAKE_MPS2**2) - self._variance) / self._blocks
        self._block, self._start_s, self._samples = [], math.inf, 0

    def marked(self, span: Activity) -> Activity:
        """The span, marked if nothing has moved the sensor for SETTLE_S."""
        moved_s = next((end_s for start_s, end_s in reversed(self._moved) if start_s < span.end_s), math.inf)
        if span.start_s - moved_s < SETTLE_S:
            return span
        return replace(span, scores={NOT_WORN: 0.0, **(span.scores or {span.activity: span.confidence})})
