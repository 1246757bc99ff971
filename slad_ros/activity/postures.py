"""Say only what a wrist knows: `still` or `walking`, unless the finer label is sure."""

from collections.abc import Mapping, Sequence

import numpy as np

from slad_ros.core.records import Floats

STILL, WALKING = "still", "walking"
COARSE = {"lying": STILL, "sitting": STILL, "standing": STILL, "stairs": WALKING}

# On a watch that it has never met, the built-in network's finer label is right about this often.
BUILT_IN_SHARE = 0.6
SURE, STILL_SURE = 0.9, 0.75  # The running score at which a finer label is taken up, and at which it is kept.
MEMORY_SPANS = 4


def doubted(probabilities: Floats, names: Sequence[str], walking: Floats) -> Floats:
    """The built-in probabilities: `walking` decides between the two groups, and no label within one is sure."""
    shares = np.empty_like(probabilities)
    on_foot = np.array([COARSE.get(name, name) == WALKING for name in names])
    for columns, total in ((on_foot, walking), (~on_foot, 1 - walking)):
        group = probabilities[:, columns]
        is_best = group.argmax(axis=1)[:, None] == np.arange(group.shape[1])
        others = (1 - BUILT_IN_SHARE) / max(group.shape[1] - 1, 1)
        shares[:, columns] = np.where(is_best, BUILT_IN_SHARE, others) * total[:, None]
    return shares


class SureLabels:
    """Names each span by its smoothed probabilities, and takes the confidence from the raw scores.

    A smoothed probability is near 1 whenever the same error repeats, so it cannot say how sure a label is.
    """

    def __init__(self) -> None:
        self._means: dict[str, float] = {}
        self._last = ""

    def name(self, smoothed: Mapping[str, float], raw: Mapping[str, float]) -> tuple[str, float]:
        """The next span's label and its confidence."""
        means = self._means
        means = self._means = {key: (was := means.get(key, p)) + (p - was) / MEMORY_SPANS for key, p in raw.items()}
        finest = max(smoothed, key=smoothed.__getitem__)
        if finest in COARSE and means.get(finest, 0.0) >= (STILL_SURE if finest == self._last else SURE):
            self._last = finest
            return finest, min(means[finest], 1.0)
        self._last = COARSE.get(finest, finest)
        return self._last, min(sum(p for key, p in means.items() if COARSE.get(key, key) == self._last), 1.0)
