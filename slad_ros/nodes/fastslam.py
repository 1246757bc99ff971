"""fastslam: the person's pose and the map, for people and for robots."""

import json
import math
import shutil
import time
from contextlib import suppress
from dataclasses import astuple, replace
from functools import partial
from typing import NamedTuple

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from transforms3d.euler import quat2euler

from slad_ros import msg
from slad_ros.core.pose import Body, Map, Odometry, Pose
from slad_ros.core.records import Estimate, Record, Room, Stride
from slad_ros.core.stage import Plain, of_kind
from slad_ros.errors import SladError
from slad_ros.io.run_config import parse_start
from slad_ros.io.stored.map_file import read_map, write_map
from slad_ros.io.stored.state_folder import set_aside
from slad_ros.io.stored.state_store import StateStore
from slad_ros.io.text.digests import digest_of
from slad_ros.nodes.messages.convert import header, map_to_message, to_message
from slad_ros.nodes.messages.frames import Frames, transform_message, uncertain_pose_message
from slad_ros.nodes.plumbing.base import Health, optional_path
from slad_ros.nodes.plumbing.bouts import UndecodedBouts
from slad_ros.nodes.plumbing.services import offer
from slad_ros.nodes.plumbing.stage_node import StageNode
from slad_ros.nodes.robots.dead_reckoning import DeadReckoning
from slad_ros.nodes.robots.presence import LABEL_LASTS_S
from slad_ros.nodes.robots.robot_link import RobotLink
from slad_ros.nodes.rviz.view import View
from slad_ros.pipeline.stages import make_particle_filter
from slad_ros.slam.fastslam import FastSlam
from slad_ros.slam.maps.named_places import LAYER as PLACES
from slad_ros.srv import NamePlace

MAP_FILE = "map.yaml"
MAP_PERIOD_S = 5.0
MAP_SAVE_PERIOD_S = 3600.0
FARTHEST_M = (
    2000.0  # From anything known of the home. A plan may be in a national grid, so the origin alone is no guide.
)
LEAST_SIGMA_M, LEAST_SIGMA_RAD = 0.1, 0.05  # For a pose estimate that comes with no covariance.
ON_TIME_S = 5.0  # Data that is stamped this near to ROS time is taken to share its clock.
LOOP_WITHIN_S = 60.0  # Time that goes back to just before where it began is a recording played again.
UNSEEN_S = 60.0  # After a longer break between the saved state and the next data, the person may be elsewhere.
WALKING_MPS = 0.7


class FirstPose(NamedTuple):
    """Where the person was first known to be, since the data began or last jumped back in time."""

    t_s: float
    x_m: float
    y_m: float
    floor: float
    yaw_rad: float
    sigma_m: float
    yaw_sigma_rad: float


