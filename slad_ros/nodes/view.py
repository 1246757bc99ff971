"""What RViz draws. Nothing is built unless it is being watched."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from nav_msgs.msg import Path
from visualization_msgs.msg import Marker, MarkerArray

from slad_ros.estimation.records import Estimate
from slad_ros.nodes.convert import header, to_stamp
from slad_ros.nodes.frames import Placement
from slad_ros.nodes.markers import beacon_markers, person_markers
from slad_ros.nodes.markers_plan import plan_markers
from slad_ros.nodes.presence import Presence
from slad_ros.nodes.stage_node import StageNode

MOST_PARTICLES_SHOWN = 300  # More look no different, and each costs as much as a small message.


class View:
    """Paths, particles and markers."""

    def __init__(self, node: StageNode, presence: Presence, *, path_poses: int) -> None:
        self._node, self._presence = node, presence
        self._paths: dict[str, deque[PoseStamped]] = {n: deque(maxlen=path_poses) for n in ("path", "odometry_path")}
        self._odometry_origin: Placement | None = None
        self._odometry_yaw_rad = 0.0
        self._estimate: Estimate | None = None
        self._watchers: dict[str, int] = {}
        self._moved = False
        for topic in (*self._paths, "particles", "beacon_markers", "person_markers"):
            node.publisher(topic)
        self._publish_plan()

    def add(self, estimate: Estimate, in_map: Placement, in_odometry: Placement) -> None:
        """Take a new estimate. Dead reckoning is drawn from where the person was first known to be."""
        self._estimate, self._odometry_yaw_rad, self._moved = estimate, in_odometry.yaw_rad, True
        if estimate.lost:
            self._odometry_origin = None
            return
        if self._odometry_origin is None:
            self._odometry_origin = in_map @ in_odometry.inverse()
            self._paths["odometry_path"].clear()
        for name, at in (("path", in_map), ("odometry_path", self._odometry_origin @ in_odometry)):
            self._paths[name].append(PoseStamped(header=header(estimate.t_s, self._node.frame_id), pose=at.pose()))

    def clear(self) -> None:
        """Forget the paths."""
        self._odometry_origin = None
        self._paths["path"].clear()

    def publish(self) -> None:
        """Send what has changed, and everything to a new watcher."""
        node, estimate = self._node, self._estimate
        if estimate is None:
            return
        stamp, top = to_stamp(node.until_s), header(node.until_s, node.frame_id)
        activity, room = self._presence.current_activity or "no data", self._presence.room
        for name, poses in self._paths.items():
            self._send(name, self._moved, lambda poses=poses: Path(header=top, poses=list(poses)))
        self._send("particles", self._moved, lambda: PoseArray(header=top, poses=self._particle_poses()))
        self._send("beacon_markers", True, lambda: beacon_markers(node.stage.map(), node.frame_id, stamp))
        self._send("person_markers", True, lambda: person_markers(estimate, activity, room, node.frame_id, stamp))
        self._moved = False

    def _send(self, topic: str, changed: bool, build: Callable[..., Any]) -> None:
        publisher = self._node.publisher(topic)
        watchers = publisher.get_subscription_count()
        if watchers and (changed or watchers > self._watchers.get(topic, 0)):
            publisher.publish(build())
        self._watchers[topic] = watchers

    def _particle_poses(self) -> list[Any]:
        particles = self._node.stage.particles
        count = min(len(particles), MOST_PARTICLES_SHOWN)
        # Drawn by weight, since a PoseArray cannot show one.
        index = np.searchsorted(np.cumsum(particles.weights), (np.arange(count) + 0.5) / count)
        yaw_rad = particles.heading_offset_rad + self._odometry_yaw_rad
        rows = np.column_stack([particles.x_m, particles.y_m, particles.z_m, yaw_rad])[index]
        return [Placement(*row).pose() for row in rows[np.isfinite(rows).all(axis=1)].tolist()]

    def _publish_plan(self) -> None:
        node, site = self._node, self._node.site
        markers = (
            plan_markers(site.plan, site.floor_heights_m, node.frame_id, to_stamp(0)) if site.plan else MarkerArray()
        )
        if node.common.simulated:
            label = Marker(header=header(0, node.frame_id), ns="simulated", type=Marker.TEXT_VIEW_FACING)
            label.text, label.pose, label.scale.z = "SIMULATED", Placement(-1.0, -1.0).pose(), 0.4
            label.color.r, label.color.g, label.color.a = 1.0, 0.7, 1.0
            markers.markers.append(label)
        node.publisher("plan_markers").publish(markers)
