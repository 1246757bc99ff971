"""Research bands' own files, and the tables that makers' programs export."""

import gzip
import sys
import zipfile
from datetime import timedelta

import numpy as np
import pytest
from emulators.band_files import EPOCH, cwa_blocks, cwa_header, geneactiv, gt3x

from slad_ros.errors import SladError
from slad_ros.io.formats import axivity_geneactiv
from slad_ros.io.recordings.reader import default_site, read_recording

G, START_S = 9.80665, 1_772_615_700
WRIST = "worn: wrist\ntime_zone: UTC"
T_S = np.arange(3600) / 100
ACCEL_G = np.column_stack([0.6 * np.sin(T_S), 0.6 * np.cos(T_S), 0.8 + 0.2 * np.sin(11 * T_S)]).round(3)
FILES = {
    "a.cwa": lambda: cwa_header() + cwa_blocks(ACCEL_G, START_S),
    "a.CWA.gz": lambda: gzip.compress(FILES["a.cwa"]()),
    "a.bin": lambda: geneactiv(ACCEL_G, START_S),
    "a.gt3x": lambda: gt3x(ACCEL_G, START_S),
    "old.gt3x": lambda: gt3x(ACCEL_G, START_S, packed=True, method=zipfile.ZIP_DEFLATED),
}


def assert_true_samples(recording, *, hours_ahead=0):
    rows = np.round((recording.imu.t_s - START_S - 3600 * hours_ahead) * 100).astype(int)
    np.testing.assert_allclose(recording.imu.t_s - START_S - 3600 * hours_ahead, T_S[rows], atol=1e-4)
    np.testing.assert_allclose(recording.imu.accel_mps2 / G, ACCEL_G[rows], atol=0.008)
    return len(rows)


