"""A recording that is kept on disk and cleaned in pieces is the one that would be read whole."""

import io
import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from slad_ros.core.records import Advert, ImuBatch, Pressure
from slad_ros.io.recordings.writer import write_recording
from slad_ros.io.tables import spool
from slad_ros.io.text import progress


def shrink(monkeypatch, rows=128):
    for name, value in (("MAX_HELD_VALUES", rows), ("MAX_HELD_RECORDS", 5), ("PIECE_ROWS", rows)):
        monkeypatch.setattr(spool, name, value)


def contents(recording):
    imu = recording.imu
    played = [(part.until_s, len(part.imu), part.adverts) for part in recording.slices()]
    columns = np.column_stack([imu.t_s, imu.accel_mps2, imu.gyro_radps, imu.mag_ut]).tolist()
    return columns, list(recording.adverts), list(recording.pressures), played, recording.repairs


@pytest.mark.parametrize("fault", ["none", "spoilt", "newest first", "full disk"])
def test_pieces_give_what_the_whole_gives(walk, monkeypatch, fault):
    header, *rows = walk.rows(t=1000)
    if fault == "spoilt":  # Around the ends of the pieces.
        rows[127], rows[128] = rows[128], rows[127]
        for row in rows[268:275]:
            row[0] = "9999999"
        rows[400][0], rows[401][2] = rows[399][0], ""
        del rows[600:710]
    adverts = [[str(i // 3 / 20), f"b{i % 3}", str(-60 - i % 7)] for i in range(450)]
    adverts = [["t", "id", "rssi"], *sorted(adverts + adverts[:9], key=lambda row: row[1])]
    files = {
        "imu": [header, *(rows[::-1] if fault == "newest first" else rows)],
        "beacons": adverts,
        "pressure": "t,hpa\n" + "".join(f"{i / 30},1013.{i}\n" for i in range(240)),
        "magnetometer": "t,x,y,z\n" + "".join(f"{i / 30},20,{i / 9},40\n" for i in range(240)),
    }
    whole = walk.read(**files)
    shrink(monkeypatch)
    if fault == "full disk":
        monkeypatch.setattr(spool.tempfile, "TemporaryFile", lambda **_: Path("/dev/full").open("r+b", 0))  # noqa: SIM115
    pieces = walk.read(**files)
    assert contents(pieces) == contents(whole)
    assert (pieces.adverts[-1], pieces.adverts[3:5], len(pieces.adverts)) == (
        whole.adverts[-1],
        whole.adverts[3:5],
        450,
    )


def test_a_clock_that_is_reset_in_a_later_piece_is_said(walk, monkeypatch):
    shrink(monkeypatch)
    rows = walk.rows()
    recording = walk.read(rows + rows[1:400])
    walk.assert_same(recording)
    assert "time goes back from 7.990 s to 0.000 s, and 33%" in recording.warnings[0]


def test_a_long_read_shows_its_progress_on_a_terminal_only(walk, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_S", 0)
    for is_terminal in (True, False):
        monkeypatch.setattr(sys, "stderr", shown := io.StringIO())
        shown.isatty = is_terminal.__bool__
        walk.read()
        assert ("Reading imu.csv" in shown.getvalue()) == is_terminal


def test_pandas_is_never_imported_and_pyarrow_only_for_a_table(walk):
    walk.read(beacons=walk.adverts)
    walk.save("pandas.py", "raise SystemExit('pandas was imported')")
    program = (
        "import sys, slad_ros.api, slad_ros.io.recordings.reader as reader; assert 'pyarrow' not in sys.modules;"
        "reader.read_recording('walk', reader.default_site('walk')); assert 'pyarrow' in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=walk.folder, env=os.environ | {"PYTHONPATH": "."}, check=True)


def test_reading_holds_no_more_for_a_longer_recording(walk, monkeypatch):
    short = walk.read()
    shrink(monkeypatch, 4096)
    peaks = []
    for times in (25, 60):
        t_s = np.arange(800 * times) / 100
        imu = ImuBatch(t_s, np.tile(walk.accel, (times, 1)), np.tile(walk.gyro, (times, 1)))
        adverts = [Advert(t, "a", -70) for t in t_s[::20].tolist()]
        pressures = [Pressure(t, 1e5) for t in t_s[::50].tolist()]
        write_recording(walk.folder / "long", replace(short, imu=imu, adverts=adverts, pressures=pressures))
        tracemalloc.start()
        assert len(walk.open(walk.folder / "long").imu.t_s) == len(t_s)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 8 * 800 * 35  # Less than one more column.
