"""The data packets of a Shimmer3 or Shimmer3R, and the calibration that turns their counts into SI units.

The layouts and defaults are those of the firmware, in ShimmerResearch/log-and-stream-common.
"""

import math
import struct
from dataclasses import dataclass, replace

import numpy as np

from slad_ros.care.equipment import LOW_LITHIUM_V
from slad_ros.core.records import Floats, ImuBatch
from slad_ros.drivers.clock import TickCounter
from slad_ros.drivers.serial_port import Decoded

CLOCK_HZ = 32768
CLOCK_MODULUS = 2**24  # It wraps every 512 s.
BATTERY, ACCEL, MAG, GYRO = 3, (4, 5, 6), (7, 8, 9), (10, 11, 12)  # Channel ids. ACCEL is the wide-range one.
LOW_NOISE_ACCEL = (0, 1, 2)  # On a Shimmer3R it shares the gyro's chip, and reaches 16 g.
BATTERY_V_PER_COUNT = 2 * 3.0 / 4096  # A 12-bit converter with a 3 V reference, behind a divider.
STAMP_TOLERANCE = 0.1  # Of the sampling period.
NEWER_ACCEL_GAIN = 209  # Counts per m/s² at 16 g.
NEWER_MAG_GAIN = 667  # Counts per gauss.
OLDER_ALIGNMENT = ((-1, 0, 0), (0, 1, 0), (0, 0, -1))  # Of the accelerometer and magnetometer: the LSM303DLHC.
NEWER_ALIGNMENT = ((0, -1, 0), (1, 0, 0), (0, 0, -1))  # The LSM303AHTR, or the ICM-20948 in its place.
ROUNDED_GYRO_GAIN, LSM6DSV_GYRO_GAIN = 1400, 100 / 0.070  # The Shimmer3R's default, and the chip's 70 mdeg/s a count.

_DATA = 0x00
_STATUS = b"\xff\x8a\x71"  # Sent unasked, with a byte or two more, when the sensor is docked or its button pressed.
_HEAD_BYTES = 4  # The packet's type and its stamp.


@dataclass(frozen=True)
class SensorCalibration:
    """A reading is (gain @ alignment)⁻¹ @ (counts - offset)."""

    offset: Floats
    gain: Floats  # Counts a unit.
    alignment: Floats

    @classmethod
    def parse(cls, block: bytes) -> "SensorCalibration | None":
        """Read the device's 21 bytes. Gives None if they are blank."""
        numbers = np.array(struct.unpack(">6h9b", block), dtype=float)
        gain, alignment = numbers[3:6], numbers[6:].reshape(3, 3) / 100
        return None if gain.min() <= 0 or abs(np.linalg.det(alignment)) < 0.5 else cls(numbers[:3], gain, alignment)

    def on_newer_chip(self, usual_gain: float) -> "SensorCalibration":
        """Mend the firmware's defaults, which are wrong for a Shimmer3 with the newer chips. A fitted one stays.

        Firmware 1.00.003 to 1.01.002 gives every board the older chips' alignment and gains. Other versions have the
        right alignment, but list the accelerometer's gains in the older chip's order of ranges.
        """
        for_older_chip = np.array_equal(self.alignment, OLDER_ALIGNMENT)
        off = np.abs(self.gain / usual_gain - 1).max() > (0.05 if for_older_chip else 0.5)
        alignment = np.array(NEWER_ALIGNMENT, dtype=float) if for_older_chip else self.alignment
        return replace(self, gain=np.full(3, usual_gain) if off else self.gain, alignment=alignment)

    def apply(self, counts: Floats) -> Floats:
        """Calibrate (n, 3) counts."""
        return (counts - self.offset) / self.gain @ np.linalg.inv(self.alignment).T


def has_older_chips(channels: bytes) -> bool:
    """Boards with the LSM303DLHC show it by listing the magnetometer's axes as x, z, y."""
    return channels.index(MAG[2]) < channels.index(MAG[1])


