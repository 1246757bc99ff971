"""The id of a resident's device. Gateways that share a broker each claim theirs on it, so that no two have the same."""

import re
import secrets
import time
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Literal

from paho.mqtt.client import MQTTMessage
from pydantic import BaseModel, Field, ValidationError

from slad_ros.devices.device_keys import MqttConfig
from slad_ros.drivers.mqtt import MqttSession
from slad_ros.errors import SladError
from slad_ros.graph.names import DEFAULT_PERSON
from slad_ros.io.stored.owner import read_owner
from slad_ros.io.text.atomic import write_atomically

FILE_NAME = "home_assistant.json"
CLAIM, AVAILABILITY = "gateway", "availability"  # The last parts of two topics that say nothing of the resident.
_ANSWER_S = 2.0  # A broker whose access list drops our messages never answers.
_RIVAL_S = 0.5  # Two gateways that start together both find an id free. The claim that the broker takes last stands.


class _SavedIdentity(BaseModel):
    format: Literal["slad_home_assistant"] = "slad_home_assistant"
    version: Literal[1] = 1
    token: str = Field(default_factory=lambda: secrets.token_hex(8))  # It tells this gateway from any other.
    id: str = ""


class Identity:
    """An id is kept for good once it is chosen, whatever the site or the namespace is called later."""

    def __init__(self, folder: Path, person_id: str, site_name: str) -> None:
        self._path, self._saved = folder / FILE_NAME, _SavedIdentity()
        with suppress(OSError, ValidationError):
            self._saved = _SavedIdentity.model_validate_json(self._path.read_bytes())
        self._known = self._saved.id or (person_id if read_owner(folder).upgraded else "")
        letters = unicodedata.normalize("NFKD", site_name).encode("ascii", "ignore").decode().lower()
        person = "" if person_id == DEFAULT_PERSON else person_id  # A home may have several residents.
        self._wanted = "_".join(filter(None, [*re.findall("[a-z0-9]+", letters[:40]), person])) or person_id
        self.title = ", ".join(filter(None, [site_name, person.replace("_", " ").capitalize()])) or "Resident"

    @property
    def id(self) -> str:
        """The id that Home Assistant knows, or nothing before the first claim."""
        return self._known

    def claim(self, config: MqttConfig) -> str:
        """Take the id that is ours already, else the wanted one if it is free, else one that nobody else can have."""
        token, held = self._saved.token, dict[str, str]()

        def hear(message: MQTTMessage) -> None:
            held[message.topic] = message.payload.decode(errors="replace")

        def is_free(name: str) -> bool:
            announced = held.get(
                f"{config.discovery_prefix}/sensor/slad_{name}/room/config"
            )  # Older releases only do this.
            claimed = held.get(f"slad/{name}/{CLAIM}")
            return claimed == token if claimed else name == self._known or not announced

        with MqttSession(config, hear) as session:
            session.subscribe([f"slad/+/{CLAIM}", f"{config.discovery_prefix}/sensor/+/room/config"])
            _read_retained(session, held, self._known or self._wanted)
            for name in filter(None, (self._known, self._wanted, f"{self._wanted}_{token[:6]}")):
                if is_free(name) and not held.get(topic := f"slad/{name}/{CLAIM}"):
                    self._save("")  # The token first, or after a kill we would take our own claim for another's.
                    session.publish(topic, token, retain=True)
                    until_s = time.monotonic() + _RIVAL_S
                    while time.monotonic() < until_s:
                        session.poll()
                if is_free(name):
                    break
        self._known = name
        self._save(name)
        return name

    def _save(self, name: str) -> None:
        saved = self._saved.model_copy(update={"id": name or self._saved.id})
        if saved != self._saved or not self._path.exists():
            with suppress(SladError):  # A full disk is reported by the nodes that track.
                write_atomically(self._path, saved.model_dump_json())
                self._saved = saved


def clear_states(config: MqttConfig, name: str) -> None:
    """Have the broker forget all that it retains of the resident. The device itself stays known."""
    held: dict[str, str] = {}

    def hear(message: MQTTMessage) -> None:
        held[message.topic] = message.payload.decode(errors="replace")

    with MqttSession(config, hear) as session:
        session.subscribe([f"slad/{name}/+"])
        _read_retained(session, held, name)
        for topic in [
            topic for topic, text in held.items() if text and topic.split("/")[2] not in (CLAIM, AVAILABILITY)
        ]:
            session.publish(topic, "", retain=True)
        if not _read_retained(session, held, name):
            raise SladError(f"The MQTT broker at {config.address} did not confirm that it has cleared slad/{name}/.")


def _read_retained(session: MqttSession, held: dict[str, str], name: str) -> bool:
    """A broker works in order, so once our own message is back it has dealt with all that we sent before."""
    topic, deadline_s = f"slad/{name}/echo/{secrets.token_hex(4)}", time.monotonic() + _ANSWER_S
    session.subscribe([topic])
    session.publish(topic, "", retain=False)
    while topic not in held and time.monotonic() < deadline_s:
        session.poll()
    return held.pop(topic, None) is not None
