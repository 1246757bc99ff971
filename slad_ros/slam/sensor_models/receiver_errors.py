"""What the receiver map gets wrong, learnt as the data comes: a Kalman filter for each particle."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from slad_ros.core.records import Floats
from slad_ros.slam.filter.particles import Particles

LEVEL, EXPONENT, OFFSETS = 0, 1, 2  # Where each begins in the state. The shadowing follows the offsets.
NAME = "receiver_errors"

# These were chosen on the flat and office recordings.
LEVEL_SIGMA_DB = 15.0
LEVEL_WANDER_DB2PS = 0.005
EXPONENT_SIGMA = 0.25
OFFSET_SIGMA_DB, SURVEYED_OFFSET_SIGMA_DB = 4.0, 1.5
SHADOWING_DB, SHADOWING_S = 2.2, 5.0
FADING_DB = 3.0
DEEP_FADE_DB, SPIKE_DB = 8.0, 20.0  # A reading this far under or over what was expected has twice the variance.
JUMP_SIGMAS = 4.5
LEAST_FOR_JUMP = 3  # With fewer receivers, a change in all of them may as well be a move.
MEMORY_S = 2 * 86400.0  # Receivers get moved, and furniture with them.

_Decibels = Annotated[float, Field(ge=-200.0, le=200.0)]


class SavedErrors(BaseModel):
    """What is worth keeping over a restart: the mean and standard deviation of each receiver's offset."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    offsets_db: dict[str, tuple[_Decibels, Annotated[float, Field(ge=0.0, le=200.0)]]]


class ReceiverErrors:
    """heard - mapped = level - exponent * 10 log10(distance) + offset + shadowing + fading, for each receiver.

    Given a particle's path this is linear, so the errors are marginalised (Schon, Gustafsson and Nordlund 2005). Each
    particle has its own means, and all share one covariance. The level is the tag's; it jumps when the tag goes into
    a pocket. Shadowing is first-order Gauss-Markov. Offsets and the exponent take a partial update (Brink 2017),
    by how new the place is, so that a day in one chair does not teach that chair's shadowing as a receiver's offset.
    """

    def __init__(self, surveyed: NDArray[np.bool_]) -> None:
        self._count = count = len(surveyed)
        offsets_db = np.where(surveyed, SURVEYED_OFFSET_SIGMA_DB, OFFSET_SIGMA_DB)
        exponent = 0.0 if surveyed.any() else EXPONENT_SIGMA
        self._prior = np.concatenate([[LEVEL_SIGMA_DB, exponent], offsets_db, np.full(count, SHADOWING_DB)]) ** 2
        self._covariance = np.diag(self._prior)
        self._lasting = slice(EXPONENT, OFFSETS + count)
        self._offsets = slice(OFFSETS, OFFSETS + count)
        self.mean = np.zeros(len(self._prior))  # Over the particles.

    @property
    def offset_variance_db2(self) -> Floats:
        """How well each receiver's offset is known, against the others'."""
        covariance = self._covariance[self._offsets, self._offsets]
        return np.asarray(np.diag(covariance) - 2 * covariance.mean(axis=0) + covariance.mean())

    def lasting_db(self, decades_db: Floats, heard: NDArray[np.intp]) -> Floats:
        """The mean error without the shadowing, for rows of 10 log10(distance) to the receivers `heard`."""
        return np.asarray(self.mean[LEVEL] - self.mean[EXPONENT] * decades_db + self.mean[OFFSETS + heard])

    def weigh(
        self, p: Particles, heard: NDArray[np.intp], errors_db: Floats, decades_db: Floats, dt_s: float, novelty: float
    ) -> Floats:
        """Update by a row of errors for each particle, `dt_s` after the last, and return the log-likelihoods."""
        kept = np.full(len(self._prior), math.exp(-dt_s / SHADOWING_S))
        kept[self._lasting] = math.exp(-dt_s / MEMORY_S)
        kept[LEVEL] = 1.0
        covariance = self._covariance * np.outer(kept, kept) + np.diag((1 - kept**2) * self._prior)
        covariance[LEVEL, LEVEL] += min(LEVEL_WANDER_DB2PS * dt_s, LEVEL_SIGMA_DB**2)
        means, weights = p.attached.get(NAME, np.tile(self.mean, (1, 1))) * kept, p.weights

        one = np.eye(self._count)[heard]
        model = np.column_stack([np.ones(len(heard)), np.zeros(len(heard)), one, one])
        innovations_db = errors_db - means @ model.T + means[:, EXPONENT, None] * decades_db
        model[:, EXPONENT] = -weights @ decades_db
        usual_db = weights @ innovations_db
        shift_db = float(np.median(usual_db))
        spread_db2 = FADING_DB**2 + SHADOWING_DB**2
        jumped = (
            shift_db**2 > JUMP_SIGMAS**2 * (spread_db2 * math.pi / 2 / len(heard) + 1) and len(heard) >= LEAST_FOR_JUMP
        )
        if jumped:
            covariance[LEVEL, LEVEL] += shift_db**2
        if jumped or NAME not in p.attached:
            usual_db = usual_db - shift_db
        noise_db2 = FADING_DB**2 * (1 + (usual_db / np.where(usual_db < 0, DEEP_FADE_DB, SPIKE_DB)) ** 2)

        information = np.linalg.inv(model @ covariance @ model.T + np.diag(noise_db2))
        gain = covariance @ model.T @ information
        held = np.zeros(len(kept))
        held[self._lasting] = 1 - novelty
        p.attached[NAME] = means + innovations_db @ (gain.T * (1 - held))
        covariance -= (1 - np.outer(held, held)) * (gain @ model @ covariance)
        self._covariance, self.mean = (covariance + covariance.T) / 2, weights @ p.attached[NAME]
        return np.asarray(-0.5 * np.einsum("ij,ij->i", innovations_db @ information, innovations_db))

    def saved(self, ids: list[str]) -> SavedErrors:
        """The offsets, by receiver."""
        pairs = np.column_stack([self.mean[self._offsets], np.sqrt(np.maximum(self.offset_variance_db2, 0.0))])
        return SavedErrors(offsets_db=dict(zip(ids, pairs.clip(-200, 200).round(2).tolist(), strict=True)))

    def restore(self, saved: SavedErrors, ids: list[str]) -> None:
        """Start from saved offsets. A receiver that is new starts from nothing."""
        for index, key in enumerate(ids, OFFSETS):
            if key in saved.offsets_db:
                self.mean[index], sigma_db = saved.offsets_db[key]
                self._covariance[index, index] = sigma_db**2
