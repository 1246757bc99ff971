"""What the serial drivers share: opening the port, watching for silence and rubbish, and stamping."""

import errno
import math
import time
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Protocol

import serial

from slad_ros.core.records import Advert, ImuBatch, Pressure
from slad_ros.drivers.clock import DeviceClock, TickCounter
from slad_ros.drivers.source import Source
from slad_ros.errors import SladError

POLL_S = 0.04  # Reading in batches costs a tenth of the CPU of reading each sample.
BOOT_S = 5.0  # Opening the port resets many boards.
SILENCE_S = 2.0
REVIEW_S = 2.0
MAX_RUBBISH_SHARE = 0.05
MAX_PACE_ERROR = 30.0  # Time units differ by 1000.


@dataclass
class Decoded:
    """What a chunk of bytes held, stamped by the decoder's counter."""

    imu: ImuBatch | None = None
    others: list[Advert | Pressure] = field(default_factory=list)
    rubbish_bytes: int = 0
    battery_v: float | None = None


class Decoder(Protocol):
    """A protocol's parser, for one connection."""

    counter: TickCounter
    warning: str | None

    def feed(self, data: bytes) -> Decoded:
        """Take bytes cut anywhere."""


class SerialSource(Source):
    """A sensor on a serial port."""

    rubbish_advice: str

    @abstractmethod
    def _begin(self, port: serial.Serial) -> Decoder:
        """Make the device stream."""

    @abstractmethod
    def _end(self, port: serial.Serial) -> None:
        """Leave the device as the next user expects it."""

    def _read_device(self) -> None:
        name = self._config.imu.port
        try:
            port = serial.Serial(name, self._config.imu.baud, timeout=0, write_timeout=1, exclusive=True)
        except (OSError, ValueError) as error:
            raise SladError(_open_fault(name, error)) from None
        try:
            with port:
                self._stream(port, self._begin(port))
                self._end(port)
        except OSError:
            raise SladError(f"{name} was disconnected. Plug the sensor in, charge it or bring it nearer.") from None

    def _stream(self, port: serial.Serial, decoder: Decoder) -> None:
        clock, jumps = DeviceClock(), 0
        review = _Review(time.monotonic())
        deadline_s, sent_since_sample = review.start_s + BOOT_S, False
        complaint = None
        while not self._closing.wait(POLL_S):
            data = _read_waiting(port)
            now_s = time.monotonic()
            decoded = decoder.feed(data)
            review.add(len(data), decoded)
            self._count("rubbish_bytes", decoded.rubbish_bytes)
            sent_since_sample |= bool(data)
            if decoder.counter.jumps != jumps:
                self._count("clock_jumps", decoder.counter.jumps - jumps)
                clock, jumps = DeviceClock(), decoder.counter.jumps
            if decoded.battery_v is not None:
                self._battery = {"battery_v": round(decoded.battery_v, 2)}
            if decoded.imu:
                deadline_s, sent_since_sample = now_s + SILENCE_S, False
                clock.observe(float(decoded.imu.t_s[-1]), arrival_s=now_s)
                self._emit(replace(decoded.imu, t_s=clock.to_host_s(decoded.imu.t_s)))
                warning = complaint or decoder.warning
                self._report(warning is None, warning or f"Streaming from {port.name}.", streaming=True)
            elif now_s > deadline_s and sent_since_sample:
                raise SladError(f"{port.name} sends rubbish. {self.rubbish_advice}")
            elif now_s > deadline_s:
                raise SladError(f"{port.name} is silent. Check that the sensor is switched on and charged.")
            self._emit_others(decoded.others, clock)
            if now_s - review.start_s > REVIEW_S:
                complaint, review = self._complaint(review, now_s), _Review(now_s)

    def _emit_others(self, readings: list[Advert | Pressure], clock: DeviceClock) -> None:
        for reading in readings if clock.is_set else ():
            self._emit(replace(reading, t_s=reading.t_s + clock.offset_s))

    def _complaint(self, review: "_Review", now_s: float) -> str | None:
        if review.rubbish_bytes > MAX_RUBBISH_SHARE * review.all_bytes:
            share = min(review.rubbish_bytes / max(review.all_bytes, 1), 1)
            return f"{share:.0%} of what {self._config.imu.port} sends is rubbish. {self.rubbish_advice}"
        if review.samples > 20:
            pace = (review.last_s - review.first_s) / (now_s - review.start_s)
            if not 1 / MAX_PACE_ERROR < pace < MAX_PACE_ERROR:
                return f"The sensor's clock runs at {pace:.2g} times real time. Set imu.time_unit to its unit."
        return None


@dataclass
class _Review:
    """The traffic since `start_s`."""

    start_s: float
    all_bytes: int = 0
    rubbish_bytes: int = 0
    samples: int = 0
    first_s: float = math.inf
    last_s: float = -math.inf

    def add(self, size: int, decoded: Decoded) -> None:
        self.all_bytes += size
        self.rubbish_bytes += decoded.rubbish_bytes
        if decoded.imu:
            self.samples += len(decoded.imu.t_s)
            self.first_s, self.last_s = min(self.first_s, decoded.imu.t_s[0]), decoded.imu.t_s[-1]


def _read_waiting(port: serial.Serial) -> bytes:
    """A terminal hands over 4 kB a read, and more may be queued behind it."""
    data = b""
    while len(data) < 65536 and (chunk := port.read(4096)):
        data += chunk
    return data


def _open_fault(name: str | None, error: Exception) -> str:
    advice = {
        errno.ENOENT: "does not exist. Plug the sensor in; for Bluetooth, run `sudo rfcomm bind 0 ADDRESS`",
        errno.EACCES: "may not be opened. Run `sudo usermod -aG dialout $USER` and log in again",
        errno.EAGAIN: "is in use. Stop the other program, which may be `slad up`",
        errno.EBUSY: "is in use. Stop the other program, which may be ModemManager",
        errno.EHOSTDOWN: "does not answer. Switch the sensor on and bring it nearer",
    }
    return f"{name} {advice.get(getattr(error, 'errno', None) or 0, f'cannot be opened: {error}')}."
