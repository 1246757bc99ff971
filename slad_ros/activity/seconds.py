"""Sum up acceleration by the whole second, for the detectors that watch long rests."""

import math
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

    def add(self, batch: ImuBatch) -> list[Second]:
        """Take samples, and return the seconds that are now over."""
        self._t_s.append(batch.t_s)
        self._accel_mps2.append(batch.accel_mps2)
        open_s = math.floor(batch.t_s[-1])
        if self._t_s[0][0] >= open_s:
            return []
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
