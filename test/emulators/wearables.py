"""Bluetooth LE wearables, for `BlueZ.add_peripheral`. Each streams `motion` in real time once it is told to."""

import math
import struct
import time

from emulators.serial_devices import at_rest


class Peripheral:
    """`in_range` and `silent` cause faults."""

    def __init__(self, address, motion=at_rest):
        self.address, self.motion = address, motion
        self.in_range, self.silent = True, False
        self.connected = self.notifying = False
        self.rate_hz = 0
        self._answers = []
        self._born_s = self._next_s = time.monotonic()

    def notifications(self):
        """What is due now."""
        found, self._answers = self._answers, []
        while self.rate_hz and self._next_s + self.samples_a_packet / self.rate_hz < time.monotonic():
            times_s = [self._next_s - self._born_s + n / self.rate_hz for n in range(self.samples_a_packet)]
            found += [] if self.silent else self.packets(times_s)
            self._next_s += self.samples_a_packet / self.rate_hz
        if not self.rate_hz:
            self._next_s = time.monotonic()
        return found


class Movesense(Peripheral):
    """Its chip runs 3% fast, and its clock wraps within a second or two."""

    name = "Movesense 204730000081"
    service, command, data = (f"3480{part}-7185-4d5d-b431-630e7050e8f0" for part in ("2252", "0001", "0002"))
    write_flag = "write"
    battery_percent = 87

    def write(self, command):
        reference, path = command[1], command[2:].decode()
        if command[0] == 1 and path.startswith("/Meas/IMU6/"):
            nominal_hz = int(path.rpartition("/")[2])
            self._reference, self.rate_hz, self.samples_a_packet = (
                reference,
                1.03 * nominal_hz,
                min(nominal_hz // 13, 8),
            )
            self._answers.append(struct.pack("<BBH", 1, reference, 200))
        elif command[0] == 2:
            self.rate_hz = 0
        elif command[0] == 4 and path == "/System/Energy/Level":
            self._answers.append(struct.pack("<BBHB", 1, reference, 200, self.battery_percent))

    def packets(self, times_s):
        readings = [self.motion(t_s) for t_s in times_s]
        body = struct.pack("<I", (round(1000 * times_s[0]) - 1500) % 2**32)
        body += b"".join(struct.pack("<3f", *reading[0]) for reading in readings)
        body += b"".join(struct.pack("<3f", *map(math.degrees, reading[1])) for reading in readings)
        parts = ((2, body[:150]), (3, body[150:]))
        return [bytes([kind, self._reference]) + part for kind, part in parts if part]


class WitMotion(Peripheral):
    """It streams at 10 Hz until it is unlocked and given a rate."""

    name = "WT901BLE68"
    service, command, data = (f"0000{part}-0000-1000-8000-00805f9a34fb" for part in ("ffe5", "ffe9", "ffe4"))
    write_flag = "write-without-response"
    samples_a_packet = 2
    battery_v = 3.9

    def __init__(self, address, motion=at_rest):
        super().__init__(address, motion)
        self.rate_hz, self._unlocked = 10, False

    def write(self, command):
        self._unlocked |= command == bytes.fromhex("ffaa6988b5")
        if command[:3] == b"\xff\xaa\x03" and self._unlocked:
            self.rate_hz = {6: 10, 7: 20, 8: 50, 9: 100, 11: 200}[command[3]]
        elif command == bytes.fromhex("ffaa276400"):
            self._answers.append(struct.pack("<2s2h14x", b"\x55\x71", 0x64, round(100 * self.battery_v)))

    def packets(self, times_s):
        frames = b""
        for accel, gyro, _ in map(self.motion, times_s):
            counts = [value / 9.80665 / 16 for value in accel] + [math.degrees(value) / 2000 for value in gyro]
            frames += struct.pack("<2s6h6x", b"\x55\x61", *(round(32768 * count) for count in counts))
        return [frames]
