"""A carried phone that relays its sensors and the adverts it hears, by Sensor Logger's HTTP push."""

import errno
import math
import threading
import time
from collections.abc import Callable
from http import HTTPStatus

from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers.push_server import PushServer, Refusal
from slad_ros.drivers.sensor_logger import PhoneStream
from slad_ros.drivers.source import Source
from slad_ros.errors import SladError

POLL_S = 0.1
SILENCE_S = 5.0  # Beyond the window. Another phone may then take over.
MAX_LATE_SHARE = 0.05
SHOWN_BY_THE_APP = 499  # Sensor Logger shows its user the text of a reply with this status.


class PushSource(Source):
    """Listens for one phone at a time."""

    def __init__(self, config: DeviceConfig, now_s: Callable[[], float], advert_filter: AdvertFilter) -> None:
        super().__init__(config, now_s, advert_filter)
        self.latency_s = config.push.window_s + 2 * POLL_S
        self._phone_lock = threading.Lock()
        self._phone = PhoneStream(config, advert_filter)
        self._phone_id: object = None
        self._heard_s = -math.inf
        self._late_share = 0.0
        self._last_refusal = ""

    def _read_device(self) -> None:
        push = self._config.push
        try:
            server = PushServer(push, self._accept, self._on_refusal)
        except OSError as error:
            advice = "Set push.host to an address of this machine, and push.port above 1023"
            if error.errno == errno.EADDRINUSE:
                advice = "Stop the other program, which may be `slad up`, or change push.port"
            raise SladError(f"Cannot listen on {push.host} port {push.port}: {error.strerror}. {advice}.") from None
        with server:
            server.timeout = POLL_S
            while not self._closing.is_set():
                server.handle_request()
                server.cut_slow_connections()
                with self._phone_lock:
                    for reading in self._phone.release(time.monotonic()):
                        self._emit(reading)
                    fault, streaming = self._fault(), not self._is_silent() and self._phone.has_accelerometer
                self._report(fault is None, fault or "Receiving from the phone.", streaming=streaming)

    def _is_silent(self) -> bool:
        return time.monotonic() - self._heard_s > self._config.push.window_s + SILENCE_S

    def _fault(self) -> str | None:
        push = self._config.push
        if self._is_silent() and self._last_refusal:
            return f"The last post was refused. {self._last_refusal}"
        if self._is_silent():
            reach = " A phone cannot reach that: set push.host and push.token." if push.on_loopback else ""
            return f"No phone posts to {push.host} port {push.port}.{reach} Start a recording with HTTP push on."
        if self._late_share > MAX_LATE_SHARE:
            return "Readings come too late. Shorten the app's batch period, or raise push.window_s."
        if not self._phone.has_accelerometer:
            return "The phone sends no acceleration with gravity. Switch on Accelerometer and Gravity in the app."
        return None

    def _accept(self, message: object) -> None:
        if not isinstance(message, dict) or not isinstance(message.get("payload"), list):
            raise Refusal(HTTPStatus.BAD_REQUEST, "The body is not a Sensor Logger batch: it has no payload list.")
        with self._phone_lock:
            phone = self._phone
            if self._is_silent():
                phone = PhoneStream(self._config, self.advert_filter)
            elif message.get("deviceId") != self._phone_id:
                raise Refusal(SHOWN_BY_THE_APP, "Another phone is posting here. Give each resident a port.")
            counts = phone.add(message["payload"], time.monotonic())
            if usable := counts["readings"] + counts["late_readings"]:  # The app's test button sends none.
                self._phone, self._phone_id, self._heard_s = phone, message.get("deviceId"), time.monotonic()
                self._late_share += (counts["late_readings"] / usable - self._late_share) / 4
                self._last_refusal = ""
        self._count("requests")
        for name, number in counts.items():
            self._count(name, number)

    def _on_refusal(self, refusal: Refusal) -> None:
        self._count("refused")
        self._last_refusal = str(refusal)
