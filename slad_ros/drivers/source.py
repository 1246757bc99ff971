"""What all drivers share: a thread that reconnects, a bounded queue and a status."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from slad_ros.core.recording import cut_imu
from slad_ros.core.records import Advert, ImuBatch, Pressure, Record, WristBatch
from slad_ros.drivers.advert_filter import AdvertFilter
from slad_ros.drivers.clock import HostClock
from slad_ros.errors import SladError
from slad_ros.io.site.calibration import calibrated
from slad_ros.io.site.device_keys import DeviceConfig

Reading = ImuBatch | WristBatch | Pressure | Advert

MAX_QUEUED = 4096  # Half a minute of samples and ten beacons. Beyond it the oldest go.
FIRST_RETRY_S = 0.25
LAST_RETRY_S = 8.0  # A sensor that is back must not wait long.
STEADY_S = 10.0  # A connection that lasted this long starts the back-off anew.
CLOSE_S = 2.0


@dataclass(frozen=True)
class SourceStatus:
    """How a device is doing. When not `ok`, the message names the cause and the fix."""

    ok: bool
    message: str
    streaming: bool  # Readings come, whatever else is wrong.
    counts: dict[str, int]


class Source(ABC):
    """A device read by a thread of its own. Drivers stamp by `time.monotonic`; the queue holds `now_s` time."""

    latency_s = 0.1
    """How long after its stamp a reading may still come out of `drain`."""

    def __init__(self, config: DeviceConfig, now_s: Callable[[], float], advert_filter: AdvertFilter) -> None:
        self.advert_filter = advert_filter
        self._config = config
        self._host_clock = HostClock(now_s)
        self._closing = threading.Event()
        self._lock = threading.Lock()
        self._queue: deque[Record] = deque(maxlen=MAX_QUEUED)
        self._counts: Counter[str] = Counter(reconnects=0)
        self._state = (False, "Connecting.", False)
        self._last_sample_s = -math.inf
        self._thread = threading.Thread(target=self._stay_connected, name=type(self).__name__, daemon=True)

    def start(self) -> "Source":
        """Begin connecting, and return at once."""
        self._thread.start()
        return self

    def drain(self) -> list[Record]:
        """Return what has come since the last call, without waiting."""
        with self._lock:
            records = list(self._queue)
            self._queue.clear()
        return records

    def status(self) -> SourceStatus:
        """The device's state now, and totals since the start."""
        with self._lock:
            return SourceStatus(*self._state, dict(self._counts))

    def close(self) -> None:
        """Let go of the device."""
        self._closing.set()
        self._thread.join(CLOSE_S)

    @abstractmethod
    def _read_device(self) -> None:
        """Connect and read until closing. Raise `SladError` when the connection is of no more use."""

    def _stay_connected(self) -> None:
        wait_s = FIRST_RETRY_S
        while not self._closing.is_set():
            started_s = time.monotonic()
            try:
                self._read_device()
            except SladError as error:
                self._report(False, str(error))
            except Exception as error:  # Whatever a library throws, a gateway must go on trying.
                self._report(False, f"The driver failed: {error!r}")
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

    def _emit(self, reading: Reading) -> None:
        if isinstance(reading, ImuBatch):
            fresh = reading.t_s > self._last_sample_s  # A step of the device's clock must not turn time back.
            self._count("samples", int(fresh.sum()))
            if not fresh.all():
                self._count("out_of_order", int((~fresh).sum()))
                reading = cut_imu(reading, fresh)
            if not fresh.any():
                return
            self._last_sample_s = float(reading.t_s[-1])
            reading = calibrated(reading, self._config)
        elif isinstance(reading, Advert):
            self._count("adverts")
        stamped = replace(reading, t_s=reading.t_s + self._host_clock.offset_s())  # type: ignore[arg-type]
        with self._lock:
            if len(self._queue) == MAX_QUEUED:
                self._counts["overflowed"] += 1
            self._queue.append(stamped)
