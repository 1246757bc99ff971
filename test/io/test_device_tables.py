"""Tables with a counter for a clock, with several sensors, or with a header of several rows."""

import numpy as np
import pytest

from slad_ros.errors import SladError

RATE = "imu: {rate_hz: 100}"


def counted(walk, heading, counter, keep=slice(None)):
    header, *rows = walk.rows(f"{heading},ax,ay,az,gx,gy,gz")
    rows = [[str(count), *row[1:]] for count, row in zip(counter, rows, strict=True)]
    return [header, *np.array(rows)[keep].tolist()]


@pytest.mark.parametrize(
    ("heading", "counter"),
    [
        ("index", np.arange(800) + 23000),
        ("", np.arange(800)),
        ("Sample #", np.arange(800) + 1),
        ("PacketCounter", (np.arange(800) + 65000) % 65536),
        ("seq", np.arange(800) % 256),
        ("counter", (np.arange(800) + 9700) % 10000),
        ("SampleTimeFine", np.arange(800) * 100 + 777),
    ],
)
def test_a_counter_and_the_rate_give_times_with_the_lost_samples_left_out(walk, heading, counter):
    with pytest.raises(SladError, match=r"no column of times.*rate_hz"):
        walk.read(counted(walk, heading, counter))
    walk.assert_same(walk.read(counted(walk, heading, counter), RATE))
    keep = np.delete(np.arange(800), [100, 299, 300, 301, 535, 536])
    np.testing.assert_array_equal(walk.read(counted(walk, heading, counter, keep), RATE).imu.t_s, walk.t_s[keep])


def test_rows_alone_are_timed_by_the_rate(walk):
    walk.assert_same(walk.read([row[1:] for row in walk.rows()], RATE))
    walk.assert_same(walk.read(counted(walk, "count", [7] * 800), RATE))


@pytest.mark.parametrize("heading", ["Packet number", "counter"])
def test_a_counter_of_other_packets_too_adds_no_time(walk, heading):
    counter = np.arange(800) * 3 // 2
    recording = walk.read(counted(walk, heading, counter), RATE)
    walk.assert_same(recording)
    assert (recording.repairs, recording.warnings) == ({}, [])
    keep = np.r_[:300, 340:800]
    np.testing.assert_allclose(
        walk.read(counted(walk, heading, counter, keep), RATE).imu.t_s, walk.t_s[keep], atol=0.011
    )


def test_heavy_loss_is_not_taken_for_other_packets(walk):
    keep = np.r_[True, np.random.default_rng(0).random(799) > 0.3]
    recording = walk.read(counted(walk, "counter", np.arange(800), keep), RATE)
    np.testing.assert_array_equal(recording.imu.t_s, walk.t_s[keep])
    assert "taken for lost samples" in recording.warnings[0]


@pytest.mark.parametrize("ticks_per_s", [100, 10_000, 32_768])
def test_the_rate_gives_the_unit_of_stamps_in_ticks(walk, ticks_per_s):
    rows = counted(walk, "timestamp", walk.t_s * ticks_per_s)
    np.testing.assert_allclose(walk.read(rows, RATE).imu.t_s, walk.t_s, atol=1e-6)
    with pytest.raises(SladError, match="rate_hz"):
        walk.read(rows, "worn: phone")


def test_ticks_of_a_tenth_of_a_millisecond_are_refused_until_their_unit_is_given(walk):
    with pytest.raises(SladError, match=r"in milliseconds would be 10 Hz.*time_unit: 0\.1ms"):
        walk.read(walk.rows(t=10_000), "worn: wrist")
    walk.assert_same(walk.read(walk.rows(t=10_000), "imu: {time_unit: 0.1 ms}"))
    walk.assert_same(walk.read(walk.rows("t (0.1 ms),ax,ay,az,gx,gy,gz", t=10_000)))


