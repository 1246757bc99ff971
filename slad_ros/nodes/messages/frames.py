"""TF frames. Each has the resident's id in it, so none collides with a robot's or another resident's."""

import math
from dataclasses import dataclass

from geometry_msgs.msg import Point, Pose, PoseWithCovariance, Quaternion, TransformStamped, Vector3

from slad_ros.graph.names import map_frame
from slad_ros.nodes.messages.convert import header

KNOWN_VARIANCE = 1e-6  # For roll and pitch, which we fix at zero: RViz draws a huge variance as a huge cone.
HEIGHT_VARIANCE_M2 = 0.01


@dataclass(frozen=True)
class Frames:
    """REP-105's chain, ending in REP-155's person frame."""

    map: str
    odometry: str
    person: str

    @classmethod
    def of(cls, person_id: str) -> "Frames":
        """The frames of one resident."""
        return cls(map_frame(person_id), f"slad_odom_{person_id}", f"person_{person_id}")


@dataclass(frozen=True)
class Placement:
    """A level pose, which is also the transform from the frame at that pose to its parent."""

    x_m: float = 0.0
    y_m: float = 0.0
    z_m: float = 0.0
    yaw_rad: float = 0.0

    def __post_init__(self) -> None:
        if not math.isfinite(self.x_m + self.y_m + self.z_m + self.yaw_rad):
            raise ValueError("a pose is not finite")

    def __matmul__(self, child: "Placement") -> "Placement":
        at = complex(self.x_m, self.y_m) + complex(child.x_m, child.y_m) * self._turn
        return Placement(at.real, at.imag, self.z_m + child.z_m, self.yaw_rad + child.yaw_rad)

    @property
    def _turn(self) -> complex:
        return complex(math.cos(self.yaw_rad), math.sin(self.yaw_rad))

    def inverse(self) -> "Placement":
        """The parent as seen from here."""
        at = -complex(self.x_m, self.y_m) / self._turn
        return Placement(at.real, at.imag, -self.z_m, -self.yaw_rad)

    def pose(self) -> Pose:
        """As a message."""
        position = Point(x=float(self.x_m), y=float(self.y_m), z=float(self.z_m))
        return Pose(
            position=position, orientation=Quaternion(z=math.sin(self.yaw_rad / 2), w=math.cos(self.yaw_rad / 2))
        )

    def transform(self, t_s: float, parent: str, child: str) -> TransformStamped:
        """As a TF message."""
        message = TransformStamped(header=header(t_s, parent), child_frame_id=child)
        message.transform.translation = Vector3(x=float(self.x_m), y=float(self.y_m), z=float(self.z_m))
        message.transform.rotation = Quaternion(z=math.sin(self.yaw_rad / 2), w=math.cos(self.yaw_rad / 2))
        return message

    def uncertain_pose(
        self, child: "Placement", covariance_m2: tuple[float, float, float], yaw_sigma_rad: float
    ) -> PoseWithCovariance:
        """A pose and its covariance (xx, xy, yy), taken from this frame to its parent."""
        xx, xy, yy = covariance_m2
        mean, spread = (xx + yy) / 2, complex((xx - yy) / 2, xy) * self._turn**2
        message = PoseWithCovariance(pose=(self @ child).pose())
        message.covariance[[0, 1, 6, 7]] = mean + spread.real, spread.imag, spread.imag, mean - spread.real
        message.covariance[[14, 21, 28, 35]] = HEIGHT_VARIANCE_M2, KNOWN_VARIANCE, KNOWN_VARIANCE, yaw_sigma_rad**2
        return message
