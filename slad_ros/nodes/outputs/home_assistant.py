"""home_assistant: the resident as a device in Home Assistant. It only listens, so tracking never waits for it."""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from slad_ros import msg
from slad_ros.care.daily import Day
from slad_ros.care.labelled import GAITS
from slad_ros.care.status import NodeWord, StatusTracker
from slad_ros.core.alerts import Alert
from slad_ros.core.records import Activity, Event
from slad_ros.core.stage import checked, of_kind
from slad_ros.errors import SladError
from slad_ros.history.reader import figures_on, open_history
from slad_ros.history.waiting import ask_for_a_write
from slad_ros.home_assistant.bridge import HomeAssistantBridge
from slad_ros.home_assistant.entities import Resident
from slad_ros.home_assistant.identity import Identity
from slad_ros.nodes.messages.convert import from_message, map_from_message
from slad_ros.nodes.messages.diagnostics import node_word
from slad_ros.nodes.messages.topics import BATCH_TOPICS
from slad_ros.nodes.plumbing.base import Health, SladNode
from slad_ros.pipeline.node_settings import HomeAssistantSettings
from slad_ros.rooms.settings import RoomSettings

UPDATE_S = 0.5
# After a walk the history is asked to write early, so that the day's figures follow. Each write wears the disk, so this
# many are allowed in a row, and then one for each period.
EARLY_WRITES, EARLY_WRITE_PERIOD_S = 10, 1800.0
DEAD_S = 10.0  # The decoder speaks on /diagnostics every second, with or without data.


class HomeAssistantNode(SladNode):
    """It judges what is current as the carer's page does, so the two agree."""

    def __init__(self) -> None:
        super().__init__("home_assistant")
        site, mqtt = self.site_file.site, self.site_file.devices.mqtt
        if not (mqtt and mqtt.home_assistant):
            raise SladError("the site file does not ask for it. Add `mqtt: {host: BROKER, home_assistant: true}`")
        if self.is_played:
            raise SladError(
                "played or simulated data is never shown in Home Assistant, where it would pass for the resident"
            )
        self._options = self.settings(HomeAssistantSettings)
        self._folder = self.state_folder
        decoder = checked(RoomSettings, "room_decoder", self.site_file.parameters.get("room_decoder", {}))
        self._state, self._resident = StatusTracker(site, time.monotonic, decoder.max_delay_s), Resident(site)
        with suppress(SladError), open_history(self._folder) as history:  # Someone who was out is still out.
            if history.latest:
                latest = history.results(history.days[history.latest], track=False)
                self._state.recall(latest, self.now_s())
                self._resident.recall(latest.activities)
        self._decoder_heard_s = self._updated_s = self._figures_asked_s = -math.inf
        self._has_moved, self._early_writes = False, float(EARLY_WRITES)
        self._reader = ThreadPoolExecutor(1)
        self._figures: Future[Day | None] | None = None
        for stream in ("adverts", "estimates", "decoded"):
            self.subscribe(BATCH_TOPICS[stream], partial(self._on_batch, stream))
        self.subscribe("event", self._on_event)  # Not from the batches, whose last 30 s come again at each start.
        self.subscribe("open_alerts", self._on_alerts)
        self.subscribe("beacon_map", self._on_map)
        self.subscribe("/diagnostics", self._on_diagnostics)
        identity = Identity(self._folder, self.person_id, site.name)
        self._bridge = HomeAssistantBridge(mqtt, identity, self._resident.may_have).start()

    def poll(self) -> float:
        now_s = time.monotonic()
        if now_s - self._updated_s >= UPDATE_S:
            self._updated_s, view = now_s, self._state.view()
            if self.site_file.site.setup.has_strides and view.t_s is not None:
                self._read_figures(view.t_s, now_s)
            self._bridge.show(self._resident.states(view), available=now_s - self._decoder_heard_s < DEAD_S)
        return min(super().poll(), self._updated_s + UPDATE_S - now_s)

    def check(self, health: Health) -> None:
        status = self._bridge.status()
        health.values |= {"broker": status.message, **status.counts}
        if not status.ok:
            health.errors.append(status.message)

    def close(self) -> None:
        self._bridge.close()
        self._reader.shutdown(wait=False, cancel_futures=True)

    def _read_figures(self, t_s: float, now_s: float) -> None:
        """The history holds the whole day, whatever has restarted. Reading it is slow, so a thread does it."""
        if self._figures and self._figures.done():
            try:
                self._resident.day = self._figures.result()
            except SladError:
                self._resident.day = None
                self.note("failures to read the history")
            self._figures = None
        if not self._figures and now_s - self._figures_asked_s >= self._options.figures_period_s:
            earned = self._options.figures_period_s / EARLY_WRITE_PERIOD_S
            self._early_writes = min(self._early_writes + earned, EARLY_WRITES)
            if self._has_moved and self._early_writes >= 1:
                self._has_moved, self._early_writes = False, self._early_writes - 1
                self._reader.submit(ask_for_a_write, self._folder)
            self._figures, self._figures_asked_s = self._reader.submit(figures_on, self._folder, t_s), now_s

    def _on_batch(self, stream: str, message: Any) -> None:
        if (batch := self.sound_batch(stream, message)) is None:
            return
        self._state.hear(batch.records)
        if stream == "decoded":
            self._has_moved |= any(span.activity.startswith(GAITS) for span in of_kind(Activity, batch.records))
            self._state.tick(batch.until_s)
            self._resident.hear(batch.records)
            self._decoder_heard_s = time.monotonic()

    def _on_event(self, message: msg.Event) -> None:
        with suppress(ValueError):
            if event := self._resident.event(from_message(message, Event)):
                self._bridge.announce(event)

    def _on_alerts(self, message: msg.OpenAlerts) -> None:
        with suppress(ValueError):
            self._state.alerts = tuple(from_message(item, Alert) for item in message.alerts)

    def _on_map(self, message: msg.BeaconMap) -> None:
        with suppress(ValueError):
            self._resident.beacon_map = map_from_message(message)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.hardware_id != self.person_id or status.name == self.full_name:
                continue
            name = status.name.rpartition("/")[2]
            self._state.hear_node(name, NodeWord(status.level != DiagnosticStatus.ERROR, status.message))
            if name == "room_decoder" and status.level != DiagnosticStatus.ERROR:
                self._decoder_heard_s = time.monotonic()
            elif name == "imu_driver":
                levels = vars(battery) if (battery := node_word(status).battery) else {}
                self._resident.sensor_battery = {kind: level for kind, level in levels.items() if level is not None}


NODE = HomeAssistantNode
