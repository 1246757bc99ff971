"""The one rule for when to search for a person who may be lost."""

import math
from dataclasses import dataclass

from slad_ros.slam.filter.sensor_model import SensorModel

REDRAWN_SHARE = 0.4  # The rest stay, as the evidence itself may be at fault.


@dataclass(slots=True)
class _Sum:
    total: float = 0.0
    since_s: float = -math.inf


class Recovery:
    """A cumulative sum test (Page 1954) for each sensor model: sum = max(0, sum + misfit), and a search begins at one.

    A misfit is positive when the evidence fits other places better than it fits the particles. The time when the sum
    was last zero is the test's estimate of when the person was lost. Nothing later is added to the map.
    """

    def __init__(self) -> None:
        self._sums: dict[int, _Sum] = {}

    def share_to_redraw(self, source: SensorModel, t_s: float) -> float:
        """Take the misfit of what a model has just weighed. An infinite one means that no particle is worth keeping."""
        own = self._sums.setdefault(id(source), _Sum())
        if own.total < 1e-9:
            own.since_s = t_s
        own.total = max(own.total + source.misfit, 0.0)
        return 0.0 if own.total < 1 else REDRAWN_SHARE if math.isfinite(own.total) else 1.0

    @property
    def lost_since_s(self) -> float:
        """Since when the particles may have been wrong, or infinity if nothing clearly says that they are."""
        return min((own.since_s for own in self._sums.values() if own.total > 0.4), default=math.inf)

    def clear(self) -> None:
        """Begin again, with new particles."""
        self._sums.clear()
