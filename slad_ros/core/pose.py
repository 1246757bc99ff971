"""The one pose type. Its type parameters name its frames, so mypy refuses a pose that is in the wrong one.

`Pose[Map, Body]` is where a body stands in the map. `Pose[Map, Odometry]` is where the odometry's origin lies in the
map, which is also the transform from the odometry's frame to the map's. Poses chain when the inner names agree:

>>> odometry_in_map: Pose[Map, Odometry] = Pose(10.0, 0.0, yaw_rad=math.pi)
>>> person: Pose[Odometry, Body] = Pose(2.0, 0.0)
>>> round((odometry_in_map @ person).x_m, 6)
8.0
"""

import cmath
import math
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]
"""Many level positions in one frame, each as x + iy in metres, so that numpy can turn and subtract them."""

Covariance = tuple[float, float, float]
"""Of a level position: xx, xy and yy, in square metres."""


class Frame:
    """Base of the frames' names. They are types only, and have no instances."""


class Odometry(Frame):
    """Dead reckoning's frame. It starts where the sensor does, is smooth, and drifts."""


class Map(Frame):
    """The home's frame: that of its survey or plan, or else of the first start."""


class Robot(Frame):
    """The frame of a robot's own map."""


class Body(Frame):
    """The frame of whatever a pose places, such as the person, a beacon or a robot's goal. Its x points forward."""


Parent = TypeVar("Parent", bound=Frame)
Child = TypeVar("Child", bound=Frame)
Inner = TypeVar("Inner", bound=Frame)


@dataclass(frozen=True, slots=True)
class Pose(Generic[Parent, Child]):
    """Where the frame `Child` lies in the frame `Parent`. It is level, so it has no roll or pitch."""

    x_m: float = 0.0
    y_m: float = 0.0
    z_m: float = 0.0
    yaw_rad: float = 0.0
    floor: int = 0

    def __post_init__(self) -> None:
        if not math.isfinite(self.x_m + self.y_m + self.z_m + self.yaw_rad):
            raise ValueError("a pose is not finite")

    @property
    def xy_m(self) -> complex:
        """The level position as x + iy, for arithmetic with `Points` of the parent frame."""
        return complex(self.x_m, self.y_m)

    @property
    def rotation(self) -> complex:
        """The yaw as a complex number of length one."""
        return cmath.rect(1.0, self.yaw_rad)

    def __matmul__(self, inner: "Pose[Child, Inner]") -> "Pose[Parent, Inner]":
        at_m = self.xy_m + inner.xy_m * self.rotation
        return Pose(at_m.real, at_m.imag, self.z_m + inner.z_m, self.yaw_rad + inner.yaw_rad, self.floor + inner.floor)

    def inverse(self) -> "Pose[Child, Parent]":
        """The parent frame as seen from the child."""
        at_m = -self.xy_m / self.rotation
        return Pose(at_m.real, at_m.imag, -self.z_m, -self.yaw_rad, -self.floor)

    def transform(self, points_m: Points) -> Points:
        """Points of the child frame, in the parent frame."""
        return self.xy_m + points_m * self.rotation

    def transform_covariance(self, covariance_m2: Covariance) -> Covariance:
        """A covariance on the child frame's axes, on the parent's."""
        xx, xy, yy = covariance_m2
        mean, unequal = (xx + yy) / 2, complex((xx - yy) / 2, xy) * self.rotation**2
        return mean + unequal.real, unequal.imag, mean - unequal.real


def fit_pose(in_child_m: Points, in_parent_m: Points, weights: NDArray[np.float64]) -> Pose[Parent, Child]:
    """The turn and shift that best lay points of one frame on the same points in another, by weighted least squares."""
    child_m, parent_m = np.average(in_child_m, weights=weights), np.average(in_parent_m, weights=weights)
    yaw_rad = cmath.phase(weights @ ((in_parent_m - parent_m) * (in_child_m - child_m).conj()))
    shift_m = complex(parent_m - child_m * cmath.rect(1.0, yaw_rad))
    return Pose(shift_m.real, shift_m.imag, yaw_rad=yaw_rad)
