"""Strides as nav_msgs/Odometry, for robot_localization and the like.

The covariance P of (x, y, yaw) is that of the usual odometry model. With d the stride's step, P becomes F P F' + Q,
where F = [[1, 0, -d_y], [0, 1, d_x], [0, 0, 1]], and Q holds the stride's own sigmas along and across d, and of yaw.
"""

import cmath
import math

import numpy as np
from nav_msgs.msg import Odometry as OdometryMessage

from slad_ros.core.pose import Body, Odometry, Pose
from slad_ros.core.records import Stride
from slad_ros.core.stage import Plain
from slad_ros.nodes.messages.convert import header
from slad_ros.nodes.messages.frames import HEIGHT_VARIANCE_M2, KNOWN_VARIANCE, Frames, pose_message

REST_SIGMA = 0.05  # In m/s and rad/s: someone who takes no stride still sways.
AT_REST_S = 2.5  # Longer than a slow walker's stride.
REST_PERIOD_S = 1.0
REPORT_DELAY_S = 1.0  # A step is reported this late at most. Poses at rest lag as much, so stamps never go back.


class DeadReckoning:
    """The pose in the odometry frame, and how uncertain it has grown since the start."""

    def __init__(self, frames: Frames) -> None:
        self._sent_s = self._footfall_s = -math.inf
        self._frames = frames
        self._at: Pose[Odometry, Body] = Pose()
        self._covariance = np.eye(3) * KNOWN_VARIANCE
        self._height_m2 = HEIGHT_VARIANCE_M2

    def begin(self) -> None:
        """Time starts anew."""
        self._sent_s = self._footfall_s = -math.inf

    def rest(self, until_s: float) -> OdometryMessage | None:
        """The pose at rest, if one is due. Without it, a robot's filter would keep the last velocity for ever."""
        t_s = until_s - REPORT_DELAY_S
        is_due = until_s - self._footfall_s > AT_REST_S and t_s - self._sent_s >= REST_PERIOD_S
        return self._standing(t_s) if is_due else None

    def follow(self, stride: Stride) -> OdometryMessage:
        """The pose at the footfall, and the mean velocity over the stride, in the person's own axes."""
        step_m, cos, sin = (
            cmath.rect(stride.length_m, stride.heading_rad),
            math.cos(stride.heading_rad),
            math.sin(stride.heading_rad),
        )
        motion = np.array([[1, 0, -step_m.imag], [0, 1, step_m.real], [0, 0, 1]])
        sigmas = [stride.length_sigma_m, stride.lateral_sigma_m, stride.heading_sigma_rad]
        noise = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) * sigmas
        self._covariance = motion @ self._covariance @ motion.T + noise @ noise.T
        self._height_m2 += stride.rise_sigma_m**2
        turn_rad = math.remainder(stride.yaw_rad - self._at.yaw_rad, math.tau)
        self._at = stride.pose

        self._footfall_s = stride.end_s
        message, duration_s = self._standing(stride.end_s), max(stride.end_s - stride.start_s, 0.1)
        twist, velocity_mps = message.twist, step_m / cmath.rect(duration_s, stride.yaw_rad)
        twist.twist.linear.x, twist.twist.linear.y = velocity_mps.real, velocity_mps.imag
        twist.twist.linear.z, twist.twist.angular.z = stride.rise_m / duration_s, turn_rad / duration_s
        level_m = max(stride.length_sigma_m, stride.lateral_sigma_m)
        errors = np.array([level_m, level_m, stride.rise_sigma_m, stride.heading_sigma_rad])
        twist.covariance[[0, 7, 14, 35]] += (errors / duration_s) ** 2
        return message

    def _standing(self, t_s: float) -> OdometryMessage:
        self._sent_s = t_s
        message = OdometryMessage(header=header(t_s, self._frames.odometry), child_frame_id=self._frames.person)
        covariance = np.diag([0, 0, self._height_m2, KNOWN_VARIANCE, KNOWN_VARIANCE, 0])
        covariance[np.ix_([0, 1, 5], [0, 1, 5])] = self._covariance
        message.pose.pose, message.pose.covariance = pose_message(self._at), covariance.ravel()
        message.twist.covariance[::7] = REST_SIGMA**2
        return message

    def snapshot(self) -> Plain:
        """What to save."""
        at = self._at
        return {"at": [at.x_m, at.y_m, at.z_m, at.yaw_rad], "P": self._covariance.tolist(), "z_m2": self._height_m2}

    def restore(self, state: Plain) -> None:
        """Take up what `snapshot` gave."""
        self._at, self._height_m2 = Pose(*state["at"]), float(state["z_m2"])
        self._covariance = np.array(state["P"], float).reshape(3, 3)
