"""TF frames. Each has the resident's id in it, so none collides with a robot's or another resident's."""

import math
from dataclasses import dataclass

from geometry_msgs.msg import Point, PoseWithCovariance, Quaternion, TransformStamped, Vector3
from geometry_msgs.msg import Pose as PoseMessage

from slad_ros.core.pose import Child, Covariance, Parent, Pose
from slad_ros.graph.names import map_frame, person_frame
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
        return cls(map_frame(person_id), f"slad_odom_{person_id}", person_frame(person_id))


def pose_message(pose: Pose[Parent, Child]) -> PoseMessage:
    """A pose as a message."""
    position = Point(x=float(pose.x_m), y=float(pose.y_m), z=float(pose.z_m))
    return PoseMessage(position=position, orientation=_orientation(pose.yaw_rad))


def transform_message(pose: Pose[Parent, Child], t_s: float, parent: str, child: str) -> TransformStamped:
    """A pose as a TF message."""
    message = TransformStamped(header=header(t_s, parent), child_frame_id=child)
    message.transform.translation = Vector3(x=float(pose.x_m), y=float(pose.y_m), z=float(pose.z_m))
    message.transform.rotation = _orientation(pose.yaw_rad)
    return message


def uncertain_pose_message(
    pose: Pose[Parent, Child], covariance_m2: Covariance, yaw_sigma_rad: float
) -> PoseWithCovariance:
    """A pose and its covariance, which is on the parent frame's axes, as a message."""
    xx, xy, yy = covariance_m2
    message = PoseWithCovariance(pose=pose_message(pose))
    message.covariance[[0, 1, 6, 7]] = xx, xy, xy, yy
    message.covariance[[14, 21, 28, 35]] = HEIGHT_VARIANCE_M2, KNOWN_VARIANCE, KNOWN_VARIANCE, yaw_sigma_rad**2
    return message


def _orientation(yaw_rad: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw_rad / 2), w=math.cos(yaw_rad / 2))
