"""Sets a Shimmer3 or Shimmer3R up over Bluetooth serial, and starts its stream, by the LogAndStream commands."""

import struct
import threading
import time
from typing import NamedTuple

import serial

from slad_ros.drivers.serial_port import SerialSource
from slad_ros.drivers.shimmer_packets import (
    ACCEL,
    BATTERY,
    CLOCK_HZ,
    GYRO,
    LOW_NOISE_ACCEL,
    MAG,
    PacketDecoder,
    has_older_chips,
)
from slad_ros.errors import SladError

RATE_HZ = 204.8
CONNECT_S = 10.0  # Opening a bound RFCOMM port returns at once, and the radio may then page for over 5 s.
REPLY_S = 2.0
QUIET_S = 0.2  # Longer than a packet's period, so that a stream left running is known to have stopped.

_ACK, _NACK = b"\xff", b"\xfe"
_BUSY = "Stop its logging and take it off the dock."
_START, _STOP, _SET_SENSORS = 0x07, 0x20, 0x08
_SHIMMER3, _SHIMMER3R = 3, 10
_FIRST_WITH_24_BIT_CLOCK = {1: (0, 7, 3), 3: (0, 5, 4)}  # BtStream and LogAndStream.
_GYRO_CLOCK_HZ = 8000


class _Query(NamedTuple):
    command: int
    response: int
    size: int = 1


class _Setting(NamedTuple):
    command: int
    query: _Query


class _Model(NamedTuple):
    sensors: bytes  # The bits of an accelerometer, the gyro (0x40), the magnetometer (0x20) and the battery (0x2000).
    accel_channels: tuple[int, ...]
    inquiry: _Query
    calibration: _Query


_MODELS = {
    _SHIMMER3: _Model(bytes([0x60, 0x30, 0]), ACCEL, _Query(0x01, 0x02, 8), _Query(0x2C, 0x2D, 84)),
    _SHIMMER3R: _Model(bytes([0xE0, 0x20, 0]), LOW_NOISE_ACCEL, _Query(0x01, 0x02, 11), _Query(0x2C, 0x2D, 126)),
}
_HARDWARE = _Query(0x3F, 0x25)
_FIRMWARE = _Query(0x2E, 0x2F, 6)
_PERIOD = _Setting(0x05, _Query(0x03, 0x04, 2))
_ACCEL_RANGE = _Setting(0x09, _Query(0x0B, 0x0A))
_ACCEL_RATE = _Setting(0x40, _Query(0x42, 0x41))
_ACCEL_LOW_POWER = _Setting(0x43, _Query(0x45, 0x44))
_ACCEL_HIGH_RESOLUTION = _Setting(0x46, _Query(0x48, 0x47))
_LOW_NOISE_ACCEL_RANGE = _Setting(0x4F, _Query(0x51, 0x50))
_GYRO_RANGE = _Setting(0x49, _Query(0x4B, 0x4A))
_GYRO_RATE = _Setting(0x4C, _Query(0x4E, 0x4D))
_MAG_RATE = _Setting(0x3A, _Query(0x3C, 0x3B))


class ShimmerSource(SerialSource):
    """A Shimmer, at its widest ranges, since a foot clips the others."""

    latency_s = 0.15
    rubbish_advice = "Check that imu.port is the Shimmer, bring it nearer, or switch it off and on."

    def _begin(self, port: serial.Serial) -> PacketDecoder:
        link = _CommandLink(port, self.rubbish_advice, self._closing)
        link.hush()
        hardware = _checked_hardware(link)
        model = _MODELS[hardware]
        wanted = sorted((BATTERY, *model.accel_channels, *MAG, *GYRO))
        if sorted(link.channels(model.inquiry)) != wanted:
            link.tell(_SET_SENSORS, model.sensors)
        channels = link.channels(model.inquiry)
        if sorted(channels) != wanted:
            raise SladError(f"The Shimmer would not enable its sensors. {_BUSY}")
        rate_hz = self._config.imu.rate_hz or RATE_HZ
        if hardware == _SHIMMER3R:
            settings = _settings_3r(rate_hz)
        else:
            settings = _settings(rate_hz, older_chips=has_older_chips(channels))
        for setting, value in settings.items():
            link.ensure(setting, value)
        # Read last, because it is that of the ranges now in force.
        decoder = PacketDecoder(channels, settings[_PERIOD], link.ask(model.calibration))
        if decoder.accel is None or decoder.gyro is None:
            raise SladError("The Shimmer holds no calibration. Reset it to the defaults with the maker's Consensys.")
        link.tell(_START)
        return decoder

    def _end(self, port: serial.Serial) -> None:
        port.write(bytes([_STOP]))