class FastSlamNode(StageNode[FastSlam]):
    """The filter, with its outputs and services."""

    watches_sensor = True

    def __init__(self) -> None:
        super().__init__("fastslam", make_particle_filter)
        self._frames = Frames.of(self.person_id)
        self.frame_id = self._frames.map
        self._estimate: Estimate | None = None
        self._in_odometry: Pose[Odometry, Body] = Pose()
        self._first_pose: FirstPose | None = None
        self._tf_s = -math.inf
        self._saved_until_s: float | None = None  # Where the saved state's data ended, until the next comes.
        self._map_at_s = 0.0
        self._map_saved_s: float | None = None  # In the data's time. None when a new copy is due.
        self._map_faults: list[str] = []
        self._robot = RobotLink(self, lambda: self._estimate)
        self._presence = self._robot.presence
        self._view = View(self, self._robot)
        self._reckoning = DeadReckoning(self._frames)  # Of another program's strides.
        self._rooms = UndecodedBouts(self, Room)
        for topic in ("pose", "/tf", "beacon_map", *["odom"] * self.site.setup.has_strides):
            self.publisher(topic)
        self.subscribe("initialpose", self._on_initial_pose)
        for topic in ("activity", "room"):
            self.subscribe(topic, partial(self._presence.label, topic), past=False)
        offer(self, NamePlace, "name_place", lambda request, _: self._name_place(request))
        offer(self, Trigger, "save_map", lambda *_: self._save_map())
        offer(self, Trigger, "reset", lambda *_: self._reset())
        self.resume()

    def origin(self) -> Plain:
        """`written` is the map.yaml that this node wrote last. Given back as `--map`, it is no new map."""
        return {
            "map": digest_of(optional_path(self.values["map"]), "map"),
            "start": self.values["start"],
            "written": "",
        }

    def is_replaced(self) -> str:
        store, path = self.saved_folder(), optional_path(self.values["map"])
        known = [store.origin_before.get("map")]
        if path and path.resolve() == (store.folder / MAP_FILE).resolve():
            known.append(store.origin_before.get("written", store.origin["map"]))
        return f"{path} holds a new map" if path and store.origin["map"] not in known else ""

    def take_up_changes(self, origin_before: Plain) -> None:
        start, before = self.run_config.start, origin_before.get("start")
        if start and not (before and parse_start(before) == start):
            self.stage.set_pose(start.pose, LEAST_SIGMA_M, LEAST_SIGMA_RAD)
            self._first_pose = self._saved_until_s = None
            self._view.clear()

    def start_without_state(self, store: StateStore) -> None:
        """With no map given, the last copy of the one that was learnt is better than none."""
        super().start_without_state(store)
        own, given = store.folder / MAP_FILE, optional_path(self.values["map"])
        if own.exists() and not given:
            with suppress(SladError):
                run_config = replace(self.run_config, saved_map=read_map(own))
                self.stage, self.run_config = make_particle_filter(run_config), run_config
        if kept := set_aside(own):
            with suppress(OSError):
                shutil.copy(kept, own)  # It may be what `--map` names.

    def snapshot(self) -> Plain:
        frames = {"odometry": astuple(self._in_odometry)[:4], "alignment": self._robot.snapshot()}
        return super().snapshot() | frames | {"opening": self._first_pose, "path": self._view.snapshot()}

    def restore(self, state: Plain) -> None:
        super().restore(state)
        self._in_odometry = Pose(*state["odometry"])
        if not self.stage.reframed:  # Otherwise these are in a frame that the map has left.
            self._first_pose = FirstPose(*map(float, state["opening"])) if state["opening"] else None
            self._robot.restore(state["alignment"])
            self._view.restore(state["path"])
        self.stage.reframed = False
        self._saved_until_s = max((until_s for _, until_s in self.merger.marks.values()), default=None)

    def restore_erased(self, kept: Plain) -> None:
        """The map stays, and the person must be found on it. They are not at the start that was once given."""
        own = self.saved_folder().folder / MAP_FILE
        saved_map = read_map(own) if own.exists() else self.run_config.saved_map
        self.run_config = replace(self.run_config, saved_map=saved_map, start=None)
        self.stage = make_particle_filter(self.run_config)
        if kept:
            self._robot.restore(kept["alignment"])

    def retune(self) -> None:
        super().retune()
        self._view.retune()

    def save(self, *, to_disk: bool = True) -> None:
        """map.yaml is a copy for users. It comes first, since the state says which one was written last."""
        saved_s = self._map_saved_s
        if self.store and (saved_s is None or (to_disk and abs(self.until_s - saved_s) >= MAP_SAVE_PERIOD_S)):
            to_disk = True
            write_map(self.store.folder / MAP_FILE, self.stage.map())
            self.store.origin["written"], self._map_saved_s = (
                digest_of(self.store.folder / MAP_FILE, "map"),
                self.until_s,
            )
        super().save(to_disk=to_disk)

    def close(self) -> None:
        self._map_saved_s = None
        super().close()

    def begin(self) -> None:
        """A looped bag begins where it began before. Going on from its end would add up each round's stairs."""
        first, self._first_pose, self._tf_s = self._first_pose, None, -math.inf
        self._reckoning.begin()
        saved_s, self._saved_until_s = self._saved_until_s, None
        may_loop = self.site.setup.has_strides and not self.clock_steps.was_set
        if first and may_loop and -1 < (early_s := first.t_s - self.until_s) < LOOP_WITHIN_S:
            unseen_m = WALKING_MPS * max(early_s, 0.0)
            start: Pose[Map, Body] = Pose(first.x_m, first.y_m, yaw_rad=first.yaw_rad, floor=int(first.floor))
            self.stage.set_pose(start, first.sigma_m + unseen_m, min(first.yaw_sigma_rad + unseen_m, math.pi))
            self._view.clear()
            return
        if first and self.until_s > first.t_s:
            self._first_pose = first
        if saved_s is not None and abs(self.until_s - saved_s) > UNSEEN_S and self.site.setup.has_strides:
            self.stage.doubt_pose()

    def show(self, inputs: list[Record], output: list[Record]) -> None:
        self._presence.hear(inputs)
        if self.stage.reframed:
            self.stage.reframed, self._first_pose = False, None
            self._robot.forget_map()
            self._view.clear()
        strides = {record.end_s: record for record in inputs if isinstance(record, Stride)}
        for estimate in output:
            if isinstance(estimate, Estimate):
                if stride := strides.get(estimate.t_s):
                    self._in_odometry = stride.pose
                self._publish_pose(estimate)
        self._publish_for_absent_nodes(inputs)
        self._publish_tf(max(self.until_s, self._estimate.t_s) if self._estimate else self.until_s)

    def conclude(self, batch: msg.EstimateBatch) -> None:
        batch.smoothed = [to_message(estimate, self.frame_id) for estimate in self.stage.smoothed()]
        batch.map = [map_to_message(self.stage.map(), header(self.until_s, self.frame_id), with_layers=True)]

    def poll(self) -> float:
        wait_s, now_s = super().poll(), time.monotonic()
        self._presence.publish()
        if rooms := self._rooms.bouts():
            rooms.expire(self.until_s + self.stalled_s, LABEL_LASTS_S)
        # TF goes on through a stall only if the data is stamped in ROS time. Otherwise it would later jump back.
        stalled_s = self.stalled_s
        if self.options.live and stalled_s > 1 and abs(self.until_s + stalled_s - self.now_s()) < ON_TIME_S:
            self._publish_tf(self.until_s + stalled_s)
        try:
            self._view.publish()
            if now_s >= self._map_at_s:
                self._map_at_s = now_s + MAP_PERIOD_S
                self._publish_map()
        except ValueError:
            self.note("results withheld as not finite")
        return wait_s

    def check(self, health: Health) -> None:
        super().check(health)
        health.warnings += self._map_faults
        if self._estimate:
            health.values |= {"sigma_m": round(self._estimate.sigma_m, 2), "floor": self._estimate.floor}
            if self._estimate.lost:
                health.warnings.append("position lost")

    def _publish_for_absent_nodes(self, inputs: list[Record]) -> None:
        """`odom` where another program makes the strides, and `room` where nothing decodes the rooms."""
        for stride in of_kind(Stride, inputs) if self.inputs.is_swapped("strides") else ():
            self.publisher("odom").publish(self._reckoning.follow(stride))
        if self.sensor_heard and self.inputs.is_swapped("strides") and (rest := self._reckoning.rest(self.until_s)):
            self.publisher("odom").publish(rest)
        if (rooms := self._rooms.bouts()) and self._estimate and self._estimate.rooms and not self._estimate.lost:
            name, share = max(self._estimate.rooms.items(), key=lambda item: item[1])
            rooms.extend(Room(self._presence.data_s, self._presence.data_s, name, share))

    def _publish_pose(self, estimate: Estimate) -> None:
        to_message(estimate)  # Raises if anything in it is not finite.
        pose = uncertain_pose_message(estimate.pose, estimate.covariance_m2, estimate.yaw_sigma_rad)
        self.publisher("pose").publish(PoseWithCovarianceStamped(header=header(estimate.t_s, self.frame_id), pose=pose))
        self._estimate, self._presence.lost = estimate, estimate.lost
        if self._first_pose is None and not estimate.lost:
            at = (estimate.x_m, estimate.y_m, int(estimate.floor), estimate.yaw_rad)
            self._first_pose = FirstPose(estimate.t_s, *at, estimate.sigma_m, estimate.yaw_sigma_rad)
        self._view.add(estimate, self._in_odometry)

    def _publish_tf(self, t_s: float) -> None:
        if self._estimate and t_s > self._tf_s and self._presence.confidence and self.is_heard("/tf"):
            self._tf_s = t_s
            frames, correction = self._frames, self._estimate.pose @ self._in_odometry.inverse()
            transforms = [
                transform_message(correction, t_s, frames.map, frames.odometry),
                transform_message(self._in_odometry, t_s, frames.odometry, frames.person),
            ]
            self.publisher("/tf").publish(TFMessage(transforms=transforms))

    def _publish_map(self) -> None:
        beacon_map = self.stage.map()
        message = map_to_message(beacon_map, header(self.until_s, self.frame_id))
        if PLACES in beacon_map.layers:  # The other layers are large.
            message.layers_json = json.dumps({PLACES: beacon_map.layers[PLACES]})
        self.publisher("beacon_map").publish(message)
        self._map_faults = [f"{b.name} {b.status}" for b in beacon_map.beacons.values() if b.status != "ok"]

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        frame, alignment = message.header.frame_id, self._robot.alignment
        if frame in ("", self.frame_id):
            alignment = None
        elif not (alignment and frame == self._robot.robot_frame):
            self.get_logger().warning(f"ignoring a pose estimate in {frame}: set RViz's fixed frame to {self.frame_id}")
            return
        elif self.get_namespace() == "/" and self.count_subscribers("initialpose") > 1:
            self.get_logger().warning(
                f"ignoring a pose estimate in {frame}: another node, such as the robot's localiser, also reads "
                "/initialpose. Give the resident a namespace"
            )
            return
        at, turn, covariance = message.pose.pose.position, message.pose.pose.orientation, message.pose.covariance
        if not math.isfinite(at.x + at.y + at.z + turn.x + turn.y + turn.z + turn.w + covariance.sum()):
            self.note("pose estimates refused as not finite")
            return
        to_map = alignment.origin.inverse() if alignment else Pose()
        place: Pose[Map, Body] = to_map @ Pose(at.x, at.y, at.z, quat2euler([turn.w, turn.x, turn.y, turn.z])[2])
        anchors = [(0.0, 0.0), *(beacon.position_m for beacon in self.stage.map().beacons.values())]
        anchors += [(self._estimate.x_m, self._estimate.y_m)] if self._estimate else []
        anchors += [feature.shape.bounds[:2] for feature in self.site.plan.features[:1]] if self.site.plan else []
        off_m = min(math.dist((place.x_m, place.y_m), anchor) for anchor in anchors if anchor)
        if max(off_m, abs(place.z_m), *abs(covariance[[0, 7, 35]]) ** 0.5) > FARTHEST_M:
            self.note("pose estimates refused as far from the home")
            return
        # A click on the robot's map means the robot's floor.
        robot_floor = alignment.robot_floor if alignment and not at.z else None
        self.is_as_made = False
        self.stage.set_pose(
            replace(place, floor=self._floor_at(place.z_m) if robot_floor is None else robot_floor),
            math.sqrt(max((covariance[0] + covariance[7]) / 2, LEAST_SIGMA_M**2)),
            math.sqrt(max(covariance[35], LEAST_SIGMA_RAD**2)),
        )
        self._view.clear()

    def _floor_at(self, z_m: float) -> int:
        """RViz's tool always gives z = 0, which therefore means the floor that the person is on."""
        heights_m = self.stage.map().floor_heights_m
        if z_m and heights_m:
            return int(min(heights_m, key=lambda floor: abs(heights_m[floor] - z_m)))
        return self._estimate.floor if self._estimate else 0

    def _save_map(self) -> str:
        path = self.saved_folder().folder / MAP_FILE
        self._map_saved_s = None
        self.save()
        return str(path)

    def _name_place(self, request: NamePlace.Request) -> str:
        said = str(self.stage.name_place(request.name, request.x_m, request.y_m, request.floor))
        self._publish_map()
        self._map_saved_s = None
        self.save()
        return said

    def _reset(self) -> str:
        kept = None
        if self.store:
            self._save_map()
            kept = set_aside(self.store.folder / MAP_FILE)
        self.stage.reset()
        self._estimate = self._first_pose = None  # They were in the old map's frame.
        self._robot.forget_map()
        self._view.clear()
        self._map_saved_s = None
        self.save()
        return f"reset; the old map is {kept}" if kept else "reset"


NODE = FastSlamNode
