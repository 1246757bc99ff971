import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from slad_ros.core.records import Advert, Pressure, WristBatch
from slad_ros.errors import SladError
from slad_ros.io.bags.writer import BagTopic, BagWriter
from slad_ros.io.recordings.reader import recording_name

STORE = get_typestore(Stores.ROS2_HUMBLE)
IMU = "sensor_msgs/msg/Imu"
START_S = 1_700_000_000


def make(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def standard_messages(walk, topic="/imu/data", *, stamped=True, gyro=True, accel=1):
    """Topic, type, time in ns and CDR, as an IMU driver and its barometer and magnetometer would give."""
    known = np.zeros(9)
    for i, t_s in enumerate(walk.t_s):
        time_ns = START_S * 10**9 + round(t_s * 1e9)
        header = make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(time_ns * stamped, 10**9)), "imu")
        spin, force = (
            make("geometry_msgs/Vector3", *walk.gyro[i]),
            make("geometry_msgs/Vector3", *walk.accel[i] * accel),
        )
        level = make("geometry_msgs/Quaternion", 0, 0, 0, 1)
        messages = {topic: make("sensor_msgs/Imu", header, level, known, spin, known - (not gyro), force, known)}
        if i % 10 == 0:
            field = make("geometry_msgs/Vector3", 2e-5, 0, -4e-5)
            messages["/imu/mag"] = make("sensor_msgs/MagneticField", header, field, known)
            messages["/pressure"] = make("sensor_msgs/FluidPressure", header, 101325.0, 0.0)
            messages["/chatter"] = make("std_msgs/String", "hello")
        for name, message in messages.items():
            yield name, message.__msgtype__, time_ns, bytes(STORE.serialize_cdr(message, message.__msgtype__))


def write_bag(folder, messages, storage="SQLITE3", compression=None):
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin[storage])
    if compression:
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for topic, kind, time_ns, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(connections[topic], time_ns, data)
    return folder


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_a_foreign_bag_opens_by_its_folder_or_any_of_its_files(walk, storage, compression):
    bag = write_bag(walk.folder / "bag", standard_messages(walk), storage, compression)
    bag = bag.rename(bag.with_name("50% of #1?"))
    for path in (bag, *bag.iterdir()):
        recording = walk.open(path)
        walk.assert_same(recording, start_s=START_S)
        np.testing.assert_allclose(recording.imu.mag_ut[5], [20, 0, -40])
        assert (len(recording.pressures), recording.repairs, recording.warnings) == (80, {}, [])
    assert recording_name(bag / "metadata.yaml") == bag.name


def test_a_driver_s_habits(walk):
    bag = write_bag(walk.folder / "a", standard_messages(walk, stamped=False, accel=1 / 9.80665))
    walk.assert_same(walk.open(bag, "imu: {accel_unit: g}"), start_s=START_S, atol=1e-9)
    with pytest.raises(SladError, match="no gyroscope data"):
        walk.open(write_bag(walk.folder / "b", standard_messages(walk, gyro=False)))
    with pytest.raises(SladError, match="no sensor_msgs/Imu"):
        walk.open(write_bag(walk.folder / "c", [m for m in standard_messages(walk) if m[1] != IMU]))


def test_stamps_of_arrival_by_a_clock_that_is_set_part_way_give_the_true_times(walk):
    true_s, arrived_s = walk.t_s, np.arange(800) // 5 * 0.05 + 0.04
    walk.t_s = arrived_s + (40 - START_S) * (true_s < 3)
    bag = write_bag(walk.folder / "bag", (message for message in standard_messages(walk) if message[1] == IMU))
    np.testing.assert_allclose(walk.open(bag).imu.t_s - START_S, true_s, atol=0.005)


