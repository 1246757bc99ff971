"""Files of adverts: a tag's recordings, Sensor Logger's payloads, and files that are not read."""

import zipfile

import numpy as np
import pytest

from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.drivers.sensor_logger import PhoneStream
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import default_site
from slad_ros.io.recordings.writer import write_recording
from slad_ros.io.site.site_file import read_site

TAG = "worn: tag\nreceivers: {R1: {room: hall}, R2: {room: kitchen}}\n"


def readings(heading="t", per_s=1, start_s=0):
    return [[heading, "id", "rssi"], *([str((start_s + i // 2) * per_s), f"r{1 + i % 2}", "-70"] for i in range(60))]


def test_a_band_is_not_warned_of_receivers_that_its_site_does_not_have(walk):
    path = walk.save("band.csv", walk.rows())
    assert not walk.open(path, "worn: wrist").warnings
    assert "no readings from receivers" in walk.open(path, "worn: wrist\nreceivers: [r1]").warnings[0]


def test_a_tag_s_recording_is_a_folder_a_zip_or_one_table(walk):
    table = walk.save("day/receivers.csv", readings())
    with zipfile.ZipFile(walk.folder / "day.zip", "w") as archive:
        archive.write(table, "day/receivers.csv")
    write_recording(walk.folder / "copy", walk.open(table.parent, TAG))
    assert [file.name for file in (walk.folder / "copy").iterdir()] == ["receivers.csv"]
    for path in (table.parent, walk.folder / "day.zip", table, walk.folder / "copy"):
        recording = walk.open(path, TAG)
        assert (recording.start_s, recording.end_s, len(recording.imu.t_s), recording.warnings) == (0, 29, 0, [])
        assert [(advert.id, advert.radio) for advert in recording.adverts] == [
            ("R1", "receiver"),
            ("R2", "receiver"),
        ] * 30
        assert default_site(path).site.worn == "tag"
    for path in (table.parent, table):
        with pytest.raises(SladError, match="put `worn: tag`"):
            walk.open(path)


@pytest.mark.parametrize(
    ("heading", "start_s", "key"), [("t (ms)", 0, ""), ("t", 1_700_000_000, ""), ("t", 0, "imu: {time_unit: ms}")]
)
def test_a_tag_s_unit_of_time(walk, heading, start_s, key):
    recording = walk.open(walk.save("a.csv", readings(heading, 1000, start_s)), TAG + key)
    assert (recording.start_s, recording.end_s) == (start_s, start_s + 29)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (readings(per_s=1000), "names no unit of time"),
        ("t,id,rssi\n", "no readings from receivers"),
        ("t,id,rssi\n1,r1,70\n", "no readings from receivers.*which is negative"),
        ("t,receiver,tag,rssi\n1,r1,ann,-70\n1,r1,bob,-50\n", r"more than one tag: 'ann', 'bob'.*scanner: \{tag"),
    ],
)
def test_a_tag_s_recording_that_cannot_be_used_is_refused(walk, rows, message):
    with pytest.raises(SladError, match=message):
        walk.open(walk.save("a.csv", rows), TAG)


def test_a_tag_s_wild_stamp_and_mistyped_receivers(walk):
    rows = [*readings(start_s=1_700_000_000), ["0", "r1", "-70"]]
    recording = walk.open(walk.save("a.csv", rows), "worn: tag\nreceivers: [hall]")
    assert (recording.start_s, recording.repairs["adverts with a wild stamp dropped"]) == (1_700_000_000, 1)
    assert "no reading from any of the site's receivers" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("ble_scan.csv", "a,b\n1,2\n"),
        ("log.csv", "t,id,rssi\n1,a,-70\n"),
        ("Beacons.xlsx", "PK"),
        ("beacons/a.csv", ""),
    ],
)
def test_a_file_of_adverts_that_is_not_read_is_named(walk, name, content):
    walk.read()
    for other in ("notes.csv", "BluetoothMetadata.csv", "table.txt", "beacon_plan.png"):
        walk.save(f"walk/{other}", "id,name\n1,2\n")
    walk.save(f"walk/{name}", content)
    (warning,) = walk.open(walk.folder / "walk").warnings
    assert f"{name.split('/')[0]} was not read" in warning


def test_strengths_in_the_imu_s_table_are_named(walk):
    header, *rows = walk.rows()
    assert "'RSSI_tap' was not read" in walk.read([[*header, "RSSI_tap"], *([*row, "-70"] for row in rows)]).warnings[0]


def ruuvi(movements):
    return f"990405{bytes(12).hex()}c836{movements:02x}0001c00000000601"


ROWS = [
    *((second, "C0:00:00:00:06:01", ruuvi(second // 5)) for second in range(1, 8)),
    *((second, "C0:00:00:00:06:02", f"4c000215{'ab' * 16}00010002c5") for second in range(1, 8)),
    (3, "5A:00:00:00:00:01", "0600010920"),
]


@pytest.mark.parametrize("file_each", [False, True])
def test_sensor_logger_s_payloads_give_what_they_give_when_pushed(walk, file_each):
    files = {}
    for t_s, address, payload in ROWS:
        name = f"bluetooth-{address.replace(':', '')}" if file_each else "Bluetooth"
        rows = files.setdefault(name, [["seconds_elapsed", "rssi", "id", "manufacturerData"]])
        rows.append([str(t_s), "-60", address, payload])
    recording = walk.read(site="worn: phone\nimu: {source: push}\nscanner: {source: push}", **files)
    config = read_site(walk.folder / "site.yaml").devices
    stream = PhoneStream(config, AdvertFilter(config.scanner))
    for t_s, address, payload in sorted(ROWS):
        values = {"id": address, "rssi": -60, "manufacturerData": payload}
        stream.add([{"name": "bluetooth", "time": t_s * 10**9, "values": values}], t_s)
    pushed = stream.release(100)
    assert [(a.id, a.moving, a.battery_v) for a in recording.adverts] == [(a.id, a.moving, a.battery_v) for a in pushed]
    assert [advert.t_s for advert in recording.adverts if advert.moving] == [5, 6]
    assert (len(pushed), recording.repairs) == (14, {"Bluetooth devices that are not the site's beacons left out": 1})


@pytest.mark.parametrize(("standardised", "sign", "unit"), [("false", -1, 1), ("true", 1, 9.80665)])
def test_an_apple_watch_is_the_right_way_up(walk, standardised, sign, unit):
    def save(name, headings, values):
        walk.save(f"app/{name}.csv", [["seconds_elapsed", *headings], *([str(t), *map(str, values)] for t in walk.t_s)])

    save("Accelerometer", "xyz", (0, 0, 0))
    save("Gravity", "xyz", (0, 0, -sign * 9.8))  # Face down, so that only the metadata tells.
    headings = [name + axis for name in ("gravity", "acceleration") for axis in "XYZ"]
    save("WristMotion", headings, (0, 0, sign * unit, sign * unit / 2, 0, 0))
    walk.save("app/Metadata.csv", f"version,platform,standardisation\n3,ios,{standardised}\n")
    recording = walk.open(walk.folder / "app", "worn: phone")
    np.testing.assert_allclose(recording.wrist.accel_mps2[0], [9.80665 / 2, 0, 9.80665])
    np.testing.assert_allclose(recording.imu.accel_mps2[0], [0, 0, -9.8])


@pytest.mark.parametrize("last_s", [65_000, 86_390])
def test_adverts_listed_beacon_by_beacon_are_not_taken_for_a_clock_that_wraps(walk, last_s):
    header, *rows = walk.rows()
    rows += [[str(last_s - 8 + float(row[0])), *row[1:]] for row in rows]
    adverts = "t,id,rssi\n" + "".join(f"{t_s},{name},-70\n" for name in "ab" for t_s in (1, last_s - 1))
    recording = walk.read([header, *rows], beacons=adverts)
    assert [advert.t_s for advert in recording.adverts] == [1, 1, last_s - 1, last_s - 1]
