"""web: the carer's live page. It only listens and asks, so tracking never waits for it."""

import math
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from rclpy.subscription import Subscription

from slad_ros import msg
from slad_ros.care.words import spoken
from slad_ros.core.alerts import Alert
from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.pose import Pose
from slad_ros.core.records import Activity, ReceiverStatus, Room, Tick
from slad_ros.core.stage import checked
from slad_ros.errors import SladError
from slad_ros.graph.options import parse_address
from slad_ros.history.reader import open_history
from slad_ros.history.writer import HistoryWriter
from slad_ros.io.stored.owner import read_owner
from slad_ros.nodes.messages.convert import from_message, header, map_from_message
from slad_ros.nodes.messages.diagnostics import node_word
from slad_ros.nodes.messages.frames import Frames, uncertain_pose_message
from slad_ros.nodes.messages.topics import BATCH_TOPICS
from slad_ros.nodes.plumbing.base import SladNode
from slad_ros.nodes.rviz.plan import floor_height_m
from slad_ros.pipeline.node_settings import PlayerSettings, WebSettings
from slad_ros.rooms.settings import RoomSettings
from slad_ros.slam.maps.named_places import LAYER, PlacesLayer
from slad_ros.srv import AcknowledgeAlert, LabelActivity, NamePlace, WhereIsObject
from slad_ros.web.layout import Gateway
from slad_ros.web.live_state import LiveState
from slad_ros.web.requests import PageAnswer
from slad_ros.web.routes import GatewayRoutes
from slad_ros.web.server import GuardedServer
from slad_ros.web.teaching import (
    AcknowledgeRequest,
    FindRequest,
    HereRequest,
    LabelRequest,
    PageRequest,
    PlaceRequest,
    whereabouts,
)

POLL_S = 0.2
UNWATCHED_S = 60.0  # A replay that has ended stays until its page has been closed for this long.
TAP_SIGMA_M = 0.5  # Of a finger on a map.
_SERVICES = {
    AcknowledgeRequest: (AcknowledgeAlert, "acknowledge_alert"),
    LabelRequest: (LabelActivity, "label_activity"),
    PlaceRequest: (NamePlace, "name_place"),
    FindRequest: (WhereIsObject, "where_is_object"),
}


