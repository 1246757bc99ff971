"""Gaussian-process regression from surveyed places to a raster, tile by tile, so that its cost grows with the area."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from slad_ros.core.records import Floats
from slad_ros.slam.maps.tiles import SIDE, Tiles


@dataclass(frozen=True)
class Smoothness:
    """What is assumed of a field, and how finely it is mapped."""

    length_m: float  # Of the Matern 3/2 kernel.
    noise: float  # A sample's variance, as a share of the field's.
    cell_m: float
    reach_m: float  # How far from the nearest sample the map goes.
    neighbours: int  # Samples that each tile uses.


class Kriging(Tiles):
    """The weights that turn values at `places` (rows of x, y, floor) into values in every cell near them."""

    def __init__(self, places: Floats, smoothness: Smoothness) -> None:
        super().__init__(places, smoothness.cell_m, smoothness.reach_m)
        count = min(smoothness.neighbours, len(places))
        self.samples = self.survey.query(self.middles, range(1, count + 1))[1]
        self.weights = np.empty((len(self.middles), SIDE * SIDE, count), np.float32)
        unknown = np.empty(self.weights.shape[:2])
        noise = smoothness.noise * np.eye(count)
        for tile, targets in enumerate(self.points.reshape(len(self.middles), -1, 3)):
            used = self.survey.data[self.samples[tile]]
            between = _matern(used, targets, smoothness.length_m)
            weights = np.linalg.solve(_matern(used, used, smoothness.length_m) + noise, between)
            self.weights[tile], unknown[tile] = weights.T, 1 - (weights * between).sum(axis=0)
        self.unknown: Floats = unknown.ravel()  # The share of the field's variance that the samples leave.

    def spread(self, values: Floats) -> np.ndarray:
        """Each cell's value, from each sample's. Far from any sample it tends to zero."""
        return (self.weights @ values.astype(np.float32)[self.samples, None]).ravel()


def _matern(a: Floats, b: Floats, length_m: float) -> Floats:
    reduced = math.sqrt(3) / length_m * cdist(a, b)
    return (1 + reduced) * np.exp(-reduced)
