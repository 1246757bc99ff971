"""A text protocol for home-made sensors: one reading a line, each with the device's time.

    t,ax,ay,az[,gx,gy,gz[,mx,my,mz]]    a sample
    P,t,pascals                         air pressure
    B,t,id,rssi[,moving]                a beacon that the device heard
    # anything                          a comment

A line may end in `*HH`: the XOR of the bytes before the star, in hex. Once one does, all must. Commas,
semicolons, tabs or spaces separate the fields. `P` and `B` lines must be stamped within 1 s of the last sample, and a
count of ms or us may wrap at 2³².
"""

import math
import re
from functools import reduce
from operator import xor

import numpy as np
import serial

from slad_ros.core.records import ImuBatch, Pressure
from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.beacon_formats import BeaconFrame
from slad_ros.devices.device_keys import ACCEL_UNITS_MPS2, GYRO_UNITS_RADPS, MAG_UNITS_UT, TIME_UNITS_S, DeviceConfig
from slad_ros.drivers.clock import TickCounter
from slad_ros.drivers.serial_port import Decoded, SerialSource

MAX_LINE_BYTES = 256
MAX_READING = 1e6  # Beyond any sensor in any unit.
PRESSURES_PA = (30_000, 120_000)
COUNTER_MODULUS = 2**32  # Of Arduino's millis() and micros().
RESHAPE_LINES = 10  # So many lines in a row with other columns are a new layout, not lost bytes.

_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")


class LineDecoder:
    """Parses lines. One that is not understood is counted and skipped."""

    warning: str | None = None

    def __init__(self, config: DeviceConfig, advert_filter: AdvertFilter) -> None:
        imu = config.imu
        self.counter = TickCounter(
            tick_s=TIME_UNITS_S[imu.time_unit or "s"],
            modulus=COUNTER_MODULUS if imu.time_unit in ("ms", "us") else math.inf,
        )
        self._scales = (
            ACCEL_UNITS_MPS2[imu.accel_unit or "m/s^2"],
            GYRO_UNITS_RADPS[imu.gyro_unit or "rad/s"],
            MAG_UNITS_UT[imu.mag_unit or "uT"],
        )
        self._advert_filter = advert_filter if config.scanner.source == "serial" else None
        self._rest: bytes | None = None  # None until the first line end, since the port may open in mid-line.
        self._columns = 0
        self._misfits = 0
        self._checksums = False

    def feed(self, data: bytes) -> Decoded:
        """Take bytes cut anywhere."""
        decoded = Decoded()
        lines = ((self._rest or b"") + data).replace(b"\r", b"\n").split(b"\n")
        if self._rest is None:
            lines = lines[1:]
        if lines:
            self._rest = lines.pop()
            if len(self._rest) > MAX_LINE_BYTES:
                decoded.rubbish_bytes, self._rest = len(self._rest), None
        else:
            decoded.rubbish_bytes = len(data)
        rows: list[list[float]] = []
        for line in lines:
            try:
                self._parse(line.strip(), rows, decoded)
            except ValueError:
                decoded.rubbish_bytes += len(line) + 1
        if rows:
            table = np.array(rows)
            vectors = [table[:, 1 + 3 * i : 4 + 3 * i] * self._scales[i] for i in range(table.shape[1] // 3)]
            decoded.imu = ImuBatch(table[:, 0], *vectors)
        return decoded

    def _parse(self, line: bytes, rows: list[list[float]], decoded: Decoded) -> None:
        if not line or line.startswith(b"#"):
            return
        match _SEPARATOR.split(self._checked(line).decode("ascii").strip(",; ")):
            case ["P" | "p", ticks, pascals]:
                if not PRESSURES_PA[0] < float(pascals) < PRESSURES_PA[1]:
                    raise ValueError("not a pressure in pascals")
                decoded.others.append(Pressure(self._nearby_s(ticks), float(pascals)))
            case ["B" | "b", ticks, beacon_id, rssi, *moving] if moving in ([], ["0"], ["1"]):
                frame = BeaconFrame("relayed", by_address=True, moving=moving == ["1"] if moving else None)
                t_s, rssi_dbm = self._nearby_s(ticks), float(rssi)
                if self._advert_filter and (advert := self._advert_filter.hear(t_s, beacon_id, rssi_dbm, [frame])):
                    decoded.others.append(advert)
            case fields:
                self._add_sample([float(text) for text in fields], rows)
                self._checksums |= b"*" in line  # Only now, since noise too may end in a right checksum.

    def _checked(self, line: bytes) -> bytes:
        body, star, checksum = line.partition(b"*")
        if len(line) > MAX_LINE_BYTES or (self._checksums and not star):
            raise ValueError("too long, or its checksum is lost")
        if star and int(checksum, 16) != reduce(xor, body, 0):
            raise ValueError("wrong checksum")
        return body

    def _nearby_s(self, ticks: str) -> float:
        t_s = self.counter.nearby_s(float(ticks))
        if t_s is None:
            raise ValueError("stamped far from the samples")
        return t_s

    def _add_sample(self, row: list[float], rows: list[list[float]]) -> None:
        if len(row) not in (4, 7, 10) or not math.isfinite(row[0]) or not all(abs(x) < MAX_READING for x in row[1:]):
            raise ValueError("not a sample")
        if len(row) != self._columns:
            self._misfits += 1
            if self._columns and self._misfits < RESHAPE_LINES:
                raise ValueError("other columns than before")
            self._columns = len(row)
            rows.clear()
        self._misfits = 0
        t_s = self.counter.seconds(row[0])
        if t_s is None:
            raise ValueError("a stamp that does not follow the last")
        rows.append([t_s, *row[1:]])


class LineSource(SerialSource):
    """A sensor that speaks the line protocol. It streams unasked, and is never written to."""

    rubbish_advice = "Check imu.baud and imu.time_unit, and that each line is t,ax,ay,az,gx,gy,gz."

    def _begin(self, port: serial.Serial) -> LineDecoder:
        return LineDecoder(self._config, self.advert_filter)

    def _end(self, port: serial.Serial) -> None:
        pass
