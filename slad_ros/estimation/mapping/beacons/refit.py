"""The smoothed map: each fixed beacon fitted again, to all its sightings on the smoothed path."""

from collections.abc import Sequence

from slad_ros.estimation.mapping.beacons.finder import SHOWN_M
from slad_ros.estimation.mapping.beacons.ring import Blob, Ring
from slad_ros.estimation.mapping.beacons.sightings import Sighting, Worth, loudness_dbm, weigh_ring
from slad_ros.estimation.mapping.beacons.track import Track

# The body shades the receiver on one side, by a few dB. Which side depends on where it is worn, so it is fitted too.
LEAN_STEP = 0.25
LEAN_SIGMA = 0.25
MOST_LEAN = 0.6


def refit(tracks: Sequence[Track], sightings: Sequence[Sighting], worth: Worth) -> dict[int, tuple[Blob, int]]:
    """The place and floor of each beacon that the sightings show, by its number."""
    jobs = []
    for track in tracks:
        own = [sighting for sighting in sightings if sighting.news.t_s >= track.here_since_s]
        near = [(loud_dbm, i) for i, s in enumerate(own) if (loud_dbm := loudness_dbm(s, track.number)) is not None]
        if near and track.beacon.kind != "mobile":
            loudest = own[max(near)[1]]
            jobs.append(
                (track, own, *((track.known.at_m, track.floor) if track.known else (loudest.at_m, loudest.floor)))
            )

    def fit(lean: complex) -> tuple[dict[int, tuple[Blob, int]], float]:
        found, log_likelihood = {}, -0.5 * (abs(lean) / LEAN_SIGMA) ** 2
        for track, own, centre_m, floor in jobs:
            ring = Ring(centre_m, track.log_prior)
            if track.known:
                ring.expect(track.known)
            weigh_ring(ring, floor, own, track.number, track.loss, worth, lean)
            blob, _, fitted = ring.belief()
            log_likelihood += fitted
            if not track.surveyed and blob.widest_m < SHOWN_M:
                found[track.number] = (blob, floor)
        return found, log_likelihood

    if all(track.surveyed for track, *_ in jobs):
        return {}
    lean, middle = 0j, fit(0j)[1]
    for step in (LEAN_STEP, 1j * LEAN_STEP):
        ahead, behind = fit(step)[1], fit(-step)[1]
        lean += step * (ahead - behind) / 2 / max(2 * middle - ahead - behind, (LEAN_STEP / LEAN_SIGMA) ** 2)
    return fit(lean * MOST_LEAN / max(abs(lean), MOST_LEAN))[0]
