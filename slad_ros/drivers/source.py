"""What all drivers share: a bounded queue of readings, stamped by the caller's clock."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from slad_ros.core.recording import cut_imu
from slad_ros.core.records import Advert, ImuBatch, Pressure, ReceiverStatus, Record, WristBatch
from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.calibration import calibrated
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers.clock import HostClock
from slad_ros.drivers.connection import Connection, ConnectionStatus

Reading = ImuBatch | WristBatch | Pressure | Advert | ReceiverStatus

MAX_QUEUED = 4096  # Half a minute of samples and ten beacons. Beyond it the oldest go.


class Source(Connection):
    """A device read by a thread of its own. Drivers stamp by `time.monotonic`; the queue holds `now_s` time."""

    latency_s = 0.1
    """How long after its stamp a reading may still come out of `drain`."""

    def __init__(self, config: DeviceConfig, now_s: Callable[[], float], advert_filter: AdvertFilter) -> None:
        super().__init__()
        self.advert_filter = advert_filter
        self._config = config
        self._host_clock = HostClock(now_s)
        self._queue: deque[Record] = deque(maxlen=MAX_QUEUED)
        self._last_sample_s = -math.inf

    def drain(self) -> list[Record]:
        """Return what has come since the last call, without waiting."""
        with self._lock:
            records = list(self._queue)
            self._queue.clear()
        return records

    def status(self) -> ConnectionStatus:
        status = super().status()
        if status.ok and (shared := sorted(self.advert_filter.shared_ids)):
            advice = "List each by its address instead, as `slad scan` shows"
            return replace(status, ok=False, message=f"Several beacons send the id {', '.join(shared)}. {advice}.")
        return status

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