def test_one_of_several_imus_is_chosen(walk):
    def bag(name, right, wrong):
        return write_bag(
            walk.folder / name, [*standard_messages(walk, right), *standard_messages(walk, wrong, accel=2)]
        )

    walk.assert_same(walk.open(bag("a", "/imu/data_raw", "/imu/data")), start_s=START_S)
    feet = bag("b", "/left/imu", "/right/imu")
    walk.assert_same(walk.open(feet, "imu: {topic: left/imu}"), start_s=START_S)
    with pytest.raises(SladError, match="several IMU topics: /left/imu, /right/imu"):
        walk.open(feet)


def test_split_files_are_read_in_order(walk):
    messages = list(standard_messages(walk))
    (walk.folder / "bag").mkdir()
    for number in range(12):
        part = write_bag(walk.folder / f"bag_{number}", messages[90 * number : 90 * number + 90], "MCAP")
        shutil.move(next(part.glob("*.mcap")), walk.folder / "bag")
    walk.assert_same(walk.open(walk.folder / "bag"), start_s=START_S)


def write_mcap(path, messages, **options):
    with path.open("wb") as file:
        writer = McapWriter(file, chunk_size=8000, **options)
        writer.start(profile="ros2")
        channel = writer.register_channel("/imu", "cdr", writer.register_schema(IMU, "ros2msg", b""))
        for _, kind, time_ns, data in messages:
            if kind == IMU:
                writer.add_message(channel, time_ns, data, time_ns)
        writer.finish()
    return path


