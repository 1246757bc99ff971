"""How loud the worn tag should be at each fixed receiver, from every place."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from slad_ros.core.records import Floats
from slad_ros.core.site import Site
from slad_ros.radio.path_loss import EXPONENT, loss_db
from slad_ros.slam.maps.kriging import Kriging, Smoothness
from slad_ros.slam.maps.recent_rssi import SILENCE_DBM
from slad_ros.slam.maps.sections import RadioSection
from slad_ros.slam.maps.walkable_area import Levels, Points, WalkableArea

AT_1M_DBM = -60.0  # Only a first guess: the filter learns the level.
HEIGHT_GAP_M = 0.9  # A receiver on a wall or a shelf is further above or below the tag than a beacon is.
# These were chosen on the flat and office recordings.
WALL_DB = 3.0
MOST_WALLS = 3  # Beyond this the signal goes round them.
CLEAR_OF_WALL_M = 0.3  # A receiver hangs on a wall, and may be drawn on its wrong side.
BLUR_M = 0.5  # Reflections soften a wall's shadow.
SMOOTHNESS = Smoothness(length_m=1.7, noise=0.6, cell_m=0.25, reach_m=5.0, neighbours=100)
TRUST_POSITION = 1.1  # A receiver is taken to be elsewhere than the site says if that divides the variance by this.
MOST_CANDIDATES = 1500


class ReceiverMap:
    """The multi-wall model (COST 231), corrected by a survey where there is one.

    strength(x) = level - path loss(distance, floor) - WALL_DB * walls + f(x)

    A survey gives each receiver's level, its position if the site has none, and f: a Gaussian process through what
    the rest leaves (Ferris, Haehnel and Fox 2006). Arrays have a row for each cell and a column for each of `ids`.
    """

    def __init__(self, site: Site, survey: RadioSection | None, area: WalkableArea) -> None:
        self._area = area
        placed = {key: (complex(*it.position_m), it.floor) for key, it in site.receivers.items() if it.position_m}
        learnt = [key for key in survey.ids if key in site.receivers or not site.receivers] if survey else []
        self.ids = list(dict.fromkeys([*learnt, *placed]))
        self.surveyed = np.isin(self.ids, learnt)
        self.strength_dbm, self.decades_db = np.zeros((2, len(area.floor), len(self.ids)))
        if survey:
            self._learn(survey, placed)
        level_dbm = float(np.median(self._levels_dbm)) if learnt else AT_1M_DBM
        for column, key in enumerate(self.ids):
            if key not in learnt:
                self._predict(column, *placed[key])
                self.strength_dbm[:, column] += level_dbm

    def _learn(self, survey: RadioSection, placed: dict[str, tuple[complex, int]]) -> None:
        area, places = self._area, np.array(survey.places, float)
        at_m, floor = places[:, 0] + 1j * places[:, 1], places[:, 2].astype(np.int64)
        heard_dbm = np.full((len(places), len(survey.ids)), np.nan)
        for row, columns, levels_db in zip(heard_dbm, survey.heard, survey.levels_db, strict=True):
            row[columns] = np.add(levels_db, SILENCE_DBM)
        kriging = Kriging(places, replace(SMOOTHNESS, cell_m=area.cell_m))
        mapped = kriging.cell(area.points_m.real, area.points_m.imag, area.floor)
        self._levels_dbm = []
        for column in np.flatnonzero(self.surveyed).tolist():
            key = self.ids[column]
            strengths_dbm = heard_dbm[:, survey.ids.index(key)]
            heard = np.isfinite(strengths_dbm)
            self._predict(column, *self._source(at_m[heard], floor[heard], strengths_dbm[heard], placed.get(key)))
            left_db = strengths_dbm - self.strength_dbm[area.cell(at_m, floor), column]
            self._levels_dbm.append(level_dbm := left_db[heard].mean())
            correction_db = kriging.spread(np.where(heard, left_db - level_dbm, 0.0))
            self.strength_dbm[:, column] += level_dbm + np.append(correction_db, 0.0)[mapped]

    def _source(
        self, at_m: Points, floor: Levels, strengths_dbm: Floats, given: tuple[complex, int] | None
    ) -> tuple[complex, int]:
        """The place from which the log-distance model best explains what a receiver heard."""
        area = self._area
        cells = np.linspace(0, len(area.floor) - 1, MOST_CANDIDATES).astype(int)
        candidates = [*zip(area.points_m[cells].tolist(), area.floor[cells].tolist(), strict=True)]
        candidates = [given, *candidates] if given else candidates
        misfit_db2 = np.array([np.var(strengths_dbm + _losses_db(at_m, floor, *it)[1]) for it in candidates])
        misfit_db2[0] /= TRUST_POSITION if given else 1.0
        return candidates[int(misfit_db2.argmin())]

    def _predict(self, column: int, source_m: complex, floor: int) -> None:
        self.decades_db[:, column], open_db = _losses_db(self._area.points_m, self._area.floor, source_m, floor)
        self.strength_dbm[:, column] = -open_db - WALL_DB * self._walls(source_m, floor)

    def _walls(self, source_m: complex, floor: int) -> Floats:
        """How many walls the straight line to each cell crosses, on that cell's floor."""
        area = self._area
        walls = np.zeros(len(area.floor))
        for level in area.grids.floors if area.grids else ():
            assert area.grids
            to_m = area.points_m[area.floor == level]
            from_m = source_m + CLEAR_OF_WALL_M * np.exp(1j * np.angle(to_m - source_m))
            crossed = area.grids[level].along(from_m.real, from_m.imag, to_m.real, to_m.imag)[1]
            walls[area.floor == level] = np.minimum(crossed, MOST_WALLS)
        blur = BLUR_M / area.cell_m
        return np.asarray(gaussian_filter(walls.reshape(area.shape), (0, blur, blur))).ravel()


def _losses_db(at_m: Points, floor: Levels, source_m: complex, source_floor: int) -> tuple[Floats, Floats]:
    """10 log10 of the distances, and the loss over them with no walls."""
    distance_m, other_floor = np.hypot(abs(at_m - source_m), HEIGHT_GAP_M), floor != source_floor
    return loss_db(distance_m, 1.0), loss_db(distance_m, EXPONENT, other_floor)