class PacketDecoder:
    """Finds packets in the stream. They have no checksum, so one counts only if its stamp fits a neighbour's.

    So lost and added bytes are found, but a byte that is changed in place is not.
    """

    def __init__(self, channels: bytes, period_ticks: int, calibration: bytes) -> None:
        self.counter = TickCounter(tick_s=1 / CLOCK_HZ, modulus=CLOCK_MODULUS)
        self.warning: str | None = None
        # The blocks are those of the low-noise accelerometer, the gyro, the magnetometer and the wide-range one.
        low_noise, self.gyro, self.mag, self.accel = (
            SensorCalibration.parse(calibration[start : start + 21]) for start in range(0, 84, 21)
        )
        self._accel_channels, self._status_bytes, big_endian = ACCEL, len(_STATUS) + 1, tuple[int, ...](GYRO)
        if len(calibration) > 84:  # A Shimmer3R, which has two sensors more.
            self.accel, self._accel_channels, self._status_bytes = low_noise, LOW_NOISE_ACCEL, len(_STATUS) + 2
            big_endian = ()
            if self.gyro and (self.gyro.gain == ROUNDED_GYRO_GAIN).all():  # 2% would be 7 degrees in each full turn.
                self.gyro = replace(self.gyro, gain=np.full(3, LSM6DSV_GYRO_GAIN))
        elif has_older_chips(channels):
            big_endian += MAG
        else:
            self.accel = self.accel and self.accel.on_newer_chip(NEWER_ACCEL_GAIN)
            self.mag = self.mag and self.mag.on_newer_chip(NEWER_MAG_GAIN)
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
                start += self._status_bytes
            elif (is_packet := self._is_packet(buffer, start)) is None:
                break
            elif is_packet:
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
            counts = np.frombuffer(b"".join(bodies), self._layout)
            decoded.imu = self._calibrate(np.array(times_s), counts)
            decoded.battery_v = float(counts[str(BATTERY)].mean()) * BATTERY_V_PER_COUNT
            self.warning = "The Shimmer's battery is low. Charge it." if decoded.battery_v < LOW_LITHIUM_V else None
        return decoded

    def _is_packet(self, buffer: bytes, start: int) -> bool | None:
        """None if more bytes are needed to tell."""
        if buffer[start] != _DATA:
            return False
        end, ticks = start + self._size, _ticks(buffer, start)
        if buffer[end] == _DATA and self._follows(ticks, _ticks(buffer, end)):
            return True
        if self._last_ticks is None or not self._follows(self._last_ticks, ticks):
            return False
        # A status or dropped samples may come next. Anything else means that this packet lost or gained bytes.
        if buffer.startswith(_STATUS, end):
            return True
        if not self._is_later_head(buffer, end, ticks):
            return False
        after = end + self._size  # Zeros are common in the readings too, so a head after a gap needs its own next.
        if len(buffer) < after + _HEAD_BYTES:
            return None
        return buffer.startswith(_STATUS, after) or self._is_later_head(buffer, after, _ticks(buffer, end))

    def _is_later_head(self, buffer: bytes, start: int, earlier: int) -> bool:
        periods = (_ticks(buffer, start) - earlier) % CLOCK_MODULUS / self._period_ticks
        in_step = abs(periods - round(periods)) <= STAMP_TOLERANCE
        return buffer[start] == _DATA and in_step and 0.5 < periods < CLOCK_HZ / self._period_ticks

    def _follows(self, earlier: int, later: int) -> bool:
        return abs((later - earlier) % CLOCK_MODULUS - self._period_ticks) <= STAMP_TOLERANCE * self._period_ticks

    def _calibrate(self, t_s: Floats, counts: np.ndarray) -> ImuBatch:
        # The gyro's gain is in hundredths of a count per deg/s, and the magnetometer's in counts per gauss.
        sensors = (
            (self.accel, self._accel_channels, 1.0),
            (self.gyro, GYRO, math.radians(100)),
            (self.mag, MAG, 100.0),
        )
        accel, gyro, mag = (
            unit * sensor.apply(np.column_stack([counts[str(channel)] for channel in channels])) if sensor else None
            for sensor, channels, unit in sensors
        )
        assert accel is not None
        return ImuBatch(t_s, accel, gyro, mag)


def _ticks(buffer: bytes, start: int) -> int:
    return int.from_bytes(buffer[start + 1 : start + _HEAD_BYTES], "little")
