"""Fit the one classifier network with scikit-learn, which is loaded only when a fit begins."""

import warnings
from collections.abc import Sequence

import numpy as np

from slad_ros.learning.network import CLIP_SIGMAS, DenseNetwork
from slad_ros.training.progress import counted

# Chosen on the rooms recordings, each left out in turn.
BATCH, ROUNDS = 256, 10
LEARNING_RATE = 4e-3
LEAST_SPREAD = 0.01
_ROWS_AT_ONCE = 4096
NEVER_LOGIT = -100.0  # Of a name with no rows.


def fit_network(
    rows: np.ndarray,
    labels: np.ndarray,
    names: Sequence[str],
    *,
    weights: np.ndarray | None = None,
    balance: float = 0.0,
    noise: float = 0.2,
    penalty: float = 0.03,
    units: int = 128,
    updates: int = 3000,
) -> DenseNetwork:
    """Minimise the cross-entropy by Adam (Kingma and Ba 2015), at a falling rate. The same rows give the same network.

    `labels` are indices of `names`. A row is drawn in proportion to its weight, divided by the total weight of its
    label to the power of `balance`: 1 makes all labels equally common. Each draw gets `noise` standard deviations of
    fresh Gaussian noise, so that no one input is relied on (Bishop 1995). `penalty` is scikit-learn's L2 `alpha`.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    mean = rows.mean(axis=0, dtype=float)
    spread = np.array([column.std(dtype=float) for column in rows.T]) + LEAST_SPREAD  # All at once takes a copy.
    present, one_of_each = np.unique(labels, return_index=True)
    hidden, output = np.zeros((rows.shape[1] + 1, units)), np.zeros((units + 1, len(names)))
    output[-1] = np.where(np.isin(np.arange(len(names)), present), 0.0, NEVER_LOGIT)
    if len(present) > 1:
        chances = np.ones(len(labels)) if weights is None else weights.astype(float)
        chances /= np.maximum(np.bincount(labels, chances), 1e-12)[labels] ** balance
        rng = np.random.default_rng(0)
        fit = MLPClassifier(units, alpha=penalty, batch_size=BATCH, max_iter=1, warm_start=True, random_state=0)
        for done in counted(range(ROUNDS), "fitting"):
            picks = rng.choice(len(labels), max(updates // ROUNDS, 1) * BATCH, p=chances / chances.sum())
            picks[: len(present)] = one_of_each  # A warm start must see the same labels every time.
            drawn = np.empty((len(picks), len(mean)), np.float32)  # Twice as fast as double.
            for first in range(0, len(picks), _ROWS_AT_ONCE):
                some = rows[picks[first : first + _ROWS_AT_ONCE]]
                some = np.clip((some - mean.astype(rows.dtype)) / spread.astype(rows.dtype), -CLIP_SIGMAS, CLIP_SIGMAS)
                noises = np.float32(noise) * rng.standard_normal(some.shape, np.float32)
                drawn[first : first + _ROWS_AT_ONCE] = some.astype(np.float32) + noises
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                fit.set_params(learning_rate_init=LEARNING_RATE * (1 - done / ROUNDS) ** 2).fit(drawn, labels[picks])
            del drawn
        hidden, logits = (np.vstack(layer) for layer in zip(fit.coefs_, fit.intercepts_, strict=True))
        output[:, present[-logits.shape[1] :]] = logits  # Two labels have one logit: the second's, against zero.
    return DenseNetwork(list(names), mean, spread, hidden.astype(float), output)
