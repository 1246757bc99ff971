"""Our map in a robot's frame, and the questions that a robot can ask of it."""

import math
from collections.abc import Callable
from dataclasses import astuple, replace

from geometry_msgs.msg import PoseWithCovarianceStamped
from tf2_msgs.msg import TFMessage

from slad_ros.activity.wear import NOT_WORN
from slad_ros.core.beacon_lookup import find_beacon
from slad_ros.core.pose import Body, Covariance, Map, Pose
from slad_ros.core.records import Estimate
from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.io.run_config import parse_numbers
from slad_ros.nodes.messages.convert import beacon_to_message, header
from slad_ros.nodes.messages.frames import transform_message, uncertain_pose_message
from slad_ros.nodes.plumbing.services import offer
from slad_ros.nodes.plumbing.stage_node import StageNode
from slad_ros.nodes.robots.presence import Presence
from slad_ros.nodes.robots.tf_lookup import TfLookup
from slad_ros.pipeline.node_settings import MapSettings
from slad_ros.robots.alignment import Alignment, align_map
from slad_ros.robots.approach import approach
from slad_ros.slam.fastslam import FastSlam
from slad_ros.srv import AlignMap, ApproachPose, WhereIsObject, WhereIsPerson

SAME_FLOOR_M = 1.2  # A robot's base that is nearer than this to the person's height is on their floor.


