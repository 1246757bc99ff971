"""Where a person with no known position may be, by what they hear of the mapped beacons."""

from collections.abc import Sequence

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import LEVEL_STEP_DB, column_of
from slad_ros.slam.filter.particle_filter import systematic_sample
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.landmarks.beacon_track import ELSEWHERE, BeaconTrack
from slad_ros.slam.landmarks.gaussians import X, Y
from slad_ros.slam.landmarks.observations import RssiObservation
from slad_ros.slam.landmarks.search_weights import GAIN_PRIOR, GAIN_STEPS, MISPLACED, level_priors
from slad_ros.slam.landmarks.sightings import Worth

TRIED = 10  # Places tried for each one kept.
AROUND_SHARE = 1 / 3  # With no plan, people are taken to be within about this share of some beacon's range.
AROUND_M = 3.0, 20.0


def places_that_fit(
    tracks: Sequence[BeaconTrack],
    table: Floats,
    observations: Sequence[RssiObservation],
    worth: Worth,
    ground: SensorModel | None,
    count: int,
    rng: np.random.Generator,
) -> Candidates:
    """Draw from the plan's free floor, or else from around the beacons, by the likelihood of the last observations."""
    gain = rng.choice(len(GAIN_STEPS), TRIED * count, p=GAIN_PRIOR / GAIN_PRIOR.sum())
    tried = ground.propose(len(gain), rng) if ground else None
    if tried is None:
        x_m, y_m, floor, range_m, exponent = np.array(
            [(*table[t.number, [X, Y]], t.floor, t.range_m, t.level.loss.exponent) for t in tracks]
        ).T
        near = rng.integers(len(tracks), size=len(gain))
        range_m = range_m[near] * 10 ** (LEVEL_STEP_DB * GAIN_STEPS[gain] / (10 * exponent[near]))
        dx_m, dy_m = rng.normal(0.0, np.clip(AROUND_SHARE * range_m, *AROUND_M), (2, len(near)))
        tried = Candidates(x_m[near] + dx_m, y_m[near] + dy_m, floor[near].astype(np.int64))
    log_likelihood = np.zeros(len(tried.x_m))
    for track in tracks:
        by_level = np.prod(
            [
                track.level.loss.likelihood(it.rssi_dbm[track.number]) ** (worth(it, track.number) / it.share / 2)
                for it in observations
            ],
            axis=0,
        )
        by_gain = np.tensordot(level_priors(track).T, by_level, 1)
        log_table = np.log(by_gain + MISPLACED * (by_gain[:, 0] @ ELSEWHERE)[:, None, None])
        column = column_of(np.hypot(tried.x_m - table[track.number, X], tried.y_m - table[track.number, Y]))
        log_likelihood += log_table[gain[: len(column)], (tried.floor != track.floor).astype(int), column]
    chances = np.exp(log_likelihood - log_likelihood.max())
    kept = rng.permutation(systematic_sample(chances / chances.sum(), count, rng))
    return Candidates(tried.x_m[kept], tried.y_m[kept], tried.floor[kept])
