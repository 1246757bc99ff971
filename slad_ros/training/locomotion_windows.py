"""Windows of labelled walking to learn from, each varied as another person, grip or phone would vary it."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.core.truth import Example
from slad_ros.odometry.phone.attitude import Attitude
from slad_ros.odometry.phone.features import WINDOW, Singles, gait_signals
from slad_ros.odometry.phone.motion import HELD_SCREEN_UP, SCREEN_UP, UP, as_felt, as_rows, unbroken
from slad_ros.odometry.phone.network import GAITS
from slad_ros.odometry.phone.resampler import RATE_HZ, Resampler
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.odometry.phone.step_detection import StepDetector

Indices = NDArray[np.intp]

# The sizes of the variations were chosen on people and days left out. Spreads are of the logarithm.
PACE_SPREAD = 0.15
GAIN_SPREAD = 0.2
TURN_SPREAD_RAD = 0.25
NO_GYRO_SHARE = 0.15
LEAST_BOUNCE_SHARE, LEAST_WOBBLE_SHARE = 0.35, 0.25  # A stiff grip shakes a held phone less than those recorded did.
OTHER_GRIP_SHARE = 0.7  # When in the step a held phone nods is a matter of the wrist, more than of the gait.
NOISE = 0.05
# No recording has a run with the phone in the hand, so a pocket's stands in, without most of the leg's swing.
HELD_RUN_SHARE = 0.35
_HELD_RUN_GAINS = np.array([0.4, 0.4, 0.85, 0.2, 0.2, 0.2])
_CARRIED, _HELD, _NO_GYRO = range(3)
_GRIP_WEIGHTS = np.array([1.5, 1.0, 0.3])
_FULL_GROUP = 120 * RATE_HZ  # A gait and grip with less than this is drawn less often.
_REACH = int(2 * WINDOW * np.exp(PACE_SPREAD)) + 1


class Windows:
    """Every window that has steps and lies within one labelled span. A group is one gait with one grip."""

    def __init__(self, examples: Iterable[Example]) -> None:
        felt, ends, groups, count = [np.empty((2, 0, 7))], [np.empty(0, int)], [np.empty(0, int)], 0
        for example in examples:
            imu, spans = example.recording.imu, [span for span in example.truth.activities if span.label in GAITS]
            rows = as_rows(imu)
            for part in unbroken(imu.t_s) if spans else ():
                t_s, samples = Resampler().push(imu.t_s[part], rows[part])
                if len(t_s) <= _REACH:
                    continue
                both = np.stack([_felt(samples[:, :3], samples[:, 3:6] * share) for share in (1, 0)])
                held = np.convolve(both[0, :, SCREEN_UP], np.ones(2 * WINDOW))[: len(t_s)] > 2 * WINDOW * HELD_SCREEN_UP
                grips = held * _HELD if imu.gyro_radps is not None else np.full(len(t_s), _NO_GYRO)
                stepping, from_s = _stepping(t_s, both[0]), t_s - _REACH / RATE_HZ
                for span in spans:
                    inside = np.flatnonzero(stepping & (from_s > max(span.start_s, t_s[0])) & (t_s <= span.end_s))
                    ends.append(count + inside)
                    groups.append(3 * GAITS.index(span.label) + grips[inside])
                felt.append((both + np.roll(both, 1, axis=1)) / 2)  # Ready to be read at half the rate.
                count += len(t_s)
        self._felt = np.concatenate(felt, axis=1).astype(np.float32)
        self._ends, self._groups = np.concatenate(ends), np.concatenate(groups)
        self.groups: list[int] = np.unique(self._groups).tolist()

    def pick(self, rng: np.random.Generator, shape: int | tuple[int, int], group: int | None = None) -> Indices:
        """Windows of one group, or else of every group about equally often."""
        chances = _GRIP_WEIGHTS[self._groups % 3] / np.maximum(np.bincount(self._groups), _FULL_GROUP)[self._groups]
        if group is not None:
            chances *= self._groups == group
        return rng.choice(len(chances), shape, p=chances / chances.sum())

    def gaits(self, picks: Indices) -> Indices:
        """As indices of GAITS."""
        return self._groups[picks] // 3

    def varied(self, picks: Indices, rng: np.random.Generator) -> Singles:
        """The network's input for these windows, varied afresh."""
        count, held = len(picks), self._groups[picks] % 3 != _CARRIED
        pace = np.exp(rng.uniform(-PACE_SPREAD, PACE_SPREAD, (count, 1)))
        at = self._ends[picks, None] - 2 * pace * np.arange(WINDOW)[::-1]
        row, share = np.floor(at).astype(int), (at % 1).astype(np.float32)[..., None]
        version = (rng.random((count, 1)) < NO_GYRO_SHARE) * 1
        felt = self._felt[version, row] * (1 - share) + self._felt[version, np.ceil(at).astype(int)] * share

        other = np.flatnonzero(held & (rng.random(count) < OTHER_GRIP_SHARE))
        later = (np.arange(WINDOW) + rng.integers(WINDOW, size=(len(other), 1))) % WINDOW
        felt[other, :, 3:5] = felt[other[:, None], later, 3:5]
        gain = np.exp(rng.normal(0, GAIN_SPREAD, (count, 4)))[:, [0, 0, 1, 2, 2, 3]]
        gain[held, :3] *= 1.1 * LEAST_BOUNCE_SHARE ** rng.random((held.sum(), 1))
        gain[held, 3:] *= 1.2 * LEAST_WOBBLE_SHARE ** rng.random((held.sum(), 1))
        in_hand = ~held & (self.gaits(picks) == GAITS.index("running")) & (rng.random(count) < HELD_RUN_SHARE)
        felt[in_hand, :, SCREEN_UP] = 1
        gain[in_hand] *= _HELD_RUN_GAINS ** rng.uniform(0.5, 1.5, (in_hand.sum(), 1))
        gain[:, 3:] *= pace
        gain[:, [1, 3, 5]] *= rng.choice([-1, 1], (count, 1))  # The other hand or leg.
        felt[..., :6] *= gain[:, None]
        signals = gait_signals(felt, rng.random(count) < 0.5, rng.normal(0, TURN_SPREAD_RAD, count))
        return signals + NOISE * rng.standard_normal(signals.shape, np.float32)


def _felt(accel_mps2: Floats, gyro_radps: Floats) -> Floats:
    return as_felt(accel_mps2, gyro_radps, *Attitude(accel_mps2[0]).push(accel_mps2, gyro_radps))


def _stepping(t_s: Floats, felt: Floats) -> NDArray[np.bool_]:
    """Whether the window that ends at each time has three steps."""
    steps_s = [step.t_s for step in StepDetector(PhoneSettings().step_threshold_mps2).push(t_s, felt[:, UP])]
    return np.searchsorted(steps_s, t_s) - np.searchsorted(steps_s, t_s - 2 * WINDOW / RATE_HZ) >= 3
