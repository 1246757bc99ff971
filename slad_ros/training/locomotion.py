"""Learn a phone's gaits from labelled recordings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.core.stage import Model, Plain
from slad_ros.core.truth import Example
from slad_ros.core.validation import checked_section
from slad_ros.learning.network import CLIP_SIGMAS, DenseNetwork
from slad_ros.odometry.phone.calibration import GyroCalibration
from slad_ros.odometry.phone.features import VIEWS, gait_cycle, gait_features
from slad_ros.odometry.phone.gait_network import GAITS, SECTION, PhoneGaitsSection
from slad_ros.odometry.phone.motion import CALIBRATION_ROWS, UP, MotionBuffer, as_rows, unbroken
from slad_ros.odometry.phone.resampler import Resampler
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.odometry.phone.step_detection import StepDetector
from slad_ros.training.network import fit_network

# Chosen on people and sources left out. Spreads are of the logarithm.
PACE_SPREAD, GAIN_SPREAD = 0.08, 0.12
NO_GYRO_SHARE = 0.1
DAMPINGS = (-0.2, 0.7)  # An arm or a loose pocket takes the edge off each impact.
DRAWS_PER_CYCLE, MOST_DRAWS = 20, 40_000
FULL_SOURCE = 500  # Cycles. A gait of one source counts for no more, however long it was recorded.
UNITS = 128
FRESH_FIT: dict[str, Any] = {"balance": 1.0, "noise": 0.35, "updates": 3500}
FURTHER_FIT: dict[str, Any] = {"balance": 0.0, "noise": 0.15, "updates": 1500}
LABEL_SLACK_S = 0.5
# Every recorded run has the phone in a pocket. A walk, as quick and as hard as a run, stands for one held otherwise.
MADE_RUN_SHARE = 0.35
CENTRES, MOST_CENTRES = 192, 512
REHEARSED_DRAWS, REHEARSED_SPREAD = 20_000, 0.6
UNLIKE_SPREAD = 0.7  # Steps so much softer or harder than the new ones keep their old label.
NEW_SHARE = 0.25  # Of the draws, when a model learns more.


@dataclass(frozen=True)
class GaitCycles:
    """The labelled cycles of one source, one for each step."""

    cycles: Floats
    periods_s: Floats
    gaits: NDArray[np.int64]  # Indices of GAITS.


def learn_locomotion(examples: Sequence[Example], model: Model) -> dict[str, Plain]:
    """The model's gait network, taught these recordings too. Empty if they have no labelled gait."""
    found = labelled_cycles(examples)
    return fit_gaits([found], model) if len(found.gaits) else {}


def labelled_cycles(examples: Sequence[Example]) -> GaitCycles:
    """Every cycle that lies within one span that is labelled with a gait."""
    found = [one for example in examples for one in _cycles(example)]
    return GaitCycles(*(np.array([one[part] for one in found]) for part in range(3)))


