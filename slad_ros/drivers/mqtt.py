"""One connection to the user's MQTT broker, with each way of failing named."""

import contextlib
import secrets
import socket
import ssl
import time
from collections.abc import Callable, Iterable

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from slad_ros.devices.device_keys import MqttConfig
from slad_ros.errors import SladError

CONNECT_S = 5.0
KEEP_ALIVE_S = 10  # Either end notices a dead link within twice this, and the broker then sends the last will.
POLL_S = 0.1
MAX_WAITING = 2000  # Messages that the broker has not yet acknowledged.

_REFUSED_LOGIN = (134, 135)  # Bad user name or password; not authorised.


class MqttSession:
    """Use it from one thread. It raises `SladError` when the connection has failed.

    `last_will` is a topic and a payload, which the broker retains if the link is cut. With a fixed `client_id` the
    broker ends an earlier connection at once, so the earlier one's will cannot follow this one's messages.
    """

    def __init__(
        self,
        config: MqttConfig,
        on_message: Callable[[MQTTMessage], None] = lambda message: None,
        *,
        client_id: str = "",
        last_will: tuple[str, str] | None = None,
    ) -> None:
        self._config, self._last_will = config, last_will
        self._name = f"The MQTT broker at {config.address}"
        self._answer: ReasonCode | None = None
        self._refused_topics = False
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id or f"slad-{secrets.token_hex(8)}")
        client.connect_timeout = CONNECT_S
        client.max_queued_messages_set(MAX_WAITING)
        client.on_message = lambda _client, _data, message: on_message(message)
        client.on_connect = self._on_answer
        client.on_subscribe = self._on_subscribed
        if last_will:
            client.will_set(*last_will, qos=1, retain=True)
        if config.username:
            client.username_pw_set(config.username, config.password.text("mqtt.password") if config.password else None)
        if config.uses_tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=config.ca_file))
            except OSError:
                raise SladError(f"mqtt.ca_file: {config.ca_file} cannot be read as a PEM certificate.") from None

    def __enter__(self) -> "MqttSession":
        try:
            self._client.connect(self._config.host, self._config.tcp_port, KEEP_ALIVE_S)
        except (OSError, ValueError) as error:
            raise SladError(f"{self._name} {_connect_fault(error)}.{self._tls_advice(error)}") from None
        deadline_s, code = time.monotonic() + CONNECT_S, MQTTErrorCode.MQTT_ERR_SUCCESS
        while self._answer is None and not code and time.monotonic() < deadline_s:
            code = self._client.loop(POLL_S)
        if self._answer is not None and not self._answer.is_failure:
            return self
        self._hang_up()
        if self._answer is None:
            raise SladError(f"{self._name} does not answer as one. Check mqtt.port, and whether it needs mqtt.tls.")
        advice = " Check mqtt.username and mqtt.password." if self._answer.value in _REFUSED_LOGIN else ""
        raise SladError(f"{self._name} refuses us: {str(self._answer).lower()}.{advice}")

    def __exit__(self, *_: object) -> None:
        self._hang_up()

    def subscribe(self, topics: Iterable[str]) -> None:
        """At QoS 0, because a message that is sent again later would be taken for a new one."""
        self._client.subscribe([(topic, 0) for topic in topics])

    def publish(self, topic: str, payload: str, *, retain: bool) -> MQTTMessageInfo:
        """Send at QoS 1. The result says when the broker has taken the message."""
        return self._client.publish(topic, payload, qos=1, retain=retain)

    def poll(self) -> None:
        """Send and receive, waiting a moment if there is nothing to do."""
        if self._client.loop(POLL_S):
            raise SladError(f"{self._name} has closed the connection or stopped answering.")
        if self._refused_topics:
            raise SladError(f"{self._name} refuses a subscription. Let mqtt.username read the topics.")

    def _tls_advice(self, error: Exception) -> str:
        config = self._config
        if config.tls is not None or config.ca_file or not config.uses_tls or isinstance(error, socket.gaierror):
            return ""
        return " A broker on another machine is reached by TLS. To send everything in clear, set `tls: false`."

    def _hang_up(self) -> None:
        """With a last will the socket is just closed, since a polite goodbye would cancel the will."""
        if not self._last_will:
            self._client.disconnect()
        if link := self._client.socket():
            with contextlib.suppress(OSError):
                link.close()

    def _on_answer(
        self, _client: Client, _data: object, _flags: object, reason: ReasonCode, _properties: object
    ) -> None:
        self._answer = reason

    def _on_subscribed(
        self, _client: Client, _data: object, _id: int, reasons: list[ReasonCode], _properties: object
    ) -> None:
        self._refused_topics = any(reason.is_failure for reason in reasons)


def _connect_fault(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        why = error.verify_message.rstrip(".")
        return f"has a certificate that is not trusted: {why}. Check mqtt.ca_file, and that mqtt.host is the name in it"
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return "does not speak TLS on that port. Check mqtt.port and mqtt.tls"
    if isinstance(error, socket.gaierror | ValueError):
        return "cannot be found by that name. Check mqtt.host"
    why = getattr(error, "strerror", None) or "no answer"
    return f"cannot be reached: {why.lower()}. Start it, or check mqtt.host and mqtt.port"
