"""The MATLAB files of Cerón, López, Kluge and Eskofier (github.com/jesusceron/SLAM_HAR_IL)."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from slad_ros.core.records import Floats
from slad_ros.core.truth import Span, Truth
from slad_ros.errors import SladError
from slad_ros.io.cleaning.raw import Raw, RawAdverts, Stream
from slad_ros.io.formats.csv_files import ACCEL, GYRO, TIME
from slad_ros.io.formats.mat_survey import BEACONS_M, checkpoints
from slad_ros.io.tables.headers import find_columns
from slad_ros.io.tables.table import Texts
from slad_ros.io.text.decoding import MB

MAX_MAT_BYTES = 256 * MB
# Finer than the sensors' steps, and what these recordings have as CSV. A particle filter would magnify the rest.
_IMU_DECIMALS, _ADVERT_DECIMALS = 4, 3
_ACTIVITIES = ("walking", "stairs", "using_jug", "still", "using_sink", "sweeping", "using_toilet")  # Coded from 1.


def read_mat(path: Path) -> Raw:
    """The foot's IMU, and an advert wherever a beacon's RSSI is not zero. Time starts at zero."""
    t_s, columns = _table(path)
    names = list(columns)
    accel, gyro = ([axis[0].heading for axis in find_columns(field, names) if axis] for field in (ACCEL, GYRO))
    if len(accel) < 3 or len(gyro) < 3:
        raise _not_theirs(path)
    raw = Raw(
        Stream(str(path), t_s, np.column_stack([columns[name] for name in accel]).round(_IMU_DECIMALS), 1.0, True),
        Stream(str(path), t_s, np.radians([columns[name] for name in gyro]).T.round(_IMU_DECIMALS), 1.0, True),
    )
    parts = []
    for number in (match[1] for name in names if (match := re.fullmatch(r"RSSIs_beacon_(\d+)", name))):
        rows = np.flatnonzero(columns[f"RSSIs_beacon_{number}"])
        keys = (f"{key}_beacon_{number}" for key in ("RSSIs", "motion_state", "accX", "accY", "accZ"))
        values = (columns[key][rows] if key in columns else np.zeros(len(rows)) for key in keys)
        parts.append(np.column_stack([t_s[rows], np.full(len(rows), int(number)), *values]))
    if parts:
        table = np.vstack(parts).round(_ADVERT_DECIMALS)
        table = table[np.argsort(table[:, 0], kind="stable")]
        table[~table[:, 3:].any(axis=1), 3:] = np.nan  # Only every other advert tells of motion.
        ids = Texts.of(f"b{number:02.0f}" for number in table[:, 1])
        raw.heard.append(
            RawAdverts("ble", Stream(str(path), table[:, 0], table[:, 2], 1.0), ids, table[:, 3], table[:, 4:])
        )
    return raw


def read_mat_truth(path: Path) -> Truth:
    """The authors' activity labels, and their survey."""
    t_s, columns = _table(path)
    codes = columns.get("Activity", np.zeros(len(t_s)))
    starts = np.r_[0, np.flatnonzero(np.diff(codes)) + 1]
    spans = zip(t_s[starts].tolist(), np.r_[t_s[starts[1:]], t_s[-1]].tolist(), codes[starts], strict=True)
    flags = {
        int(match[1]): columns[name] for name in columns if (match := re.fullmatch(r"motion_state_beacon_(\d+)", name))
    }
    activities = [Span(a, b, _ACTIVITIES[int(code) - 1]) for a, b, code in spans if code in range(1, 8)]
    stairs_s = [span.start_s for span in activities if span.label == "stairs"] if activities else None
    moved_s = {f"b{number:02}": t_s[moving == 1] for number, moving in flags.items()}
    positions = checkpoints(moved_s, float(t_s[-1]), stairs_s)
    left_out = "" if positions else "The round is not whole, so there are no checkpoints. Only activities are scored."
    return Truth(positions=positions, activities=activities, beacons=dict(BEACONS_M), left_out=left_out)


def _table(path: Path) -> tuple[Floats, dict[str, Floats]]:
    """The stamps and numeric columns of the one table in a file.

    scipy does not read a table. It hands over the block that holds every object's properties, which is itself laid
    out as a MAT file. There the columns, their names and the datetime's milliseconds are told apart by their shapes.
    """
    if path.stat().st_size > MAX_MAT_BYTES:
        raise SladError(f"{path} is larger than the limit of {MAX_MAT_BYTES // MB} MB. Export it as CSV.")
    try:
        block = loadmat(path)["__function_workspace__"].data.cast("B")
        size = int.from_bytes(block[12:16], "little" if block[2:4] == b"IM" else "big")  # Of its first variable.
        inner = io.BytesIO(b"".join([b"MATLAB 5.0".ljust(116), bytes(8), block[:4], block[8 : 16 + size]]))
        del block
        opaque = loadmat(inner)["__function_workspace__"][0, 0]["MCOS"][0]
        properties = list(opaque[-1].ravel())
        cells = [list(cell.ravel()) for cell in properties if cell.dtype == object and cell.size > 6]
        names = next([str(name[0]) for name in cell] for cell in cells if all(_is_text(name) for name in cell))
        data = next(cell for cell in cells if len(cell) == len(names) and not _is_text(cell[0]))
        rows = max(column.size for column in data)
        columns = {
            name: np.asarray(column, float).ravel()
            for name, column in zip(names, data, strict=True)
            if column.size == rows and column.dtype.kind in "fiub"
        }
        if stamps := find_columns(TIME, list(columns))[0]:
            t_ms = columns[stamps[0].heading]
        else:
            t_ms = next(p for p in properties if p.shape == (rows, 1) and p.dtype.kind in "cfi").real.ravel()
        return (t_ms - t_ms[np.isfinite(t_ms)][0]) / 1000, columns
    except Exception as error:  # scipy raises nearly every kind of error on a damaged file.
        raise _not_theirs(path) from error


def _is_text(value: Any) -> bool:
    return bool(value.dtype.kind == "U" and value.size == 1)


def _not_theirs(path: Path) -> SladError:
    return SladError(
        f"{path} is damaged, or is not a MAT file (version 7) with a table as in the SLAM_HAR_IL recordings. "
        "Save other data as CSV with the columns t,ax,ay,az,gx,gy,gz."
    )
