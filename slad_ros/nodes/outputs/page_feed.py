"""One resident's side of the page: what their graph says, and what the page asks of it."""

import math
import posixpath
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from rclpy.subscription import Subscription

from slad_ros import msg
from slad_ros.care.words import spoken
from slad_ros.commissioning.walks import WalkRecorder
from slad_ros.core.alerts import Alert
from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.pose import Pose
from slad_ros.core.records import Activity, ReceiverStatus, Room, Tick
from slad_ros.core.stage import checked
from slad_ros.errors import SladError
from slad_ros.graph.names import person_id
from slad_ros.history.reader import open_history
from slad_ros.history.renames import Renames
from slad_ros.history.writer import HistoryWriter
from slad_ros.io.site.site_file import SiteFile
from slad_ros.nodes.messages.convert import from_message, header, map_from_message
from slad_ros.nodes.messages.diagnostics import node_word
from slad_ros.nodes.messages.frames import Frames, uncertain_pose_message
from slad_ros.nodes.messages.topics import BATCH_TOPICS
from slad_ros.nodes.plumbing.base import SladNode
from slad_ros.nodes.rviz.plan import floor_height_m
from slad_ros.rooms.settings import RoomSettings
from slad_ros.slam.maps.named_places import LAYER, PlacesLayer
from slad_ros.srv import AcknowledgeAlert, LabelActivity, NamePlace, WhereIsObject
from slad_ros.web.live_state import LiveState
from slad_ros.web.requests import PageAnswer
from slad_ros.web.teaching import (
    AcknowledgeRequest,
    FindRequest,
    HereRequest,
    LabelRequest,
    PageRequest,
    PlaceRequest,
    UnlabelRequest,
    whereabouts,
)

_SERVICES = {
    AcknowledgeRequest: (AcknowledgeAlert, "acknowledge_alert"),
    LabelRequest: (LabelActivity, "label_activity"),
    UnlabelRequest: (LabelActivity, "undo_label"),
    PlaceRequest: (NamePlace, "name_place"),
    FindRequest: (WhereIsObject, "where_is_object"),
}


