"""How much later the strides' clock reads than the adverts'.

The two come from different devices. In the home recordings they differ by up to 3 s, and in one by 9 s after a jump:
at a walk, that puts every observation metres from where it was made. The lag is the state of a hidden Markov model.
"""

import numpy as np

from slad_ros.core.records import Floats

LAGS_S = np.arange(-6.0, 10.1, 0.5)
JUMP = 1e-3  # Chance for each observation.
_PRIOR = (1 + (LAGS_S / 2.0) ** 2) ** -2 / ((1 + (LAGS_S / 2.0) ** 2) ** -2).sum()


class ClockLag:
    """The belief so far."""

    def __init__(self) -> None:
        self.lag_s = 0.0
        self._belief = _PRIOR

    def weigh(self, log_likelihood: Floats) -> None:
        """Take an observation's log-likelihood for each of `LAGS_S`."""
        self._belief = _step(self._belief, log_likelihood)
        self.lag_s = _peak_s(self._belief)


def smoothed_lags_s(log_likelihoods: Floats) -> Floats:
    """The lag at each observation, given all of them."""
    ahead = [_PRIOR]
    for row in log_likelihoods:
        ahead.append(_step(ahead[-1], row))
    lags_s, later = np.zeros(len(log_likelihoods)), _PRIOR
    for i in reversed(range(len(log_likelihoods))):
        lags_s[i] = _peak_s(ahead[i + 1] * ((1 - JUMP) * later / _PRIOR + JUMP))
        later = _step(later, log_likelihoods[i])
    return lags_s


def _step(belief: Floats, log_likelihood: Floats) -> Floats:
    after: Floats = ((1 - JUMP) * belief + JUMP * _PRIOR) * np.exp(log_likelihood - log_likelihood.max())
    return after / after.sum()


def _peak_s(belief: Floats) -> float:
    top = int(belief.argmax())
    near = slice(max(top - 3, 0), top + 4)
    return float(belief[near] @ LAGS_S[near] / belief[near].sum())
