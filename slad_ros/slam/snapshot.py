"""What the filter saves to carry on after a restart: the mean map, and the pose as a normal distribution."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from slad_ros.core.pose import Map, Odometry, Pose
from slad_ros.core.stage import Plain
from slad_ros.core.validation import validated
from slad_ros.slam.filter.particle_filter import ParticleFilter
from slad_ros.slam.maps.map_format import Floor, Metres

Spread = Annotated[float, Field(ge=0.0, le=1e7)]


class SavedPose(BaseModel):
    """Where the particles were, and the odometry with them."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    x_m: Metres
    y_m: Metres
    z_m: Metres
    floor: Floor
    sigma_m: Spread
    heading_offset_rad: float
    heading_sigma_rad: Spread
    scale: float = Field(gt=0.0, le=10.0)
    scale_sigma: Spread
    drift_radps: float = Field(ge=-1.0, le=1.0)
    yaw_rad: float
    odometry_m: tuple[float, float] | None  # None before the first stride.

    @classmethod
    def of(cls, particle_filter: ParticleFilter, yaw_rad: float, odometry_m: complex | None) -> "SavedPose":
        """Sum up the particles."""
        p, s = particle_filter.particles, particle_filter.summary()
        scale = float(p.weights @ p.scale)
        return cls(
            x_m=s.x_m,
            y_m=s.y_m,
            z_m=s.z_m,
            floor=s.floor,
            sigma_m=s.sigma_m,
            heading_offset_rad=s.heading_offset_rad,
            heading_sigma_rad=s.heading_sigma_rad,
            scale=scale,
            scale_sigma=math.sqrt(p.weights @ np.log(p.scale / scale) ** 2),
            drift_radps=float(p.weights @ p.drift_radps),
            yaw_rad=yaw_rad,
            odometry_m=None if odometry_m is None else (odometry_m.real, odometry_m.imag),
        )

    def moved(self, move: Pose[Map, Map], sigma_m: float = 0.0) -> "SavedPose":
        """The same in another frame, in which its own lies at `move`, and which is known to within `sigma_m`."""
        at: Pose[Map, Odometry] = move @ Pose(self.x_m, self.y_m, self.z_m, self.heading_offset_rad, self.floor)
        place = {"x_m": at.x_m, "y_m": at.y_m, "z_m": at.z_m, "floor": at.floor, "heading_offset_rad": at.yaw_rad}
        return self.model_copy(update=place | {"sigma_m": math.hypot(self.sigma_m, sigma_m)})


class Snapshot(BaseModel):
    """A snapshot."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    map: dict[str, Any]
    pose: SavedPose | None  # None while the person has not been found.
    sensors: dict[str, dict[str, Any]]  # What sensor models have learnt, by their `state_key`.


def state_from_plain(plain: Plain) -> Snapshot:
    """Check a snapshot."""
    return validated(Snapshot, plain, "fastslam's saved state")
