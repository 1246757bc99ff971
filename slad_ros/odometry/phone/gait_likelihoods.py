"""The likelihood of each of GAITS, from the shape of the last steps and from the barometer."""

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.odometry.barometer import Climb
from slad_ros.odometry.phone.gait_network import GAITS
from slad_ros.odometry.phone.motion import FORWARD, LEFT, UP, is_held
from slad_ros.odometry.phone.resampler import RATE_HZ

WALKING, RUNNING, STAIRS_UP, STAIRS_DOWN, RAMP_UP, RAMP_DOWN, SIDEWAYS, ON_SPOT = range(len(GAITS))

# The windows of successive steps overlap, so each counts for a part.
SHAPE_WEIGHT = 0.6
CLIMB_WEIGHT = 0.7
LEAST_CHANCE = 0.04
RAMP_SHARE = 0.8  # Steps on a ramp look level, and most that look level are.
# The network makes the same error at every step of one person. Where the upward speed is steady enough to show a
# change of gait, the running mean of the network's odds of stairs is therefore subtracted.
MEAN_ODDS_STEPS = 6
TRUSTED_NOISE_MPS = (0.04, 0.09)  # All of the mean is subtracted at the first, and none at the second.
MOST_AGAINST_STAIRS = 0.7  # Log odds. The network often misses the stairs of a new person's hand-held phone.
_STAIRS = [STAIRS_UP, STAIRS_DOWN]

# Sideways steps sway far more than they surge, and steps on the spot hardly surge (Wu 2021). With no recording of
# either, the limits lie at the edge of the real hand-held walks. The mall's steps that pass for being on the spot go
# about a third as far as their bounce would say.
SIDEWAYS_SWAY_MPS2, SIDEWAYS_SURGE_SHARE = 1.0, 0.25
ON_SPOT_BOUNCE_MPS2, ON_SPOT_BOUNCE_SHARE, ON_SPOT_SURGE_SHARE = 1.6, 0.7, 0.1
RULE_ODDS = 200.0
# Noise lifts the surge of about one step on the spot in eight past its limit, so a soft step's surge says little.
SOFT_SURGE_ODDS = 1 / 8

# Upward speed by the barometer, as mean and spread. Stairs may also read level: it lags, and they have landings.
_CLIMBS_MPS = np.array([(0, 0), (0, 0), (0.22, 0.1), (-0.26, 0.12), (0.075, 0.015), (-0.075, 0.015), (0, 0), (0, 0)])
LEVEL_STAIRS_SHARE = 0.1
_BAND = slice(2, 12)  # 0.5 to 2.75 Hz.


class ShapeEvidence:
    """The shape of the steps of one bout: the network's probabilities, and Wu's rules for what it has not learnt."""

    def __init__(self) -> None:
        self._mean_log_odds = np.zeros(2)  # The usual log odds of stairs up and down against walking.

    def likelihoods(self, learnt: dict[str, float], by_rule: dict[int, float], noise_mps: float) -> Floats:
        """From the network, from `in_place`, and from the noise of the upward speed."""
        chances = np.array([learnt.get(gait, 0.0) for gait in GAITS]) + LEAST_CHANCE
        trust = np.interp(noise_mps, TRUSTED_NOISE_MPS, (1, 0))
        log_odds = np.log(chances[_STAIRS] / chances[WALKING])
        excess = np.where(
            log_odds > 0, np.maximum(log_odds - self._mean_log_odds, 0), np.maximum(log_odds, -MOST_AGAINST_STAIRS)
        )
        self._mean_log_odds += (np.maximum(log_odds, 0) - self._mean_log_odds) / MEAN_ODDS_STEPS
        chances[_STAIRS] *= np.exp(trust * (excess - log_odds))
        ramp = RAMP_SHARE * chances[WALKING]
        rare = chances[WALKING] / RULE_ODDS
        for gait, chance in ({RAMP_UP: ramp, RAMP_DOWN: ramp, SIDEWAYS: rare, ON_SPOT: rare} | by_rule).items():
            chances[gait] = max(chances[gait], chance) if GAITS[gait] in learnt else chance
        return chances**SHAPE_WEIGHT


def by_climb(climb: Climb) -> Floats:
    """From the barometer."""
    sigmas = np.hypot(_CLIMBS_MPS[:, 1], climb.sigma_mps)
    densities = (1 + ((climb.speed_mps - _CLIMBS_MPS[:, 0]) / sigmas) ** 2 / 5) ** -3 / sigmas  # Student's t.
    densities[[STAIRS_UP, STAIRS_DOWN]] += LEVEL_STAIRS_SHARE * densities[WALKING]
    return (densities + 0.01) ** CLIMB_WEIGHT


def side_rad(felt: Floats) -> float:
    """The direction of a sideways stride from straight ahead. The body is fastest when it is lowest, feet apart."""
    centred = felt - felt.mean(axis=0)
    return float(np.copysign(np.pi / 2, np.cumsum(centred[:, LEFT]) @ centred[:, UP]))


def in_place(felt: Floats, bounce_share: float) -> dict[int, float]:
    """The odds of SIDEWAYS or ON_SPOT, if these steps of a held phone may not be going forward."""
    if len(felt) < 1.6 * RATE_HZ or not is_held(felt):
        return {}
    accel = felt[-2 * RATE_HZ :, :3]
    tapered = (accel - accel.mean(axis=0)) * np.hanning(len(accel))[:, None]
    spectra = np.fft.rfft(tapered, 4 * RATE_HZ, axis=0)[_BAND] * 2.3 / len(accel)  # To a sine's amplitude.
    sizes = np.linalg.norm(spectra, axis=0)
    if sizes[LEFT] > max(SIDEWAYS_SWAY_MPS2, sizes[FORWARD] / SIDEWAYS_SURGE_SHARE):
        return {SIDEWAYS: RULE_ODDS}
    # A walker vaults over each leg, and so speeds up a quarter of a step before being pushed up.
    surges = np.vdot(spectra[:, UP], spectra[:, FORWARD]).imag > ON_SPOT_SURGE_SHARE * sizes[UP] ** 2
    soft = sizes[UP] < ON_SPOT_BOUNCE_MPS2 and bounce_share < ON_SPOT_BOUNCE_SHARE
    return {ON_SPOT: SOFT_SURGE_ODDS if surges else RULE_ODDS} if soft else {}