def fit_gaits(sources: Sequence[GaitCycles], model: Model) -> dict[str, Plain]:
    """Fit a network to cycles that are varied as another person or phone would vary them.

    What the model's network knew is kept by pseudo-rehearsal (Robins 1995): rows drawn about its stored centres, with
    its own answers as their labels.
    """
    from sklearn.cluster import MiniBatchKMeans

    rng = np.random.default_rng(0)
    rows, gaits = _varied(sources, GAIN_SPREAD, rng)
    scale = rows.std(axis=0) + 0.01
    clusters = MiniBatchKMeans(min(CENTRES, len(rows) // 50 + 1), n_init=1, max_iter=3, random_state=0)
    centres, weights = clusters.fit(rows / scale).cluster_centers_ * scale, np.full(len(rows), NEW_SHARE / len(rows))
    if SECTION in model:
        known = checked_section(model, SECTION, PhoneGaitsSection)
        old, old_centres = DenseNetwork.from_stored(known), np.array(known.centres)
        drawn = old.mean + old.spread * rng.normal(rng.choice(old_centres, REHEARSED_DRAWS), REHEARSED_SPREAD)
        drawn = np.vstack([drawn, _varied(sources, UNLIKE_SPREAD, rng)[0][: REHEARSED_DRAWS // 3]])
        answers = np.array([GAITS.index(name) for name in old.names])[old.probabilities(drawn).argmax(axis=1)]
        rows, gaits = np.vstack([rows, drawn]), np.append(gaits, answers)
        weights = np.append(weights, np.full(len(drawn), (1 - NEW_SHARE) / len(drawn)))
        centres = np.vstack([old.mean + old.spread * old_centres, centres[: CENTRES // 4]])
        centres = np.delete(centres, np.s_[MOST_CENTRES // 2 : -MOST_CENTRES // 2], axis=0)  # Keep the first and last.
    learnt, labels = np.unique(gaits, return_inverse=True)
    fit = FURTHER_FIT if SECTION in model else FRESH_FIT
    network = fit_network(rows, labels, [GAITS[gait] for gait in learnt], weights=weights, units=UNITS, **fit)
    centres = np.clip((centres - network.mean) / network.spread, -CLIP_SIGMAS, CLIP_SIGMAS).round(1) + 0.0
    return {SECTION: PhoneGaitsSection(**network.to_plain(), centres=centres.tolist()).model_dump()}


def _varied(
    sources: Sequence[GaitCycles], gain_spread: float, rng: np.random.Generator
) -> tuple[Floats, NDArray[np.int64]]:
    cycles, periods_s, gaits = (
        np.concatenate(parts) for parts in zip(*(vars(s).values() for s in sources), strict=True)
    )
    chances = np.concatenate([1 / np.maximum(np.bincount(s.gaits), FULL_SOURCE)[s.gaits] for s in sources])
    picks = rng.choice(len(gaits), min(DRAWS_PER_CYCLE * len(gaits), MOST_DRAWS), p=chances / chances.sum())
    rows, walks = [], np.flatnonzero(gaits == GAITS.index("walking"))
    for part in np.array_split(picks, len(picks) // 4096 + 1):
        count = len(part)
        spread = rng.normal(0, gain_spread, (count, 5))
        gains = np.exp(spread[:, [0, 0, 1, 2, 2, 3]] + spread[:, 4:])
        gains[rng.random(count) < NO_GYRO_SHARE, 3:] = 0
        paced_s = periods_s[part] * np.exp(rng.normal(0, PACE_SPREAD, count))
        varied = cycles[part]
        if len(walks):
            made = (gaits[part] == GAITS.index("running")) & (rng.random(count) < MADE_RUN_SHARE)
            walked = cycles[rng.choice(walks, made.sum())]
            varied[made] = walked * (varied[made, :, UP].std(axis=1) / walked[..., UP].std(axis=1))[:, None, None]
        varied *= gains[:, None]
        damping = rng.uniform(*DAMPINGS, (count, 1, 1)) / 4
        for _ in range(3):
            varied += damping * (np.roll(varied, 1, axis=1) + np.roll(varied, -1, axis=1) - 2 * varied)
        rows.append(gait_features(varied, paced_s, rng.integers(VIEWS, size=count)))
    return np.vstack(rows), gaits[picks]


def _cycles(example: Example) -> Iterator[tuple[Floats, float, int]]:
    imu, spans = example.recording.imu, [span for span in example.truth.activities if span.label in GAITS]
    rows, gyro = as_rows(imu), GyroCalibration()
    for part in unbroken(imu.t_s) if spans else ():
        t_s, samples = Resampler().push(imu.t_s[part], rows[part])
        motion = MotionBuffer(imu.gyro_radps is not None, gyro)
        detector = StepDetector(PhoneSettings().step_threshold_mps2)
        footfalls_s: list[float] = []
        for start in range(0, len(t_s), CALIBRATION_ROWS):
            block = slice(start, start + CALIBRATION_ROWS)
            motion.extend(t_s[block], samples[block])
            for step in detector.push(t_s[block], motion.felt[-len(t_s[block]) :]):
                footfalls_s = [step.t_s] if step.first else [*footfalls_s[-4:], step.t_s]
                for span in spans if len(footfalls_s) >= 3 else ():
                    if span.start_s - LABEL_SLACK_S <= footfalls_s[0] and step.t_s <= span.end_s + LABEL_SLACK_S:
                        yield *gait_cycle(motion.t_s, motion.felt, footfalls_s), GAITS.index(span.label)
