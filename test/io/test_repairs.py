"""What is wrong with a recording is mended and counted, or said."""

import gzip
import math
import zlib

import numpy as np
import pytest

from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import default_site, read_recording
from slad_ros.io.tables import table
from slad_ros.io.text import decoding

MISSING = "IMU samples with a missing or impossible value dropped"
BACKWARD = "IMU samples with a backward or wild stamp dropped"
SHORT_GAP = "short gaps in the IMU data bridged"


@pytest.mark.parametrize(
    ("column", "cell", "repair"),
    [
        *((2, cell, MISSING) for cell in ("nan", "", "inf", "#DIV/0!", "1e30")),
        (5, "NaN", MISSING),
        (0, "", MISSING),
        (0, "2.98", "IMU samples with a repeated stamp dropped"),
        (0, "1.0", BACKWARD),
        (0, "5000", BACKWARD),
    ],
)
def test_one_bad_cell_costs_one_sample(walk, column, cell, repair):
    rows = walk.rows()
    rows[300][column] = cell
    recording = walk.read(rows)
    assert recording.repairs == {repair: 1, SHORT_GAP: 1}
    np.testing.assert_array_equal(recording.imu.t_s, np.delete(walk.t_s, 299))
    np.testing.assert_array_equal(recording.imu.gyro_radps, np.delete(walk.gyro, 299, axis=0))


@pytest.mark.parametrize("tail", ["8.0,0.3,-0", "8.0,0.3,-0.2,9.8,0.01,0.01,", "8.0,0.3,-0.2,9.8,0.01,0.01,0", "8"])
def test_a_cut_off_last_line_is_dropped(walk, tail):
    recording = walk.read(walk.save("whole.csv", walk.rows()).read_text() + tail)
    walk.assert_same(recording)
    assert recording.repairs == {"cut-off last lines dropped": 1}