class WebNode(SladNode):
    """A replay's page has a history of its own in a temporary folder, and never opens the resident's."""

    def __init__(self) -> None:
        super().__init__("web")
        settings, site = self.settings(WebSettings), self.site_file.site
        decoder = checked(RoomSettings, "room_decoder", self.site_file.parameters.get("room_decoder", {}))
        self._state = LiveState(site, decoder.max_delay_s)
        self._asked: SimpleQueue[tuple[PageRequest, Future[PageAnswer]]] = SimpleQueue()
        self._particles: Subscription | None = None
        self._writer: HistoryWriter | None = None
        self._has_ended = False
        with ExitStack() as held:
            if self.settings(PlayerSettings).recording:
                folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="slad_ros-page-")))
                self._writer = HistoryWriter(folder, site, keep_days=36_500, period_s=3.0)
                held.callback(self._writer.close)
            else:
                folder = self.state_folder
                with suppress(SladError), open_history(folder) as history:  # The History tab says what is wrong.
                    if history.latest:
                        self._state.recall(history.results(history.days[history.latest], strides=True), self.now_s())
            name = ", ".join(filter(None, (site.name, self.get_namespace().strip("/"))))
            keeps = bool(self._writer or self.site_file.history_days)
            notice = read_owner(folder).fresh_notice
            gateway = Gateway(self._state, folder, name, self.common.simulated, keeps, notice)
            self._server = GuardedServer(*parse_address(settings.web), folder, GatewayRoutes(gateway, self._ask).routes)
            held.callback(self._server.close)
            self._connect()
            self._held = held.pop_all()
        self._server.announce()

    def poll(self) -> float:
        if not self._server.is_alive:
            raise RuntimeError("the page's server has stopped")
        while not self._asked.empty():
            request, answer = self._asked.get()
            if answer.set_running_or_notify_cancel():
                self._pass_on(request, answer.set_result)
        if self._state.wants_particles and not self._particles:
            self._particles = self.subscribe("particles", self._on_particles)
        elif self._particles and not self._state.wants_particles:
            self.destroy_subscription(self._particles)
            self._particles, self._state.particles = None, []
        if self._has_ended and not self.common.simulated and time.monotonic() - self._state.looked_s > UNWATCHED_S:
            self.done = True
        return min(super().poll(), POLL_S)

    def close(self) -> None:
        self._held.close()

    def _connect(self) -> None:
        self._service_clients = {kind: self.create_client(*service) for kind, service in _SERVICES.items()}
        self.publisher("initialpose")
        for stream in ("adverts", "estimates", "decoded", *(["strides"] if self._state.site.setup.has_strides else [])):
            self.subscribe(BATCH_TOPICS[stream], partial(self._on_batch, stream))
        self.subscribe("receiver_status", self._on_receiver)
        self.subscribe("open_alerts", self._on_alerts)
        self.subscribe("beacon_map", self._on_map)
        self.subscribe("/diagnostics", self._on_diagnostics)

    def _on_batch(self, stream: str, message: Any) -> None:
        if (batch := self.sound_batch(stream, message)) is None:
            return
        self._state.hear(batch.records)
        if stream == "decoded":
            self._state.tick(batch.until_s, last=batch.last and bool(self._writer))
        if self._writer:
            self._writer.add([*batch.records, Tick(batch.until_s)])
            if stream == "decoded" and batch.last:
                self._conclude(self._writer, message)

    def _conclude(self, writer: HistoryWriter, message: msg.DecodedBatch) -> None:
        labels: list[Activity | Room] = [from_message(item, Activity) for item in message.smoothed_activities]
        labels += [from_message(item, Room) for item in message.smoothed_rooms]
        if labels:
            writer.revise((min(label.start_s for label in labels), max(label.end_s for label in labels)), labels)
        self._has_ended, self._state.looked_s = True, time.monotonic()
        until = "Ctrl-C" if self.common.simulated else f"Ctrl-C, or until nobody has had it open for {UNWATCHED_S:g} s"
        print(f"The replay has ended. The page stays at {self._server.address} until {until}.", flush=True)

    def _on_receiver(self, message: msg.ReceiverStatus) -> None:
        with suppress(ValueError):
            self._state.hear([from_message(message, ReceiverStatus)])

    def _on_alerts(self, message: msg.OpenAlerts) -> None:
        with suppress(ValueError):
            self._state.alerts = tuple(from_message(item, Alert) for item in message.alerts)

    def _on_map(self, message: msg.BeaconMap) -> None:
        with suppress(ValueError):
            self._state.beacon_map = beacon_map = map_from_message(message)
            layer = beacon_map.layers.get(LAYER)
            self._state.places = PlacesLayer.model_validate(layer).places if layer else []
            if self._writer:
                self._writer.add_map(beacon_map)

    def _on_particles(self, message: PoseArray) -> None:
        self._state.particles = [complex(pose.position.x, pose.position.y) for pose in message.poses]

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.hardware_id == self.person_id and status.name != self.full_name:
                self._state.hear_node(status.name.rpartition("/")[2], node_word(status))

    def _ask(self, request: PageRequest) -> Future[PageAnswer]:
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
        call.add_done_callback(self.guarded(lambda done: answer(self._answer(request, done.result()))))

    def _answer(self, request: PageRequest, response: Any) -> PageAnswer:
        if isinstance(request, FindRequest) and response.success:
            beacon = from_message(response.beacon, MappedBeacon)  # Its `pose` may be in a robot's frame.
            return whereabouts(beacon, self._state.site, self._state.view())
        words = spoken(response.message).rstrip(".")
        return PageAnswer(response.success, f"{words[:1].upper()}{words[1:]}.")

    def _set_pose(self, request: HereRequest) -> PageAnswer:
        if self._has_ended:
            return PageAnswer(False, "The replay has ended, so the position no longer changes.")
        if not self.is_heard("initialpose"):
            return PageAnswer(False, "The part of the gateway that keeps the position is not running.")
        heights_m = self._state.site.floor_heights_m | self._state.beacon_map.floor_heights_m
        z_m = floor_height_m(heights_m, request.floor) or 1e-3  # Exactly 0 would mean the floor that they are on.
        pose = uncertain_pose_message(
            Pose(request.x_m, request.y_m, z_m), (TAP_SIGMA_M**2, 0.0, TAP_SIGMA_M**2), math.pi
        )
        top = header(self._state.view().t_s or 0.0, Frames.of(self.person_id).map)
        self.publisher("initialpose").publish(PoseWithCovarianceStamped(header=top, pose=pose))
        return PageAnswer(True, "Sent. Which way the person faces is found as they walk.")


NODE = WebNode
