"""A particle filter's result is a random draw, and which draw a seed gives turns on the last bit of the arithmetic."""

from functools import wraps

SEEDS = (0, 1, 2)
_running = [SEEDS[0]]


def filter_seed():
    """The seed for any filter that the running test makes."""
    return _running[0]


def over_seeds(test):
    """Judge a test by the median seed: it must pass with most of `SEEDS`. No more are run than settle that."""

    @wraps(test)
    def by_majority(*arguments, **fixtures):
        passes, failures = 0, 0
        try:
            for _running[0] in SEEDS:
                try:
                    test(*arguments, **fixtures)
                    passes += 1
                except AssertionError:
                    failures += 1
                    if failures > len(SEEDS) // 2:
                        raise
                if passes > len(SEEDS) // 2:
                    return
        finally:
            _running[0] = SEEDS[0]

    return by_majority
