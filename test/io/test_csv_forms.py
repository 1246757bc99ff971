"""CSV files as people save them give what a clean one gives."""

import gzip
import math
import zipfile
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import default_site, read_recording, recording_name
from slad_ros.io.site.site_file import read_site

G = 9.80665


def joined(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


FORMS = {
    "byte-order mark": lambda rows: joined(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: joined(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: joined(rows).encode("utf-16-be"),
    "gzip": lambda rows: gzip.compress(joined(rows).encode()),
    "Windows line ends": lambda rows: joined(rows, end="\r\n"),
    "old Mac line ends": lambda rows: joined(rows, end="\r"),
    "no final line end": lambda rows: joined(rows).rstrip(),
    "semicolons": lambda rows: joined(rows, ";"),
    "decimal commas": lambda rows: joined(rows, ";").replace(".", ","),
    "decimal commas in quotes": lambda rows: joined([[f'"{c}"' for c in row] for row in rows]).replace(".", ","),
    "spaces after commas": lambda rows: joined(rows, ", "),
    "capitals": lambda rows: joined(rows).upper(),
    "columns reversed": lambda rows: [row[::-1] for row in rows],
    "another column": lambda rows: [[*row, "some note"] for row in rows],
    "an index column": lambda rows: [[str(i - 1) if i else "", *row] for i, row in enumerate(rows)],
    "a title": lambda rows: "Walk of the 3rd, at home\n\n" + joined(rows),
    "Excel's sep line": lambda rows: "sep=;\n" + joined(rows, ";"),
    "a commented header": lambda rows: "# logger 1.2\n# " + joined(rows),
    "blank rows": lambda rows: joined(rows[:9]) + "\n  \n,,,\n" + joined(rows[9:]) + ",,,\n\n",
    "a repeated header": lambda rows: rows[:9] + rows[:1] + rows[9:],
    "a comma ending each row": lambda rows: joined(rows, end=",\n"),
    "typographic minus": lambda rows: joined(rows).replace(",-", ",\N{MINUS SIGN}"),
    "zeros left by a power cut": lambda rows: joined(rows) + "\0" * 500,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_as_the_clean_file(walk, form):
    clean = walk.read(beacons=walk.adverts)
    recording = walk.read(FORMS[form](walk.rows()), beacons=FORMS[form](walk.adverts))
    walk.assert_same(recording)
    assert recording.adverts == clean.adverts
    assert (len(clean.adverts), clean.adverts[2].id, clean.adverts[2].moving) == (30, "b02", True)
    assert (recording.repairs, recording.warnings) == ({}, [])


@pytest.mark.parametrize(
    "header",
    [
        "Time (ms),Accel X (g),Accel Y (g),Accel Z (g),Gyro X (deg/s),Gyro Y (deg/s),Gyro Z (deg/s)",
        "time_ms,acc_x_g,acc_y_g,acc_z_g,gyr_x_dps,gyr_y_dps,gyr_z_dps",
        "t [ms],ax [g],ay [g],az [g],gx [°/s],gy [°/s],gz [°/s]",
        "t,ax,ay,az,gx,gy,gz\nms,g,g,g,deg/s,deg/s,deg/s",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_units_come_from_the_header(walk, header, encoding):
    text = joined(walk.rows(header, t=1000, accel=1 / G, gyro=math.degrees(1)))
    walk.assert_same(walk.read(text.encode(encoding), "imu: {accel_unit: mg}"), atol=1e-9)


@pytest.mark.parametrize(("stamps", "other"), [("time", "T"), ("timestamp", "time"), ("time", "date")])
def test_the_stamps_are_told_from_a_column_like_them(walk, stamps, other):
    header, *rows = walk.rows(f"{other},{stamps},ax,ay,az,gx,gy,gz")
    walk.assert_same(walk.read([header, *(["21.5", *row] for row in rows)]))


def test_units_come_from_the_site_file(walk):
    rows = walk.rows(t=1000, accel=1 / G, gyro=math.degrees(1))
    recording = walk.read(rows, "imu: {accel_unit: G, gyro_unit: deg/s, time_unit: ms}")
    walk.assert_same(recording, atol=1e-9)
    assert recording.warnings == []


START = datetime(2025, 3, 4, 23, 59, 58, tzinfo=timezone.utc)
STAMPS = {
    "Unix ms": lambda t: str(round((START.timestamp() + t) * 1000)),
    "Unix ns": lambda t: str(round((START.timestamp() + t) * 1000) * 10**6),
    "ISO": lambda t: (START + timedelta(seconds=t)).isoformat(),
    "ISO with an offset": lambda t: (
        (START + timedelta(seconds=t)).astimezone(timezone(timedelta(hours=-5))).isoformat()
    ),
    "day first": lambda t: (START + timedelta(seconds=t)).strftime("%d.%m.%Y %H:%M:%S.%f"),
}


def restamped(rows, stamp):
    return [rows[0], *([stamp(float(row[0])), *row[1:]] for row in rows[1:])]


@pytest.mark.parametrize("form", STAMPS)
def test_each_file_may_have_its_own_form_of_time(walk, form):
    recording = walk.read(restamped(walk.rows(), STAMPS[form]), beacons=restamped(walk.adverts, STAMPS["Unix ms"]))
    walk.assert_same(recording, start_s=START.timestamp())
    assert [advert.t_s - START.timestamp() for advert in recording.adverts[:3]] == [0, 0.25, 0.5]


def test_times_of_day_run_on_past_midnight(walk):
    rows = restamped(walk.rows(), lambda t: (START + timedelta(seconds=t)).strftime("%H:%M:%S.%f"))
    walk.assert_same(walk.read(rows), start_s=86398)


def test_unnamed_milliseconds_are_read_and_said(walk):
    recording = walk.read(walk.rows(t=1000), beacons=restamped(walk.adverts, lambda t: str(1000 * t)))
    walk.assert_same(recording)
    assert recording.adverts[1].t_s == 0.25
    assert "read as milliseconds" in recording.warnings[0]


def test_an_ambiguous_date_is_refused(walk):
    rows = restamped(walk.rows(), lambda t: (START + timedelta(seconds=t)).strftime("%m/%d/%Y %H:%M:%S.%f"))
    with pytest.raises(SladError, match=r"line 2: '03/04/2025 .* is ambiguous"):
        walk.read(rows)


@pytest.mark.parametrize(
    ("listed", "heard"),
    [
        ("007", "007"),
        ("007", "7"),
        ("007", '="007"'),
        ("12", "12.0"),
        ("1e3", "1E3"),
        ("010", "010"),
        ("no", "NO"),
        ("12:34:56:12:34:56", "12-34-56-12-34-56"),
        ("C4:7C:8D:6A:3E:01", "c4:7c:8d:6a:3e:01"),
        ("c4:7c:8d:6a:3e:01", "C47C8D6A3E01"),
    ],
)
def test_ids_take_the_spelling_of_the_site(walk, listed, heard):
    recording = walk.read(site=f"beacons:\n  {listed}: {{name: tap}}", beacons=f"t,id,rssi\n1,{heard},-70\n")
    assert ([advert.id for advert in recording.adverts], recording.warnings) == ([listed], [])


def test_ids_that_differ_by_leading_zeros_stay_apart(walk):
    recording = walk.read(site="beacons: [07, 7]", beacons="t,id,rssi\n1,07,-70\n2,7,-70\n")
    assert [advert.id for advert in recording.adverts] == ["07", "7"]


def test_an_id_is_not_taken_for_a_comment(walk):
    recording = walk.read(beacons="id,t,rssi\n#moved it\n# here, I think, maybe\n#2 hall,2,-70\n")
    assert ([advert.id for advert in recording.adverts], recording.repairs) == (["#2 hall"], {})


def test_a_mistyped_id_is_pointed_out(walk):
    recording = walk.read(site="beacons: [b00, b01, b002]", beacons=walk.adverts)
    assert "no advert from 'b002', but has from 'b02'" in recording.warnings[0]
    assert "no advert from any" in walk.read(site="beacons: [tap]", beacons=walk.adverts).warnings[0]


def test_a_zipped_folder_reads_as_the_folder(walk):
    with zipfile.ZipFile(walk.folder / "day 1.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("day/IMU.CSV", joined(walk.rows()))
        archive.writestr("day/beacons.csv.gz", gzip.compress(joined(walk.adverts).encode()))
        archive.writestr("__MACOSX/day/._IMU.CSV", "x")
    recording = walk.open(walk.folder / "day 1.zip")
    walk.assert_same(recording)
    assert (recording.name, len(recording.adverts)) == ("day 1", 30)


def test_a_lone_table_says_what_it_leaves_out(walk):
    walk.read(beacons=walk.adverts)
    assert "without the beacons file" in walk.open(walk.folder / "walk/imu.csv").warnings[0]


def test_truth_is_not_read(walk):
    walk.read()
    walk.save("walk/truth/positions.csv", b"\xff rubbish")
    walk.assert_same(walk.open(walk.folder / "walk"))


def logger_table(walk, values):
    rows = np.column_stack([walk.t_s, values[:, ::-1]]).tolist()
    return [["time", "seconds_elapsed", "z", "y", "x"], *(["1.7E+18", *map(repr, row)] for row in rows)]


@pytest.mark.parametrize(("platform", "sign"), [("android", 1), ("ios", -1)])
@pytest.mark.parametrize("title", ["", "Exported today\n\n"])
def test_sensor_logger_gets_its_gravity_back(walk, platform, sign, title):
    gravity = np.tile([0, 0, G], (800, 1))
    walk.save("app/Accelerometer.csv", title + joined(logger_table(walk, sign * (walk.accel - gravity))))
    walk.save("app/Gravity.csv", logger_table(walk, sign * gravity))
    walk.save("app/Gyroscope.csv", logger_table(walk, walk.gyro))
    walk.save("app/Metadata.csv", f"version,platform,standardisation\n3,{platform},false")
    site_file = default_site(walk.folder / "app")
    assert site_file.site.worn == "phone"
    walk.assert_same(read_recording(walk.folder / "app", site_file), atol=1e-9)
    (walk.folder / "app/Gravity.csv").unlink()
    with pytest.raises(SladError, match="gravity removed"):
        read_recording(walk.folder / "app", site_file)


@pytest.mark.parametrize("form", ["semicolons", "capitals", "columns reversed", "a title", "UTF-16"])
def test_phyphox_is_known_for_a_phone_in_any_form(walk, form):
    header = "Time (s)," + ",".join(f"Acceleration {axis} (m/s^2)" for axis in "xyz")
    path = walk.save("Raw Data.csv", FORMS[form]([row[:4] for row in walk.rows(header)]))
    assert default_site(path).site.worn == "phone"
    assert default_site(walk.save("foot.csv", FORMS[form](walk.rows(header + ",gx,gy,gz")))).site.worn == "foot"


@pytest.mark.parametrize(
    ("path", "name"),
    [("a/P1.mat", "P1"), ("v1.2.csv.gz", "v1.2"), ("bag_0.db3.zstd", "bag_0"), ("...csv", "recording")],
)
def test_names(path, name):
    assert recording_name(path) == name


@pytest.mark.parametrize(
    ("name", "encoding", "said"),
    [
        *((name, "shift_jis", "read as Shift-JIS") for name in ("台所", "リビング", "寝室の表")),
        ("Ann\N{RIGHT SINGLE QUOTATION MARK}s Küche", "cp1252", "read as Windows-1252"),
    ],
)
def test_a_site_file_in_a_code_page_is_read_and_its_encoding_is_named(walk, caplog, name, encoding, said):
    site = read_site(walk.save("site.yaml", f"receivers:\n  r1:\n    room: {name}\n".encode(encoding))).site
    assert site.receivers["r1"].room == name
    assert said in caplog.text


@pytest.mark.parametrize(("name", "encoding"), [("厨房", "GBK"), ("거실", "EUC-KR"), ("кухня", "Windows-1251")])
def test_other_code_pages_are_named_with_what_they_would_give(walk, caplog, name, encoding):
    read_site(walk.save("site.yaml", f"receivers:\n  r1:\n    room: {name}\n".encode(encoding)))
    assert f"'{name}' in {encoding}" in caplog.text
