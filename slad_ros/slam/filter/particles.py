"""The particle set, as one array for each quantity."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats


def unit(angle_rad: Floats) -> Points:
    """exp(i angle), in single precision, for which numpy takes a fifth of the time."""
    single_rad, turns = angle_rad.astype(np.float32), np.empty(len(angle_rad), complex)
    turns.real, turns.imag = np.cos(single_rad), np.sin(single_rad)
    return turns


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
    frame_m: Points = field(init=False)
    _normalised: tuple[bytes, Floats] | None = field(default=None, init=False, repr=False)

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
        """Weights that sum to one. They are asked for far more often than they change."""
        logs = self.log_weight.tobytes()
        if not self._normalised or self._normalised[0] != logs:
            weights = np.exp(self.log_weight - self.log_weight.max())
            weights /= weights.sum()
            weights.flags.writeable, self._normalised = False, (logs, weights)
        return self._normalised[1]

    @property
    def best_floor(self) -> int:
        """That of the likeliest particle."""
        return int(self.floor[self.log_weight.argmax()])

    @property
    def at_m(self) -> Points:
        """The positions, as x + iy."""
        at_m = np.empty(len(self.x_m), complex)
        at_m.real, at_m.imag = self.x_m, self.y_m
        return at_m

    @property
    def turns(self) -> Points:
        """Times a move in the odometry frame, each gives that move on the map."""
        return unit(self.heading_offset_rad)

    def moved_by(self, odometry_m: complex) -> Points:
        """Each particle's position after a move that is given in the odometry frame."""
        return self.at_m + odometry_m * self.turns

    def keep(self, index: NDArray[np.int64]) -> None:
        """Replace the particles with copies of those at `index`."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, value[index])
        self.attached = {name: rows[index] for name, rows in self.attached.items()}
