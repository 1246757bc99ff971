"""Where the time at home was spent."""

from collections import Counter

import numpy as np

from slad_ros.activity.wear import NOT_WORN
from slad_ros.care.labelled import Labelled
from slad_ros.core.results import Results
from slad_ros.core.spans import joined, without

CELL_M = 1.0  # No position is surer than this for long.
Cell = tuple[int, int, int]  # The floor, and x and y in cells.


def dwelling_s(results: Results, labelled: Labelled) -> Counter[Cell]:
    """The time in each cell. A position holds until the next, while there is data and the sensor is worn at home."""
    track = results.smoothed or results.trajectory
    at_home = without(labelled.known, joined([*labelled.away, *labelled.bouts.get(NOT_WORN, ())]))
    found: Counter[Cell] = Counter()
    if not (track and at_home):
        return found
    edges_s = np.ravel(at_home)
    counted_s = np.concatenate([[0], np.cumsum(np.diff(edges_s) * (np.arange(len(edges_s) - 1) % 2 == 0))])
    stays_s = np.diff(np.interp([*(each.t_s for each in track), results.end_s], edges_s, counted_s))
    for each, stay_s in zip(track, stays_s.tolist(), strict=True):
        if stay_s > 0 and not each.lost:
            found[each.floor, round(each.x_m / CELL_M), round(each.y_m / CELL_M)] += stay_s
    return found
