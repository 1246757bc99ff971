"""Samples written as research bands write them, from their makers' descriptions. Accelerations are in g."""

import io
import struct
import zipfile
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np

EPOCH = datetime(1970, 1, 1)


def cwa_header():
    header = bytearray(b"MD" + struct.pack("<H", 1020) + bytes(1020))
    header[35:37] = 0xFF, 0x4A  # No gyroscope; 100 Hz and 8 g.
    return bytes(header)


def cwa_blocks(accel_g, start_s, true_hz=100.0):
    """An AX3's blocks of 120 packed samples. Each names the whole second at which one of its samples was taken."""
    counts = np.round(accel_g[: len(accel_g) // 120 * 120] * 256).astype(np.int64).reshape(-1, 120, 3)
    shift = np.log2(np.abs(counts).max(axis=2) // 512 * 2 + 1).astype(np.int64)
    packed = ((counts >> shift[..., None]) & 0x3FF) @ [1, 2**10, 2**20] + (shift << 30)
    blocks = []
    for number, samples in enumerate(packed.astype("<u4")):
        first_s = start_s + number * 120 / true_hz
        at = EPOCH + timedelta(seconds=int(first_s) + 1)
        stamp = (at.year - 2000) << 26 | at.month << 22 | at.day << 17 | at.hour << 12 | at.minute << 6 | at.second
        offset = round((int(first_s) + 1 - first_s) * 100)
        block = struct.pack("<2sHHIIIHHBBBBhH", b"AX", 508, 0, 0, number, stamp, 0, 0, 0, 0, 0x4A, 0x30, offset, 120)
        block += samples.tobytes()
        blocks.append(block + struct.pack("<H", -int(np.frombuffer(block, "<u2").sum()) % 2**16))
    return b"".join(blocks)


def geneactiv(accel_g, start_s):
    """At 100 Hz, four hours behind UTC, from a sensor whose offsets are 0.1 g."""
    counts = np.round((accel_g * 25_600 + 2560) / 100).astype(int)[: len(accel_g) // 300 * 300].reshape(-1, 300, 3)
    lines = ["Device Identity", "Device Type:GENEActiv", "", "Configuration Info", "Measurement Frequency:100 Hz"]
    lines += ["Time Zone:GMT -04:00", "", "Calibration Data"]
    lines += [f"{axis} {key}" for axis in "xyz" for key in ("gain:25600", "offset:2560")] + ["Volts:42", "Lux:886", ""]
    lines += [""] * (56 - len(lines)) + ["Memory Status", f"Number of Pages:{len(counts)}", ""]
    for number, page in enumerate(counts & 0xFFF):
        at = EPOCH + timedelta(seconds=start_s + 3 * number, hours=-4)
        lines += ["Recorded Data", "Device Unique Serial Code:1", f"Sequence Number:{number}"]
        lines += [f"Page Time:{at:%Y-%m-%d %H:%M:%S}:000", "Unassigned:", "Temperature:28.2", "Battery voltage:4.1"]
        lines += ["Device Status:Recording", "Measurement Frequency:100.0"]
        lines.append("".join(f"{x:03X}{y:03X}{z:03X}000" for x, y, z in page))
    return "\r\n".join([*lines, ""]).encode()


def gt3x(accel_g, start_s, *, packed=False, idle=range(0), method=zipfile.ZIP_STORED):
    """At 100 Hz, an hour ahead of UTC. `packed` is an older model's form. It sleeps through the `idle` seconds."""

    def record(kind, second, data):
        body = struct.pack("<BBIH", 0x1E, kind, start_s + 3600 + second, len(data)) + data
        return body + bytes([~reduce(xor, body) & 0xFF])

    log = []
    for second, counts in enumerate(np.round(accel_g * (341 if packed else 256)).astype(int).reshape(-1, 100, 3)):
        if second in idle:
            log += [record(3, second, b"\x08")] * (second == idle[0])
        elif packed:
            log.append(
                record(0, second, bytes.fromhex("".join(f"{v:03x}" for v in counts[:, [1, 0, 2]].ravel() & 0xFFF)))
            )
        else:
            log.append(record(26, second, counts.astype("<i2").tobytes()))
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.writestr("log.bin", b"".join(log))
        archive.writestr("info.txt", "TimeZone: 01:00:00\r\n" + "Acceleration Scale: 256.0\r\n" * (not packed))
    return file.getvalue()
