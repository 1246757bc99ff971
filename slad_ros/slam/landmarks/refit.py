"""The smoothed map: each fixed beacon fitted again, to all its sightings on the smoothed path.

Three things are fitted in turn: the beacons' places, the lag between the clocks, and the receiver's lean. The body
shades the receiver on one side by a few dB, and which side depends on where it is worn.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import DISTANCES_M, column_of
from slad_ros.slam.filter.trail import Points, TimedPath
from slad_ros.slam.landmarks.beacon_track import BeaconTrack
from slad_ros.slam.landmarks.clock_lag import LAGS_S, smoothed_lags_s
from slad_ros.slam.landmarks.initialisation import SHOWN_M
from slad_ros.slam.landmarks.observations import RssiObservation
from slad_ros.slam.landmarks.ring import GaussianFix, Ring
from slad_ros.slam.landmarks.sightings import Sighting, Worth, loudness_dbm, weigh_ring

ROUNDS = 6  # The places and the lean pull on each other, and take this many to settle in the home recordings.
NEAR_LIVE_M = 5.0
ALIVE_S = 300.0  # Longer than this from any advert, a beacon may have been off, and its silence says nothing.
SCATTER_DB = 2.0  # Less than live, as the lean and the lag are taken out. Set on the home recordings.
WALKED_STEP_M = 0.2
LEAN_SIGMA = 0.4
_SIDE = np.linspace(-0.6, 0.6, 7)
_LEANS = (_SIDE[:, None] + 1j * _SIDE).ravel()


@dataclass(frozen=True)
class Refit:
    """The place and floor of each beacon that the sightings show, by its number, and the lag at each sighting."""

    places: dict[int, tuple[GaussianFix, int]] = field(default_factory=dict)
    stride_times_s: Floats = field(default_factory=lambda: np.zeros(1))
    lags_s: Floats = field(default_factory=lambda: np.zeros(1))


@dataclass(frozen=True)
class _Fit:
    blob: GaussianFix
    floor: int
    by_distance: np.ndarray  # The log-likelihood of each sighting at each distance.


def refit(
    tracks: Sequence[BeaconTrack],
    live_m: Mapping[int, complex],
    sightings: Sequence[Sighting],
    path: TimedPath,
    floors: np.ndarray,
    worth: Worth,
) -> Refit:
    """Fit to a path that has a floor for each of its points. `live_m` has the beacons' places so far."""
    fixed = [track for track in tracks if track.beacon.kind != "mobile"]
    if not sightings:
        return Refit()
    heard_s = np.array([sighting.news.t_s for sighting in sightings])
    reach_m = np.array([0.0 if isinstance(s.news, RssiObservation) else s.news.ahead_m for s in sightings])
    walked_m = _walked_m(path, floors)
    t_s, lean, fits = heard_s, 0j, dict[int, _Fit]()
    for _ in range(ROUNDS):
        if fits:
            t_s = heard_s + smoothed_lags_s(_log_likelihoods(fits, path, heard_s[:, None] + LAGS_S, lean))
            by_lean = _log_likelihoods(fits, path, t_s[:, None], _LEANS).sum(axis=0) - abs(_LEANS / LEAN_SIGMA) ** 2 / 2
            lean = complex(np.average(_LEANS, weights=np.exp(by_lean - by_lean.max())))
        facing = path.facing(t_s)
        at_m, floor = path.at_m(t_s) + reach_m * facing, floors[np.minimum(path.t_s.searchsorted(t_s), len(floors) - 1)]
        rows = zip(sightings, at_m.tolist(), floor.tolist(), (lean * facing).tolist(), strict=True)
        moved = [Sighting(s.news, at, on, toward, s.novelty, s.contacted) for s, at, on, toward in rows]
        fits.clear()  # They are large.
        fits = {
            track.number: fit
            for track in fixed
            if (fit := _fit(track, live_m.get(track.number), moved, heard_s, walked_m, worth))
        }
    places = {t.number: (fit.blob, fit.floor) for t in fixed if not t.surveyed and (fit := fits.get(t.number))}
    return Refit(places, t_s, t_s - heard_s)


def _walked_m(path: TimedPath, floors: np.ndarray) -> dict[int, Points]:
    """The places walked on each floor: the footfalls and the points between, each once."""
    at_m = np.concatenate([path.points_m, (path.points_m[1:] + path.points_m[:-1]) / 2])
    at_m, on = (at_m / WALKED_STEP_M).round() * WALKED_STEP_M, np.concatenate([floors, floors[1:]])
    return {floor: np.unique(at_m[on == floor]) for floor in np.unique(floors).tolist()}


def _fit(
    track: BeaconTrack,
    live_m: complex | None,
    sightings: list[Sighting],
    heard_s: Floats,
    walked_m: dict[int, Points],
    worth: Worth,
) -> _Fit | None:
    loud_dbm = np.array([loudness_dbm(sighting, track.number) for sighting in sightings])
    loud_dbm[heard_s < track.here_since_s] = -np.inf
    alive_s = np.sort(heard_s[np.isfinite(loud_dbm)])
    if not len(alive_s):
        return None
    alive = alive_s.searchsorted(heard_s + ALIVE_S) > alive_s.searchsorted(heard_s - ALIVE_S)
    own = np.flatnonzero(alive & (heard_s >= track.here_since_s)).tolist()
    if live_m is not None:  # What was heard while the person was lost must not move the ring away.
        loud_dbm -= [1000 * (abs(s.at_m - live_m) > NEAR_LIVE_M or s.floor != track.floor) for s in sightings]
    loudest = sightings[loud_dbm.argmax()]
    centre_m, floor = (track.known.at_m, track.floor) if track.known else (loudest.at_m, loudest.floor)
    ring, loss = Ring(centre_m, track.log_prior), replace(track.loss, scatter_db=SCATTER_DB)
    if track.known:
        ring.expect(track.known)
    else:
        ring.expect_beside(walked_m[floor])
    weigh_ring(ring, floor, [sightings[i] for i in own], track.number, loss, worth)
    blob, levels = ring.belief()
    if blob.widest_m > SHOWN_M:
        return None
    level, by_distance = int(levels.argmax()), np.zeros((len(sightings), len(DISTANCES_M)), np.float16)
    for i in own:
        if isinstance(news := sightings[i].news, RssiObservation):
            table = loss.table(news.rssi_dbm[track.number], sightings[i].floor != floor)
            by_distance[i] = worth(news, track.number) * table[:, level]
    return _Fit(ring.median(), floor, by_distance)


def _log_likelihoods(fits: dict[int, _Fit], path: TimedPath, t_s: Floats, lean: complex | np.ndarray) -> Floats:
    """A row for each sighting, and a column for each time or each lean."""
    at_m, toward = path.at_m(t_s), (lean * path.facing(t_s)).conj()
    total = np.zeros(toward.shape)
    for fit in fits.values():
        gap_m = fit.blob.at_m - at_m
        total += np.take_along_axis(fit.by_distance, column_of(abs(gap_m) - (gap_m * toward).real), axis=1)
    return total