def _settings(rate_hz: float, *, older_chips: bool) -> dict[_Setting, int]:
    """Each chip samples at least as fast as the packets go. The two generations number their settings differently."""
    return {
        _PERIOD: round(CLOCK_HZ / rate_hz),
        _ACCEL_RANGE: 3 if older_chips else 1,  # 16 g
        _ACCEL_RATE: 7 if rate_hz <= 400 else 9 if older_chips else 8,
        _ACCEL_LOW_POWER: 0,
        _ACCEL_HIGH_RESOLUTION: 1,
        _GYRO_RANGE: 3,  # 2000 deg/s
        _GYRO_RATE: min(int(_GYRO_CLOCK_HZ / rate_hz) - 1, 255),
        _MAG_RATE: 6 if older_chips else 2,  # 75 and 50 Hz
    }


def _settings_3r(rate_hz: float) -> dict[_Setting, int]:
    """The accelerometer and the gyro are one LSM6DSV, whose rate doubles with each code from 15 Hz at code 3."""
    return {
        _PERIOD: round(CLOCK_HZ / rate_hz),
        _LOW_NOISE_ACCEL_RANGE: 3,  # 16 g
        _GYRO_RANGE: 4,  # 2000 deg/s
        _GYRO_RATE: next(code for code in range(3, 11) if 15 * 2 ** (code - 3) >= rate_hz),
        _MAG_RATE: 2,  # 50 Hz
    }


class _CommandLink:
    """Commands and their answers, each with a time limit."""

    def __init__(self, port: serial.Serial, advice: str, closing: threading.Event) -> None:
        self._port = port
        self._closing = closing
        self._rubbish = f"{port.name} sends rubbish. {advice}"

    def hush(self) -> None:
        """Wait for the link, and stop a stream that a killed driver left running."""
        self._port.write(bytes([_STOP]))
        self._read(1, CONNECT_S)
        deadline_s = time.monotonic() + REPLY_S
        while time.monotonic() < deadline_s:
            time.sleep(QUIET_S)
            if not self._port.read(4096):
                return
            self._port.reset_input_buffer()
        raise SladError(self._rubbish)

    def tell(self, command: int, arguments: bytes = b"") -> None:
        self._port.write(bytes([command]) + arguments)
        if (answer := self._read(1)) != _ACK:
            raise SladError(f"The Shimmer refuses commands. {_BUSY}" if answer == _NACK else self._rubbish)

    def ask(self, query: _Query) -> bytes:
        self.tell(query.command)
        if self._read(1)[0] != query.response:
            raise SladError(self._rubbish)
        return self._read(query.size)

    def ensure(self, setting: _Setting, value: int) -> None:
        """Settings are kept in flash, which wears, so one that is right is not written again."""
        wanted = value.to_bytes(setting.query.size, "little")
        if self.ask(setting.query) != wanted:
            self.tell(setting.command, wanted)
            if self.ask(setting.query) != wanted:
                raise SladError(f"The Shimmer would not take its settings. {_BUSY}")

    def channels(self, inquiry: _Query) -> bytes:
        """The id of each number in a packet, in order."""
        return self._read(self.ask(inquiry)[-2])

    def _read(self, size: int, within_s: float | None = None) -> bytes:
        data, deadline_s = b"", time.monotonic() + (within_s or REPLY_S)
        while len(data := data + self._port.read(size - len(data))) < size:
            if time.monotonic() > deadline_s or self._closing.wait(0.005):
                raise SladError(f"{self._port.name} is silent. Check that it is a Shimmer, switched on and charged.")
        return data


def _checked_hardware(link: _CommandLink) -> int:
    if (hardware := link.ask(_HARDWARE)[0]) not in _MODELS:
        raise SladError("This Shimmer is not a Shimmer3 or a Shimmer3R. Others send other packets.")
    kind, *version = struct.unpack("<HHBB", link.ask(_FIRMWARE))
    if hardware == _SHIMMER3 and tuple(version) < _FIRST_WITH_24_BIT_CLOCK.get(kind, ()):
        raise SladError("The Shimmer's firmware is too old. Install LogAndStream 0.5.4 or later with Consensys.")
    return hardware
