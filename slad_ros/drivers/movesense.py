"""A Movesense, by the maker's GATT SensorData Protocol (movesense.com/docs/esw/gatt_sensordata_protocol)."""

import math

import numpy as np

from slad_ros.core.records import ImuBatch
from slad_ros.devices.device_keys import WEARABLE_RATES_HZ
from slad_ros.drivers.clock import TickCounter
from slad_ros.drivers.gatt import GattSource

RATE_HZ = 208
MAX_RATE_ERROR = 0.15  # The chip runs a few percent off its nominal rate. A longer step means a lost packet.
PERIOD_GAIN = 0.05  # Stamps are whole milliseconds, so the period is averaged over about twenty packets.
MAX_READING = 5000.0  # Beyond 16 g in m/s², and beyond 2000 deg/s.

_SUBSCRIBE, _UNSUBSCRIBE, _GET = 1, 2, 4
_RESULT, _DATA, _DATA_PART_2 = 1, 2, 3
_IMU, _BATTERY = 99, 98  # References of our choosing, which come back with each answer.
_PACKET_BYTES = {4 + 24 * samples for samples in (1, 2, 4, 8, 16)}
_OK = 200


class MovesenseDecoder:
    """A packet is the first sample's time in ms, then all the accelerations, then all the turn rates in deg/s."""

    def __init__(self, rate_hz: float) -> None:
        self.jumps = self.rubbish_bytes = 0
        self.warning: str | None = None
        self.battery: dict[str, float] = {}
        self._counter = TickCounter(tick_s=1e-3, modulus=2**32)
        self._nominal_s = self._period_s = 1 / rate_hz
        self._packets = 0
        self._first_part = b""
        self._last: tuple[float, int] = (-math.inf, 1)  # The last packet's time and number of samples.

    def feed(self, data: bytes, arrival_s: float) -> ImuBatch | None:
        """Take one notification. A long packet comes in two."""
        head, body = tuple(data[:2]), data[2:]
        if head == (_RESULT, _BATTERY):
            if len(body) >= 3 and _status(body) == _OK and body[-1] <= 100:
                self.battery = {"battery_percent": float(body[-1])}
            return None
        if head == (_RESULT, _IMU):
            refused = len(body) >= 2 and _status(body) >= 400
            self.warning = (
                f"The Movesense refuses to stream, with code {_status(body)}. Restart it." if refused else None
            )
            return None
        first_part, self._first_part = self._first_part, b""
        if head == (_DATA_PART_2, _IMU) and first_part and len(first_part + body) in _PACKET_BYTES:
            return self._samples(first_part + body)
        self.rubbish_bytes += len(first_part)
        if head != (_DATA, _IMU):
            self.rubbish_bytes += len(data)
        elif len(body) in _PACKET_BYTES:
            return self._samples(body)
        else:
            self._first_part = body
        return None

    def _samples(self, packet: bytes) -> ImuBatch | None:
        values = np.frombuffer(packet, "<f4", offset=4).reshape(2, -1, 3)
        if not (np.abs(values) < MAX_READING).all():
            self.rubbish_bytes += len(packet)
            return None
        first_s = self._counter.seconds(int.from_bytes(packet[:4], "little"))
        if first_s is None:
            return None
        accel, gyro = values.astype(float)
        period_s = (first_s - self._last[0]) / self._last[1]
        if abs(period_s / self._nominal_s - 1) < MAX_RATE_ERROR:
            self._packets += 1
            self._period_s += max(PERIOD_GAIN, 1 / self._packets) * (period_s - self._period_s)
        self._last, self.jumps, self.warning = (first_s, len(accel)), self._counter.jumps, None
        return ImuBatch(first_s + self._period_s * np.arange(len(accel)), accel, np.radians(gyro))


class MovesenseSource(GattSource):
    """The protocol cannot set the ranges, so they are the sensor's own."""

    product = "Movesense"
    command_uuid = "34800001-7185-4d5d-b431-630e7050e8f0"
    data_uuid = "34800002-7185-4d5d-b431-630e7050e8f0"
    ask_battery = bytes([_GET, _BATTERY]) + b"/System/Energy/Level"

    def _begin(self) -> tuple[list[bytes], MovesenseDecoder]:
        rate_hz = next(rate for rate in WEARABLE_RATES_HZ["movesense"] if rate >= (self._config.imu.rate_hz or RATE_HZ))
        subscribe = bytes([_SUBSCRIBE, _IMU]) + f"/Meas/IMU6/{rate_hz}".encode()
        return [bytes([_UNSUBSCRIBE, _IMU]), subscribe], MovesenseDecoder(rate_hz)  # A killed driver's may still run.


def _status(body: bytes) -> int:
    """An HTTP code. The maker's sample firmware sends it big-endian, and later firmware little-endian."""
    return min(int.from_bytes(body[:2], "little"), int.from_bytes(body[:2], "big"))
