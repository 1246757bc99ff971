"""Which kind of step each one is: a hidden Markov model, with a Kalman filter of the upward speed in each state.

Walking onto stairs changes the mean upward speed by a riser a step, and an accelerometer shows that within two steps.
It cannot show the speed itself, which drifts. The barometer and the shape of the steps can, but seconds later.
"""

# Renews numba's cache: dba72a7b

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numba import njit

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.gait_network import GAITS

# A landing is level, yet part of the stairs.
STATES = (*GAITS, "landing_up", "landing_down")
_GAIT_OF = np.array([*range(len(GAITS)), GAITS.index("stairs_up"), GAITS.index("stairs_down")])
_LEVEL_GAIT_OF = np.array([*range(len(GAITS)), 0, 0])  # Until a walk has had a step on stairs, it has no landing.
_RISE_M = np.array([0, 0, 0.17, -0.17, 0.05, -0.05, 0, 0, 0, 0])
# The chances are judged: a flight has about twelve steps, and a landing four.
_FIRST = np.array([0.6, 0.05, 0.13, 0.13, 0.005, 0.005, 0.03, 0.05, 1e-3, 1e-3])
_CHANGES = {  # Chance in a step, from the first state to the second. Any other change has _RARE.
    ("walking", "running"): 2e-3,
    ("running", "walking"): 1e-2,
    ("walking", "sideways"): 5e-3,
    ("walking", "on_spot"): 5e-3,
    ("sideways", "walking"): 0.05,
    ("on_spot", "walking"): 0.05,
    **{
        pair: chance
        for way in ("up", "down")
        for pair, chance in {
            ("walking", f"stairs_{way}"): 3e-3,
            (f"stairs_{way}", f"landing_{way}"): 0.08,
            (f"landing_{way}", f"stairs_{way}"): 0.2,
            (f"landing_{way}", "walking"): 0.05,
            ("walking", f"ramp_{way}"): 2e-3,
            (f"ramp_{way}", "walking"): 0.08,
        }.items()
    },
}
_RARE = 1e-5
CHAIR_BY_STAIRS = 0.01  # Someone who has just left a chair is seldom on the stairs.
LANDING_AS_WALK = 0.9  # The other features span some steps, so on a landing they show either.

# Set so that the campus stairs are found with no barometer, and the mall's level walks stay level.
RISER_SIGMA_SHARE = 0.2
BIAS_SIGMA_MPS2, BIAS_WALK_MPS2 = 0.03, 0.005  # What the calibration leaves. The last is in a step.
UNSEEN_SIGMA_MPS = 0.04  # Drift over the first step, whose speed is not known.
# The speed is also unknown when the walk halts or the phone is moved. That adds drift, and is rare on stairs.
MOVED_SIGMA_MPS, MOVED_ON_STAIRS = 0.12, 0.3
USUAL_NOISE_MPS, NOISE_MEMORY_STEPS = 0.05, 12
LEAST_NOISE_MPS = {True: 0.025, False: 0.15}  # By whether it has a gyro.
SWING_NOISE_M_S = 0.04  # Times the square of the rate of swing. A hard-swung phone loses some of each impact.
DRIFT_SHARE = 0.6  # Of the noise, in a step.
LONE_STEP_SIGMA_MPS = 0.1  # A pocket rises in one step of a stride, and falls in the other.
TAIL = 5.0  # Degrees of freedom: people raise and lower the phone.
_KEPT_STEPS = 16


def _transitions() -> Floats:
    chances = np.full((len(STATES), len(STATES)), _RARE)
    for (before, after), chance in _CHANGES.items():
        chances[STATES.index(before), STATES.index(after)] = chance
    return chances + np.diag(1 - chances.sum(axis=1))


_TRANSITIONS = _transitions()


@dataclass(frozen=True, slots=True)
class _Past:
    t_s: float
    came_from: Floats  # For each state of this step, the probability of each of the step before.


