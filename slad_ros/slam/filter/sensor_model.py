"""How a source of evidence plugs into the particle filter. A new sensor is one more subclass."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats, Record
from slad_ros.core.stage import Plain
from slad_ros.slam.filter.particles import Particles


@dataclass(frozen=True)
class Candidates:
    """Places where the person may be."""

    x_m: Floats
    y_m: Floats
    floor: NDArray[np.int64]
    heading_offset_rad: Floats | None = None  # None where the evidence says nothing of it.


class SensorModel:
    """Base class for p(record | pose, map). Override what the sensor has to offer.

    Set `fixes_frame` if the sensor measures against places that are known in the site's frame. The person is then
    unplaced until a start pose is given, or `propose` of some model says where they may be.
    """

    fixes_frame = False
    shared_variance_m2 = 0.0  # An error that this sensor gives all particles alike. It is added to each estimate.
    # By how much the last record that it weighed fitted other places better than the particles: see `recovery.py`.
    misfit = 0.0
    lost = False  # Nothing has been sensed for so long that the person may be anywhere.
    state_key = ""  # The name under which `snapshot` is saved. It must stay the same when the class is renamed.

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        """Return each particle's log-likelihood (finite), or None if the record says nothing.

        It is called for every record the filter gets, of any type, after the particles have moved. It may
        change the particles: update their maps, or carry them to another floor.
        """
        return None

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        """Draw places for a person whose position is unknown or suspect, or return None for no idea."""
        return None

    def relocated(self, source: "SensorModel | None", fresh: slice) -> None:
        """Take note that the particles `fresh` were drawn from what `source` proposed, or (None) about a given pose."""

    def snapshot(self) -> Plain:
        """What has been learnt, beyond the map, that should outlive a restart."""
        return {}

    def restore(self, state: Plain) -> None:
        """Take up what `snapshot` gave."""
