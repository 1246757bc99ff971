"""Serial sensors on a pseudo-terminal, streaming in real time.

with Shimmer(tmp_path / "rfcomm0") as shimmer:   # imu: {source: shimmer, port: shimmer.port}
    shimmer.unplug(); shimmer.plug_in(); shimmer.fault = "silent"
"""

import contextlib
import math
import os
import random
import struct
import threading
import time
import tty
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np


def at_rest(t_s):
    """Acceleration (m/s²), turn rate (rad/s) and field (µT) at `t_s` since the emulator was made."""
    return (0.5, -1.0, 9.74), (0.01, -0.02, 0.03), (20.0, -5.0, -40.0)


class Playing:
    """A motion that holds the first sample of an ImuBatch until `go` is set, plays it once, and holds the last."""

    def __init__(self, imu):
        self.go = False
        self._imu, self._times_s, self._start_s = imu, imu.t_s - imu.t_s[0], None

    def __call__(self, t_s):
        if self.go and self._start_s is None:
            self._start_s = t_s
        played_s = t_s - self._start_s if self.go and self._start_s is not None else 0
        index = min(np.searchsorted(self._times_s, played_s - 1e-6), len(self._times_s) - 1)
        sensors = (self._imu.accel_mps2, self._imu.gyro_radps, self._imu.mag_ut)
        return [rest if rows is None else rows[index].tolist() for rows, rest in zip(sensors, at_rest(0), strict=True)]


