"""What every link to a device or a server shares: a thread that reconnects, and a status."""

import threading
import time
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from typing import TypeVar

from slad_ros.errors import SladError

FIRST_RETRY_S = 0.25
LAST_RETRY_S = 8.0  # A sensor that is back must not wait long.
STEADY_S = 10.0  # A connection that lasted this long starts the back-off anew.
CLOSE_S = 2.0

SomeConnection = TypeVar("SomeConnection", bound="Connection")


@dataclass(frozen=True)
class ConnectionStatus:
    """How a device is doing. When not `ok`, the message names the cause and the fix."""

    ok: bool
    message: str
    streaming: bool  # Readings come, whatever else is wrong.
    counts: dict[str, int]
    battery: dict[str, float] = field(default_factory=dict)  # `battery_percent` or `battery_v`, if it says.


class Connection(ABC):
    """A link that is kept up by a thread of its own."""

    def __init__(self) -> None:
        self._closing = threading.Event()
        self._lock = threading.Lock()
        self._counts: Counter[str] = Counter(reconnects=0)
        self._state = (False, "Connecting.", False)
        self._battery: dict[str, float] = {}
        self._thread = threading.Thread(target=self._stay_connected, name=type(self).__name__, daemon=True)

    def start(self: SomeConnection) -> SomeConnection:
        """Begin connecting, and return at once."""
        self._thread.start()
        return self

    def status(self) -> ConnectionStatus:
        """The state now, and totals since the start."""
        with self._lock:
            return ConnectionStatus(*self._state, dict(self._counts), self._battery)

    def close(self) -> None:
        """Let go of the device."""
        self._closing.set()
        self._thread.join(CLOSE_S)

    @abstractmethod
    def _read_device(self) -> None:
        """Connect and read until closing. Raise `SladError` when the connection has failed."""

    def _stay_connected(self) -> None:
        wait_s = FIRST_RETRY_S
        while not self._closing.is_set():
            started_s = time.monotonic()
            try:
                self._read_device()
            except SladError as error:
                self._report(False, str(error))
            except Exception as error:  # Whatever a library throws, a gateway must go on trying.
                self._report(False, f"The driver failed: {type(error).__name__}: {error}")  # A repr may hold a secret.
            if time.monotonic() - started_s > STEADY_S:
                wait_s = FIRST_RETRY_S
            if not self._closing.wait(wait_s):
                self._count("reconnects")
            wait_s = min(2 * wait_s, LAST_RETRY_S)

    def _report(self, ok: bool, message: str, *, streaming: bool = False) -> None:
        self._state = (ok, message, ok or streaming)

    def _count(self, name: str, number: int = 1) -> None:
        with self._lock:
            self._counts[name] += number
