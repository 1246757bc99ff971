"""The smoothed map: each fixed beacon fitted again, to all its sightings on the smoothed path.

Three things are fitted in turn: the beacons' places, the lag between the clocks, and the receiver's lean. The body
shades the receiver on one side by a few dB, and which side depends on where it is worn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from slad_ros.estimation.mapping.beacons.finder import SHOWN_M
from slad_ros.estimation.mapping.beacons.lag import LAGS_S, smoothed_lags_s
from slad_ros.estimation.mapping.beacons.listening import Hearing
from slad_ros.estimation.mapping.beacons.ring import Blob, Ring
from slad_ros.estimation.mapping.beacons.sightings import Sighting, Worth, loudness_dbm, weigh_ring
from slad_ros.estimation.mapping.beacons.signal import column_of
from slad_ros.estimation.mapping.beacons.touches import REACH_M
from slad_ros.estimation.mapping.beacons.track import Track
from slad_ros.estimation.mapping.trail import Path
from slad_ros.estimation.records import Floats

ROUNDS = 3
LEAN_SIGMA = 0.25
_SIDE = np.linspace(-0.45, 0.45, 7)
_LEANS = (_SIDE[:, None] + 1j * _SIDE).ravel()


@dataclass(frozen=True)
class _Fit:
    blob: Blob
    floor: int
    by_distance: Floats  # The log-likelihood of each sighting at each distance.


def refit(
    tracks: Sequence[Track], sightings: Sequence[Sighting], path: Path, floors: np.ndarray, worth: Worth
) -> dict[int, tuple[Blob, int]]:
    """The place and floor of each beacon that the sightings show, by its number. `floors` go with the path's points."""
    fixed = [track for track in tracks if track.beacon.kind != "mobile"]
    if not sightings or all(track.surveyed for track in fixed):
        return {}
    heard_s = np.array([sighting.news.t_s for sighting in sightings])
    reach_m = np.array([0.0 if isinstance(sighting.news, Hearing) else REACH_M for sighting in sightings])
    t_s, lean, fits = heard_s, 0j, dict[int, _Fit]()
    for _ in range(ROUNDS):
        if fits:
            t_s = heard_s + smoothed_lags_s(_log_likelihoods(fits, path, heard_s[:, None] + LAGS_S, lean))
            by_lean = _log_likelihoods(fits, path, t_s[:, None], _LEANS).sum(axis=0) - abs(_LEANS / LEAN_SIGMA) ** 2 / 2
            lean = complex(np.average(_LEANS, weights=np.exp(by_lean - by_lean.max())))
        facing = path.facing(t_s)
        at_m, floor = path.at_m(t_s) + reach_m * facing, floors[np.minimum(path.t_s.searchsorted(t_s), len(floors) - 1)]
        rows = zip(sightings, at_m.tolist(), floor.tolist(), (lean * facing).tolist(), strict=True)
        moved = [replace(sighting, at_m=at, floor=on, lean=toward) for sighting, at, on, toward in rows]
        fits = {track.number: fit for track in fixed if (fit := _fit(track, moved, worth))}
    return {t.number: (fit.blob, fit.floor) for t in fixed if not t.surveyed and (fit := fits.get(t.number))}


def _fit(track: Track, sightings: list[Sighting], worth: Worth) -> _Fit | None:
    own = [sighting for sighting in sightings if sighting.news.t_s >= track.here_since_s]
    near = [(loud_dbm, i) for i, s in enumerate(own) if (loud_dbm := loudness_dbm(s, track.number)) is not None]
    if not near:
        return None
    loudest = own[max(near)[1]]
    ring, floor = Ring(loudest.at_m, track.log_prior), loudest.floor
    if track.known:
        ring, floor = Ring(track.known.at_m, track.log_prior), track.floor
        ring.expect(track.known)
    weigh_ring(ring, floor, own, track.number, track.loss, worth)
    blob, levels = ring.belief()
    if blob.widest_m > SHOWN_M:
        return None
    level, rows = int(levels.argmax()), []
    for sighting in sightings:
        if isinstance(news := sighting.news, Hearing) and news.t_s >= track.here_since_s:
            table = track.loss.table(news.rssi_dbm[track.number], sighting.floor != floor)
            rows.append(worth(news, track.number) * table[:, level])
        else:
            rows.append(0 * track.loss.table(0.0)[:, 0])
    return _Fit(blob, floor, np.array(rows))


def _log_likelihoods(fits: dict[int, _Fit], path: Path, t_s: Floats, lean: complex | np.ndarray) -> Floats:
    """A row for each sighting, and a column for each time or each lean."""
    at_m, toward = path.at_m(t_s), (lean * path.facing(t_s)).conj()
    total = np.zeros(toward.shape)
    for fit in fits.values():
        gap_m = fit.blob.at_m - at_m
        total += np.take_along_axis(fit.by_distance, column_of(abs(gap_m) - (gap_m * toward).real), axis=1)
    return total
