"""Where a robot is, by TF. tf2_ros is not among the wheels that pip installs, and one look-up needs little of it."""

from collections import deque

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage
from transforms3d.quaternions import quat2mat

from slad_ros.core.pose import Body, Pose, Robot
from slad_ros.nodes.plumbing.base import SladNode

FRESH_S = 5.0  # A localiser or an odometry that has been silent for longer no longer tells where the robot is.
MESSAGES_KEPT = 2000  # A few seconds of a busy robot's TF.


class TfLookup:
    """A robot sends hundreds of transforms a second, so they are kept as bytes until one is asked for."""

    def __init__(self, node: SladNode) -> None:
        self._node = node
        self._recent: deque[tuple[float, bytes]] = deque(maxlen=MESSAGES_KEPT)
        self._static: dict[str, TransformStamped] = {}  # By child frame.
        node.subscribe("/tf", lambda data: self._recent.append((node.elapsed_s(), data)), raw=True)
        node.subscribe("/tf_static", lambda message: self._static.update(_by_child(message)))

    def position(self, frame: str, within: str) -> Pose[Robot, Body] | None:
        """The newest position of a frame in one of its ancestors, or None if no fresh chain joins them."""
        since_s = self._node.elapsed_s() - FRESH_S
        unread = (data for heard_s, data in reversed(self._recent) if heard_s >= since_s)
        links, at_m = dict(self._static), np.zeros(3)
        while frame != within:
            while frame not in links and (data := next(unread, None)):
                links = _by_child(deserialize_message(data, TFMessage)) | links
            if (link := links.pop(frame, None)) is None:
                return None
            shift, turn = link.transform.translation, link.transform.rotation
            at_m = quat2mat([turn.w, turn.x, turn.y, turn.z]) @ at_m + (shift.x, shift.y, shift.z)
            frame = link.header.frame_id.lstrip("/")
        return Pose(at_m[0], at_m[1], at_m[2]) if np.isfinite(at_m).all() else None


def _by_child(message: TFMessage) -> dict[str, TransformStamped]:
    return {link.child_frame_id.lstrip("/"): link for link in message.transforms}
