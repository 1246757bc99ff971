"""Fit the built-in wrist network, which must serve watches, homes and habits that it has never met."""

from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from slad_ros.activity.postures import COARSE, STILL, WALKING
from slad_ros.activity.wrist import WalkingSection, WristSection
from slad_ros.activity.wrist_features import Indices
from slad_ros.activity.wrist_motion import GAIT_COLUMNS
from slad_ros.core.records import Floats
from slad_ros.core.stage import Plain
from slad_ros.core.truth import Example
from slad_ros.rooms.states import RESTING
from slad_ros.training.network import fit_network
from slad_ros.training.wrist import label_indices, varied_features

VERSION: Final = 2
# Chosen with each source left out in turn.
COPIES = 6
LEAD_IN_S = (10.0, 60.0)
HOLDS_PER_HOUR = 70  # Of each posture.
HOLD_S, BEFORE_HOLD_S = (20.0, 90.0), (10.0, 200.0)
PAUSE_S, PAUSE_MPS2 = 1.5, 0.6
BALANCE, INPUT_NOISE, UNITS, UPDATES = 0.7, 0.6, 64, 1500
WALKING_WEIGHT = 0.65  # More calls housework walking, and less misses slow stairs.

Rows = tuple[np.ndarray, Indices]


def varied_rows(source: Sequence[Example], names: Sequence[str], rng: np.random.Generator) -> list[Rows]:
    """Features and labels of each recording of one source, varied so that the source's script cannot be learnt."""
    found = []
    for example in source:
        parts = [_copy(example, source[int(rng.integers(len(source)))], names, rng) for _ in range(COPIES)]
        rows, labels = map(np.concatenate, zip(*parts, *_holds(example, names, rng), strict=True))
        found.append((rows[labels >= 0], labels[labels >= 0]))
    return found


def fit_built_in(recordings: Sequence[Rows], chores: Sequence[Rows], names: Sequence[str]) -> dict[str, Plain]:
    """The model's sections, from motion alone: another home has other receivers.

    `chores` are recordings of busy hands whose posture is not known. They teach only what is not walking.
    """
    rows, labels = map(np.concatenate, zip(*recordings, strict=True))
    network = fit_network(rows, labels, names, balance=BALANCE, noise=INPUT_NOISE, units=UNITS, updates=UPDATES)
    return WristSection(version=VERSION, receivers=[], **network.to_plain()).named() | _fit_walking(
        [*recordings, *chores], names
    )


def _fit_walking(recordings: Sequence[Rows], names: Sequence[str]) -> dict[str, Plain]:
    rows = np.concatenate([rows[:, GAIT_COLUMNS] for rows, _ in recordings])
    labels = np.concatenate([labels for _, labels in recordings])
    is_walking = np.array([COARSE.get(name, name) == WALKING for name in names])[labels]
    weights = np.bincount(labels)[labels] ** -BALANCE * np.where(is_walking, WALKING_WEIGHT, 1.0)
    network = fit_network(
        rows, is_walking.astype(int), [STILL, WALKING], weights=weights, noise=INPUT_NOISE, units=UNITS, updates=UPDATES
    )
    return WalkingSection(**network.to_plain()).named()


def _copy(example: Example, other: Example, names: Sequence[str], rng: np.random.Generator) -> Rows:
    """Some copies follow on from another recording, some are at half the rate, and some have y along the arm."""
    t_s, accel_mps2 = example.recording.imu.t_s, example.recording.imu.accel_mps2
    if rng.random() < 0.5:
        imu = other.recording.imu
        end_s = rng.uniform(imu.t_s[0], imu.t_s[-1])
        lead_in = (imu.t_s > end_s - rng.uniform(*LEAD_IN_S)) & (imu.t_s < end_s)
        t_s = np.concatenate([imu.t_s[lead_in] - end_s + t_s[0], t_s])
        accel_mps2 = np.vstack([imu.accel_mps2[lead_in], accel_mps2])
    every = 2 if rng.random() < 0.25 else 1
    axes = [1, 0, 2] if rng.random() < 0.1 else [0, 1, 2]
    middles_s, rows = varied_features(t_s[::every], accel_mps2[::every, axes], rng, VERSION)
    return rows, label_indices(example.truth.activities, names, middles_s)


def _holds(example: Example, names: Sequence[str], rng: np.random.Generator) -> Iterator[Rows]:
    """Pauses in each posture, drawn out into rests.

    One script has people lie for seconds and sit for minutes. Without these, any long rest would be sitting.
    """
    imu = example.recording.imu
    starts_s = np.arange(imu.t_s[0], imu.t_s[-1] - PAUSE_S, 0.5)
    firsts, lasts = np.searchsorted(imu.t_s, [starts_s, starts_s + PAUSE_S])
    pauses = [imu.accel_mps2[first:last] for first, last in zip(firsts, lasts, strict=True)]
    is_quiet = np.array([len(pause) > 10 and pause.var(axis=0).sum() < PAUSE_MPS2**2 for pause in pauses])
    labels = label_indices(example.truth.activities, names, starts_s + PAUSE_S / 2)
    count = round(HOLDS_PER_HOUR * sum(span.end_s - span.start_s for span in example.truth.activities) / 3600)
    for label in (index for index, name in enumerate(names) if name in RESTING):
        quiet = np.flatnonzero(is_quiet & (labels == label))
        for pick in rng.choice(quiet, count) if len(quiet) else ():
            before = slice(np.searchsorted(imu.t_s, starts_s[pick] - rng.uniform(*BEFORE_HOLD_S)), firsts[pick])
            held_mps2 = _drawn_out(pauses[pick], rng)
            held_s = starts_s[pick] + np.arange(len(held_mps2)) * PAUSE_S / len(pauses[pick])
            t_s, accel_mps2 = np.concatenate([imu.t_s[before], held_s]), np.vstack([imu.accel_mps2[before], held_mps2])
            middles_s, rows = varied_features(t_s, accel_mps2, rng, VERSION)
            yield rows, np.where((middles_s > held_s[0]) & (middles_s < held_s[-1] - PAUSE_S), label, -1)


def _drawn_out(pause_mps2: Floats, rng: np.random.Generator) -> Floats:
    """The pause played to and fro, and calmer by a random amount."""
    mean_mps2 = pause_mps2.mean(axis=0)
    calm_mps2 = mean_mps2 + (pause_mps2 - mean_mps2) * rng.uniform(0.1, 1)
    return np.resize(np.vstack([calm_mps2, calm_mps2[::-1]]), (int(rng.uniform(*HOLD_S) / PAUSE_S * len(calm_mps2)), 3))
