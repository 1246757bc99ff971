"""A raster that covers only the surroundings of a survey, so that its size grows with the way walked."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from slad_ros.core.records import Floats

SIDE = 8  # Cells along a tile.
FLOORS_APART_M = 1e4  # As a third coordinate, it keeps one floor's samples out of another's tiles.
_KEY_RANGE = 2**25


class Tiles:
    """Square tiles of cells, out to `reach_m` from `places` (rows of x, y, floor). Cells are numbered tile by tile."""

    def __init__(self, places: Floats, cell_m: float, reach_m: float) -> None:
        self.cell_m = cell_m
        tile_m = SIDE * cell_m
        self.survey = KDTree(places * (1.0, 1.0, FLOORS_APART_M))

        reach = math.ceil(reach_m / tile_m)
        around = np.array([(i, j, 0) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1)])
        tiles = np.unique(np.floor(places / (tile_m, tile_m, 1)).astype(np.int64), axis=0)
        tiles = np.unique((tiles[:, None] + around).reshape(-1, 3), axis=0)
        middles = (tiles + np.array([0.5, 0.5, 0.0])) * (tile_m, tile_m, FLOORS_APART_M)
        near = self.survey.query(middles)[0] < reach_m + tile_m / 2
        tiles, self.middles = tiles[near], middles[near]
        self._keys = _key(*tiles.T)  # In rising order, as np.unique sorted the tiles.

        column, row = np.divmod(np.arange(SIDE * SIDE), SIDE)
        self.x_m: Floats = ((tiles[:, :1] * SIDE + column + 0.5) * cell_m).ravel()
        self.y_m: Floats = ((tiles[:, 1:2] * SIDE + row + 0.5) * cell_m).ravel()
        self.floor: NDArray[np.int64] = np.repeat(tiles[:, 2], SIDE * SIDE)

    @property
    def points(self) -> Floats:
        """The cells' centres, in the space of `survey`."""
        return np.column_stack([self.x_m, self.y_m, self.floor * FLOORS_APART_M])

    def cell(self, x_m: Floats, y_m: Floats, floor: NDArray[np.int64]) -> NDArray[np.int64]:
        """The cell of each point, or -1 off the raster."""
        tile_x, column = np.divmod(np.floor(x_m / self.cell_m).astype(np.int64), SIDE)
        tile_y, row = np.divmod(np.floor(y_m / self.cell_m).astype(np.int64), SIDE)
        keys = _key(tile_x, tile_y, floor)
        tile = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[tile] == keys, (tile * SIDE + column) * SIDE + row, -1)


def _key(tile_x: NDArray[np.int64], tile_y: NDArray[np.int64], floor: NDArray[np.int64]) -> NDArray[np.int64]:
    return (tile_x * _KEY_RANGE + tile_y) * 4096 + floor
