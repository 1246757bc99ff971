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
from slad_ros.care.alerts.situation import FRESH_PERCENT, WORN_SENSOR
from slad_ros.care.equipment import LOW_BATTERY_PERCENT, LOW_LITHIUM_V
from slad_ros.care.words import ROUTINE
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.core.records import Event
from slad_ros.core.stage import Plain, of_kind
from slad_ros.errors import SladError
from slad_ros.nodes.messages.convert import to_message
from slad_ros.nodes.messages.topics import BATCH_TOPICS, BATCHES_KEPT
from slad_ros.nodes.plumbing.base import Health, SladNode
from slad_ros.notify.channels import Channels
from slad_ros.notify.outbox import Outbox
from slad_ros.pipeline.node_settings import PlayerSettings
from slad_ros.pipeline.wiring import WIRES
from slad_ros.srv import AcknowledgeAlert

POLL_S = 0.5
REPLAYED_S = SAVE_PERIOD_S = BATCHES_KEPT / SLICES_PER_S  # A node that starts reads this much of the past again.
DEAD_S = 20.0  # Every node speaks on /diagnostics each second, with or without data.
FRESH_LITHIUM_V = 3.75
_WATCHED = (*WIRES, "imu_driver", "beacon_scanner", "home_assistant", "recorder")
_MAY_STOP = ("home_assistant", "recorder")  # Nobody is in danger if these are shut down.
_DEAD = "It has stopped answering"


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
        self._nodes: dict[str, tuple[str, float]] = {}  # Each one's error, and when it last spoke.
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
            self._keeper.situation.note_nodes(self._node_faults(), self._keeper.t_s)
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
        # A node that was failing must be heard to be well. One that no longer runs is let go.
        faults = self._keeper.situation.node_faults
        self._nodes = {name: (message, self.steady_s()) for name, (_, message) in faults.items()}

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

    def _node_faults(self) -> dict[str, str]:
        is_late = self.steady_s() > DEAD_S
        nodes = {"room_decoder": ("", 0.0)} | self._nodes if is_late else self._nodes
        return {
            name: error if self.steady_s() - at_s < DEAD_S else "" if name in _MAY_STOP else _DEAD
            for name, (error, at_s) in nodes.items()
        }

    def _is_working(self) -> bool:
        """Whether an alert could be raised and sent. A dead sensor is no fault of the gateway's, and has its own."""
        faults = self._node_faults()
        is_down = any(fault == _DEAD or fault.startswith("failed: ") for fault in faults.values())
        return "room_decoder" in self._nodes and not (is_down or self._outbox.is_cut_off or self._is_simulated)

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
            name = status.name.rpartition("/")[2].partition(" ")[0]
            if status.hardware_id != self.person_id or name not in _WATCHED:
                continue
            # The driver's error is that the sensor is silent, which is normal at night, and has an alert of its own.
            is_fault = status.level == DiagnosticStatus.ERROR and name != "imu_driver"
            self._nodes[name] = status.message[:300] if is_fault else "", self.steady_s()
            if name == "imu_driver":
                with suppress(ValueError):
                    self._note_battery({item.key: float(item.value) for item in status.values if "battery" in item.key})

    def _note_battery(self, levels: dict[str, float]) -> None:
        percent, volts = levels.get("battery_percent", math.inf), levels.get("battery_v", math.inf)
        if levels:
            is_low = percent < LOW_BATTERY_PERCENT or volts < LOW_LITHIUM_V
            is_fresh = percent >= FRESH_PERCENT and volts >= FRESH_LITHIUM_V
            self._keeper.situation.note_battery(WORN_SENSOR, self._keeper.t_s, is_low=is_low, is_fresh=is_fresh)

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
