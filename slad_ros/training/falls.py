"""Fit the network that tells falls from other impacts.

One network serves the wrist, the phone and the shoe, and is told which it is. The falls of each then help the others,
which matters most on a device that no recording came from.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from slad_ros.activity.falls.detector import NAMES, SECTION
from slad_ros.activity.falls.impacts import AFTER_S, BEFORE_S, FEATURES, GRAVITY_MPS2, find_impacts, impact_features
from slad_ros.core.records import Floats
from slad_ros.core.setup import Worn
from slad_ros.core.stage import Plain
from slad_ros.core.truth import Example
from slad_ros.training.network import fit_network

NEAR_S = 2.0  # The impact that is nearest to a labelled fall, within this time, is that fall.
# Each impact is also learnt as other sensors and other people would give it. Otherwise the network would learn each
# source's rate and range in place of the fall.
COPIES = {"fall": 10, "hard": 3, "soft": 1}
HARD_G = 2.0
RATES_HZ, RANGES_G = (20, 25, 25, 50, 100), (2, 4, 4, 8, 8, 16)
SCALES, VIGOURS, DURATIONS = (0.96, 1.04), (0.9, 1.1), (0.88, 1.15)
CUT_SHARE = 0.2  # Of copies whose data begins shortly before the impact.
# Chosen with people left out. A fall weighs 1 with all its copies, and there are three times as many from phones.
OTHER_WEIGHT = 0.3
WEIGHTS: dict[Worn, float] = {"wrist": 1.0, "phone": 0.4, "foot": 1.5}


@dataclass(frozen=True)
class Impacts:
    """The impacts of one recording, with their copies."""

    features: Floats
    is_fall: np.ndarray
    weights: Floats


def labelled_impacts(example: Example, worn: Worn) -> Impacts:
    """In a recording with a fall, its other impacts are left out, as they may be part of it."""
    t_s, accel_mps2, falls_s = example.recording.imu.t_s, example.recording.imu.accel_mps2, example.truth.falls_s
    rng = np.random.default_rng(zlib.crc32(example.recording.name.encode()))
    rows = find_impacts(t_s, accel_mps2)
    if falls_s and rows:
        nearest = ((rows[np.abs(t_s[rows] - fall_s).argmin()], fall_s) for fall_s in falls_s)
        rows = [row for row, fall_s in nearest if abs(t_s[row] - fall_s) < NEAR_S]
    found = []
    for row in rows:
        kind = "fall" if falls_s else "hard" if np.linalg.norm(accel_mps2[row]) > HARD_G * GRAVITY_MPS2 else "soft"
        around = slice(*t_s.searchsorted([t_s[row] - BEFORE_S - 2, t_s[row] + AFTER_S + 2]))
        found.append(impact_features(t_s, accel_mps2, row, worn))
        found += _copies(t_s[around] - t_s[row], accel_mps2[around], worn, COPIES[kind], rng)
    features = np.reshape([row for row in found if row is not None], (-1, FEATURES))
    weight = WEIGHTS[worn] * (len(falls_s) / max(len(features), 1) if falls_s else OTHER_WEIGHT)
    return Impacts(features, np.full(len(features), bool(falls_s)), np.full(len(features), weight))


def fit_falls(recordings: Sequence[Impacts]) -> dict[str, Plain]:
    """The model's section."""
    features, is_fall, weights = map(np.concatenate, zip(*(vars(one).values() for one in recordings), strict=True))
    network = fit_network(
        features, is_fall.astype(int), NAMES, weights=weights, balance=0.3, noise=0.25, penalty=0.05, units=64
    )
    return {SECTION: {"version": 1, **network.to_plain()}}


def _copies(
    since_s: Floats, accel_mps2: Floats, worn: Worn, count: int, rng: np.random.Generator
) -> Iterator[Floats | None]:
    sizes_g = np.maximum(np.linalg.norm(accel_mps2, axis=1, keepdims=True) / GRAVITY_MPS2, 1e-6)
    for _ in range(count):
        turned = accel_mps2 @ Rotation.from_quat(rng.normal(size=4)).as_matrix()
        turned *= rng.uniform(*SCALES) * sizes_g ** (rng.uniform(*VIGOURS) - 1)
        slowed_s, period_s = since_s * rng.uniform(*DURATIONS), 1 / rng.choice(RATES_HZ)
        first_s = max(slowed_s[0], -rng.uniform(1, BEFORE_S)) if rng.random() < CUT_SHARE else slowed_s[0]
        t_s = np.arange(first_s + rng.random() * period_s, slowed_s[-1], period_s)
        range_mps2 = rng.choice(RANGES_G) * GRAVITY_MPS2
        copy = np.column_stack([np.interp(t_s, slowed_s, axis) for axis in turned.T]).clip(-range_mps2, range_mps2)
        if rows := [row for row in find_impacts(t_s, copy) if abs(t_s[row]) < 0.7]:
            yield impact_features(t_s, copy, rows[0], worn)
