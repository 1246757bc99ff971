"""Where a person with no known position may be, by what they hear of the mapped beacons."""

from collections.abc import Iterable, Sequence

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import column_of
from slad_ros.slam.filter.particle_filter import systematic_sample
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.landmarks.beacon_track import BeaconTrack
from slad_ros.slam.landmarks.gaussians import X, Y
from slad_ros.slam.landmarks.observations import RssiObservation
from slad_ros.slam.landmarks.sightings import Worth

TRIED = 10  # Places tried for each one kept.
AROUND_M = 3.0  # With no plan, people are taken to be within about this of some beacon.


def places_that_fit(
    tracks: Sequence[BeaconTrack],
    table: Floats,
    observations: Iterable[RssiObservation],
    worth: Worth,
    ground: SensorModel | None,
    count: int,
    rng: np.random.Generator,
) -> Candidates:
    """Draw from the plan's free floor, or else from around the beacons, by the likelihood of the last observations."""
    tried = ground.propose(TRIED * count, rng) if ground else None
    if tried is None:
        x_m, y_m, floor = np.array([(*table[t.number, [X, Y]], t.floor) for t in tracks]).T
        near = rng.integers(len(tracks), size=TRIED * count)
        dx_m, dy_m = rng.normal(0.0, AROUND_M, (2, len(near)))
        tried = Candidates(x_m[near] + dx_m, y_m[near] + dy_m, floor[near].astype(np.int64))
    log_likelihood = np.zeros(len(tried.x_m))
    for track in tracks:
        distance_m = np.hypot(tried.x_m - table[track.number, X], tried.y_m - table[track.number, Y])
        column = column_of(distance_m)
        log_table = sum(
            worth(observation, track.number)
            / observation.share
            * np.log(track.likelihood(observation.rssi_dbm[track.number]))
            for observation in observations
        )
        log_likelihood += np.asarray(log_table)[(tried.floor != track.floor).astype(int), column] / 2
    chances = np.exp(log_likelihood - log_likelihood.max())
    kept = rng.permutation(systematic_sample(chances / chances.sum(), count, rng))
    return Candidates(tried.x_m[kept], tried.y_m[kept], tried.floor[kept])
