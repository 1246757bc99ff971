"""Axivity's .cwa and GENEActiv's .bin files, decoded by actfast.

Both are a header and then blocks of samples. actfast holds a whole file in memory and does not notice damage, so it is
given the header and the sound blocks, some thousands at a time.
"""

import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.errors import SladError
from slad_ros.io.cleaning.raw import Raw, Stream
from slad_ros.io.formats.exports import utc_offset_s
from slad_ros.io.tables.spool import Spool
from slad_ros.io.tables.table import MAX_TABLE_BYTES
from slad_ros.io.tables.units import G_MPS2
from slad_ros.io.text.decoding import MB, byte_blocks
from slad_ros.io.text.notes import Notes

_CWA_HEADER_BYTES, _CWA_BLOCK_BYTES = 1024, 512
_PAGE_START = b"Recorded Data"
_PAGE = re.compile(
    rb"Recorded Data\r?\n(?:[^\n]*\n){2}Page Time:\d{4}-\d\d-\d\d \d\d:\d\d:\d\d:\d{3}\r?\n(?:[ -~]*\r?\n){4}"
    rb"Measurement Frequency:[\d.,]+\r?\n[0-9A-F]{3600}"
)
_CLOCK_ERROR = 0.1  # An AX3's true rate may be several per cent from the one that it was asked for.

_Pieces = Iterator[tuple[bytes, int]]  # A small file of sound blocks, and how many blocks were left out of it.


def read_cwa(path: Path, notes: Notes) -> Raw:
    """An AX3's or AX6's samples. Its clock names no zone."""
    return _decoded(path, "an Axivity", _cwa_pieces(path, notes), notes, rate_drifts=True)


def read_bin(path: Path, notes: Notes) -> Raw:
    """A GENEActiv's samples, with the calibration and the time zone in its header."""
    return _decoded(path, "a GENEActiv", _bin_pieces(path, notes), notes)


def _cwa_pieces(path: Path, notes: Notes) -> _Pieces:
    header, rest = b"", b""
    for data in byte_blocks(path, notes, MAX_TABLE_BYTES, MB):
        if not header:
            if not data.startswith(b"MD"):
                return
            header, data = data[:_CWA_HEADER_BYTES], data[_CWA_HEADER_BYTES:]
        data = rest + data
        whole = len(data) // _CWA_BLOCK_BYTES * _CWA_BLOCK_BYTES
        blocks, rest = np.frombuffer(data[:whole], "<u2").reshape(-1, _CWA_BLOCK_BYTES // 2), data[whole:]
        sound = (blocks[:, 0] == int.from_bytes(b"AX", "little")) & (blocks.sum(axis=1, dtype=np.uint16) == 0)
        unwritten = (blocks == 0xFFFF).all(axis=1)
        yield header + blocks[sound].tobytes() if sound.any() else b"", int(np.sum(~sound & ~unwritten))
    if rest:
        notes.warn(f"{path} is cut off. It was read as far as it goes.")


def _bin_pieces(path: Path, notes: Notes) -> _Pieces:
    header, rest, count = b"", b"", 0
    for data in byte_blocks(path, notes, MAX_TABLE_BYTES, 4 * MB):
        if not header:
            if not data.startswith(b"Device Identity") or _PAGE_START not in data:
                return
            header = data[: data.index(_PAGE_START)]
        data = rest + data
        pages = list(_PAGE.finditer(data))
        done = pages[-1].end() if pages else max(len(data) - MB, 0)
        started, rest = data.count(_PAGE_START, 0, done), data[done:]
        count += started
        yield header + b"".join(page[0] + b"\r\n" for page in pages) if pages else b"", started - len(pages)
    stated = re.search(rb"Number of Pages:(\d{1,9})", header)
    if rest.strip() or (stated and int(stated[1]) > count):
        of = f" of its {int(stated[1])}" if stated else ""
        notes.warn(f"{path} is cut off or damaged: {count}{of} pages were found. It was read as far as it goes.")


def _decoded(path: Path, maker: str, pieces: _Pieces, notes: Notes, *, rate_drifts: bool = False) -> Raw:
    try:
        import actfast
    except ImportError:
        raise SladError(f'Reading {path} needs the extra `devices`: pip install "slad_ros[devices]"') from None
    t_s, accel_mps2, gyro_radps, damaged, offset_s = Spool(), Spool(3), Spool(3), 0, None
    with tempfile.NamedTemporaryFile() as scratch:
        for piece, left_out in pieces:
            damaged += left_out
            if not piece:
                continue
            Path(scratch.name).write_bytes(piece)
            try:
                found: Any = actfast.read(scratch.name, lenient=True)
            except ValueError:
                break  # The header cannot be read.
            damaged += len(found["warnings"])
            samples, blocks = found["timeseries"]["high_frequency"], found["timeseries"]["low_frequency"]
            offset_s = utc_offset_s(found["metadata"].get("Configuration Info", {}).get("Time Zone", ""))
            stamps_s = samples["datetime"] / 1e9 - (offset_s or 0)
            t_s.add(_evenly(stamps_s, len(blocks["datetime"])) if rate_drifts else stamps_s)
            accel_mps2.add(G_MPS2 * samples["acceleration"].astype(float))
            gyro_radps.add(math.radians(1) * samples["gyroscope"].astype(float) if "gyroscope" in samples else ())
    if not t_s:
        raise SladError(f"{path} is not {maker} file, or has no whole block of samples. Copy it again from the device.")
    if damaged:
        notes.count("damaged blocks of the file dropped", damaged)
        notes.warn(f"{path} has {damaged} damaged blocks of samples, which were left out.")
    t = t_s.array()
    accel, gyro = (
        Stream(str(path), t, values, 1.0, True, offset_s is None) if len(values := spool.array()) == len(t) else None
        for spool in (accel_mps2, gyro_radps)
    )
    return Raw(accel, gyro)


def _evenly(t_s: Floats, blocks: int) -> Floats:
    """actfast steps through a block at the nominal rate. Spread its samples up to the next block, if it follows."""
    if blocks < 2 or len(t_s) % blocks or len(t_s) == blocks:
        return t_s
    by_block = t_s.reshape(blocks, -1)
    nominal_s = np.median(by_block[:, -1] - by_block[:, 0]) / (by_block.shape[1] - 1)
    periods_s = np.diff(by_block[:, 0], append=np.inf) / by_block.shape[1]
    follows = np.abs(periods_s / nominal_s - 1) < _CLOCK_ERROR
    periods_s[~follows] = np.median(periods_s[follows]) if follows.any() else nominal_s
    return np.ravel(by_block[:, :1] + periods_s[:, None] * np.arange(by_block.shape[1]))
