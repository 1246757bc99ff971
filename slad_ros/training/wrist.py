"""Learn the wrist's activities from labelled recordings."""

from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np
from transforms3d.euler import euler2mat

from slad_ros.activity.wrist import DELAY_S, WristSection
from slad_ros.activity.wrist_features import SPAN_S, Indices, WristFeatures
from slad_ros.core.records import Floats
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.core.truth import Example, Span
from slad_ros.training.excerpts import length_s, thinned
from slad_ros.training.network import fit_network
from slad_ros.training.progress import counted
from slad_ros.training.wrist_augmentation import RadioCopies, as_heard, receivers_of

VERSION: Final = 1  # For one band in one home, the features in its own axes do better, by 0.02 on the rooms set.
COPIES = 12
TURN_SIGMAS_RAD = np.radians([15, 7, 7])  # A band slips round the arm more than it tilts.
PACE_CHANGE = 0.15
INPUT_NOISE = 0.25  # People differ, so the network must not rely on any one feature.


def learn_wrist(examples: Sequence[Example], site: Site | None = None) -> dict[str, Plain]:
    """The model's new section, or none if no labelled time has data."""
    labelled = [as_heard(example, site or Site()) for example in examples if example.truth.activities]
    names = sorted({span.label for example in labelled for span in example.truth.activities})
    receivers, rng = receivers_of(example.recording for example in labelled), np.random.default_rng(0)
    parts = (part for example in counted(labelled, "activities") for part in _copies(example, names, receivers, rng))
    rows, labels = thinned(parts, length_s(labelled) / SPAN_S * COPIES)
    if not len(labels):
        return {}
    network = fit_network(rows, labels, names, noise=INPUT_NOISE)
    return WristSection(version=VERSION, receivers=receivers, **network.to_plain()).named()


def label_indices(spans: Sequence[Span], names: Sequence[str], t_s: Floats) -> Indices:
    """For each of the rising times, the index of its label among the names, or -1 where it has none."""
    indices = np.full(len(t_s), -1)
    for span in spans:
        first, last = np.searchsorted(t_s, [span.start_s, span.end_s])
        indices[first:last] = names.index(span.label)
    return indices


def varied_features(
    t_s: Floats, accel_mps2: Floats, rng: np.random.Generator, version: int
) -> tuple[Floats, np.ndarray]:
    """The middle of each span and its features, had the band sat differently and the person gone at another pace."""
    turn, stretch = euler2mat(*rng.normal(0, TURN_SIGMAS_RAD)), 1 + rng.uniform(-PACE_CHANGE, PACE_CHANGE)
    features = WristFeatures(version)
    features.add((t_s - t_s[0]) * stretch, accel_mps2 @ turn.T)
    spans, rows = features.take((t_s[-1] - t_s[0]) * stretch + DELAY_S)
    return t_s[0] + (spans + 0.5) * SPAN_S / stretch, rows.astype(np.float32)


def _copies(
    example: Example, names: list[str], receivers: list[str], rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, Indices]]:
    imu, radio = example.recording.imu, RadioCopies(example.recording, receivers, COPIES, rng)
    for copy in range(COPIES):
        middles_s, motion = varied_features(imu.t_s, imu.accel_mps2, rng, VERSION)
        # The first copy is heard by no receiver at all, so that motion alone still serves.
        heard, _ = radio.rows(copy, middles_s + (DELAY_S - SPAN_S / 2 if copy else np.inf))
        labels = label_indices(example.truth.activities, names, middles_s)
        yield np.hstack([motion, heard])[labels >= 0].astype(np.float32), labels[labels >= 0]
