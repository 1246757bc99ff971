"""Gaussian-process regression from surveyed places to a raster, tile by tile, so that its cost grows with the area."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from slad_ros.estimation.records import Floats

SIDE = 8  # Cells along a tile.
FLOORS_APART_M = 1e4  # As a third coordinate, it keeps one floor's samples out of another's tiles.
_KEY_RANGE = 2**24


@dataclass(frozen=True)
class Smoothness:
    """What is assumed of a field, and how finely it is mapped."""

    length_m: float  # Of the Matern 3/2 kernel.
    noise: float  # A sample's variance, as a share of the field's.
    cell_m: float
    reach_m: float  # How far from the nearest sample the map goes.
    neighbours: int  # Samples that each tile uses.


class Kriging:
    """The weights that turn values at `places` (rows of x, y, floor) into values in every cell near them."""

    def __init__(self, places: Floats, smoothness: Smoothness) -> None:
        self.cell_m = smoothness.cell_m
        tile_m = SIDE * self.cell_m
        points = places * (1.0, 1.0, FLOORS_APART_M)
        tree = KDTree(points)

        reach = math.ceil(smoothness.reach_m / tile_m)
        around = np.array([(i, j, 0) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1)])
        tiles = np.unique(np.floor(places / (tile_m, tile_m, 1)).astype(np.int64), axis=0)
        tiles = np.unique((tiles[:, None] + around).reshape(-1, 3), axis=0)
        centres = (tiles + np.array([0.5, 0.5, 0.0])) * (tile_m, tile_m, FLOORS_APART_M)
        distance_m, samples = tree.query(centres, range(1, min(smoothness.neighbours, len(places)) + 1))
        near = distance_m[:, 0] < smoothness.reach_m + tile_m / 2
        tiles, self.samples = tiles[near], samples[near]
        self._keys = _key(*tiles.T)  # In rising order, as np.unique sorted the tiles.

        column, row = np.divmod(np.arange(SIDE * SIDE), SIDE)
        self.x_m: Floats = ((tiles[:, :1] * SIDE + column + 0.5) * self.cell_m).ravel()
        self.y_m: Floats = ((tiles[:, 1:2] * SIDE + row + 0.5) * self.cell_m).ravel()
        self.floor: NDArray[np.int64] = np.repeat(tiles[:, 2], SIDE * SIDE)
        cells = np.column_stack([self.x_m, self.y_m, self.floor * FLOORS_APART_M])
        self.distance_m: Floats = tree.query(cells)[0]  # To the nearest sample.

        self.weights = np.empty((len(tiles), SIDE * SIDE, self.samples.shape[1]), np.float32)
        unknown = np.empty((len(tiles), SIDE * SIDE))
        noise = smoothness.noise * np.eye(self.samples.shape[1])
        for tile, (used, targets) in enumerate(zip(self.samples, cells.reshape(len(tiles), -1, 3), strict=True)):
            between = _matern(points[used], targets, smoothness.length_m)
            weights = np.linalg.solve(_matern(points[used], points[used], smoothness.length_m) + noise, between)
            self.weights[tile], unknown[tile] = weights.T, 1 - (weights * between).sum(axis=0)
        self.unknown: Floats = unknown.ravel()  # The share of the field's variance that the samples leave.

    def spread(self, values: Floats) -> Floats:
        """Each cell's value, from each sample's. Far from any sample it tends to zero."""
        return (self.weights @ values.astype(np.float32)[self.samples, None]).ravel().astype(float)

    def cell(self, x_m: Floats, y_m: Floats, floor: NDArray[np.int64]) -> NDArray[np.int64]:
        """The cell of each point, or -1 off the map."""
        tile_x, column = np.divmod(np.floor(x_m / self.cell_m).astype(np.int64), SIDE)
        tile_y, row = np.divmod(np.floor(y_m / self.cell_m).astype(np.int64), SIDE)
        keys = _key(tile_x, tile_y, floor)
        tile = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[tile] == keys, (tile * SIDE + column) * SIDE + row, -1)


def _key(tile_x: NDArray[np.int64], tile_y: NDArray[np.int64], floor: NDArray[np.int64]) -> NDArray[np.int64]:
    return (tile_x * _KEY_RANGE + tile_y) * 4096 + floor


def _matern(a: Floats, b: Floats, length_m: float) -> Floats:
    reduced = math.sqrt(3) / length_m * cdist(a, b)
    return (1 + reduced) * np.exp(-reduced)
