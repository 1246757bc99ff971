"""ActiGraph's .gt3x files, after the maker's description (github.com/actigraph/GT3X-File-Format).

One is a zip of info.txt and log.bin, a series of records that each hold a second of samples or an event. actfast
finds no samples in those of a Link, and the other libraries' licences do not suit.
"""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.errors import SladError
from slad_ros.io.cleaning.raw import Raw, Stream
from slad_ros.io.formats.exports import utc_offset_s
from slad_ros.io.tables.spool import Spool, pieces, sampled, scale
from slad_ros.io.tables.table import MAX_TABLE_BYTES
from slad_ros.io.tables.units import G_MPS2
from slad_ros.io.text.decoding import MAX_PACKING_RATIO, MB
from slad_ros.io.text.notes import Notes
from slad_ros.io.text.progress import reading_bar

MAX_DAYS = 60  # Twice what a battery lasts. A damaged time must not fill the disk with rest.
_RECORD = struct.Struct("<BBIH")  # The separator, the kind, the local time and the size. A checksum follows the data.
_SEPARATOR = 0x1E
_PACKED_SAMPLES, _EVENT, _SAMPLES = 0x00, 0x03, 0x1A
_FELL_IDLE = b"\x08"
_COUNTS_PER_G = (256.0, 341.0)  # Of the models that measure up to 8 g, and up to 6 g.
_TICKS_PER_S, _TICKS_AT_1970 = 10**7, 621_355_968 * 10**9
_MEMBER = struct.Struct("<4s4xH8xI4xHH")  # A zip member's mark, method, packed size and sizes of its name and extras.


