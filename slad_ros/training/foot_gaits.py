"""Sum up a foot's labelled windows as clusters."""

from collections.abc import Sequence

import numpy as np

from slad_ros.activity.foot_gaits import CLUSTERINGS, GAITS
from slad_ros.activity.sections import Cluster, GaitSection
from slad_ros.core.records import Floats
from slad_ros.training.activity_input import ActivityInput

CLUSTERS = 25  # For each gait. More measure no better on the home recordings.
LEAST_WINDOWS = 10  # For each cluster, so that its centre is a fit and no copy of a window.
ROUNDS = 15


def fit_gaits(replays: Sequence[ActivityInput], earlier: GaitSection | None) -> GaitSection | None:
    """Clusters of the gaits that are labelled, and the earlier ones of those that are not."""
    windows = [
        ([*motion.gait_cues(t_s).values()], GAITS.index(label))
        for replay in replays
        for t_s, motion, _ in replay.moments()
        if (label := replay.label_at(t_s)) in GAITS
    ]
    cues, gaits = np.array([row for row, _ in windows]), np.array([gait for _, gait in windows])
    clusters = [c for seed in range(CLUSTERINGS) for c in _clusters(cues, gaits, np.random.default_rng(seed))]
    if not clusters:
        return None
    fitted = {c.activity for c in clusters}
    return GaitSection(
        clusters=clusters + [c for c in (earlier.clusters if earlier else ()) if c.activity not in fitted]
    )


def _clusters(cues: Floats, gaits: np.ndarray, rng: np.random.Generator) -> list[Cluster]:
    """Each gait places its own centres. Then each centre takes the gait of most windows near it, whoever placed it."""
    placed = [_k_means(own, rng) for gait in range(len(GAITS)) if len(own := cues[gaits == gait]) >= LEAST_WINDOWS]
    if not placed:
        return []
    centres = np.vstack(placed)
    nearest = _nearest(cues, centres)
    return [
        Cluster(
            activity=GAITS[np.bincount(gaits[members]).argmax()],
            centre=cues[members].mean(axis=0).round(3).tolist(),
            spread=round(float(np.sqrt(cues[members].var(axis=0).mean())), 3),
            windows=len(members),
        )
        for index in range(len(centres))
        if len(members := np.flatnonzero(nearest == index)) >= LEAST_WINDOWS
    ]


def _k_means(cues: Floats, rng: np.random.Generator) -> Floats:
    distinct = np.unique(cues.round(1), axis=0)  # Else most centres would start among the many windows at rest.
    centres = rng.permutation(distinct)[: min(CLUSTERS, max(len(cues) // (2 * LEAST_WINDOWS), 1))]
    for _ in range(ROUNDS):
        nearest = _nearest(cues, centres)
        centres = np.array([cues[nearest == index].mean(axis=0) for index in np.unique(nearest)])
    return centres


def _nearest(cues: Floats, centres: Floats) -> np.ndarray:
    return ((centres**2).sum(axis=1) - 2 * cues @ centres.T).argmin(axis=1)
