"""What the shape of the last steps and the barometer say of the gait, as a likelihood for each of GAITS."""

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.odometry.barometer import Climb
from slad_ros.odometry.phone.features import gait_signals
from slad_ros.odometry.phone.motion import FORWARD, LEFT, UP, is_held
from slad_ros.odometry.phone.network import GAITS, ConvolutionalNetwork
from slad_ros.odometry.phone.resampler import RATE_HZ

WALKING, RUNNING, STAIRS_UP, STAIRS_DOWN, RAMP_UP, RAMP_DOWN, SIDEWAYS, ON_SPOT = range(len(GAITS))

# The windows of successive steps overlap, so each counts for a part.
SHAPE_WEIGHT = 0.5
CLIMB_WEIGHT = 0.7
LEAST_CHANCE = 0.02
RAMP_SHARE = 0.8  # Steps on a ramp look level, and most that look level are.
# The network learnt stairs in one person's hand only. In another's, it takes these for each other.
_MIXED_UP = [WALKING, STAIRS_UP, STAIRS_DOWN]
HELD_MIX = np.array([[1.0, 0.9, 0.6], [0.6, 1.0, 0.5], [0.4, 0.3, 1.0]])

# Sideways steps sway far more than they surge, and steps on the spot hardly surge (Wu 2021). With no recording of
# either, the limits lie at the edge of the real hand-held walks. The mall's steps that pass for being on the spot go
# about a third as far as their bounce would say.
SIDEWAYS_SWAY_MPS2, SIDEWAYS_SURGE_SHARE = 1.0, 0.25
ON_SPOT_BOUNCE_MPS2, ON_SPOT_BOUNCE_SHARE, ON_SPOT_SURGE_SHARE = 1.6, 0.7, 0.1
RULE_ODDS = 200.0

# Upward speed by the barometer, as mean and spread. Stairs may also read level: it lags, and they have landings.
_CLIMBS_MPS = np.array([(0, 0), (0, 0), (0.22, 0.1), (-0.26, 0.12), (0.075, 0.015), (-0.075, 0.015), (0, 0), (0, 0)])
LEVEL_STAIRS_SHARE = 0.1
_BAND = slice(2, 12)  # 0.5 to 2.75 Hz.


def by_shape(network: ConvolutionalNetwork, felt: Floats, bounce_share: float, anchored: bool) -> Floats:
    """From an even number of `as_felt` rows, and the last bounce as a share of this person's usual one.

    `anchored` says that changes of upward speed can tell stairs instead.
    """
    halved = (felt[::2] + felt[1::2]) / 2
    held, learnt = bool(is_held(halved)), network.gaits
    reverse = np.array([False] if held else [False, True])
    traits, _ = network.traits(gait_signals(np.repeat(halved[None], len(reverse), axis=0), reverse))
    chances = network.probabilities(traits, learnt).mean(axis=0).astype(float)
    if held and anchored:
        chances[_MIXED_UP] = HELD_MIX @ chances[_MIXED_UP]
    chances += LEAST_CHANCE
    ramp = RAMP_SHARE * chances[WALKING]
    by_rule = {RAMP_UP: ramp, RAMP_DOWN: ramp, SIDEWAYS: 1 / RULE_ODDS, ON_SPOT: 1 / RULE_ODDS}
    if held and (gait := _in_place(felt, bounce_share)):
        by_rule[gait] = RULE_ODDS
    for gait, chance in by_rule.items():
        chances[gait] = max(chances[gait], chance) if gait in learnt else chance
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


def _in_place(felt: Floats, bounce_share: float) -> int | None:
    """SIDEWAYS or ON_SPOT, if these steps of a held phone do not go forward."""
    accel = felt[-2 * RATE_HZ :, :3]
    tapered = (accel - accel.mean(axis=0)) * np.hanning(len(accel))[:, None]
    spectra = np.fft.rfft(tapered, 4 * RATE_HZ, axis=0)[_BAND] * 2.3 / len(accel)  # To a sine's amplitude.
    sizes = np.linalg.norm(spectra, axis=0)
    if sizes[LEFT] > max(SIDEWAYS_SWAY_MPS2, sizes[FORWARD] / SIDEWAYS_SURGE_SHARE):
        return SIDEWAYS
    # A walker vaults over each leg, and so speeds up a quarter of a step before being pushed up.
    surges = np.vdot(spectra[:, UP], spectra[:, FORWARD]).imag > ON_SPOT_SURGE_SHARE * sizes[UP] ** 2
    soft = sizes[UP] < ON_SPOT_BOUNCE_MPS2 and bounce_share < ON_SPOT_BOUNCE_SHARE
    return ON_SPOT if soft and not surges else None