class RobotLink:
    """Until the two maps are aligned, answers are in our frame and no TF joins it to the robot's."""

    def __init__(self, node: StageNode[FastSlam], estimate: Callable[[], Estimate | None]) -> None:
        """`estimate` gives the newest, however old."""
        self.alignment: Alignment | None = None
        self.presence = Presence(node, self._add_pose)
        self._node, self._estimate = node, estimate
        self._tf: TfLookup | None = None
        settings, site = node.settings(MapSettings), node.site
        self.robot_frame = settings.robot_frame
        surveyed = any(beacon.position_m for beacon in site.beacons.values()) or site.setup.receivers_hear_tag
        self._frame_lasts = bool(settings.origin_in_robot_frame or site.plan or surveyed)
        if settings.origin_in_robot_frame:
            x_m, y_m, yaw_deg = parse_numbers(settings.origin_in_robot_frame, "X,Y,YAW_DEG")
            self._align(Alignment(Pose(x_m, y_m, 0.0, math.radians(yaw_deg))))
        offer(node, WhereIsObject, "where_is_object", self._where_is_object)
        offer(node, ApproachPose, "approach_pose", self._approach)
        offer(node, AlignMap, "align_map", self._align_map)

    def snapshot(self) -> Plain | None:
        """What to save."""
        return None if self.alignment is None else vars(self.alignment) | {"origin": astuple(self.alignment.origin)}

    def restore(self, state: Plain | None) -> None:
        """Take up what `snapshot` gave, unless a parameter has aligned the maps."""
        if state and not self.alignment:
            fields: Plain = state | {"origin": Pose(*state["origin"]), "centre_m": tuple(state["centre_m"])}
            self._align(Alignment(**fields))

    def forget_map(self) -> None:
        """A new map has a new frame, unless the site fixes it."""
        if self.alignment and not self._frame_lasts:
            self.alignment, frame = None, self._node.frame_id
            # A listener keeps a static transform for ever. Giving the frame another parent is the one way to cut it.
            cut = transform_message(Pose(), 0, f"{frame}_unaligned", frame)
            self._node.publisher("/tf_static").publish(TFMessage(transforms=[cut]))

    def _align(self, alignment: Alignment) -> None:
        self.alignment, self._tf = alignment, self._tf or TfLookup(self._node)
        transform = transform_message(alignment.origin, 0, self.robot_frame, self._node.frame_id)
        self._node.publisher("/tf_static").publish(TFMessage(transforms=[transform]))

    def _answer(
        self, t_s: float, at: Pose[Map, Body], covariance_m2: Covariance, yaw_sigma_rad: float
    ) -> PoseWithCovarianceStamped:
        alignment = self.alignment or Alignment(Pose())
        return PoseWithCovarianceStamped(
            header=header(t_s, self.robot_frame if self.alignment else self._node.frame_id),
            pose=uncertain_pose_message(
                alignment.origin @ at,
                alignment.covariance_m2(at, covariance_m2),
                math.hypot(yaw_sigma_rad, alignment.yaw_sigma_rad),
            ),
        )

    def _floor_for_robot(self, floor: int) -> int:
        return int(floor + (self.alignment.origin.floor if self.alignment else 0))

    def _add_pose(self, response: WhereIsPerson.Response) -> None:
        """Someone at rest makes no new estimate, so the last one holds until the sensor's newest data."""
        if (person := self._estimate()) and self.presence.confidence:
            t_s = max(person.t_s, self.presence.data_s)
            response.has_pose, response.floor = True, self._floor_for_robot(person.floor)
            response.pose = self._answer(t_s, person.pose, person.covariance_m2, person.yaw_sigma_rad)

    def _where_is_object(self, request: WhereIsObject.Request, response: WhereIsObject.Response) -> str:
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

    def _approach(self, request: ApproachPose.Request, response: ApproachPose.Response) -> str:
        if not (0 < request.distance_m <= 10 and 0 <= request.robot_radius_m <= 2):
            raise SladError("distance_m must be above 0 and at most 10, and robot_radius_m from 0 to 2")
        person = self._person_to_visit()
        response.floor = self._floor_for_robot(person.floor)
        robot_m = self._robot_position_m(person)
        goal = approach(self._node.site, person, request.distance_m, request.robot_radius_m, robot_m)
        answer = self._answer(self.presence.data_s, goal.pose, (0, 0, 0), 0)
        response.pose.header, response.pose.pose = answer.header, answer.pose.pose
        base = self._node.settings(MapSettings).robot_base_frame
        unchecked = f"; TF does not put {base} on this floor, so the way there was not checked"
        return goal.description + (unchecked if robot_m is None else "")

    def _person_to_visit(self) -> Estimate:
        """The estimate, with the alignment's error in its covariance. Raises if a robot should not act on it."""
        person, presence, alignment = self._estimate(), self.presence, self.alignment
        if person and presence.greatest_age_s > self._node.settings(MapSettings).goal_within_s:
            raise SladError(
                f"the worn sensor was last heard {presence.greatest_age_s:.0f} s ago, so the person may have moved"
            )
        if not (person and presence.confidence):
            raise SladError("the person's position is not known")
        if presence.activity == NOT_WORN:
            raise SladError("the sensor is not being worn, so its position is not the person's")
        if alignment is None:
            return person
        if alignment.robot_floor not in (None, person.floor):
            raise SladError(f"the person is on floor {self._floor_for_robot(person.floor)}, and the robot is not")
        total_m2 = alignment.covariance_m2(person.pose, person.covariance_m2)
        return replace(person, covariance_m2=alignment.origin.inverse().transform_covariance(total_m2))

    def _robot_position_m(self, person: Estimate) -> complex | None:
        base = self._node.settings(MapSettings).robot_base_frame
        if not (self.alignment and self._tf and (found := self._tf.position(base, self.robot_frame))):
            return None
        on_map = self.alignment.origin.inverse() @ found
        is_on_their_floor = self.alignment.robot_floor is not None or abs(on_map.z_m - person.z_m) < SAME_FLOOR_M
        return on_map.xy_m if is_on_their_floor else None

    def _align_map(self, request: AlignMap.Request, response: AlignMap.Response) -> str:
        points = [(point.x, point.y) for point in request.positions]
        if len(request.names) != len(points) or not math.isfinite(sum(map(sum, points))):
            raise SladError("give one finite position for each name")
        beacon_map = self._node.stage.map()
        known = {find_beacon(beacon_map, name): point for name, point in zip(request.names, points, strict=True)}
        if len(known) < len(points):
            raise SladError("a beacon is named twice")
        alignment, response.residual_m = align_map(beacon_map, known, self._node.site)
        response.x_m, response.y_m, response.yaw_rad = (
            alignment.origin.x_m,
            alignment.origin.y_m,
            alignment.origin.yaw_rad,
        )
        self._align(alignment)
        self._node.save()
        said = f"aligned to {self.robot_frame}, on floor {self._floor_for_robot(alignment.robot_floor or 0)}"
        unchecked = "; two points fit even if their names are swapped, so a third is needed to check them"
        return said + (unchecked if len(known) == 2 else "")