class SerialDevice:
    """`port` is a link to the terminal, as udev makes one. `fault` is None, "silent" or "rubbish"."""

    def __init__(self, port, motion=at_rest, rate_hz=200.0):
        self.port = str(port)
        self.motion = motion
        self.rate_hz = rate_hz
        self.fault = None
        self.streaming = True
        self._born_s = time.monotonic()
        self._random = random.Random(0)
        self._thread = None

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug_in(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        Path(self.port).symlink_to(os.ttyname(self._slave))
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self._unplugged.set()
            self._thread.join()
            self._thread = None
            Path(self.port).unlink()
            os.close(self._master)
            os.close(self._slave)

    def answer(self, received):
        """The reply to bytes from the host."""
        return b""

    def sample(self, t_s):
        """The bytes of one sample."""
        raise NotImplementedError

    def _run(self):
        next_s = time.monotonic() - self._born_s
        while not self._unplugged.wait(0.01):
            data = b""
            with contextlib.suppress(BlockingIOError):
                data = os.read(self._master, 1024)
            data = self.answer(data)
            while next_s < time.monotonic() - self._born_s:
                data += self.sample(next_s) if self.streaming else b""
                next_s += 1 / self.rate_hz
            if self.fault:
                data = self._random.randbytes(60) if self.fault == "rubbish" else b""
            with contextlib.suppress(BlockingIOError):  # With nobody reading, a real port loses bytes too.
                os.write(self._master, data)


def with_checksum(line):
    return f"{line}*{reduce(xor, line.encode(), 0):02X}"


class LineSensor(SerialDevice):
    """Prints seconds and SI units. `adverts(t_s)` gives the (id, rssi, moving) to relay after each sample."""

    def __init__(self, port, motion=at_rest, rate_hz=200.0, adverts=lambda t_s: (), ticks_per_s=1):
        super().__init__(port, motion, rate_hz)
        self.adverts = adverts
        self.ticks_per_s = ticks_per_s

    def sample(self, t_s):
        stamp = f"{t_s * self.ticks_per_s:.9f}"
        lines = [",".join([stamp, *(f"{value:.5f}" for vector in self.motion(t_s) for value in vector)])]
        lines += [f"B,{stamp},{name},{rssi},{int(moving)}" for name, rssi, moving in self.adverts(t_s)]
        return "".join(with_checksum(line) + "\r\n" for line in lines).encode()


class Shimmer(SerialDevice):
    """A Shimmer3 with LogAndStream, in its factory settings. `older_chips` gives it the LSM303DLHC."""

    # By the command that sets each: the command that gets it, the response's type, and the factory value.
    SETTINGS = (
        (0x05, 0x03, 0x04, struct.pack("<H", 640)),
        (0x09, 0x0B, 0x0A, b"\0"),
        (0x40, 0x42, 0x41, b"\5"),
        (0x43, 0x45, 0x44, b"\0"),
        (0x46, 0x48, 0x47, b"\0"),
        (0x49, 0x4B, 0x4A, b"\1"),
        (0x4C, 0x4E, 0x4D, b"\x9b"),
        (0x3A, 0x3C, 0x3B, b"\3"),
    )

    def __init__(self, port, motion=at_rest, older_chips=False, first_ticks=0):
        super().__init__(port, motion, rate_hz=51.2)
        self.older_chips = older_chips
        self.first_ticks = first_ticks
        self.streaming = False
        self.battery_v = 4.0
        self.hardware, self.firmware, self.blank = 3, (3, 0, 16, 9), False
        self.flash_writes = 0
        self.default_calibration = False  # The firmware's own table, which lists the ranges in the older chip's order.
        self.logging = False  # To its card. It then refuses settings.
        self.paging_s = 0.0  # How long the radio link takes to come up. What the host wrote waits for it.
        self._paged_s = None
        self.settings = {command: value for command, _, _, value in self.SETTINGS} | {0x08: b"\xe0\x20\0"}
        self._received = b""

    def channels(self):
        first, second, _ = self.settings[0x08]
        mag = [7, 9, 8] if self.older_chips else [7, 8, 9]
        groups = ((first & 0x80, [0, 1, 2]), (second & 0x20, [3]), (first & 0x40, [10, 11, 12]))
        groups += ((second & 0x10, [4, 5, 6]), (first & 0x20, mag))
        return [channel for enabled, group in groups if enabled for channel in group]

    def calibrations(self):
        """Offset, gain and alignment: low-noise accelerometer, gyro, magnetometer, wide-range accelerometer."""
        mpu = [[0, -100, 0], [-100, 0, 0], [0, 0, -100]]
        lsm = (
            [[-100, 0, 2], [0, 100, 0], [1, 0, -100]] if self.older_chips else [[2, -100, 0], [100, 0, 0], [0, 1, -100]]
        )
        accel = ((1631, 815, 408, 135) if self.older_chips else (1671, 209, 836, 418))[self.settings[0x09][0]]
        gyro = (13100, 6550, 3280, 1640)[self.settings[0x49][0]]
        return [
            ([2047] * 3, [83] * 3, mpu),
            ([-12, 30, 7], [gyro] * 3, mpu),
            ([40, -25, 0], [1100, 1100, 980] if self.older_chips else [667] * 3, lsm),
            ([15, -20, 33], [accel, accel + 3, accel - 2], lsm),
        ]

    def answer(self, received):
        self._received += received
        if received and self._paged_s is None:
            self._paged_s = time.monotonic() + self.paging_s
        if not self._received or time.monotonic() < self._paged_s:
            return b""
        reply = b""
        while self._received:
            command = self._received[0]
            size = len(self.settings.get(command, b""))
            if len(self._received) <= size:
                break
            arguments, self._received = self._received[1 : 1 + size], self._received[1 + size :]
            reply += b"\xfe" if self.logging and arguments else b"\xff" + self._obey(command, arguments)
        return reply

    def _blocks(self):
        blocks = [struct.pack(">6h9b", *offset, *gain, *np.ravel(axes)) for offset, gain, axes in self.calibrations()]
        if self.default_calibration:
            gain = (1671, 836, 418, 209)[self.settings[0x09][0]]
            blocks[3] = struct.pack(">6h", 0, 0, 0, gain, gain, gain) + blocks[3][12:]
        return blocks

    def _obey(self, command, arguments):
        if command in (0x07, 0x20):
            self.streaming = command == 0x07
        elif arguments and not self.streaming:
            self.settings[command] = arguments
            self.flash_writes += 1
            self.rate_hz = 32768 / int.from_bytes(self.settings[0x05], "little")
        blocks = self._blocks()
        responses = {get: bytes([response]) + self.settings[put] for put, get, response, _ in self.SETTINGS}
        responses[0x01] = b"\x02" + self.settings[0x05] + bytes(7 if self.hardware == 10 else 4)
        responses[0x01] += bytes([len(self.channels()), 1, *self.channels()])
        responses[0x2C] = b"\x2d" + (b"\xff" * 84 if self.blank else b"".join(blocks))
        responses[0x2E] = b"\x2f" + struct.pack("<HHBB", *self.firmware)
        responses[0x3F] = bytes([0x25, self.hardware])
        return responses.get(command, b"")

    def sample(self, t_s):
        accel, gyro, mag = map(np.array, self.motion(t_s))
        readings = (accel, gyro * 180 / math.pi / 100, mag / 100, accel)
        counts = {3: round(self.battery_v / 6 * 4096)}
        for first, reading, (offset, gain, axes) in zip((0, 10, 7, 4), readings, self.calibrations(), strict=True):
            raw = np.array(gain) * (np.array(axes) / 100 @ reading) + offset
            counts.update(enumerate(raw.round().clip(-32768, 32767).astype(int).tolist(), first))
        packet = b"\0" + ((self.first_ticks + round(t_s * 32768)) % 2**24).to_bytes(3, "little")
        for channel in self.channels():
            big_endian = channel >= (7 if self.older_chips else 10) and self.hardware == 3
            packet += struct.pack(">h" if big_endian else "<h", counts[channel])
        return packet


class Shimmer3R(Shimmer):
    """Its successor: the accelerometer and the gyro are one chip, and the answers are longer."""

    SETTINGS = (*Shimmer.SETTINGS, (0x4F, 0x51, 0x50, b"\0"))

    def __init__(self, port, motion=at_rest):
        super().__init__(port, motion)
        self.hardware, self.firmware = 10, (3, 1, 0, 40)

    def calibrations(self):
        """The chips' true gains, by their data sheets, with the firmware's alignments."""
        lsm6dsv = np.diag([-100, 100, -100])
        accel = (1672, 836, 418, 209)[self.settings[0x4F][0]]
        gyro = 100 / (0.004375 * 2 ** self.settings[0x49][0])
        return [
            ([0] * 3, [accel] * 3, lsm6dsv),
            ([0] * 3, [gyro] * 3, lsm6dsv),
            ([0] * 3, [667] * 3, np.diag([-100, -100, -100])),
            ([0] * 3, [1671] * 3, [[0, -100, 0], [-100, 0, 0], [0, 0, -100]]),
        ]

    def _blocks(self):
        """The firmware's defaults round the gyro's gain to whole counts per deg/s."""
        sensors = self.calibrations()
        sensors[1] = (sensors[1][0], [int(round(gain, -2)) for gain in sensors[1][1]], sensors[1][2])
        return [struct.pack(">6h9b", *offset, *gain, *np.ravel(axes)) for offset, gain, axes in sensors] + [
            bytes(21)
        ] * 2
