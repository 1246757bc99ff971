"""The receiver's noise floor and each beacon's likely level, from the strengths alone, with no map and no position.

Each beacon's strength is averaged over about a second, and the extremes of the last day or two are kept. Someone who
moves about takes each beacon out of range now and then, so its faintest mean shows the noise floor. They also come
within arm's length of many beacons, so the loudest means show how far the levels lie above the noise floor:

    level = noise floor + max(least headroom, upper quantile over beacons of (loudest - faintest) - near field)

Adding a constant to every strength, or to one beacon's, adds it to the result and changes nothing else.
"""

import math
from dataclasses import dataclass
from statistics import median
from typing import Annotated

from pydantic import Field, RootModel

from slad_ros.core.stage import Plain
from slad_ros.core.validation import validated

MEMORY_S = 86_400.0  # An extreme lasts between one and two of these, so that a fading battery is followed.
AVERAGE_S, LEAST_GAIN, MOST_GAIN = 2.0, 1 / 8, 1 / 3
LEAST_ADVERTS = 3  # A mean of fewer may be an outlier.
# Measured on the home recordings, whose receiver is the least sensitive of all the sets.
NOISE_ABOVE_FAINTEST_DB = 3.5  # Up to here, a mean is raised by the loss of the fainter adverts.
LEAST_HEADROOM_DB = 14.5  # From the faintest mean up to the level at 1 m.
NEAR_FIELD_DB = 13.0  # From the level at 1 m up to the loudest mean of a beacon that the person comes close to.
VISITED_QUANTILE = 0.7
SPACING_MARGIN_DB = 3.0  # Over the free-space loss between neighbouring beacons, in the museum recordings.
# A beacon that was only ever heard from near has not shown its noise floor, so that is kept near the others'.
MOST_OWN_NOISE_DB = 16.0
OWN_NOISE_FADES_DB = 8.0  # The more headroom, the fewer beacons go out of range within one home.

_Dbm = Annotated[float, Field(ge=-200, le=100)]


class _SavedExtremes(RootModel[dict[str, tuple[_Dbm, _Dbm]]]):
    """The faintest and the loudest mean of each beacon."""


@dataclass(slots=True)
class _Extremes:
    t_s: float
    since_s: float
    mean_dbm: float = 0.0
    adverts: int = 0
    faintest_dbm: float = math.inf
    loudest_dbm: float = -math.inf
    earlier_dbm: tuple[float, float] = (math.inf, -math.inf)

    def span_dbm(self) -> tuple[float, float]:
        faintest_dbm, loudest_dbm = self.earlier_dbm
        span_dbm = min(self.faintest_dbm, faintest_dbm), max(self.loudest_dbm, loudest_dbm)
        return span_dbm if span_dbm[0] <= span_dbm[1] else (self.mean_dbm, self.mean_dbm)


class RadioLevels:
    """Learns from the adverts of a site's beacons, as one receiver hears them."""

    def __init__(self, spacing_m: float = 0.0) -> None:
        """Nobody puts beacons further apart than they are heard, so a wide `spacing_m` shows a sensitive receiver."""
        needed_db = 20 * math.log10(max(spacing_m, 1.0)) + SPACING_MARGIN_DB
        self._sensitivity_db = max(needed_db - LEAST_HEADROOM_DB, 0.0)
        self._heard: dict[str, _Extremes] = {}
        self._faintest_dbm: dict[str, float] = {}  # Of each beacon's span, kept ready for pooling.
        self._widths_db: dict[str, float] = {}
        self._common: tuple[float, float] | None = None  # The median faintest mean, and the extra headroom.
        self._answers: dict[str, tuple[float, float]] = {}  # They hold as long as `_common` does.

    def hear(self, key: str, t_s: float, rssi_dbm: float) -> None:
        """Take an advert."""
        if not (it := self._heard.get(key)):
            it = self._heard[key] = _Extremes(t_s, t_s)
        elif not it.adverts:
            it.since_s = t_s
        elif abs(t_s - it.since_s) > MEMORY_S:
            it.earlier_dbm, it.faintest_dbm, it.loudest_dbm = (it.faintest_dbm, it.loudest_dbm), math.inf, -math.inf
            it.since_s = t_s
        it.adverts += 1
        # Comparisons, as `min` and `max` take several times as long and this runs for every advert.
        gain = (t_s - it.t_s) / AVERAGE_S
        gain = LEAST_GAIN if gain < LEAST_GAIN else MOST_GAIN if gain > MOST_GAIN else gain
        if gain * it.adverts < 1.0:
            gain = 1 / it.adverts
        it.t_s = t_s
        it.mean_dbm = mean_dbm = it.mean_dbm + gain * (rssi_dbm - it.mean_dbm)
        if not it.faintest_dbm <= mean_dbm <= it.loudest_dbm:
            if it.adverts >= LEAST_ADVERTS:
                it.faintest_dbm, it.loudest_dbm = min(it.faintest_dbm, mean_dbm), max(it.loudest_dbm, mean_dbm)
            self._note_span(key)

    def floor_and_level_dbm(self, key: str) -> tuple[float, float] | None:
        """The strength under which this beacon is not heard reliably, and its likely level. None until any is heard."""
        if answer := self._answers.get(key):
            return answer
        if not self._heard:
            return None
        self._common = self._common or self._pooled()
        common_dbm, extra_db = self._common
        own_db = min(self._faintest_dbm.get(key, common_dbm) - common_dbm, MOST_OWN_NOISE_DB)
        faintest_dbm = common_dbm + own_db * math.exp(-extra_db / OWN_NOISE_FADES_DB)
        above_db = NOISE_ABOVE_FAINTEST_DB * math.exp(-self._sensitivity_db / OWN_NOISE_FADES_DB)
        noise_floor_dbm = max(faintest_dbm, common_dbm + min(own_db, 0.0)) + above_db
        self._answers[key] = noise_floor_dbm, faintest_dbm + LEAST_HEADROOM_DB + extra_db
        return self._answers[key]

    def plain(self) -> Plain:
        """What has been learnt."""
        return {key: [round(value, 1) for value in it.span_dbm()] for key, it in self._heard.items()}

    def restore(self, plain: object) -> None:
        """Take up what was learnt as if it were yesterday's."""
        saved = validated(_SavedExtremes, plain, "the saved strengths of the beacons").root
        self._heard = {key: _Extremes(0.0, 0.0, earlier_dbm=span_dbm) for key, span_dbm in saved.items()}
        self._faintest_dbm, self._widths_db, self._common, self._answers = {}, {}, None, {}
        for key in self._heard:
            self._note_span(key)

    def _note_span(self, key: str) -> None:
        faintest_dbm, loudest_dbm = self._heard[key].span_dbm()
        self._faintest_dbm[key], self._widths_db[key] = faintest_dbm, loudest_dbm - faintest_dbm
        self._common, self._answers = None, {}

    def _pooled(self) -> tuple[float, float]:
        widths_db = sorted(self._widths_db.values())
        headroom_db = widths_db[round(VISITED_QUANTILE * (len(widths_db) - 1))] - NEAR_FIELD_DB
        return median(self._faintest_dbm.values()), max(headroom_db - LEAST_HEADROOM_DB, self._sensitivity_db)
