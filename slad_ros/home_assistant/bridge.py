"""Keeps the broker's copy of a resident's device true: discovery, states, events and availability."""

import json
import math
import time
from collections import deque
from collections.abc import Callable, Mapping

from paho.mqtt.client import MQTTMessage

from slad_ros import __version__
from slad_ros.devices.device_keys import MqttConfig
from slad_ros.drivers.connection import Connection
from slad_ros.drivers.mqtt import MqttSession
from slad_ros.home_assistant.entities import EVENT, Entity
from slad_ros.home_assistant.identity import AVAILABILITY, Identity

MAX_EVENTS = 200  # That wait for a broker which is away.
RESEND_S = 2.0  # However often Home Assistant says that it has started.
BIRTH_S = 60.0  # After a broker's restart, Home Assistant is waited for this long. It may never have lost its link.
RESTART_S = 600.0  # And this long after it has said that it goes offline, in case its birth message is turned off.
SUBSCRIBE_S = 3.0  # After Home Assistant is back, it takes a moment to read our entities and subscribe to their topics.
SIGN_OFF_S = 1.5
ECHO_S = 10.0  # A broker drops what its access list forbids and says nothing, so we listen for our own message.


class HomeAssistantBridge(Connection):
    """The node says what should be shown, and this thread sends what differs from what the broker has."""

    def __init__(self, config: MqttConfig, identity: Identity, may_have: Callable[[str], bool]) -> None:
        super().__init__()
        self._config, self._may_have = config, may_have
        self._identity = identity
        self._birth = f"{config.discovery_prefix}/status"
        self._shown: tuple[Mapping[Entity, str | None], bool] = ({}, False)
        self._events: deque[str] = deque(maxlen=MAX_EVENTS)
        self._sent: dict[str, str] = {}
        self._leftovers: set[str] = set()
        self._resend = self._echoed = False
        self._listening_s = -math.inf  # From when Home Assistant can be taken to hear an event, which is not retained.

    def show(self, states: Mapping[Entity, str | None], *, available: bool) -> None:
        """Replace the states. The mapping must not be changed afterwards."""
        self._shown = (states, available)

    def announce(self, event: Mapping[str, object]) -> None:
        """Send an event once."""
        if len(self._events) == MAX_EVENTS:
            self._count("events_dropped")
        self._events.append(json.dumps(event))

    @property
    def _device_id(self) -> str:
        return f"slad_{self._identity.id}"

    @property
    def _availability(self) -> str:
        return self._state_topic(AVAILABILITY)

    def _read_device(self) -> None:
        self._identity.claim(self._config)
        will = (self._availability, "offline")
        with MqttSession(self._config, self._on_message, client_id=self._device_id, last_will=will) as session:
            session.subscribe([self._birth, self._availability, self._discovery_topic("+", "+")])
            self._sent, self._echoed, shown = {}, False, None
            connected_s, resent_s, sending = time.monotonic(), -math.inf, None
            if self._counts["reconnects"]:
                self._listening_s = max(self._listening_s, connected_s + BIRTH_S)
            while not self._closing.is_set():
                if self._resend and time.monotonic() - resent_s > RESEND_S:
                    self._resend, self._sent, shown, resent_s = False, {}, None, time.monotonic()
                if shown != self._shown:
                    shown = self._shown
                    self._send_changes(session, *shown)
                while self._leftovers:
                    session.publish(self._leftovers.pop(), "", retain=True)
                if sending and sending[1].is_published():  # Until then it is kept, since the link may be dead.
                    if self._events and self._events[0] is sending[0]:
                        self._events.popleft()
                    sending = None
                is_heard = shown and shown[1] and time.monotonic() >= self._listening_s  # An absent device's is hidden.
                if self._events and is_heard and not sending:
                    event = self._events[0]
                    sending = event, session.publish(self._state_topic(EVENT.key), event, retain=False)
                session.poll()
                if self._echoed or time.monotonic() - connected_s < ECHO_S:
                    self._report(True, f"Publishing to the MQTT broker at {self._config.address}.")
                else:
                    topics = f"slad/# and {self._config.discovery_prefix}/#"
                    self._report(
                        False, f"The MQTT broker drops our messages. Let mqtt.username read and write {topics}."
                    )
            self._sign_off(session)

    def _sign_off(self, session: MqttSession) -> None:
        """A gateway that has stopped leaves nothing of the resident on the broker."""
        states = [
            topic for topic in self._sent if topic.startswith(self._state_topic("")) and topic != self._availability
        ]
        cleared, deadline_s = (
            [session.publish(topic, "", retain=True) for topic in states],
            time.monotonic() + SIGN_OFF_S,
        )
        while not all(message.is_published() for message in cleared) and time.monotonic() < deadline_s:
            session.poll()

    def _send_changes(self, session: MqttSession, states: Mapping[Entity, str | None], available: bool) -> None:
        """Availability comes last, so that the states of an earlier run never show as present."""
        messages = {self._discovery_topic(entity.component, entity.key): self._discovery(entity) for entity in states}
        messages |= {self._state_topic(entity.key): state for entity, state in states.items() if state is not None}
        messages[self._availability] = "online" if available else "offline"
        for topic, payload in messages.items():
            if self._sent.get(topic) != payload:
                self._sent[topic] = payload
                session.publish(topic, payload, retain=True)
                self._count("published")

    def _on_message(self, message: MQTTMessage) -> None:
        if message.topic == self._birth:
            if message.payload == b"online" and not message.retain:
                self._resend, self._listening_s = True, time.monotonic() + SUBSCRIBE_S
            elif message.payload == b"offline":
                self._listening_s = time.monotonic() + RESTART_S
        elif message.topic == self._availability:
            self._echoed |= not message.retain
        elif message.retain and not self._may_have(key := message.topic.split("/")[-2]):
            self._leftovers |= {message.topic, self._state_topic(key)}  # Of an object that has left the site.

    def _discovery(self, entity: Entity) -> str:
        device = {"identifiers": [self._device_id], "name": self._identity.title}
        return json.dumps(
            {
                "name": entity.name,
                "unique_id": f"{self._device_id}_{entity.key}",
                "state_topic": self._state_topic(entity.key),
                "availability_topic": self._availability,
                "qos": 1,
                "device": device | {"model": "slad_ros", "sw_version": __version__},
                "origin": {"name": "slad_ros", "sw_version": __version__},
                **entity.options,
            }
        )

    def _discovery_topic(self, component: str, key: str) -> str:
        return f"{self._config.discovery_prefix}/{component}/{self._device_id}/{key}/config"

    def _state_topic(self, key: str) -> str:
        return f"slad/{self._identity.id}/{key}"
