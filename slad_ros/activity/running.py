"""Running means over many steps at once."""

import numpy as np

from slad_ros.core.records import Floats

MOST_STEPS = 256  # More could take the product of the decays below the smallest float.


def running(start: Floats, kept: Floats, added: Floats) -> Floats:
    """Each y[n] = kept[n] y[n - 1] + added[n], along the first axis, in closed form.

    >>> running(np.array(8.0), np.array([0.5, 0.5, 1.0]), np.array([0.0, 1.0, 1.0]))
    array([4., 3., 4.])
    """
    decay = np.maximum(kept, 1e-15).cumprod(axis=0)
    sums: Floats = decay * (start + (added / decay).cumsum(axis=0))
    return sums


def running_means(start: Floats, count: int, memories: Floats, values: Floats) -> Floats:
    """By step, memory and column. Until `count` values have reached a memory, its mean is that of them all."""
    gains = 1 / np.minimum(memories, np.arange(count + 1, count + 1 + len(values))[:, None])[..., None]
    return running(start, 1 - gains, gains * values[:, None])