@pytest.mark.parametrize("storage", ["sqlite3", "zstd", "lz4", "plain chunks", "no chunks"])
@pytest.mark.parametrize("padding", [0, 5000])
def test_a_bag_that_is_cut_off_is_read_up_to_the_cut(walk, storage, padding):
    if storage == "sqlite3":
        file = next(write_bag(walk.folder / "bag", standard_messages(walk)).glob("*.db3"))
    else:
        compression = getattr(CompressionType, storage.upper(), CompressionType.NONE)
        options = {"compression": compression, "use_chunking": storage != "no chunks"}
        file = write_mcap(walk.folder / "a.mcap", standard_messages(walk), **options)
    cut = walk.save(f"cut/a{file.suffix}", file.read_bytes()[: file.stat().st_size * 3 // 4] + bytes(padding))
    recording = walk.open(cut.parent)
    read = ((recording.imu.t_s[:-1] - START_S) * 100).round().astype(int)
    assert read[:500].tolist() == list(range(500))
    np.testing.assert_array_equal(recording.imu.gyro_radps[:-1], walk.gyro[read])
    assert "cut off" in recording.warnings[0]


def test_a_damaged_chunk_costs_only_itself(walk):
    data = bytearray(
        write_mcap(walk.folder / "a.mcap", standard_messages(walk), compression=CompressionType.NONE).read_bytes()
    )
    data[data.index(walk.accel[400].tobytes())] ^= 1
    recording = walk.open(walk.save("b.mcap", bytes(data)))
    assert recording.repairs["damaged chunks of the bag dropped"] == 1
    assert (len(recording.imu.t_s) > 770, recording.end_s) == (True, pytest.approx(START_S + 7.99, abs=1e-6))


def test_messages_left_in_sqlite_s_log_are_read(walk):
    rows = [(1, time_ns, data) for _, kind, time_ns, data in standard_messages(walk) if kind == IMU]
    file = next(write_bag(walk.folder / "bag", [("/imu", IMU, *rows[0][1:])]).glob("*.db3"))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (?, ?, ?)", rows[1:])
        database.commit()
        killed = shutil.copytree(file.parent, walk.folder / "killed", ignore=shutil.ignore_patterns("*.yaml"))
    before = {path: path.read_bytes() for path in killed.iterdir()}
    walk.assert_same(walk.open(killed), start_s=START_S)
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


def record(bag, recording, namespace=""):
    """Write a recording's slices as our drivers' messages, serialised by ROS itself."""
    from rclpy.serialization import serialize_message

    from slad_ros.msg import AdvertBatch, ImuBatch
    from slad_ros.nodes.messages.convert import fill_batch

    for part in recording.slices():
        for topic, message, records in (
            ("imu_batch", ImuBatch(), part.imu),
            ("advert_batch", AdvertBatch(), part.adverts),
        ):
            fill_batch(message, records)
            bag.write(f"{namespace}/{topic}", round(part.until_s * 1e9), serialize_message(message))


def own_bag(folder, namespaces=("",)):
    kinds = {"imu_batch": "slad_ros/msg/ImuBatch", "advert_batch": "slad_ros/msg/AdvertBatch"}
    return BagWriter(folder, {f"{n}/{t}": BagTopic(kind, "", "", 0) for n in namespaces for t, kind in kinds.items()})


@pytest.mark.parametrize("closed", [True, False])
def test_our_own_bag_gives_the_recording_back_exactly(walk, closed):
    plain = walk.read(beacons=walk.adverts)
    last = Advert(7.5, "ap", -50.5, "wifi", True, (0.1, 0.2, 9.7), 1.5, 80.0, 2.9)
    recording = replace(
        plain,
        imu=replace(plain.imu, mag_ut=walk.accel * 5),
        adverts=[*plain.adverts, last],
        pressures=[Pressure(1.0, 101325.25)],
        wrist=WristBatch(walk.t_s[::2], walk.accel[::2]),
    )
    bag = own_bag(walk.folder / "bag")
    record(bag, recording)
    bag.flush(final=closed)
    assert {file.stat().st_mode & 0o777 for file in (walk.folder / "bag").iterdir()} == {0o600}
    # Its samples were converted and calibrated before they were recorded.
    again = walk.open(walk.folder / "bag", "imu: {accel_unit: g, calibration: {gyro_bias_radps: [1, 0, 0]}}")
    walk.assert_same(again)
    np.testing.assert_array_equal(again.imu.mag_ut, recording.imu.mag_ut)
    np.testing.assert_array_equal(again.wrist.accel_mps2, recording.wrist.accel_mps2)
    assert (again.adverts, again.pressures) == (recording.adverts, recording.pressures)
    assert ["starts afresh" in warning for warning in again.warnings] == [True]  # It was recorded with no nodes.


def test_a_bag_of_version_1_still_opens_whole(walk):
    """It is one simulated second, recorded by `slad replay --record`."""
    recording = walk.open(Path(__file__).parents[1] / "files/version1/bag")
    assert (len(recording.imu.t_s), len(recording.adverts), len(recording.pressures)) == (50, 45, 5)
    assert recording.imu.accel_mps2[-1].tolist() == [-7.135264252363203, 6.552529451030578, 1.4772008657044309]
    assert recording.adverts[-1] == Advert(0.9966270022942387, "b10", -86, "ble", False, (0.03, -0.03, 9.75))
    assert recording.repairs == {}


def test_two_residents_in_one_bag_stay_apart(walk):
    bag = own_bag(walk.folder / "bag", ("/ann", "/bob"))
    record(bag, walk.read(beacons=walk.adverts), "/ann")
    record(bag, walk.read(), "/bob")
    bag.flush(final=True)
    heard = [len(walk.open(walk.folder / "bag", f"imu: {{topic: /{n}/imu_batch}}").adverts) for n in ("ann", "bob")]
    assert heard == [30, 0]


def test_a_tag_s_bag_has_adverts_alone(walk):
    tag = walk.open(walk.save("a.csv", walk.adverts), "worn: tag")
    for name, namespaces in (("one", ("/ann",)), ("two", ("/ann", "/bob"))):
        bag = own_bag(walk.folder / name, namespaces)
        for namespace in namespaces:
            record(bag, tag if namespace == "/ann" else replace(tag, adverts=tag.adverts[:5]), namespace)
        bag.flush(final=True)
    assert walk.open(walk.folder / "one", "worn: tag").adverts == tag.adverts
    with pytest.raises(SladError, match="several residents"):
        walk.open(walk.folder / "two", "worn: tag")
    assert walk.open(walk.folder / "two", "worn: tag\nimu: {topic: /bob/advert_batch}").adverts == tag.adverts[:5]