class GaitFilter:
    """Follows one bout of walking, as a switching Kalman filter (Murphy 1998, generalised pseudo-Bayes of order two).

    The accelerometer gives the mean upward speed over the last stride, which lasted T:

        y = drift + (rise of the step before + rise of this step) / T + noise,  drift' = drift + bias dt

    The rises depend on the states, the noise follows Student's t, and its size is learnt from the walk. `rest_mps` is
    the speed that the accelerometer gave at rest just before, with its standard deviation, if known. `rose` says
    that the walk began with a change of posture.
    """

    def __init__(
        self, bias_sigma_mps2: float, rest_mps: tuple[float, float] | None, has_gyro: bool, rose: bool
    ) -> None:
        first = np.where(rose & (_RISE_M != 0), _FIRST * CHAIR_BY_STAIRS, _FIRST)
        self._belief = first / first.sum()
        speed_mps, sigma_mps = rest_mps or (0.0, 1e3)
        self._drift = np.tile([speed_mps, 0.0], (len(STATES), 1))  # And how fast it grows, in each state.
        self._covariance = np.diag([sigma_mps**2, BIAS_SIGMA_MPS2**2 + min(bias_sigma_mps2, 1.0) ** 2])
        self._least_noise_mps, self._noise_mps = LEAST_NOISE_MPS[has_gyro], USUAL_NOISE_MPS
        self._swing_radps = 0.0
        self._before: tuple[float, float] | None = None  # The last step's speed and time.
        self._speeds_mps: deque[float] = deque(maxlen=3)
        self._past: deque[_Past] = deque(maxlen=_KEPT_STEPS)
        self._gait_of = _LEVEL_GAIT_OF

    @property
    def noise_mps(self) -> float:
        """How far the speed of one stride can be trusted."""
        return max(self._noise_mps, self._least_noise_mps + SWING_NOISE_M_S * self._swing_radps**2)

    def step(
        self, t_s: float, period_s: float, speed_mps: float | None, swing_radps: float, likelihoods: Floats
    ) -> None:
        """Take a step's mean upward speed, the phone's swing, and the likelihood of each of GAITS by all else."""
        self._swing_radps = swing_radps
        noise_mps, before, stride_s = self.noise_mps, self._before, 0.0
        self._before = None if speed_mps is None else (speed_mps, period_s)
        drift_mps, on_stairs = DRIFT_SHARE * noise_mps, 1.0
        if speed_mps is None:
            drift_mps = math.hypot(drift_mps, MOVED_SIGMA_MPS if self._past else UNSEEN_SIGMA_MPS)
            speed_mps, on_stairs = math.nan, MOVED_ON_STAIRS if self._past else 1.0
        elif before:
            stride_s = period_s + before[1]
            speed_mps = (speed_mps * period_s + before[0] * before[1]) / stride_s
            self._learn_noise(speed_mps)
        else:
            noise_mps = math.hypot(noise_mps, LONE_STEP_SIGMA_MPS)
        _predict(self._drift, self._covariance, period_s, drift_mps)
        self._belief, self._drift, came_from = _update(
            self._belief,
            self._drift,
            self._covariance,
            likelihoods,
            on_stairs,
            speed_mps,
            noise_mps,
            period_s,
            stride_s,
        )
        self._past.append(_Past(t_s, came_from))
        if self._gait_of is not _GAIT_OF and self.now()[0].startswith("stairs"):
            self._gait_of = _GAIT_OF

    def now(self) -> tuple[str, float]:
        """The newest step's own kind, a landing being a walk, and its probability."""
        chances = self._belief[: len(GAITS)].copy()
        chances[0] += self._belief[len(GAITS) :].sum()
        return _best(chances)

    def chance(self, gait: str) -> float:
        """The probability that the newest step is part of this gait, landings included."""
        return float(self._belief[GAITS.index(gait) == _GAIT_OF].sum())

    def at(self, t_s: float) -> tuple[str, float]:
        """The gait of the step under way at a recent time, given all steps since, and its probability."""
        belief, steps = self._belief, [*self._past]
        while len(steps) > 1 and steps[-2].t_s >= t_s:
            belief = steps.pop().came_from @ belief
        return _best(np.bincount(self._gait_of, belief).astype(float))

    def _learn_noise(self, speed_mps: float) -> None:
        self._speeds_mps.append(speed_mps)
        if len(self._speeds_mps) == 3:
            a, b, c = self._speeds_mps
            bend_mps = min(abs(a - 2 * b + c), 3 * self._noise_mps + 0.01)
            self._noise_mps += (bend_mps - self._noise_mps) / NOISE_MEMORY_STEPS


