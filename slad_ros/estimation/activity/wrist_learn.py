"""Learn the wrist's activities from labelled recordings."""

from collections.abc import Iterator, Sequence

import numpy as np
from transforms3d.euler import euler2mat

from slad_ros.estimation.activity.wrist_features import AHEAD, SPAN_S, Indices, WristFeatures
from slad_ros.estimation.activity.wrist_network import SECTION, WristNetwork
from slad_ros.estimation.records import Floats
from slad_ros.estimation.stage import Plain
from slad_ros.estimation.truth import Example, Span

# Each recording is also learnt as if the band sat a little differently and the person were quicker or slower.
COPIES = 6
TURN_SIGMAS_RAD = np.radians([15, 7, 7])  # A band slips round the arm more than it tilts.
PACE_CHANGE = 0.15


def learn_wrist(examples: Sequence[Example]) -> dict[str, Plain]:
    """The model's new section, or none if no labelled time has data."""
    labelled = [example for example in examples if example.truth.activities]
    names = sorted({span.label for example in labelled for span in example.truth.activities})
    rng = np.random.default_rng(0)
    parts = [part for example in labelled for part in _copies(example, names, rng)]
    if not any(len(labels) for _, labels in parts):
        return {}
    features, labels = (np.concatenate(column) for column in zip(*parts, strict=True))
    return {SECTION: WristNetwork.fitted(features, labels, names).to_plain()}


def label_indices(spans: Sequence[Span], names: Sequence[str], t_s: Floats) -> Indices:
    """For each of the rising times, the index of its label among the names, or -1 where it has none."""
    indices = np.full(len(t_s), -1)
    for span in spans:
        first, last = np.searchsorted(t_s, [span.start_s, span.end_s])
        indices[first:last] = names.index(span.label)
    return indices


def _copies(example: Example, names: list[str], rng: np.random.Generator) -> Iterator[tuple[Floats, Indices]]:
    imu, start_s = example.recording.imu, example.recording.start_s
    for copy in range(COPIES):
        turn = euler2mat(*rng.normal(0, TURN_SIGMAS_RAD)) if copy else np.eye(3)
        stretch = 1 + rng.uniform(-PACE_CHANGE, PACE_CHANGE) if copy else 1.0
        t_s = (imu.t_s - start_s) * stretch
        features = WristFeatures()
        features.add(t_s, imu.accel_mps2 @ turn.T)
        spans, rows = features.take(t_s[-1] + (AHEAD + 1) * SPAN_S)
        labels = label_indices(example.truth.activities, names, start_s + (spans + 0.5) * SPAN_S / stretch)
        yield rows[labels >= 0], labels[labels >= 0]