def test_a_cut_off_gzip_file_is_read_as_far_as_it_goes(walk):
    packed = gzip.compress(walk.save("whole.csv", walk.rows()).read_bytes())
    recording = walk.read(packed[: len(packed) * 3 // 4])
    count = len(recording.imu.t_s)
    assert count > 550
    np.testing.assert_array_equal(recording.imu.accel_mps2, walk.accel[:count])
    assert "cut off" in recording.warnings[0]


@pytest.mark.parametrize("stamp", ["{:.2f}", "2025-03-04T10:00:{:05.2f}Z", "4.3.2025 10:00:{:05.2f}Z"])
def test_a_bad_row_far_down_is_named_by_its_line_and_costs_only_itself(walk, monkeypatch, stamp):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 4096)
    header, *rows = walk.rows()
    rows = [[stamp.format(float(row[0])), *row[1:]] for row in rows]
    rows[700][2] = '"oops'
    recording = walk.read([header, *rows])
    np.testing.assert_allclose(recording.imu.t_s % 3600, np.delete(walk.t_s, 700), atol=1e-6)
    assert "line 702" in recording.warnings[0]


def test_a_long_gap_is_counted_and_placed(walk):
    rows = walk.rows()
    recording = walk.read(rows[:201] + rows[401:])
    assert recording.repairs == {"gaps of over a second in the IMU data": 1}
    assert "2.0 s, from 2.0 s" in recording.warnings[0]


def test_a_clock_that_was_reset_is_said(walk):
    rows = walk.rows()
    assert "split the file there" in walk.read(rows + rows[1:400]).warnings[0]


def test_rows_that_came_out_of_turn_are_put_back(walk):
    rows = walk.rows()
    rows[10], rows[11] = rows[11], rows[10]
    recording = walk.read(rows[:100] + rows[130:200] + rows[100:130] + rows[200:])
    walk.assert_same(recording)
    assert recording.repairs == {"IMU samples with a backward stamp put in order": 31}


@pytest.mark.parametrize("first", [1, 300, 797])
@pytest.mark.parametrize("shift_s", [-5000, 5000])
def test_wild_stamps_cost_only_themselves(walk, first, shift_s):
    count = 60 if first == 300 else 4
    rows = walk.rows()
    for row in rows[first : first + count]:
        row[0] = str(float(row[0]) + shift_s)
    recording = walk.read(rows)
    np.testing.assert_array_equal(recording.imu.t_s, np.delete(walk.t_s, slice(first - 1, first - 1 + count)))
    assert recording.repairs[BACKWARD] == count


def test_rows_sorted_by_another_column_are_refused(walk):
    header, *rows = walk.rows()
    with pytest.raises(SladError, match="Sort the rows by time"):
        walk.read([header, *sorted(rows, key=lambda row: row[4][::-1])])


def test_newest_first_is_turned_round(walk):
    rows = walk.rows()
    walk.assert_same(walk.read(rows[:1] + rows[:0:-1]))


def test_bad_adverts_are_dropped_and_counted(walk):
    rows = "t,id,rssi\n1,a,0\n1,a,127\n1,a,-127\n2,,-70\n2,a,\n3,a,-70\n3,A,-70\n3,b,-70\n2.5,a,-71\n"
    recording = walk.read(beacons=rows)
    assert [(advert.t_s, advert.id) for advert in recording.adverts] == [(2.5, "a"), (3, "a"), (3, "b")]
    assert recording.repairs == {
        "adverts with an unknown RSSI (0, ±127 or beyond) dropped": 3,
        "adverts with a missing value dropped": 2,
        "adverts with a backward stamp put in order": 1,
        "repeated adverts dropped": 1,
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"accel": 1 / 9.81}, r"look like g\. Put `imu: \{accel_unit: g\}`"),
        ({"accel": 1000 / 9.81}, "look like mg"),
        ({"accel": 0.01}, "must include gravity"),
        ({"header": "t,ax (g),ay (g),az (g),gx,gy,gz"}, r"look like m/s\^2\. Correct the unit in the header"),
        ({"gyro": math.degrees(1)}, "look like deg/s"),
        ({"header": "t,ax,ay,az,gx (deg/s),gy (deg/s),gz (deg/s)"}, "look like rad/s"),
        ({"gyro": 0}, "no gyroscope data"),
        ({"header": "t,ax,ay,az,p,q,r"}, "no gyroscope data"),
        ({"header": "t,ax,ay,az,gx,gy,r"}, "no column gz"),
        ({"header": "t,ax,ay,az,ax,gy,gz"}, "seem to hold the same thing"),
        ({"t": 10}, "10 Hz, too low a rate"),
        ({"t": 100}, "1 Hz, too low a rate"),
        ({"header": "t (ms),ax,ay,az,gx,gy,gz"}, "Check the unit of time"),
    ],
)
def test_numbers_that_cannot_be_right_are_refused(walk, options, message):
    with pytest.raises(SladError, match=rf"imu\.csv.*{message}"):
        walk.read(walk.rows(**options))


def test_degrees_show_in_a_recording_that_is_nearly_all_rest(walk):
    rest = [[f"{8 + i / 100:.2f}", "0", "0", "9.8", "0.1", "0", "0"] for i in range(60_000)]
    with pytest.raises(SladError, match="look like deg/s"):
        walk.read(walk.rows(gyro=math.degrees(1)) + rest)


def test_a_sensor_that_never_rests_is_not_on_a_foot(walk):
    sway = 0.1 * np.sin(3 * walk.t_s)  # An axis that never changed would be stuck.
    walk.gyro = np.column_stack([4 * np.sin(6 * walk.t_s), 2 * np.cos(6 * walk.t_s), sway])
    walk.accel = np.column_stack([sway, sway, 9.8 + 4 * np.cos(12 * walk.t_s)])
    assert "does not seem to be on a foot" in walk.read().warnings[0]
    assert walk.read(site="worn: phone").warnings == []


def test_a_shoe_is_assumed_only_where_the_data_shows_one(walk):
    walk.read()
    walk.assert_same(read_recording(walk.folder / "walk", default_site(walk.folder / "walk")))
    walk.gyro = np.column_stack([4 * np.sin(6 * walk.t_s), 2 * np.cos(6 * walk.t_s), 0 * walk.t_s])
    walk.accel = np.column_stack([0 * walk.t_s, 0 * walk.t_s, 9.8 + 4 * np.cos(12 * walk.t_s)])
    with pytest.raises(SladError, match=r"does not show a walk with the sensor on a shoe.*`worn: phone`"):
        walk.read(site="beacons: [b1]")
    with pytest.raises(SladError, match="--site"):
        read_recording(walk.folder / "walk", default_site(walk.folder / "walk"))


