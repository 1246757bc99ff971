"""Learn the gaits from labelled recordings."""

from collections.abc import Iterable, Sequence

import numpy as np

from slad_ros.core.stage import Model, Plain
from slad_ros.core.truth import Example
from slad_ros.odometry.phone.features import Singles
from slad_ros.odometry.phone.network import GAITS, SECTION, TRAITS, ConvolutionalNetwork, Trace
from slad_ros.training.locomotion_windows import Indices, Windows

# Chosen on people and days left out.
BATCH = 48
FRESH_UPDATES = 4000
FURTHER_UPDATES = 600
LEARNING_RATE = 6e-3
WEIGHT_DECAY = 0.05
WRONG_LABEL_SHARE = 0.05  # A flight of stairs has landings.
GROUP_WINDOWS = 400  # Drawn to stand for each gait and grip.
NEW_WEIGHT = 3.0  # Where they disagree, the user's own recordings win.
MOST_KNOWN = 96  # So that a model stays small however often it learns more.


def learn_locomotion(examples: Sequence[Example], model: Model) -> dict[str, Plain]:
    """Refit the last layer of the model's network, or fit a whole one if it has none. Empty if no gait is labelled."""
    windows, rng = Windows(examples), np.random.default_rng(0)
    if not windows.groups:
        return {}
    if SECTION in model:
        network = ConvolutionalNetwork.from_plain(model[SECTION])
    else:
        network = ConvolutionalNetwork.untrained(rng)
        batches = (
            (*network.traits(windows.varied(picks, rng)), windows.gaits(picks))
            for picks in windows.pick(rng, (FRESH_UPDATES, BATCH))
        )
        _train(network, batches, FRESH_UPDATES, sorted({group // 3 for group in windows.groups}))

    # Made-up traits of what the network knew keep it from forgetting what these recordings do not show.
    earlier = np.repeat(network.known, GROUP_WINDOWS, axis=0)
    noise = rng.standard_normal((len(earlier), TRAITS), np.float32)
    traits, gaits = [earlier[:, 1 : 1 + TRAITS] + earlier[:, 1 + TRAITS :] * noise], [earlier[:, 0].astype(int)]
    for group in windows.groups:
        picks = windows.pick(rng, GROUP_WINDOWS, group)
        traits.append(network.traits(windows.varied(picks, rng))[0])
        gaits.append(windows.gaits(picks))
        row = np.concatenate([[gaits[-1][0]], traits[-1].mean(axis=0), traits[-1].std(axis=0)])
        network.known = np.vstack([network.known, row.astype(np.float32)])
    if len(earlier):
        all_traits, all_gaits = np.concatenate(traits), np.concatenate(gaits)
        chances = np.where(np.arange(len(all_gaits)) < len(earlier), 1.0, NEW_WEIGHT)
        rows = rng.choice(len(chances), (FURTHER_UPDATES, BATCH), p=chances / chances.sum())
        _train(network, ((all_traits[r], [], all_gaits[r]) for r in rows), FURTHER_UPDATES, network.gaits)
    network.known = np.delete(network.known, np.s_[MOST_KNOWN // 2 : -MOST_KNOWN // 2], axis=0)
    return {SECTION: network.to_plain()}


def _train(
    network: ConvolutionalNetwork, batches: Iterable[tuple[Singles, Trace, Indices]], updates: int, gaits: list[int]
) -> None:
    """AdamW, on the layers that each batch has a trace of and on the last."""
    targets = np.eye(len(GAITS), dtype=np.float32) * (1 - WRONG_LABEL_SHARE)
    targets[:, gaits] += WRONG_LABEL_SHARE / len(gaits)
    moments = [(weight, np.zeros_like(weight), np.zeros_like(weight)) for weight in network.weights]
    for done, (traits, trace, true) in enumerate(batches, 1):
        error = ((network.probabilities(traits, gaits) - targets[true]) / BATCH).astype(np.float32)
        gradients = network.gradients(error, traits, trace)
        rate = LEARNING_RATE * min(done / 50, 1 - done / updates)
        for gradient, (weight, mean, square) in zip(gradients[::-1], moments[::-1], strict=False):
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / done) * (gradient**2 - square)
            weight -= rate * (mean / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * weight)