class PageFeed:
    """A replay gives a `writer`, which then keeps a history for the page."""

    def __init__(
        self, node: SladNode, site_file: SiteFile, namespace: str, writer: HistoryWriter | None = None
    ) -> None:
        decoder = checked(RoomSettings, "room_decoder", site_file.parameters.get("room_decoder", {}))
        self.state = LiveState(site_file.site, decoder.max_delay_s)
        self.has_ended = False
        self.walk: WalkRecorder | None = None
        self._samples: Subscription | None = None
        self._node, self._writer = node, writer
        self._prefix = "" if namespace == node.get_namespace() else namespace  # Its own names stay relative.
        self._person_id = person_id(namespace)
        self._asked: SimpleQueue[tuple[PageRequest, Future[PageAnswer]]] = SimpleQueue()
        self._particles: Subscription | None = None
        self._connect()

    def recall(self, folder: Path) -> None:
        """Take up the latest day of a history. If it cannot be read, the History tab says why."""
        with suppress(SladError), open_history(folder) as history:
            self.state.renames = Renames.read(folder)
            if history.latest:
                self.state.recall(history.results(history.days[history.latest], strides=True), self._node.now_s())

    def poll(self) -> None:
        """Pass on the page's requests."""
        while not self._asked.empty():
            request, answer = self._asked.get()
            if answer.set_running_or_notify_cancel():
                self._pass_on(request, answer.set_result)
        if self.state.wants_particles and not self._particles:
            self._particles = self._subscribe("particles", self._on_particles)
        elif self._particles and not self.state.wants_particles:
            self._node.destroy_subscription(self._particles)
            self._particles, self.state.particles = None, []
        # The worn sensor's samples are many, so they are read only during a walk-through.
        wants_samples = bool(self.walk and self.walk.is_walking and self.state.site.setup.has_imu)
        if wants_samples and not self._samples:
            self._samples = self._subscribe(BATCH_TOPICS["imu"], partial(self._on_batch, "imu"), past=False)
        elif self._samples and not wants_samples:
            self._node.destroy_subscription(self._samples)
            self._samples = None

    def _subscribe(self, topic: str, callback: Callable[[Any], None], *, past: bool = True) -> Subscription:
        return self._node.subscribe(topic, callback, name=posixpath.join(self._prefix, topic), past=past)

    def _connect(self) -> None:
        node = self._node
        self._service_clients = {
            kind: node.create_client(service, posixpath.join(self._prefix, name))
            for kind, (service, name) in _SERVICES.items()
        }
        self._node.publisher("initialpose", self._prefix)
        for stream in ("adverts", "estimates", "decoded", *(["strides"] if self.state.site.setup.has_strides else [])):
            self._subscribe(BATCH_TOPICS[stream], partial(self._on_batch, stream))
        self._subscribe("receiver_status", self._on_receiver)
        self._subscribe("open_alerts", self._on_alerts)
        self._subscribe("beacon_map", self._on_map)
        node.subscribe("/diagnostics", self._on_diagnostics)

    def _on_batch(self, stream: str, message: Any) -> None:
        if (batch := self._node.sound_batch(stream, message)) is None:
            return
        self.state.hear(batch.records)
        if self.walk and stream in ("adverts", "imu"):
            self.walk.hear(batch.records, batch.until_s)
        if stream == "decoded":
            self.state.tick(batch.until_s, last=batch.last and bool(self._writer))
        if self._writer:
            self._writer.add([*batch.records, Tick(batch.until_s)])
            if stream == "decoded" and batch.last:
                self._conclude(self._writer, message)

    def _conclude(self, writer: HistoryWriter, message: msg.DecodedBatch) -> None:
        labels: list[Activity | Room] = [from_message(item, Activity) for item in message.smoothed_activities]
        labels += [from_message(item, Room) for item in message.smoothed_rooms]
        if labels:
            writer.revise((min(label.start_s for label in labels), max(label.end_s for label in labels)), labels)
        self.has_ended, self.state.looked_s = True, time.monotonic()

    def _on_receiver(self, message: msg.ReceiverStatus) -> None:
        with suppress(ValueError):
            self.state.hear([from_message(message, ReceiverStatus)])

    def _on_alerts(self, message: msg.OpenAlerts) -> None:
        with suppress(ValueError):
            self.state.alerts = tuple(from_message(item, Alert) for item in message.alerts)

    def _on_map(self, message: msg.BeaconMap) -> None:
        with suppress(ValueError):
            self.state.beacon_map = beacon_map = map_from_message(message)
            layer = beacon_map.layers.get(LAYER)
            self.state.places = PlacesLayer.model_validate(layer).places if layer else []
            if self._writer:
                self._writer.add_map(beacon_map)

    def _on_particles(self, message: PoseArray) -> None:
        self.state.particles = [complex(pose.position.x, pose.position.y) for pose in message.poses]

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.hardware_id == self._person_id and status.name != self._node.full_name:
                self.state.hear_node(status.name.rpartition("/")[2], node_word(status))

    def ask(self, request: PageRequest) -> Future[PageAnswer]:
        """Called on the server's thread. ROS is used only on the node's."""
        answer: Future[PageAnswer] = Future()
        self._asked.put((request, answer))
        return answer

    def _pass_on(self, request: PageRequest, answer: Callable[[PageAnswer], None]) -> None:
        if type(request) is HereRequest:
            answer(self._set_pose(request))
            return
        client: Any = self._service_clients[type(request)]
        if not client.service_is_ready():
            answer(PageAnswer(False, "The part of the gateway that does this is not running."))
            return
        call = client.call_async(client.srv_type.Request(**request.model_dump()))
        call.add_done_callback(self._node.guarded(lambda done: answer(self._answer(request, done.result()))))

    def _answer(self, request: PageRequest, response: Any) -> PageAnswer:
        if isinstance(request, FindRequest) and response.success:
            beacon = from_message(response.beacon, MappedBeacon)  # Its `pose` may be in a robot's frame.
            return whereabouts(beacon, self.state.site, self.state.view())
        words = spoken(response.message).rstrip(".")
        return PageAnswer(response.success, f"{words[:1].upper()}{words[1:]}.")

    def _set_pose(self, request: HereRequest) -> PageAnswer:
        if self.has_ended:
            return PageAnswer(False, "The replay has ended, so the position no longer changes.")
        if not self._node.publisher("initialpose", self._prefix).get_subscription_count():
            return PageAnswer(False, "The part of the gateway that keeps the position is not running.")
        heights_m = self.state.site.floor_heights_m | self.state.beacon_map.floor_heights_m
        z_m = floor_height_m(heights_m, request.floor) or 1e-3  # Exactly 0 would mean the floor that they are on.
        pose = uncertain_pose_message(
            Pose(request.x_m, request.y_m, z_m), (request.sigma_m**2, 0.0, request.sigma_m**2), math.pi
        )
        top = header(self.state.view().t_s or 0.0, Frames.of(self._person_id).map)
        self._node.publisher("initialpose", self._prefix).publish(PoseWithCovarianceStamped(header=top, pose=pose))
        return PageAnswer(True, "Sent. Which way the person faces is found as they walk.")
