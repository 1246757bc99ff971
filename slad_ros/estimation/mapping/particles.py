"""The particle set, as one array for each quantity."""

from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import NDArray

from slad_ros.estimation.records import Floats


@dataclass
class Particles:
    """Hypotheses of where the person is. Every array has one row a particle."""

    x_m: Floats
    y_m: Floats
    z_m: Floats
    previous_x_m: Floats  # Before the last stride.
    previous_y_m: Floats
    floor: NDArray[np.int64]
    heading_offset_rad: Floats  # Added to an odometry heading, it gives the map heading.
    drift_radps: Floats  # Rate of change of that offset.
    scale: Floats  # Personal factor on the length of a stride.
    log_weight: Floats
    attached: dict[str, np.ndarray] = field(default_factory=dict)  # Each evidence's own rows, such as a map.

    def __len__(self) -> int:
        return len(self.x_m)

    @property
    def weights(self) -> Floats:
        """Weights that sum to one."""
        weights: Floats = np.exp(self.log_weight - self.log_weight.max())
        return weights / weights.sum()

    def keep(self, index: NDArray[np.int64]) -> None:
        """Replace the particles with copies of those at `index`."""
        for item in fields(self):
            if item.name != "attached":
                setattr(self, item.name, getattr(self, item.name)[index])
        self.attached = {name: rows[index] for name, rows in self.attached.items()}
