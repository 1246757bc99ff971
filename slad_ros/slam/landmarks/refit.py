"""The smoothed map: each fixed beacon fitted again, to all its sightings on the smoothed path.

Three things are fitted in turn: the beacons' places, the lag between the clocks, and the receiver's lean. The body
shades the receiver on one side by a few dB, and which side depends on where it is worn.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import LEVELS_DBM, column_of
from slad_ros.slam.filter.trail import Points, TimedPath
from slad_ros.slam.landmarks.beacon_track import BeaconTrack
from slad_ros.slam.landmarks.clock_lag import LAGS_S, smoothed_lags_s
from slad_ros.slam.landmarks.contacts import Contact
from slad_ros.slam.landmarks.initialisation import SHOWN_M
from slad_ros.slam.landmarks.ring import GaussianFix, Ring
from slad_ros.slam.landmarks.sightings import Sighting, Worth, log_tables, loudness_dbm

ROUNDS = 3  # The places and the lean pull on each other, and take this many to settle in the home recordings.
NEAR_LIVE_M = 5.0
ALIVE_S = 300.0  # Longer than this from any advert, a beacon may have been off, and its silence says nothing.
SCATTER_DB = 2.0  # Less than live, as the lean and the lag are taken out. Set on the home recordings.
WALKED_STEP_M = 0.2
LEAN_SIGMA = 0.4
LEVELS_TRIED = 8  # About the one that was learnt live.
_SIDE = np.linspace(-0.6, 0.6, 7)
_LEANS = (_SIDE[:, None] + 1j * _SIDE).ravel()


@dataclass(frozen=True)
class _Poses:
    """Where each sighting was made."""

    at_m: Points
    floor: np.ndarray
    lean: Points  # The share by which the receiver favoured each direction on the map.


class _BeaconFit:
    """One beacon's sightings as arrays, and the place that they give."""

    def __init__(self, track: BeaconTrack, live_m: complex | None, sightings: Sequence[Sighting], worth: Worth) -> None:
        self.track, self._live_m, number = track, live_m, track.number
        heard_s = np.array([it.news.t_s for it in sightings])
        self._loud_dbm = np.array([loudness_dbm(it, number) for it in sightings])
        self._loud_dbm[heard_s < track.here_since_s] = -np.inf
        alive_s = np.sort(heard_s[np.isfinite(self._loud_dbm)])
        alive = alive_s.searchsorted(heard_s + ALIVE_S) > alive_s.searchsorted(heard_s - ALIVE_S)
        self._contacts, strengths = [], []
        for i in np.flatnonzero(alive & (heard_s >= track.here_since_s)).tolist():
            if not isinstance(news := sightings[i].news, Contact):
                strengths.append((i, news.rssi_dbm[number], worth(news, number), sightings[i].novelty))
            elif sightings[i].contacted == number:
                self._contacts.append((i, news.outlier_probability))
        index, rssi_dbm, self._worth, self._novelty = np.array(strengths).reshape(-1, 4).T
        self._index = index.astype(int)
        first = int(np.clip(track.level.chances.argmax() - LEVELS_TRIED // 2, 0, len(LEVELS_DBM) - LEVELS_TRIED))
        self._levels, loss = slice(first, first + LEVELS_TRIED), replace(track.level.loss, scatter_db=SCATTER_DB)
        if self._index.size:
            self._tables, self._rows = log_tables(loss, rssi_dbm, self._levels)
            self._other_floor_tables, _ = log_tables(loss, rssi_dbm, self._levels, other_floor=True)
        self.blob: GaussianFix | None = None
        self.floor, self._level = track.floor, 0

    def fit(self, poses: _Poses, walked_m: dict[int, Points]) -> bool:
        """Find the place, and return whether there is one."""
        if not self._index.size:
            return False
        track, loud_dbm = self.track, self._loud_dbm
        if self._live_m is not None:  # What was heard while the person was lost must not move the ring away.
            loud_dbm = loud_dbm - 1000 * ((abs(poses.at_m - self._live_m) > NEAR_LIVE_M) | (poses.floor != track.floor))
        if track.known:
            ring = Ring(track.known.at_m, self._levels)
            ring.expect(track.known)
        else:
            ring, self.floor = Ring(poses.at_m[loud_dbm.argmax()], self._levels), int(poses.floor[loud_dbm.argmax()])
            ring.expect_beside(walked_m[self.floor])
        for i, outlier_probability in self._contacts:
            if poses.floor[i] == self.floor:
                ring.contact(poses.at_m[i], outlier_probability)
        shares = self._worth * self._novelty * (poses.floor[self._index] == self.floor)
        index, rows = self._index[shares > 0], self._rows[shares > 0]
        ring.hear(poses.at_m[index], self._tables, rows, shares[shares > 0], poses.lean[index])
        blob, levels = ring.belief(track.level.prior)
        self.blob = None if blob.widest_m > SHOWN_M else ring.median(track.level.prior)
        self._level = int(levels.argmax())
        return self.blob is not None

    def add_log_likelihoods(self, total: Floats, at_m: Points, leans: Points, floor: np.ndarray) -> None:
        """All but `floor` have a row for each sighting, and a column for each time or each lean that is tried."""
        assert self.blob
        gap_m = self.blob.at_m - at_m[self._index]
        column = column_of(np.maximum(abs(gap_m) - (gap_m * leans[self._index].conj()).real, 0.0))
        tables = np.array([self._tables[:, :, self._level], self._other_floor_tables[:, :, self._level]])
        other_floor = (floor[self._index] != self.floor).astype(int)
        total[self._index] += self._worth[:, None] * tables[other_floor[:, None], self._rows[:, None], column]


def refit(
    tracks: Sequence[BeaconTrack],
    live_m: Mapping[int, complex],
    sightings: Sequence[Sighting],
    path: TimedPath,
    floors: np.ndarray,
    worth: Worth,
) -> dict[int, tuple[GaussianFix, int]]:
    """The place and floor of each beacon that the sightings show, by its number.

    The path has a floor for each of its points, and `live_m` has the beacons' places so far.
    """
    if not sightings:
        return {}
    beacons = [_BeaconFit(t, live_m.get(t.number), sightings, worth) for t in tracks if t.beacon.kind != "mobile"]
    heard_s = np.array([sighting.news.t_s for sighting in sightings])
    reach_m = np.array([it.news.ahead_m if isinstance(it.news, Contact) else 0.0 for it in sightings])
    walked_m = _walked_m(path, floors)
    t_s, lean, fits, floor = heard_s, 0j, list[_BeaconFit](), floors
    for _ in range(ROUNDS):
        if fits:
            t_s = heard_s + smoothed_lags_s(_log_likelihoods(fits, path, heard_s[:, None] + LAGS_S, lean, floor))
            by_lean = _log_likelihoods(fits, path, t_s[:, None], _LEANS, floor).sum(axis=0)
            by_lean -= abs(_LEANS / LEAN_SIGMA) ** 2 / 2
            lean = complex(np.average(_LEANS, weights=np.exp(by_lean - by_lean.max())))
        facing, floor = path.facing(t_s), floors[np.minimum(path.t_s.searchsorted(t_s), len(floors) - 1)]
        poses = _Poses(path.at_m(t_s) + reach_m * facing, floor, lean * facing)
        fits = [beacon for beacon in beacons if beacon.fit(poses, walked_m)]
    return {fit.track.number: (fit.blob, fit.floor) for fit in fits if fit.blob and not fit.track.surveyed}


def _walked_m(path: TimedPath, floors: np.ndarray) -> dict[int, Points]:
    """The places walked on each floor: the footfalls and the points between, each once."""
    at_m = np.concatenate([path.points_m, (path.points_m[1:] + path.points_m[:-1]) / 2])
    at_m, on = (at_m / WALKED_STEP_M).round() * WALKED_STEP_M, np.concatenate([floors, floors[1:]])
    return {floor: np.unique(at_m[on == floor]) for floor in np.unique(floors).tolist()}


def _log_likelihoods(
    fits: list[_BeaconFit], path: TimedPath, t_s: Floats, lean: complex | np.ndarray, floor: np.ndarray
) -> Floats:
    at_m, leans = path.at_m(t_s), lean * path.facing(t_s)
    total = np.zeros(leans.shape)
    for fit in fits:
        fit.add_log_likelihoods(total, at_m, leans, floor)
    return total