def test_a_file_s_own_times_come_before_the_rate(walk):
    recording = walk.read(site="imu: {rate_hz: 50}")
    walk.assert_same(recording)
    assert "`imu.rate_hz` was not used" in recording.warnings[0]
    walk.assert_same(walk.read(walk.rows(t=1000), "imu: {source: shimmer, port: /dev/none, rate_hz: 204.8}"))


def test_a_microsecond_timer_runs_on_when_it_overflows(walk):
    start = 2**32 - 3_000_000
    recording = walk.read(counted(walk, "t (us)", (start + np.arange(800) * 10_000) % 2**32))
    walk.assert_same(recording, start_s=start / 1e6)


@pytest.mark.parametrize(
    "header",
    [
        "Time,Accelerometer,,,Gyroscope\n,X,Y,Z,X,Y,Z",
        "serial,version\n1,2\nTime (s),Acc (m/s2),,,Gyro (rad/s),,\n,x,y,z,x,y,z",
        "Time,Acc,Acc,Acc,Gyr,Gyr,Gyr\n,x,y,z,x,y,z\ns,m/s2,m/s2,m/s2,rad/s,rad/s,rad/s",
        ",foot,foot,foot,foot,foot,foot\n,acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z\ntime,,,,,,",
        "// Logger 1.2\n// t,ax,ay,az,gx,gy,gz",
        "t,imu_ankle_r_ax,imu_ankle_r_ay,imu_ankle_r_az,imu_ankle_r_gx,imu_ankle_r_gy,imu_ankle_r_gz",
    ],
)
def test_a_header_may_have_several_rows(walk, header):
    recording = walk.read(walk.rows(header))
    walk.assert_same(recording)
    assert recording.warnings == []


def side_by_side(form, names):
    return "t," + ",".join(form.format(n=n, k=k, a=a) for n in names for k in ("acc", "gyr") for a in "xyz")


@pytest.mark.parametrize(
    ("header", "choice"),
    [
        (side_by_side("{n}_{k}_{a}", ["left_foot", "right_foot"]), "right"),
        (side_by_side("{k}_{a}_{n}", "LR"), "r"),
        (side_by_side("{k}{n}_{a}", ["10", "1"]), "1"),
        (side_by_side("imu{n} {k} {a}", "12").replace("acc x", "acc x (m/s^2)"), "imu2"),
        (side_by_side("{n}_{k}_{a}", ["foot_top", "foot"]), "foot"),
        (",Left,,,,,,Right\n" + side_by_side("{k}_{a}", "ab")[1:], "right"),
    ],
)
def test_one_of_two_sensors_side_by_side_is_chosen(walk, header, choice):
    rows = [header.split(","), *([row[0], *["0", "0", "9", "1", "1", "1"], *row[1:]] for row in walk.rows()[1:])]
    with pytest.raises(SladError, match=r"more than one sensor.*imu: \{sensor: "):
        walk.read(rows)
    with pytest.raises(SladError, match="is 'wrist', but the file has"):
        walk.read(rows, "imu: {sensor: wrist}")
    walk.assert_same(walk.read(rows, f"imu: {{sensor: '{choice}'}}"))


def test_one_of_two_sensors_that_take_turns_is_chosen(walk):
    header, *rows = walk.rows("sensor,t,ax,ay,az,gx,gy,gz")
    other = [["B", str(float(row[0]) + 0.004), "0", "0", "9", "1", "1", "1"] for row in rows]
    mixed = [header, *(row for a, b in zip(rows, other, strict=True) for row in (["A", *a], b))]
    with pytest.raises(SladError, match="more than one sensor: 'A', 'B'"):
        walk.read(mixed)
    walk.assert_same(walk.read(mixed, "imu: {sensor: a}"))


def test_axes_that_disagree_are_said(walk):
    walk.gyro = walk.gyro[:, [1, 0, 2]] * [1, -1, 1]
    assert "axes disagree" in walk.read().warnings[0]
