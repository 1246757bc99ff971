"""The particle set, as one array for each quantity."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats


class Mode(Enum):
    """How well the filter knows where the person is."""

    UNPLACED = "unplaced"  # The map has a frame, and nothing has yet said where in it the person is.
    SEARCHING = "searching"  # More particles follow several hypotheses, and the map is left as it is.
    TRACKING = "tracking"  # The particles agree, and the map is learnt from them.


@dataclass
class Particles:
    """Hypotheses of where the person is. Every array has one row a particle."""

    x_m: Floats
    y_m: Floats
    z_m: Floats
    previous_x_m: Floats  # Before the last move.
    previous_y_m: Floats
    floor: NDArray[np.int64]
    heading_offset_rad: Floats  # Added to an odometry heading, it gives the map heading.
    drift_radps: Floats  # Rate of change of that offset.
    scale: Floats  # Personal factor on the length of a stride.
    log_weight: Floats
    attached: dict[str, np.ndarray] = field(default_factory=dict)  # What models keep for each particle.
    mode: Mode = Mode.TRACKING
    converged: bool = False  # In a search: the particles agree, but have not yet done so for long enough.
    moves: int = 0  # Counts the predictions, so that a sensor model can tell when the particles have moved.
    # How far each has been turned, and then shifted, to hold the frame still.
    frame_rad: Floats = field(init=False)
    frame_m: NDArray[np.complex128] = field(init=False)

    def __post_init__(self) -> None:
        self.frame_rad, self.frame_m = np.zeros(len(self)), np.zeros(len(self), complex)

    def __len__(self) -> int:
        return len(self.x_m)

    @property
    def searching(self) -> bool:
        """Whether the position is known too poorly to map from."""
        return self.mode is not Mode.TRACKING

    @property
    def weights(self) -> Floats:
        """Weights that sum to one."""
        weights: Floats = np.exp(self.log_weight - self.log_weight.max())
        return weights / weights.sum()

    def moved_by(self, odometry_m: complex) -> NDArray[np.complex128]:
        """Each particle's position after a move that is given in the odometry frame."""
        places_m: NDArray[np.complex128] = self.x_m + 1j * self.y_m + odometry_m * np.exp(1j * self.heading_offset_rad)
        return places_m

    def keep(self, index: NDArray[np.int64]) -> None:
        """Replace the particles with copies of those at `index`."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, value[index])
        self.attached = {name: rows[index] for name, rows in self.attached.items()}
