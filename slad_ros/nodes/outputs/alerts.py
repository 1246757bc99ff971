"""alerts: tells a person when something is wrong. It only listens, so tracking never waits for it.

It is a node of its own so that it can also tell of the others' death.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from slad_ros import msg
from slad_ros.care.alerts.keeper import UNWATCHED_S, AlertKeeper
from slad_ros.care.alerts.nodes import NodeWatch
from slad_ros.care.alerts.situation import WORN_SENSOR
from slad_ros.care.equipment import SENSOR_DRIVER
from slad_ros.care.words import ROUTINE
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import Event, ReceiverStatus
from slad_ros.core.stage import Plain, of_kind
from slad_ros.errors import SladError
from slad_ros.nodes.messages.convert import from_message, to_message
from slad_ros.nodes.messages.diagnostics import node_word
from slad_ros.nodes.messages.topics import BATCH_TOPICS, BATCHES_KEPT
from slad_ros.nodes.plumbing.base import Health, SladNode
from slad_ros.notify.channels import Channels
from slad_ros.notify.outbox import Outbox
from slad_ros.pipeline.node_settings import PlayerSettings
from slad_ros.pipeline.wiring import WIRES
from slad_ros.srv import AcknowledgeAlert

POLL_S = 0.5
REPLAYED_S = SAVE_PERIOD_S = BATCHES_KEPT / SLICES_PER_S  # A node that starts reads this much of the past again.
_WATCHED = (*WIRES, "imu_driver", "beacon_scanner", "home_assistant", "recorder")


class AlertsNode(SladNode):
    """A replay publishes its alerts, but keeps no state and sends nothing."""

    def __init__(self) -> None:
        super().__init__("alerts")
        site, self._is_live = self.site_file.site, not self.settings(PlayerSettings).recording
        self._is_simulated = self.common.simulated or self.follows_sim_time
        sends = self._is_live and not self.common.simulated
        self._channels = Channels.of(self.site_file) if sends else Channels([], None)
        self._outbox = Outbox(self._channels.services, site.time_zone)
        self._keeper = AlertKeeper(site, self.now_s(), self.get_namespace().strip("/").replace("/", " "))
        self._anchor = self.now_s(), self.elapsed_s()  # A time of the data, and the ROS time that had passed by then.
        self._heard_s: float | None = None  # The end of the last decoded batch, even of an earlier run.
        self._has_data = False
        self._clock_offset_s = time.time() - time.monotonic()
        self._nodes = NodeWatch()
        self._save_at_s, self._save_fault = 0.0, ""
        self._clock_steps = self.watch_for_clock_steps()
        if self._is_live:
            self.open_store({}).load(self._restore)
        self._connect()
        self._outbox.start()
        if sends and not self._channels.services:
            self.get_logger().info("alerts are sent to nobody: the site file has no alerts.notify")

    def poll(self) -> float:
        if self._is_live:
            self._follow_the_clock()
            self._keeper.situation.note_nodes(self._nodes.faults(self.steady_s()), self._keeper.t_s)
            self._keeper.advance(self._anchor[0] + self.elapsed_s() - self._anchor[1])
            if self._channels.heartbeat and self._is_working():
                self._channels.heartbeat.beat()
        self._pass_on()
        return min(super().poll(), POLL_S)

    def check(self, health: Health) -> None:
        heartbeat = self._channels.heartbeat
        health.errors += filter(None, [*self._outbox.faults, self._save_fault])
        health.warnings += filter(None, [heartbeat.fault if heartbeat else ""])
        kinds = ", ".join(alert.kind for alert in self._keeper.open_alerts)
        health.values |= {"open": kinds, "services": len(self._channels.services), "unsent": self._outbox.waiting}

    def close(self) -> None:
        self._outbox.close()
        self._save()

    def _connect(self) -> None:
        for stream in ("adverts", "decoded"):
            self.subscribe(BATCH_TOPICS[stream], partial(self._on_batch, stream))
        if self._is_live:
            self.subscribe("/diagnostics", self._on_diagnostics)
            self.subscribe("receiver_status", self._on_receiver)
        self.create_service(AcknowledgeAlert, "acknowledge_alert", self.guarded(self._on_acknowledge))
        publisher = self.publisher("alert")
        for alert in self._keeper.open_alerts:
            publisher.publish(to_message(alert))
        self._publish_open()

    def _restore(self, state: Plain) -> None:
        self._outbox.restore(state["outbox"])
        self._keeper.restore(state["keeper"])
        t_s = self._keeper.t_s + (0.0 if self._is_simulated else time.time() - state["saved_s"])
        self._keeper.resume(t_s)
        self._anchor, self._heard_s = (t_s, self.elapsed_s()), state["heard_s"]
        self._nodes = NodeWatch({name: error for name, (_, error) in self._keeper.situation.node_faults.items()})

    def _save(self, *, to_disk: bool = True) -> None:
        self._save_at_s = time.monotonic() + SAVE_PERIOD_S
        if self.store:
            state = {"keeper": self._keeper.snapshot(), "outbox": self._outbox.snapshot()}
            try:
                self.store.save(state | {"heard_s": self._heard_s, "saved_s": time.time()}, to_disk=to_disk)
                self._save_fault = ""
            except SladError as error:  # Alerts are still sent.
                self._save_fault = str(error)

    def _pass_on(self) -> None:
        changes = self._keeper.take_changes()
        for message in changes.messages:
            self._outbox.add(replace(message, title=f"Simulated: {message.title}") if self._is_simulated else message)
        for alert in changes.alerts:
            if alert.acknowledged or alert.end_s is not None:
                self._outbox.drop_reminders(alert.id)
        if changes.alerts or self._outbox.has_changed:
            self._save()
        elif time.monotonic() >= self._save_at_s:
            self._save(to_disk=bool(self._save_fault))
        for alert in changes.alerts:
            self.publisher("alert").publish(to_message(alert))
        if changes.alerts:
            self._publish_open()

    def _publish_open(self) -> None:
        self.publisher("open_alerts").publish(msg.OpenAlerts(alerts=[*map(to_message, self._keeper.open_alerts)]))

    def _follow_the_clock(self) -> None:
        """A gateway with no clock of its own is set by hours once it is online. No time has then passed unseen."""
        offset_s = time.time() - time.monotonic()
        leap_s, self._clock_offset_s = offset_s - self._clock_offset_s, offset_s
        if abs(leap_s) > UNWATCHED_S and not self._is_simulated:
            self._anchor = self._keeper.t_s + leap_s, self.elapsed_s()
            self._keeper.resume(self._anchor[0])

    def _is_working(self) -> bool:
        """Whether an alert could be raised and sent. A dead sensor is no fault of the gateway's, and has its own."""
        return self._nodes.is_working(self.steady_s()) and not (self._outbox.is_cut_off or self._is_simulated)

    def _on_batch(self, stream: str, message: Any) -> None:
        if (batch := self.sound_batch(stream, message)) is None:
            return
        if stream != "decoded":
            self._keeper.hear(batch.records)
            return
        if not self._has_data and self._heard_s is not None and 0 <= self._heard_s - batch.until_s < REPLAYED_S:
            return
        self._follow_the_clock()
        step_s = self._clock_steps.step_s(-math.inf if self._heard_s is None else self._heard_s, batch.until_s)
        if not self._has_data or (step_s and self._is_live):
            self._keeper.resume(batch.until_s)
        self._has_data, self._heard_s, self._anchor = True, batch.until_s, (batch.until_s, self.elapsed_s())
        self._keeper.hear(batch.records, batch.until_s)
        self._keeper.advance(batch.until_s)
        if any(event.kind not in ROUTINE for event in of_kind(Event, batch.records)):
            self._save(to_disk=False)
        self._pass_on()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            name = status.name.rpartition("/")[2]  # A receiver's scanner has the receiver's name after its own.
            if status.hardware_id != self.person_id or name.partition(" ")[0] not in _WATCHED:
                continue
            self._nodes.hear(name, status.message if status.level == DiagnosticStatus.ERROR else "", self.steady_s())
            if name == SENSOR_DRIVER and (battery := node_word(status).battery):
                self._keeper.situation.hear_battery(WORN_SENSOR, battery, self._keeper.t_s)

    def _on_receiver(self, message: msg.ReceiverStatus) -> None:
        with suppress(ValueError):
            self._keeper.hear([replace(from_message(message, ReceiverStatus), t_s=self._keeper.t_s)])

    def _on_acknowledge(
        self, request: AcknowledgeAlert.Request, response: AcknowledgeAlert.Response
    ) -> AcknowledgeAlert.Response:
        alerts = self._keeper.acknowledge(request.id)
        self._pass_on()
        response.success = bool(alerts)
        done = "acknowledged, so there will be no more reminders"
        response.message = done if alerts else "that alert is not open" if request.id else "no alert is open"
        return response


NODE = AlertsNode