@pytest.mark.parametrize("name", FILES)
def test_a_band_s_file_gives_its_samples_on_the_true_clock(walk, monkeypatch, name):
    monkeypatch.setattr(axivity_geneactiv, "MB", 5000)  # Several pieces.
    path = walk.save(name, FILES[name]())
    recording = walk.open(path, WRIST)
    assert (assert_true_samples(recording), recording.repairs) == (3600, {})
    assert (default_site(path).site.worn, recording.name) == ("wrist", name.split(".")[0])


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_gives_what_is_whole_and_says_so(walk, name):
    data = FILES[name]()
    recording = walk.open(walk.save(name, data[: len(data) * 2 // 3]), WRIST)
    assert assert_true_samples(recording, hours_ahead="gt3x" in name) > 1200  # A .gt3x has its zone at the end.
    assert "cut off" in recording.warnings[0]


@pytest.mark.parametrize(("name", "lost"), [("a.cwa", 120), ("a.bin", 300), ("a.gt3x", 100)])
def test_damage_costs_only_its_own_block(walk, name, lost):
    data = bytearray(FILES[name]())
    data[len(data) // 2] ^= 0xD5
    recording = walk.open(walk.save(name, bytes(data)), WRIST)
    assert assert_true_samples(recording) == 3600 - lost
    assert (recording.repairs["damaged blocks of the file dropped"], "damaged" in recording.warnings[0]) == (1, True)


@pytest.mark.parametrize("name", ["a.cwa", "a.bin", "a.gt3x", "a.dat"])
@pytest.mark.parametrize("start", [b"", b"MD", b"Device Identity\r\nRecorded Data"])
def test_another_file_is_refused_in_plain_words(walk, name, start):
    with pytest.raises(SladError, match=name) as raised:
        walk.open(walk.save(name, start + np.random.default_rng(0).bytes(5000)), WRIST)
    assert str(raised.value).isascii() and str(raised.value).isprintable()


def test_a_slow_axivity_clock_leaves_no_gaps(walk):
    recording = walk.open(walk.save("a.cwa", cwa_header() + cwa_blocks(ACCEL_G, START_S, true_hz=97.5)), WRIST)
    np.testing.assert_allclose(recording.imu.t_s - START_S, np.arange(3600) / 97.5, atol=0.015)
    assert recording.repairs == {}


def test_an_idle_actigraph_is_at_rest(walk):
    recording = walk.open(walk.save("a.gt3x", gt3x(ACCEL_G, START_S, idle=range(10, 30))), WRIST)
    np.testing.assert_allclose(recording.imu.t_s - START_S, T_S, atol=1e-6)
    assert len(np.unique(recording.imu.accel_mps2[999:3000], axis=0)) == 1


def test_a_missing_extra_is_named(walk, monkeypatch):
    monkeypatch.setitem(sys.modules, "actfast", None)
    with pytest.raises(SladError, match=r"slad_ros\[devices\]"):
        walk.open(walk.save("a.cwa", FILES["a.cwa"]()), WRIST)


@pytest.mark.parametrize(
    ("name", "duration_s"),
    [
        ("devices/shared/actigraph.gt3x", 2405),
        ("devices/shared/ax3_sample.cwa", 298),
        ("devices/shared/ax6_sample.cwa", 105),
        ("devices/shared/gnactv_sample.bin", 18.5),
    ],
)
def test_real_files_have_their_gravity_and_duration(data, name, duration_s):
    recording = read_recording(data / name, default_site(data / name))
    assert recording.end_s - recording.start_s == pytest.approx(duration_s, rel=0.01)
    assert np.median(np.linalg.norm(recording.imu.accel_mps2, axis=1)) == pytest.approx(G, rel=0.05)


def table(stamp=None, values=ACCEL_G, tail="", hours=0):
    moments = (EPOCH + timedelta(seconds=START_S + t_s, hours=hours) for t_s in T_S)
    rows = zip(moments, values.tolist(), strict=True)
    return "".join((f"{stamp(at)}," if stamp else "") + ",".join(map(str, row)) + tail + "\n" for at, row in rows)


def actilife(form, date):
    first = f"---- Data File Created By ActiGraph GT3X+ ActiLife v6 date format {form} at 100 Hz  Filter Normal ----"
    return f"{first}\nSerial Number: 1\nStart Time 09:15:00\nStart Date {date}\nEpoch Period (hh:mm:ss) 00:00:00\n---\n"


EXPORTS = {
    "ActiLife": lambda: actilife("M/d/yyyy", "3/4/2026") + table(),
    "ActiLife with names and dates": lambda: (
        actilife("dd/MM/yyyy", "04/03/2026")
        + "Timestamp,Accelerometer X,Accelerometer Y,Accelerometer Z\n"
        + table(lambda at: f"{at:%d/%m/%Y %H:%M:%S.%f}")
    ),
    "OmGui": lambda: table(str),
    "OmGui in m/s²": lambda: table(str, ACCEL_G * G),
    "bare axes": lambda: "time,x,y,z\n" + table(str),
    "GENEActiv": lambda: (
        "Device Type,GENEActiv\nTime Zone,GMT +02:00\n"
        + "\n" * 98
        + table(lambda at: f"{at:%Y-%m-%d %H:%M:%S}:{at.microsecond // 1000:03}", tail=",0,0,31.2", hours=2)
    ),
    "Empatica": lambda: f"{START_S}.0, {START_S}.0, {START_S}.0\n100.0, 100.0, 100.0\n" + table(values=ACCEL_G * 64),
}


@pytest.mark.parametrize("maker", EXPORTS)
@pytest.mark.parametrize("semicolons", [False, True])
def test_a_band_s_export_opens_with_only_worn(walk, maker, semicolons):
    text = EXPORTS[maker]()
    recording = walk.open(
        walk.save("export.csv", text.replace(",", ";").replace(".", ",") if semicolons else text), WRIST
    )
    assert (assert_true_samples(recording), recording.repairs) == (3600, {})


def test_actilife_s_counts_are_refused(walk):
    text = EXPORTS["ActiLife"]().replace("00:00:00", "00:01:00")
    with pytest.raises(SladError, match="counts, not samples"):
        walk.open(walk.save("export.csv", text), WRIST)


def test_an_xsens_dot_s_and_a_witmotion_s_exports_open(walk):
    _, *rows = walk.rows(gyro=180 / np.pi)
    ticks = (2**32 - 3_000_000 + 10_000 * np.arange(800)) % 2**32
    dot = "DeviceTag:,1\nStartTime: ,2026-03-04_09:15:00_000 GMT\n\nPacketCounter,SampleTimeFine,"
    dot += "Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z\n"
    dot += "".join(f"{i},{ticks[i]},{','.join(row[1:])}\n" for i, row in enumerate(rows))
    wit = "time,AccX(m/s2),AccY(m/s2),AccZ(m/s2),AsX(°/s),AsY(°/s),AsZ(°/s)\n"
    wit += "".join(f"2026-3-4 9:15:{i // 100}:{i % 100 * 10},{','.join(row[1:])}\n" for i, row in enumerate(rows))
    for text in (dot, wit):
        walk.assert_same(walk.read(text, "worn: foot\ntime_zone: UTC"), start_s=START_S, atol=1e-9)
