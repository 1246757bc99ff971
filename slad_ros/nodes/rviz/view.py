"""What RViz draws. Nothing is built unless it is being watched."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import cache

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseArray, PoseStamped
from nav_msgs.msg import Path
from visualization_msgs.msg import MarkerArray

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.pose import Body, Map, Odometry, Pose
from slad_ros.core.records import Estimate
from slad_ros.nodes.messages.convert import from_stamp, header, to_stamp
from slad_ros.nodes.messages.frames import pose_message
from slad_ros.nodes.plumbing.stage_node import StageNode
from slad_ros.nodes.robots.presence import USUAL_DELAY_S
from slad_ros.nodes.robots.robot_link import RobotLink
from slad_ros.nodes.rviz.plan import floor_height_m, floors_in_the_way, plan_markers
from slad_ros.nodes.rviz.scene import beacon_markers, person_markers, receiver_markers
from slad_ros.nodes.rviz.shapes import Drawing
from slad_ros.slam.fastslam import FastSlam

MOST_PARTICLES_SHOWN = 300  # More look no different, and each costs as much as a small message.
KNOWN_HEADING_RAD = 0.3  # A little over what "2D Pose Estimate" claims.
REDRAW_HEIGHT_M = 0.05  # A floor whose height was learnt to differ by more would hide the path, or float.
GREETING_S = 1.0  # A new subscriber is sent everything for this long, since it may be listed before it can receive.
MOST_POSES_SAVED = 200
SIMULATED_AT_M = (2.6, -0.6, 0.0)  # In front of the simulated home.


class View:
    """Paths, particles and markers."""

    def __init__(self, node: StageNode[FastSlam], robot: RobotLink) -> None:
        self._node, self._robot = node, robot
        self._paths: dict[str, deque[PoseStamped]] = {"path": deque(), "odometry_path": deque()}
        self.retune()
        self._odometry_origin: Pose[Map, Odometry] | None = None
        self._odometry_yaw_rad = 0.0
        self._estimate: Estimate | None = None
        self._watchers: dict[str, dict[bytes, float]] = {}  # By topic: when each subscriber was first seen.
        self._moved = False
        for topic in (*self._paths, "particles", "beacon_markers", "person_markers"):
            node.publisher(topic)
        self._in_the_way = floors_in_the_way(node.site.plan) if node.site.plan else {}
        self._faint: set[int] = set()
        self._heights_m = node.site.floor_heights_m
        self._publish_plan()

    def retune(self) -> None:
        """Take up the length of the paths."""
        self._paths = {name: deque(poses, self._node.values["path_poses"]) for name, poses in self._paths.items()}
        self._moved = True

    def snapshot(self) -> list[list[float]]:
        """The end of the path, as rows of t, x, y, z and yaw. A site that keeps no history keeps no path either."""
        recent = list(self._paths["path"])[-MOST_POSES_SAVED:] if self._node.site_file.history_days else []
        return [[round(value, 3) for value in _row(stamped)] for stamped in recent]

    def restore(self, rows: list[list[float]]) -> None:
        """Take up what `snapshot` gave."""
        for t_s, x_m, y_m, z_m, yaw_rad in rows:
            pose = pose_message(Pose(x_m, y_m, z_m, yaw_rad))
            self._paths["path"].append(PoseStamped(header=header(t_s, self._node.frame_id), pose=pose))

    def add(self, estimate: Estimate, in_odometry: Pose[Odometry, Body]) -> None:
        """Take a new estimate. Dead reckoning is drawn from where the person's place and heading were first known."""
        if self._estimate and self._estimate.lost and not estimate.lost:
            self.clear()  # No line leads from where they were lost to where they are found.
        self._estimate, self._odometry_yaw_rad, self._moved = estimate, in_odometry.yaw_rad, True
        if estimate.lost:
            return
        top = header(estimate.t_s, self._node.frame_id)
        self._paths["path"].append(PoseStamped(header=top, pose=pose_message(estimate.pose)))
        if self._odometry_origin is None and estimate.yaw_sigma_rad < KNOWN_HEADING_RAD:
            self._odometry_origin = estimate.pose @ in_odometry.inverse()
        if self._odometry_origin:
            self._paths["odometry_path"].append(
                PoseStamped(header=top, pose=pose_message(self._odometry_origin @ in_odometry))
            )

    def clear(self) -> None:
        """Forget the paths."""
        self._odometry_origin, self._moved = None, True
        for poses in self._paths.values():
            poses.clear()

    def publish(self) -> None:
        """Send what has changed, and everything to a new watcher."""
        node, estimate = self._node, self._estimate
        stamp, top = to_stamp(node.until_s), header(node.until_s, node.frame_id)
        beacon_map = cache(node.stage.map)
        for name, poses in self._paths.items():
            self._send(name, self._moved, lambda poses=poses: Path(header=top, poses=list(poses)))
        if not node.is_as_made:  # Before any data or saved state, the particles mean nothing.
            self._send("particles", self._moved, lambda: PoseArray(header=top, poses=self._particle_poses()))
        self._send("beacon_markers", True, lambda: self._radio_markers(beacon_map(), stamp))
        self._moved = False
        if self._robot.alignment != self._alignment:  # RViz places a marker once, in its own fixed frame.
            self._publish_plan()
        if estimate is None:
            return
        presence = self._robot.presence
        activity, room = presence.activity or "no data" * (presence.age_s > USUAL_DELAY_S), presence.room
        self._send("person_markers", True, lambda: person_markers(estimate, activity, room, node.frame_id, stamp))
        if self._in_the_way and node.publisher("plan_markers").get_subscription_count():
            self._update_plan(estimate.floor, {**node.site.floor_heights_m, **beacon_map().floor_heights_m})

    def _send(self, topic: str, changed: bool, build: Callable[..., Path | PoseArray | MarkerArray]) -> None:
        publisher = self._node.publisher(topic)
        if publisher.get_subscription_count() and (changed or self._has_new_watcher(topic)):
            publisher.publish(build())

    def _has_new_watcher(self, topic: str) -> bool:
        """One may come as another goes, as when RViz subscribes again, so their number does not tell."""
        now_s, before = time.monotonic(), self._watchers.get(topic, {})
        found = self._node.get_subscriptions_info_by_topic(self._node.resolve_topic_name(topic))
        seen_s = self._watchers[topic] = {(key := bytes(it.endpoint_gid)): before.get(key, now_s) for it in found}
        return any(now_s - first_s < GREETING_S for first_s in seen_s.values())

    def _radio_markers(self, beacon_map: BeaconMap, stamp: Time) -> MarkerArray:
        node = self._node
        array = beacon_markers(beacon_map, node.frame_id, stamp)
        array.markers.extend(receiver_markers(node.site, node.inputs.offline, node.frame_id, stamp).markers)
        return array

    def _particle_poses(self) -> list[PoseMessage]:
        particles = self._node.stage.particles
        count = min(len(particles), MOST_PARTICLES_SHOWN)
        # Drawn by weight, since a PoseArray cannot show one.
        index = np.searchsorted(np.cumsum(particles.weights), (np.arange(count) + 0.5) / count)
        yaw_rad = particles.heading_offset_rad + self._odometry_yaw_rad
        rows = np.column_stack([particles.x_m, particles.y_m, particles.z_m, yaw_rad])[index]
        return [pose_message(Pose(*row)) for row in rows[np.isfinite(rows).all(axis=1)].tolist()]

    def _update_plan(self, floor: int, heights_m: dict[int, float]) -> None:
        faint = self._in_the_way.get(floor, self._faint)
        shifts_m = (floor_height_m(heights_m, f) - floor_height_m(self._heights_m, f) for f in self._in_the_way)
        if faint != self._faint or max(map(abs, shifts_m)) > REDRAW_HEIGHT_M:
            self._faint, self._heights_m = faint, heights_m
            self._publish_plan()

    def _publish_plan(self) -> None:
        node, plan, stamp = self._node, self._node.site.plan, to_stamp(0)
        self._alignment = self._robot.alignment
        array = plan_markers(plan, self._heights_m, node.frame_id, stamp, self._faint) if plan else MarkerArray()
        if node.common.simulated:
            notice = Drawing(node.frame_id, stamp, clear=False)
            notice.label("simulated", 0, ["SIMULATED"], "#ffb300", SIMULATED_AT_M, 0.45)
            array.markers.extend(notice.array.markers)
        node.publisher("plan_markers").publish(array)


def _row(stamped: PoseStamped) -> tuple[float, ...]:
    at, turn = stamped.pose.position, stamped.pose.orientation
    return from_stamp(stamped.header.stamp), at.x, at.y, at.z, 2 * math.atan2(turn.z, turn.w)
