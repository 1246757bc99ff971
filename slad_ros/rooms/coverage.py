"""How well the home's radios usually hear the person, and what a faint signal therefore means.

No strength means the same in every home: -90 dBm is an ordinary level on a ward with weak beacons, and in a small flat
it comes through the neighbour's wall. So each level is judged against the usual level of the loudest receiver.
"""

import math
from collections.abc import Iterable, Mapping

Histograms = dict[str, dict[int, float]]  # By receiver: the seconds for which it was the loudest, at each level in dBm.

MEMORY_S = 14 * 86400.0  # Older time is halved, so that a new tag or a moved receiver is followed.
REFRESH_S = 5.0
# Receivers stop hearing at about -95 to -100 dBm, and fading takes 15 dB off many an advert.
WEAK_DBM = -84.0
# In the band recordings the level in a receiver's own room is seldom this far under its upper quartile, or this faint.
OWN_ROOM_DB, OWN_ROOM_DBM, OWN_ROOM_SCALE_DB = 9.0, -78.0, 2.0
LEAST_CONFIDENCE = 0.4  # The loudest receiver is in the right room about this often on the ward.
OUTSIDE_DB = 30.0  # Under the home's median. The faintest rooms of the rooms recordings are 25 dB under their kitchen.
HYSTERESIS_DB = 4.0
LEAST_KNOWN_S = 30.0  # Less says too little of what is usual.


class Coverage:
    """Keeps a histogram of each receiver's level over the time that it was the loudest."""

    def __init__(self, seconds: Histograms | None = None) -> None:
        self.seconds = {key: dict(levels) for key, levels in (seconds or {}).items()}
        self.is_outside = False  # The tag is heard far more faintly than is usual anywhere at home.
        self.is_uncovered = False  # The person seems to be in a room that has no receiver.
        self.confidence = 1.0  # That they are in the room of the loudest receiver.
        self._refresh()

    def judge(self, loudest: str, level_dbm: float, step_s: float) -> None:
        """Take the loudest receiver's steady level, which has stood for `step_s`."""
        self.is_outside = level_dbm < self._outside_dbm + HYSTERESIS_DB * self.is_outside
        usual_dbm = self._upper_dbm.get(loudest, -math.inf)
        edge_dbm = min(self._upper_dbm.get(loudest, self._median_dbm) - OWN_ROOM_DB, OWN_ROOM_DBM) - HYSTERESIS_DB / 2
        self.is_uncovered = level_dbm < edge_dbm + HYSTERESIS_DB * self.is_uncovered
        margin_db = level_dbm - max(usual_dbm - OWN_ROOM_DB, OWN_ROOM_DBM)
        self.confidence = LEAST_CONFIDENCE + (1 - LEAST_CONFIDENCE) / (1 + math.exp(-margin_db / OWN_ROOM_SCALE_DB))
        if step_s and not self.is_outside:
            levels = self.seconds.setdefault(loudest, {})
            levels[round(level_dbm)] = levels.get(round(level_dbm), 0.0) + step_s
            self._fresh_s += step_s
            if self._fresh_s >= REFRESH_S:
                self._refresh()

    def is_from_home(self, level_dbm: float) -> bool:
        """Whether one receiver's steady level shows that the person is at home."""
        return level_dbm >= self._outside_dbm + HYSTERESIS_DB * self.is_outside

    def lose(self) -> None:
        """Nothing hears the tag, so a faint signal that comes next does not show that the person is back."""
        self.is_outside = self._outside_dbm > -math.inf

    def _refresh(self) -> None:
        histograms = self.seconds.values()
        if (total_s := sum(sum(levels.values()) for levels in histograms)) > MEMORY_S:
            self.seconds = {key: {dbm: s / 2 for dbm, s in levels.items()} for key, levels in self.seconds.items()}
        self._fresh_s = 0.0
        self._upper_dbm = {
            key: _quantile([levels], 0.75)
            for key, levels in self.seconds.items()
            if sum(levels.values()) >= LEAST_KNOWN_S
        }
        # Where even the loudest receiver is usually weak, there are places at home where none hears at all.
        self.is_patchy = total_s > 0 and _quantile(histograms, 0.75) < WEAK_DBM
        is_known = total_s >= LEAST_KNOWN_S and not self.is_patchy
        self._median_dbm = _quantile(histograms, 0.5) if is_known else -math.inf
        self._outside_dbm = min(self._median_dbm - OUTSIDE_DB, WEAK_DBM)


def _quantile(histograms: Iterable[Mapping[int, float]], share: float) -> float:
    bins = sorted(pair for levels in histograms for pair in levels.items())
    left_s = share * sum(seconds for _, seconds in bins)
    for level_dbm, seconds in bins:
        if (left_s := left_s - seconds) <= 0:
            return level_dbm
    return bins[-1][0]
