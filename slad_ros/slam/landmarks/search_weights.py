"""How beacons weigh the particles during a search, when neither the levels nor the survey can be taken on trust.

A faint beacon near by sounds like a loud one far off, so what is learnt of a level depends on the pose. Each particle
therefore carries, for each beacon b, the likelihood A_b(level) of all that was heard along its own path, and the
likelihood W_b of the same if the beacon is not where the map says. The receiver's gain g shifts all levels alike:

    weight = sum over g of p(g) * product over b of [(1 - e) * sum over levels of p_b(level - g) A_b(level) + e W_b]

A wrong level or a wrong place thus costs a particle once, and not at every observation.
"""

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import LEVELS_DBM, column_of
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.trail import Points
from slad_ros.slam.landmarks.beacon_track import ELSEWHERE, MAP, BeaconTrack
from slad_ros.slam.landmarks.contacts import ANYWHERE_M2
from slad_ros.slam.landmarks.gaussians import XX, YY, X, Y

MISPLACED = 0.03  # The chance that an established beacon is not where the survey or the map has it.
YOUNG_MISPLACED = 0.3
GAIN_STEPS = np.arange(-6, 11, 2)  # In steps of the grid of levels. Most receivers hear better than the prior expects.
GAIN_PRIOR = np.where(GAIN_STEPS == 0, 0.6, 0.4 / (len(GAIN_STEPS) - 1)).astype(np.float32)
_SHIFTED = np.clip(np.arange(len(LEVELS_DBM))[:, None] - GAIN_STEPS, 0, len(LEVELS_DBM) - 1)
LEAST_RATIO, MOST_RATIO = 1e-12, 1e20  # Single precision holds these, and no more is needed to be sure.
_TOTAL = "beacons' log weight"


class SearchWeights:
    """Keeps A_b / W_b in the particles' attached arrays, so that it is resampled with them."""

    def __init__(self) -> None:
        self._elsewhere: dict[BeaconTrack, Floats] = {}  # The level's posterior if the beacon is somewhere else.
        self.misplaced: dict[BeaconTrack, float] = {}  # The probability of that, as of the last `news`.

    def __bool__(self) -> bool:
        return bool(self._elsewhere)

    def hear(self, track: BeaconTrack, p: Particles, places_m: Points, rssi_dbm: float, worth: float) -> None:
        """Take a strength that each particle heard at its own place."""
        ratios = self._ratios(track, p)
        row = p.mean_map(MAP)[track.number]
        distance_m = np.sqrt((places_m.real - row[X]) ** 2 + (places_m.imag - row[Y]) ** 2 + row[XX] + row[YY])
        table = track.level.loss.likelihood(rssi_dbm) ** np.float32(worth)
        levels = self._elsewhere[track] * (table[:, 0] @ ELSEWHERE)
        self._elsewhere[track] = levels / levels.sum()
        by_place = np.ascontiguousarray(np.moveaxis(table / np.float32(levels.sum()), 0, -1))
        ratios *= by_place[(p.floor != track.floor).astype(np.intp), column_of(distance_m)]
        if (top := ratios.max()) > MOST_RATIO:
            ratios *= MOST_RATIO / top
        np.maximum(ratios, LEAST_RATIO, out=ratios)

    def contact(self, track: BeaconTrack, p: Particles, likelihood: Floats) -> None:
        """Take each particle's likelihood of a contact."""
        self._ratios(track, p)[:] *= (likelihood * ANYWHERE_M2).astype(np.float32)[:, None]

    def news(self, p: Particles) -> Floats:
        """By how much each particle's log weight has changed since the last call."""
        if not self:
            return np.zeros(len(p))
        by_gain, gains, total = self._posterior(p)
        before, p.attached[_TOTAL] = p.attached.get(_TOTAL, 0.0), total
        news: Floats = total - before
        weights = np.exp(p.log_weight + news - (p.log_weight + news).max())
        gains *= (weights / weights.sum())[:, None]
        self.misplaced = {track: _misplaced(track) * float((gains / by_gain[track]).sum()) for track in by_gain}
        return news

    def hand_over(self, p: Particles) -> None:
        """The search is over: give each beacon what was learnt of its level."""
        if not self:
            return
        by_gain, gains, _ = self._posterior(p)
        gains *= p.weights[:, None]
        for track in self._elsewhere:
            joint = self._ratios(track, p).T @ (gains / by_gain[track]) * level_priors(track)
            levels = (1 - _misplaced(track)) * joint.sum(axis=1)
            levels += (1 - min(levels.sum(), 1.0)) * self._elsewhere[track]
            track.level.adopt(np.log(levels + 1e-30) - np.log(track.level.chances + 1e-30), keep=True)
        self.forget(p)

    def forget(self, p: Particles) -> None:
        """Begin again, as new particles have no past."""
        for name in (_TOTAL, *map(_name, self._elsewhere)):
            p.attached.pop(name, None)
        self._elsewhere, self.misplaced = {}, {}

    def _ratios(self, track: BeaconTrack, p: Particles) -> np.ndarray:
        if track not in self._elsewhere:
            self._elsewhere[track] = level_priors(track) @ GAIN_PRIOR
            p.attached[_name(track)] = np.ones((len(p), len(LEVELS_DBM)), np.float32)
        return p.attached[_name(track)]

    def _posterior(self, p: Particles) -> tuple[dict[BeaconTrack, np.ndarray], np.ndarray, Floats]:
        """For each particle: each beacon's factor by gain, the gain's posterior, and the logarithm of the weight."""
        by_gain = {}
        for track in self._elsewhere:
            wrong = _misplaced(track)
            by_gain[track] = self._ratios(track, p) @ ((1 - wrong) * level_priors(track)) + np.float32(wrong)
        log_gains = np.log(GAIN_PRIOR) + sum(map(np.log, by_gain.values()))
        top = log_gains.max(axis=1, keepdims=True)
        gains = np.exp(log_gains - top)
        total = gains.sum(axis=1, keepdims=True)
        return by_gain, gains / total, (top + np.log(total))[:, 0].astype(float)


def _name(track: BeaconTrack) -> str:
    return f"levels of beacon {track.number}"


def _misplaced(track: BeaconTrack) -> float:
    return MISPLACED if track.established else YOUNG_MISPLACED


def level_priors(track: BeaconTrack) -> np.ndarray:
    """The probability of each level, with a column for each gain."""
    priors: np.ndarray = (track.level.chances[_SHIFTED] + 1e-9).astype(np.float32)
    return priors / priors.sum(axis=0)
