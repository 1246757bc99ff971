"""Sum up acceleration by the whole second, for the detectors that watch long rests."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slad_ros.core.records import Floats, ImuBatch


class Second(NamedTuple):
    """The samples from one whole second to the next."""

    start_s: float
    samples: int
    mean_mps2: tuple[float, float, float]
    spread_mps2: float  # The standard deviation along the axis that varies most.


class SecondCutter:
    """Gives the same seconds however the samples are cut into batches. A second with no samples is left out."""

    def __init__(self) -> None:
        self._t_s: list[Floats] = []
        self._accel_mps2: list[Floats] = []
        self._cut: deque[Second] = deque()
        self._previewed = 0  # Batches that have been cut, but not yet added.

    def preview(self, batches: Sequence[ImuBatch]) -> None:
        """Cut the batches that will be added next, all at once."""
        self._previewed += len(batches)
        for batch in batches:
            self._t_s.append(batch.t_s)
            self._accel_mps2.append(batch.accel_mps2)
        open_s = math.floor(self._t_s[-1].item(-1))
        if self._t_s[0].item(0) < open_s:
            self._cut += self._before(open_s)

    def add(self, batch: ImuBatch) -> list[Second]:
        """Take samples, and return the seconds that are now over."""
        if not self._previewed:
            self.preview([batch])
        self._previewed -= 1
        last_s, over = batch.t_s.item(-1), []
        while self._cut and self._cut[0].start_s + 1 <= last_s:
            over.append(self._cut.popleft())
        return over

    def _before(self, open_s: int) -> list[Second]:
        t_s, accel_mps2 = np.concatenate(self._t_s), np.concatenate(self._accel_mps2)
        over = int(t_s.searchsorted(open_s))
        self._t_s, self._accel_mps2 = [t_s[over:]], [accel_mps2[over:]]
        whole_s, accel_mps2 = np.floor(t_s[:over]), accel_mps2[:over]
        edges = np.concatenate([[0], (whole_s[1:] != whole_s[:-1]).nonzero()[0] + 1, [over]])
        firsts, counts = edges[:-1], edges[1:] - edges[:-1]
        means = np.add.reduceat(accel_mps2, firsts) / counts[:, None]
        variances = np.add.reduceat(accel_mps2 * accel_mps2, firsts) / counts[:, None] - means * means
        spreads = np.sqrt(variances.max(axis=1, initial=0.0))
        return [*map(Second, whole_s[firsts].tolist(), counts.tolist(), map(tuple, means.tolist()), spreads.tolist())]
