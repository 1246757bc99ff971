"""Our map in a robot's frame, and the questions that a robot can ask of it."""

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from tf2_msgs.msg import TFMessage

from slad_ros.core.beacon_lookup import find_beacon
from slad_ros.core.pose import Body, Covariance, Map, Pose, Robot
from slad_ros.core.records import Estimate
from slad_ros.errors import SladError
from slad_ros.io.run_config import parse_numbers
from slad_ros.nodes.messages.convert import beacon_to_message, header
from slad_ros.nodes.messages.frames import transform_message, uncertain_pose_message
from slad_ros.nodes.plumbing.services import offer
from slad_ros.nodes.plumbing.stage_node import StageNode
from slad_ros.pipeline.node_settings import MapSettings
from slad_ros.slam.alignment import align_map
from slad_ros.slam.approach import approach_pose
from slad_ros.slam.fastslam import FastSlam
from slad_ros.srv import AlignMap, ApproachPose, WhereIsObject


class RobotLink:
    """Until the two maps are aligned, answers are in our frame and no TF joins it to the robot's."""

    def __init__(self, node: StageNode[FastSlam], person: Callable[[], Estimate | None]) -> None:
        """`person` gives None while their place is unknown."""
        self.origin: Pose[Robot, Map] | None = None
        self._node, self._person = node, person
        settings = node.settings(MapSettings)
        self.robot_frame = settings.robot_frame
        site = node.site
        surveyed = any(beacon.position_m for beacon in site.beacons.values()) or site.setup.receivers_hear_tag
        self._frame_lasts = bool(settings.origin_in_robot_frame or site.plan or surveyed)
        if settings.origin_in_robot_frame:
            x_m, y_m, yaw_deg = parse_numbers(settings.origin_in_robot_frame, "X,Y,YAW_DEG")
            self.align(Pose(x_m, y_m, 0.0, math.radians(yaw_deg)))
        offer(node, WhereIsObject, "where_is_object", self._where_is_object)
        offer(node, ApproachPose, "approach_pose", self._approach)
        offer(node, AlignMap, "align_map", self._align_map)

    def align(self, origin: Pose[Robot, Map]) -> None:
        """Say where our map's origin is in the robot's frame."""
        self.origin = origin
        transform = transform_message(origin, 0, self.robot_frame, self._node.frame_id)
        self._node.publisher("/tf_static").publish(TFMessage(transforms=[transform]))

    def forget_map(self) -> None:
        """A new map has a new frame, unless the site fixes it."""
        if self.origin and not self._frame_lasts:
            self.origin, frame = None, self._node.frame_id
            # A listener keeps a static transform for ever. Giving the frame another parent is the one way to cut it.
            cut = transform_message(Pose(), 0, f"{frame}_unaligned", frame)
            self._node.publisher("/tf_static").publish(TFMessage(transforms=[cut]))

    def add_pose(self, response: Any) -> None:
        """Complete an answer to where_is_person."""
        if person := self._person():
            response.has_pose, response.floor = True, int(person.floor)
            response.pose = self._answer(person.t_s, person.pose, person.covariance_m2, person.yaw_sigma_rad)

    def _answer(self, t_s: float, at: Pose[Map, Body], covariance_m2: Covariance, yaw_sigma_rad: float) -> Any:
        origin = self.origin or Pose()
        return PoseWithCovarianceStamped(
            header=header(t_s, self.robot_frame if self.origin else self._node.frame_id),
            pose=uncertain_pose_message(origin @ at, origin.transform_covariance(covariance_m2), yaw_sigma_rad),
        )

    def _where_is_object(self, request: Any, response: Any) -> str:
        beacon_map = self._node.stage.map()
        key = find_beacon(beacon_map, request.name)
        beacon = beacon_map.beacons[key]
        response.beacon = beacon_to_message(key, beacon)
        if beacon.position_m is None:
            raise SladError(f"{beacon.name} has no place on the map yet")
        x_m, y_m = beacon.position_m
        at: Pose[Map, Body] = Pose(x_m, y_m, beacon_map.floor_heights_m.get(beacon.floor, 0.0))
        response.pose = self._answer(self._node.until_s, at, beacon.covariance_m2, math.pi)
        return "being moved" if beacon.moving else beacon.status

    def _approach(self, request: Any, response: Any) -> str:
        if not (0 < request.distance_m <= 10 and 0 <= request.robot_radius_m <= 2):
            raise SladError("distance_m must be above 0 and at most 10, and robot_radius_m from 0 to 2")
        if (person := self._person()) is None:
            raise SladError("where the person is, is not known")
        plan = self._node.site.plan
        found = approach_pose(plan, person, request.distance_m, request.robot_radius_m)
        if found is None:
            raise SladError("there is no free place in sight of the person: try another distance or a smaller radius")
        answer = self._answer(self._node.until_s, found, (0, 0, 0), 0)
        response.pose.header, response.pose.pose = answer.header, answer.pose.pose
        response.floor = int(person.floor)
        return "free by the plan" if plan else "the site has no plan, so walls were not checked"

    def _align_map(self, request: Any, response: Any) -> str:
        points = [(point.x, point.y) for point in request.positions]
        if len(request.names) != len(points) or not math.isfinite(sum(map(sum, points))):
            raise SladError("give one finite position for each name")
        beacon_map = self._node.stage.map()
        known = {find_beacon(beacon_map, name): point for name, point in zip(request.names, points, strict=True)}
        origin, response.residual_m = align_map(beacon_map, known)
        response.x_m, response.y_m, response.yaw_rad = origin.x_m, origin.y_m, origin.yaw_rad
        self.align(origin)
        self._node.save()
        return f"aligned to {self.robot_frame}"