@njit(cache=True)
def _predict(drifts: Floats, p: Floats, period_s: float, drift_mps: float) -> None:
    for state in range(len(drifts)):
        drifts[state, 0] += period_s * drifts[state, 1]
    p[0, 0] += period_s * (2 * p[0, 1] + period_s * p[1, 1]) + drift_mps**2
    p[0, 1] = p[1, 0] = p[0, 1] + period_s * p[1, 1]
    p[1, 1] += BIAS_WALK_MPS2**2


@njit(cache=True)
def _update(
    belief: Floats,
    drifts: Floats,
    p: Floats,
    likelihoods: Floats,
    on_stairs: float,
    speed_mps: float,
    noise_mps: float,
    period_s: float,
    stride_s: float,
) -> tuple[Floats, Floats, Floats]:
    """Weigh each pair of an old and a new state. Return the new belief, each state's drift, and where each came from.

    `speed_mps` is NaN if unknown. It is the mean over the stride, or over this step alone if `stride_s` is 0.
    """
    count, total = len(belief), 0.0
    joint, changes = np.empty((count, count)), np.zeros((count, count, 2))
    for old in range(count):
        for new in range(count):
            likelihood = likelihoods[_GAIT_OF[new]]
            if new >= len(likelihoods):
                likelihood += LANDING_AS_WALK * (likelihoods[0] - likelihood)
            joint[old, new] = belief[old] * _TRANSITIONS[old, new] * likelihood * (on_stairs if _RISE_M[new] else 1.0)
            if not math.isnan(speed_mps):
                climb_mps = (_RISE_M[old] + _RISE_M[new]) / stride_s if stride_s else _RISE_M[new] / period_s
                miss = speed_mps - drifts[old, 0] - climb_mps
                variance = p[0, 0] + (RISER_SIGMA_SHARE * (_RISE_M[old] - _RISE_M[new]) / period_s) ** 2 + noise_mps**2
                joint[old, new] *= (1 + miss**2 / variance / TAIL) ** (-(TAIL + 1) / 2) / math.sqrt(variance)
                inflation = max((TAIL + miss**2 / variance) / (TAIL + 1), 1.0)  # A wild step moves the drift less.
                changes[old, new, 0] = miss * (variance - noise_mps**2) / (variance + (inflation - 1) * noise_mps**2)
                changes[old, new, 1] = miss * p[0, 1] / variance / inflation
            total += joint[old, new]
    if not math.isnan(speed_mps):
        a, b, variance = p[0, 0], p[0, 1], p[0, 0] + noise_mps**2
        p[0, 0], p[1, 1] = a - a * a / variance, p[1, 1] - b * b / variance
        p[0, 1] = p[1, 0] = b - a * b / variance
    new_belief, new_drifts = np.zeros(count), np.zeros((count, 2))
    for new in range(count):
        for old in range(count):
            joint[old, new] = joint[old, new] / total + 1e-30
            new_belief[new] += joint[old, new]
        for old in range(count):
            joint[old, new] /= new_belief[new]
            for i in range(2):
                new_drifts[new, i] += joint[old, new] * (drifts[old, i] + changes[old, new, i])
    return new_belief, new_drifts, joint


def _best(chances: Floats) -> tuple[str, float]:
    index = int(chances.argmax())
    return GAITS[index], min(float(chances[index]), 1.0)