def read_gt3x(path: Path, notes: Notes) -> Raw:
    """The samples. While the band was idle or plugged in, the last one is repeated, as the maker's program does."""
    info = _info(path)
    t_s, counts = Spool(), Spool(3)
    last, next_s, first_s, is_idle, idle_s, damaged = np.empty((0, 3)), 0, 0, False, 0, 0

    def rest_until(end_s: int) -> int:
        if not (is_idle and len(last) and next_s < end_s < first_s + MAX_DAYS * 86400):
            return 0
        for part in pieces((end_s - next_s) * len(last)):
            t_s.add(next_s + np.arange(part.start, part.stop) / len(last))
            counts.add(np.tile(last[-1], (part.stop - part.start, 1)))
        return end_s - next_s

    for kind, second, data in _records(_log(path)):
        if kind is None:
            damaged, is_idle = damaged + 1, False
        elif kind in (_SAMPLES, _PACKED_SAMPLES) and len(data) >= 6:
            idle_s += rest_until(second)
            last, next_s, first_s, is_idle = _samples(kind, data), second + 1, first_s or second, False
            t_s.add(second + np.arange(len(last)) / len(last))
            counts.add(last)
        elif kind in (_SAMPLES, _PACKED_SAMPLES) or (kind, data) == (_EVENT, _FELL_IDLE):  # One byte marks a cable.
            is_idle = True
    if not t_s:
        raise SladError(f"{path} has no log.bin with samples. Copy it again, or export it as raw CSV with ActiLife.")
    with suppress(KeyError, ValueError):
        idle_s += rest_until((int(info["Last Sample Time"]) - _TICKS_AT_1970) // _TICKS_PER_S)
    notes.count("seconds of a sleeping sensor taken for rest", idle_s)
    notes.count("damaged blocks of the file dropped", damaged)
    if damaged or not info:
        notes.warn(f"{path} is cut off or damaged. Every whole second of samples in it was used.")
    stream = Stream(str(path), t_s.array(), counts.array(), 1.0, True)
    scale(stream.values, G_MPS2 / _counts_per_g(info, stream.values))
    offset_s = utc_offset_s(info.get("TimeZone", ""))
    for part in pieces(len(stream.t)):
        stream.t[part] -= offset_s or 0
    stream.local = offset_s is None
    return Raw(stream)


def _info(path: Path) -> dict[str, str]:
    """Empty if the file is cut off, since a zip's index is at its end."""
    with suppress(zipfile.BadZipFile, KeyError, zlib.error, EOFError, RuntimeError), zipfile.ZipFile(path) as archive:
        lines = archive.open("info.txt").read(MB).decode("utf-8-sig", "replace").splitlines()
        return {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    return {}


def _counts_per_g(info: dict[str, str], counts: Floats) -> float:
    """As stated. Older firmware does not say, and then gravity shows which model it is."""
    with suppress(KeyError, ValueError):
        if (stated := float(info["Acceleration Scale"].replace(",", "."))) > 0:
            return stated
    gravity = np.median(np.linalg.norm(sampled(counts), axis=1))
    return min(_COUNTS_PER_G, key=lambda option: abs(option - gravity))


def _log(path: Path) -> Iterator[bytes]:
    """The bytes of log.bin. zipfile would give none of a file that is cut off, so the member is found by its header."""
    size = path.stat().st_size
    with path.open("rb") as file, reading_bar(path.name, total=size) as bar:
        found = re.search(rb"PK\x03\x04.{26}log\.bin", file.read(MB), re.DOTALL)
        start, left = found.start() if found else None, size
        with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as archive:
            start, left = archive.getinfo("log.bin").header_offset, archive.getinfo("log.bin").compress_size
        file.seek(start or 0)
        if start is None or len(header := file.read(_MEMBER.size)) < _MEMBER.size:
            return
        _, method, _, name_bytes, extra_bytes = _MEMBER.unpack(header)
        file.seek(name_bytes + extra_bytes, 1)
        unpacker, room = zlib.decompressobj(-zlib.MAX_WBITS), min(MAX_TABLE_BYTES, MAX_PACKING_RATIO * size + 16 * MB)
        while data := file.read(min(left, MB // 16)):
            left -= len(data)
            bar.update(len(data))
            try:
                data = unpacker.decompress(data) if method == zipfile.ZIP_DEFLATED else data
            except zlib.error:
                yield b"\0"  # It reads as damage.
                return
            if (room := room - len(data)) < 0:
                raise SladError(f"{path} holds over {MAX_TABLE_BYTES // MB} MB, or {MAX_PACKING_RATIO} times its size.")
            yield data


def _records(log: Iterator[bytes]) -> Iterator[tuple[int | None, int, bytes]]:
    """Each record's kind, time and data. A stretch of damage is one record of no kind."""
    data, at, is_lost = b"", 0, False
    while True:
        while len(data) - at < 2**17 and (more := next(log, None)) is not None:  # Enough for the largest record.
            data, at = data[at:] + more, 0
        if at >= len(data):
            return
        separator, kind, second, size = _RECORD.unpack(data[at : at + _RECORD.size].ljust(_RECORD.size))
        record = data[at : at + _RECORD.size + size + 1]
        is_whole = separator == _SEPARATOR and len(record) == _RECORD.size + size + 1
        if is_whole and np.bitwise_xor.reduce(np.frombuffer(record, np.uint8)) == 0xFF:
            yield kind, second, record[_RECORD.size : -1]
            at, is_lost = at + len(record), False
        else:
            if not is_lost:
                yield None, 0, b""
            at, is_lost = found if (found := data.find(_SEPARATOR, at + 1)) > 0 else len(data), True


def _samples(kind: int, data: bytes) -> Floats:
    if kind == _SAMPLES:
        return np.frombuffer(data, "<i2", len(data) // 6 * 3).reshape(-1, 3).astype(float)
    # Twelve bits each, in the order y, x, z.
    bits = np.unpackbits(np.frombuffer(data, np.uint8))[: len(data) * 8 // 36 * 36].reshape(-1, 3, 12)
    values: Floats = bits @ np.r_[-2048.0, 2.0 ** np.arange(10, -1, -1)]
    return values[:, [1, 0, 2]]
