"""Learn the gaits from labelled recordings."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from slad_ros.estimation.phone.features import FEATURE_COUNT, SHORTEST_WINDOW, WINDOW, gait_features
from slad_ros.estimation.phone.motion import HOP, Motion, as_rows, unbroken
from slad_ros.estimation.phone.network import BATCH, GAITS, SECTION, Network
from slad_ros.estimation.phone.resampler import Resampler
from slad_ros.estimation.phone.settings import PhoneSettings
from slad_ros.estimation.phone.steps import StepDetector
from slad_ros.estimation.records import Floats, ImuBatch
from slad_ros.estimation.stage import Model, Plain
from slad_ros.estimation.truth import Example

# Each recording is also learnt as if walked quicker or slower, held more or less stiffly, or made with no gyro.
VARIANTS = ((1.0, 1.0, True), (1.12, 0.7, True), (0.9, 1.15, True), (0.95, 0.5, True), (1.0, 1.0, False))
FRESH_UPDATES = 6000
FURTHER_UPDATES = 600
REHEARSED_ROWS = 500  # A gait.

Windows = tuple[Floats, NDArray[np.int64]]


def learn_locomotion(examples: Sequence[Example], model: Model) -> dict[str, Plain]:
    """Carry on from the model's network, or start afresh if it has none. Empty if no gait is labelled."""
    return fit_windows(map(labelled_windows, examples), model)


def labelled_windows(example: Example) -> Windows:
    """The features and the gait of each window that has steps and lies within one labelled span."""
    spans = [span for span in example.truth.activities if span.label in GAITS]
    rows, gaits = [], []
    for pace, stiffness, with_gyro in VARIANTS if spans else ():
        for start_s, end_s, features in _windows(example.recording.imu, pace, stiffness, with_gyro):
            for span in spans:
                if span.start_s - 0.5 <= start_s and end_s <= span.end_s + 0.5:
                    rows += [*features]
                    gaits += [GAITS.index(span.label)] * len(features)
    return np.array(rows).reshape(-1, FEATURE_COUNT), np.array(gaits, dtype=np.int64)


def fit_windows(windows: Iterable[Windows], model: Model) -> dict[str, Plain]:
    """Train on the windows of several recordings, with each gait drawn equally often."""
    parts = [part for part in windows if len(part[1])]
    if not parts:
        return {}
    features, gaits = np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
    rng, known = np.random.default_rng(0), SECTION in model
    network = Network.from_plain(model[SECTION]) if known else Network.untrained(features, rng)
    inputs, targets = network.standardised(features), np.eye(len(GAITS))[gaits]
    chances = 1 / np.bincount(gaits)[gaits]
    if known:  # Made-up rows, labelled as the network would have, keep what the new recordings do not show.
        made_up = np.repeat(network.gait_means[network.seen > 0], REHEARSED_ROWS, axis=0)
        made_up += rng.standard_normal(made_up.shape)
        inputs, targets = np.vstack([inputs, made_up]), np.vstack([targets, network.probabilities(made_up)])
        chances = np.concatenate([chances, np.full(len(made_up), 1 / REHEARSED_ROWS)])
    for gait in np.unique(gaits):
        if not network.seen[gait]:
            network.seen[gait], network.gait_means[gait] = 1, inputs[: len(gaits)][gaits == gait].mean(axis=0)
    picks = rng.choice(len(inputs), (FURTHER_UPDATES if known else FRESH_UPDATES, BATCH), p=chances / chances.sum())
    network.train(inputs, targets, picks, rng)
    return {SECTION: network.to_plain()}


def _windows(imu: ImuBatch, pace: float, stiffness: float, with_gyro: bool) -> Iterator[tuple[float, float, Floats]]:
    rows = as_rows(imu)
    rows[:, 3:6] *= pace * with_gyro
    for part in unbroken(imu.t_s):
        start_s = imu.t_s[part][0]
        t_s, samples = Resampler().push((imu.t_s[part] - start_s) / pace, rows[part])
        motion = Motion(with_gyro and imu.gyro_radps is not None, np.zeros(3))
        detector, steps_s = StepDetector(PhoneSettings().step_threshold_mps2), [-np.inf] * 2
        for end in range(HOP, len(t_s) + 1, HOP):
            motion.extend(t_s[end - HOP : end], samples[end - HOP : end])
            steps_s += [step.t_s for step in detector.push(motion.t_s[-HOP:], motion.accel_mps2[-HOP:, 2])]
            window_s = motion.t_s[-WINDOW:]
            if end >= SHORTEST_WINDOW and steps_s[-2] > window_s[0] and end % (2 * HOP) == 0:
                features = gait_features(motion, stiffness)
                yield start_s + window_s[0] * pace, start_s + window_s[-1] * pace, features