@pytest.mark.parametrize("name", ["phones/thigh_pt6_09", "carried/pocket_u1", "carried/trolley_u1a", "campus/eight"])
def test_a_real_phone_is_not_taken_for_a_shoe(data, name):
    with pytest.raises(SladError, match="nothing says where it was worn"):
        read_recording(data / name, default_site(data / name))


def test_clocks_that_do_not_overlap_are_refused(walk):
    with pytest.raises(SladError, match=r"beacons\.csv runs from 3600\.0 .* clocks do not overlap"):
        walk.read(beacons="t,id,rssi\n3600,a,-70\n3601,a,-70\n")


@pytest.mark.parametrize(
    ("heading", "value"), [("pa", "101325"), ("pressure", "1013.25"), ("Pressure (kPa)", "101.325")]
)
def test_pressure_is_in_pascals(walk, heading, value):
    assert walk.read(pressure=f"t,{heading}\n1,{value}\n").pressures[0].pressure_pa == pytest.approx(101325)


def test_a_magnetometer_in_an_unnamed_unit_is_left_out(walk):
    rows = [[*row, *(("0.2", "0.1", "0.4") if i else ("mx", "my", "mz"))] for i, row in enumerate(walk.rows())]
    recording = walk.read(rows)
    assert recording.imu.mag_ut is None
    assert "mag_unit" in recording.warnings[0]
    assert walk.read(rows, "imu: {mag_unit: gauss}").imu.mag_ut[0].tolist() == [20, 10, 40]


def test_the_site_s_calibration_is_applied(walk):
    recording = walk.read(site="imu: {calibration: {gyro_bias_radps: [0.5, 0, 0]}}")
    np.testing.assert_allclose(recording.imu.gyro_radps, walk.gyro - [0.5, 0, 0])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"", "no samples"),
        ("a.csv", b"t,ax,ay,az\n", "no samples"),
        ("a.csv", b"0,1,2,3\n1,1,2,3\n", "needs a header row"),
        ("a.csv", b"timestamp,fine\nrate,104\nwhen,p,q,r\n" + b"1,2,3,4\n" * 5, "line 3: no column ax"),
        ("a.csv", b"PK\x03\x04....", "Save it as plain text"),
        ("a.csv", bytes(range(256)) * 9, "is not text"),
        ("a.csv", b"t,ax,ay,az\n" + b"1,x,y,z\n" * 9, "line 2: 'x' under 'ax' is not a number"),
        ("a.csv", b"t,ax,ay,az\n" + b"1," * 2**20, "a line of over 1 MB"),
        ("a.csv.gz", b"\x1f\x8b\x08" + bytes(range(99)), "damaged"),
        ("a.xlsx", b"PK", "Save it as CSV"),
        ("a.zip", b"PK", "not a whole zip"),
        ("a.mat", b"MATLAB 5.0", "not a MAT file"),
        ("a.bag", b"#ROSBAG", "rosbags-convert"),
        ("a.mcap", b"no", "cut off or damaged"),
        ("a.db3", b"no" * 999, "cut off or damaged"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_wrong_file_is_named_with_its_fault(walk, name, content, message):
    with pytest.raises(SladError, match=f"{name}.*{message}"):
        walk.open(walk.save(name, content))


def test_a_wrong_path_is_said(walk):
    walk.read()
    with pytest.raises(SladError, match="There is no recording"):
        walk.open(walk.folder / "absent")
    with pytest.raises(SladError, match=r"Give a recording in it, such as .*walk"):
        walk.open(walk.folder)
    walk.save("walk/imu.csv.gz", b"")
    with pytest.raises(SladError, match="two files for one thing"):
        walk.open(walk.folder / "walk")


def test_size_is_limited_before_reading(walk):
    path = walk.save("huge.csv", walk.rows())
    with path.open("ab") as file:
        file.truncate(table.MAX_TABLE_BYTES + 1)
    with pytest.raises(SladError, match="larger than the limit of 4096 MB"):
        walk.open(path)


def test_unpacking_is_limited(walk):
    packer = zlib.compressobj(wbits=31)
    parts = [b"t,ax,ay,az\n", *[(b" " * 1023 + b"\n") * 1024] * 20]
    with pytest.raises(SladError, match="unpacks to over 200 times"):
        walk.open(walk.save("a.csv.gz", b"".join(map(packer.compress, parts)) + packer.flush()))
