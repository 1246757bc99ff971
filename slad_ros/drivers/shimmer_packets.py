"""The data packets of a Shimmer3, and the calibration that turns their counts into SI units."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.drivers.clock import TickCounter
from slad_ros.drivers.serial_port import Decoded

CLOCK_HZ = 32768
CLOCK_MODULUS = 2**24  # It wraps every 512 s.
BATTERY, ACCEL, MAG, GYRO = 3, (4, 5, 6), (7, 8, 9), (10, 11, 12)  # Channel ids. ACCEL is the wide-range one.
BATTERY_V_PER_COUNT = 2 * 3.0 / 4096  # A 12-bit converter with a 3 V reference, behind a divider.
LOW_BATTERY_V = 3.55  # A lithium-polymer cell is near its end.
STAMP_TOLERANCE = 0.1  # Of the sampling period.
# The newer chips take range code 1 as 16 g, but the firmware's default calibration for that code is the one for 4 g.
NEWER_ACCEL_GAIN = 209  # Counts per m/s² at 16 g.

_DATA = 0x00
_STATUS = b"\xff\x8a\x71"  # Sent unasked, with one more byte, when the sensor is docked or its button pressed.
_HEAD_BYTES = 4  # The packet's type and its stamp.


@dataclass(frozen=True)
class SensorCalibration:
    """A reading is (gain @ alignment)⁻¹ @ (counts - offset)."""

    offset: Floats
    matrix: Floats

    @classmethod
    def parse(cls, block: bytes, *, unit: float, usual_gain: float = math.inf) -> "SensorCalibration | None":
        """Read the device's 21 bytes, whose gains are counts a `unit`. Gives None if they are blank."""
        numbers = np.array(struct.unpack(">6h9b", block), dtype=float)
        gain, alignment = numbers[3:6], numbers[6:].reshape(3, 3) / 100
        if gain.min() <= 0 or abs(np.linalg.det(alignment)) < 0.5:
            return None
        if gain.min() > 1.5 * usual_gain:  # Meant for another range.
            gain = np.full(3, usual_gain)
        return cls(numbers[:3], unit * np.linalg.inv(np.diag(gain) @ alignment))

    def apply(self, counts: Floats) -> Floats:
        """Calibrate (n, 3) counts."""
        return (counts - self.offset) @ self.matrix.T


def has_older_chips(channels: bytes) -> bool:
    """Boards with the LSM303DLHC show it by listing the magnetometer's axes as x, z, y."""
    return channels.index(MAG[2]) < channels.index(MAG[1])


class PacketDecoder:
    """Finds packets in the stream. They have no checksum, so one counts only if its stamp fits a neighbour's."""

    def __init__(self, channels: bytes, period_ticks: int, calibration: bytes) -> None:
        self.counter = TickCounter(tick_s=1 / CLOCK_HZ, modulus=CLOCK_MODULUS)
        self.warning: str | None = None
        # The blocks are those of the low-noise accelerometer, the gyro, the magnetometer and the wide-range one.
        self.gyro = SensorCalibration.parse(calibration[21:42], unit=100 * math.pi / 180)
        self.mag = SensorCalibration.parse(calibration[42:63], unit=100.0)
        self.accel = SensorCalibration.parse(calibration[63:84], unit=1.0, usual_gain=NEWER_ACCEL_GAIN)
        big_endian = GYRO + MAG if has_older_chips(channels) else GYRO
        self._layout = np.dtype([(str(channel), ">i2" if channel in big_endian else "<i2") for channel in channels])
        self._size = _HEAD_BYTES + self._layout.itemsize
        self._period_ticks = period_ticks
        self._buffer = b""
        self._last_ticks: int | None = None  # Of the packet that ends where the buffer starts.

    def feed(self, data: bytes) -> Decoded:
        """Take bytes cut anywhere. The last packet waits for the head of the next."""
        buffer, start, decoded = self._buffer + data, 0, Decoded()
        times_s, bodies = [], []
        while len(buffer) - start >= self._size + _HEAD_BYTES:
            end = start + self._size
            if buffer.startswith(_STATUS, start):
                start += len(_STATUS) + 1
            elif self._is_packet(buffer, start):
                self._last_ticks = _ticks(buffer, start)
                if (t_s := self.counter.seconds(self._last_ticks)) is not None:
                    times_s.append(t_s)
                    bodies.append(buffer[start + _HEAD_BYTES : end])
                start = end
            else:
                self._last_ticks = None
                decoded.rubbish_bytes += 1
                start += 1
        self._buffer = buffer[start:]
        if bodies:
            decoded.imu = self._calibrate(np.array(times_s), np.frombuffer(b"".join(bodies), self._layout))
        return decoded

    def _is_packet(self, buffer: bytes, start: int) -> bool:
        if buffer[start] != _DATA:
            return False
        end, ticks = start + self._size, _ticks(buffer, start)
        if buffer[end] == _DATA and self._follows(ticks, _ticks(buffer, end)):
            return True
        if self._last_ticks is None or not self._follows(self._last_ticks, ticks):
            return False
        # Before a status or dropped samples. Anything else there may mean that this packet lost bytes.
        gap_ticks = (_ticks(buffer, end) - ticks) % CLOCK_MODULUS
        return buffer.startswith(_STATUS, end) or (buffer[end] == _DATA and gap_ticks < CLOCK_HZ)

    def _follows(self, earlier: int, later: int) -> bool:
        return abs((later - earlier) % CLOCK_MODULUS - self._period_ticks) <= STAMP_TOLERANCE * self._period_ticks

    def _calibrate(self, t_s: Floats, counts: np.ndarray) -> ImuBatch:
        battery_v = float(counts[str(BATTERY)].mean()) * BATTERY_V_PER_COUNT
        self.warning = "The Shimmer's battery is low. Charge it." if battery_v < LOW_BATTERY_V else None
        accel, gyro, mag = (
            sensor.apply(np.column_stack([counts[str(channel)] for channel in channels])) if sensor else None
            for sensor, channels in ((self.accel, ACCEL), (self.gyro, GYRO), (self.mag, MAG))
        )
        assert accel is not None
        return ImuBatch(t_s, accel, gyro, mag)


def _ticks(buffer: bytes, start: int) -> int:
    return int.from_bytes(buffer[start + 1 : start + _HEAD_BYTES], "little")
