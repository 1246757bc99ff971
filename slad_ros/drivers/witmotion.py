"""A WitMotion WT901BLE or WT9011DCL, as the maker's clients drive it (WITMOTION/WitBluetooth_BWT901BLE5_0)."""

import struct

import numpy as np

from slad_ros.core.records import ImuBatch
from slad_ros.devices.device_keys import WEARABLE_RATES_HZ
from slad_ros.drivers.gatt import GattSource
from slad_ros.health.limits import G_MPS2

RATE_HZ = 100
ACCEL_MPS2_PER_COUNT = 16 * G_MPS2 / 32768
GYRO_RADPS_PER_COUNT = np.radians(2000) / 32768
REVIEW_S = 2.0
MAX_RATE_ERROR = 0.1  # The radio's bursts change the count over one review period by less than this.

_FRAME_BYTES = 20
_SAMPLE, _REGISTERS = b"\x55\x61", b"\x55\x71"
_RATE_CODES = {10: 0x06, 20: 0x07, 50: 0x08, 100: 0x09, 200: 0x0B}
_RATE, _BANDWIDTH, _READ, _BATTERY, _UNLOCK = 0x03, 0x1F, 0x27, 0x64, 0x69
_BANDWIDTH_256_HZ = 0  # As sold it is 20 Hz, which flattens a heel strike.


def _command(register: int, value: int) -> bytes:
    return struct.pack("<BBBH", 0xFF, 0xAA, register, value)


class WitMotionDecoder:
    """Samples have no stamp, so they are counted. If they come at another rate than was asked, that rate is used."""

    def __init__(self, rate_hz: float) -> None:
        self.jumps = self.rubbish_bytes = 0
        self.warning: str | None = None
        self.battery: dict[str, float] = {}
        self._asked_hz = self._rate_hz = self._counted_hz = rate_hz
        self._t_s = 0.0
        self._rest = b""
        self._review_s: float | None = None
        self._reviewed = 0

    def feed(self, data: bytes, arrival_s: float) -> ImuBatch | None:
        """Take bytes cut anywhere."""
        data, start, rows = self._rest + data, 0, []
        while len(data) - start >= _FRAME_BYTES:
            head, numbers = data[start : start + 2], struct.unpack_from("<6h", data, start + 2)
            if head == _SAMPLE:
                rows.append(numbers)
            elif head != _REGISTERS:
                self.rubbish_bytes += 1
                start += 1
                continue
            elif numbers[0] == _BATTERY and 250 < numbers[1] < 450:  # Hundredths of a volt.
                self.battery = {"battery_v": numbers[1] / 100}
            start += _FRAME_BYTES
        self._rest = data[start:]
        if not rows:
            return None
        self._review(len(rows), arrival_s)
        counts, t_s = np.array(rows, dtype=float), self._t_s + np.arange(1, len(rows) + 1) / self._rate_hz
        self._t_s = float(t_s[-1])
        return ImuBatch(t_s, counts[:, :3] * ACCEL_MPS2_PER_COUNT, counts[:, 3:] * GYRO_RADPS_PER_COUNT)

    def _review(self, samples: int, arrival_s: float) -> None:
        if self._review_s is None:
            self._review_s = arrival_s
            return
        self._reviewed += samples
        if arrival_s - self._review_s < REVIEW_S:
            return
        before_hz, self._counted_hz = self._counted_hz, self._reviewed / (arrival_s - self._review_s)
        self._review_s, self._reviewed = arrival_s, 0
        # A stall and the burst after it give two counts that disagree, and change nothing.
        if _near(self._counted_hz, before_hz) and not _near(self._counted_hz, self._rate_hz):
            rate_hz = (self._counted_hz + before_hz) / 2
            self._rate_hz = self._asked_hz if _near(rate_hz, self._asked_hz) else rate_hz
            self.jumps += 1
            fault = f"The WitMotion's samples come at {rate_hz:.0f} Hz, not {self._asked_hz:g}."
            self.warning = (
                None if self._rate_hz == self._asked_hz else f"{fault} Bring it nearer, or lower imu.rate_hz."
            )


def _near(rate_hz: float, other_hz: float) -> bool:
    return abs(rate_hz / other_hz - 1) < MAX_RATE_ERROR


class WitMotionSource(GattSource):
    """The settings are not saved in the sensor, so its flash does not wear and its app finds it as it was."""

    clock_window_s = 2  # A lost sample makes all later ones seem late, so the offset must adapt quickly.
    product = "WitMotion"
    command_uuid = "0000ffe9-0000-1000-8000-00805f9a34fb"  # Not the Bluetooth base, which has 9b.
    data_uuid = "0000ffe4-0000-1000-8000-00805f9a34fb"
    ask_battery = _command(_READ, _BATTERY)

    def _begin(self) -> tuple[list[bytes], WitMotionDecoder]:
        rate_hz = next(rate for rate in WEARABLE_RATES_HZ["witmotion"] if rate >= (self._config.imu.rate_hz or RATE_HZ))
        settings = ((_UNLOCK, 0xB588), (_BANDWIDTH, _BANDWIDTH_256_HZ), (_RATE, _RATE_CODES[rate_hz]))
        return [_command(*setting) for setting in settings], WitMotionDecoder(rate_hz)
