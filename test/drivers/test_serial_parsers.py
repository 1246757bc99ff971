"""The line protocol and the Shimmer's packets, cut and damaged in every way."""

import struct
from itertools import pairwise

import numpy as np
import pytest
from emulators.serial_devices import LineSensor, Shimmer, with_checksum
from hypothesis import example, given, settings
from hypothesis import strategies as st

from slad_ros.core.recording import joined
from slad_ros.core.records import Advert, Pressure
from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers.line_protocol import LineDecoder
from slad_ros.drivers.shimmer_packets import PacketDecoder

PERIOD_S = 160 / 32768
COUNT = 60


def ramp(t_s):
    """Each sample tells its own number."""
    return (t_s / PERIOD_S, 2.0, 9.0), (0.5, -1.0, 3.0), (20.0, -5.0, -40.0)


def line_decoder(**imu):
    config = DeviceConfig(imu={"source": "serial", "port": "unused", **imu}, scanner={"source": "serial"})
    return LineDecoder(config, AdvertFilter(config.scanner))


def lines():
    device = LineSensor("unused", ramp)
    return line_decoder(), [device.sample(number * PERIOD_S) for number in range(COUNT)]


def packets():
    device = Shimmer("unused", ramp, first_ticks=2**24 - 160 * COUNT // 2)  # The clock wraps half way.
    device.answer(b"\x08\x60\x30\x00\x09\x01\x49\x03")
    decoder = PacketDecoder(bytes(device.channels()), 160, device.answer(b"\x2c")[2:])
    return decoder, [device.sample(number * PERIOD_S) for number in range(COUNT)]


def numbers(decoder, data, cuts=()):
    """The numbers of the samples that come out, each of which must be true and rightly stamped."""
    edges = [0, *sorted(cuts), len(data)]
    parts = [decoder.feed(data[start:end]) for start, end in pairwise(edges)]
    imu = joined([part.imu for part in parts if part.imu])
    found = imu.accel_mps2[:, 0].round()
    assert np.abs(imu.accel_mps2 - [ramp(number * PERIOD_S)[0] for number in found]).max() < 0.01
    assert np.abs(imu.gyro_radps - ramp(0)[1]).max() < 0.001
    assert np.diff(imu.t_s) == pytest.approx(np.diff(found) * PERIOD_S, abs=1e-6)
    return set(found)


BOTH = pytest.mark.parametrize("stream", [lines, packets])


@BOTH
@given(cuts=st.lists(st.integers(0, 1500)))
def test_where_the_bytes_are_cut_makes_no_difference(stream, cuts):
    decoder, samples = stream()
    assert numbers(decoder, b"".join(samples), cuts) >= set(range(2, COUNT - 1))


@BOTH
@settings(max_examples=60)
@example(at=200, lost=0, noise=bytes(3))
@given(at=st.integers(200, 1000), lost=st.integers(0, 19), noise=st.binary(max_size=300))
def test_lost_and_added_bytes_cost_the_samples_that_they_touch(stream, at, lost, noise):
    decoder, samples = stream()
    data = b"".join(samples)
    if stream is packets and (len(noise) - lost) % len(samples[0]) == 0:
        noise += b"?"  # With no checksum, bytes changed in place cannot be seen.
    assert len(numbers(decoder, data[:at] + noise + data[at + lost :])) >= COUNT - 5


def test_a_shimmers_status_and_dropped_packets_cost_nothing_more():
    decoder, samples = packets()
    data = b"".join([*samples[:10], b"\xff\x8a\x71\x12", *samples[10:20], *samples[25:]])
    assert numbers(decoder, data) == set(range(1, COUNT - 1)) - set(range(20, 25))


@BOTH
@given(chunks=st.lists(st.binary(max_size=600) | st.text("0123456789,.-eBP*\n nai", max_size=200).map(str.encode)))
def test_rubbish_gives_nothing_that_is_not_finite_and_fills_no_buffer(stream, chunks):
    decoder, _ = stream()
    for chunk in chunks:
        imu = decoder.feed(chunk).imu
        assert imu is None or np.isfinite([imu.t_s, *imu.accel_mps2.T]).all()
    assert all(len(value) <= 256 for value in vars(decoder).values() if isinstance(value, bytes))


@pytest.mark.parametrize(("separator", "end"), [(",", "\n"), (", ", "\r\n"), ("\t", "\r"), (";", ";\n"), (" ", " \n")])
def test_lines_as_people_print_them_in_their_own_units(separator, end):
    decoder = line_decoder(time_unit="us", accel_unit="g", gyro_unit="deg/s")
    stamps = [(2**32 - 10_000 + 5000 * number) % 2**32 for number in range(5)]
    text = "".join(separator.join(map(str, (stamp, 0, 0, 1, 180, 0, 0))) + end for stamp in stamps)
    imu = decoder.feed(f"booting\n# v1\nt,ax,ay,az,gx,gy,gz\n{text}".encode()).imu
    assert np.diff(imu.t_s) == pytest.approx([0.005] * 3)
    assert (imu.accel_mps2[0, 2], imu.gyro_radps[0, 0], imu.mag_ut) == (9.80665, np.pi, None)


def test_pressure_and_adverts_share_the_samples_clock():
    text = "\n7.0,0,0,9.8\n7.5,0,0,9.8\nP,7.75,101325\nB,7.25,AA:BB,-61,1\nP,7.75,1013\nB,99,AA:BB,-61\n"
    decoded = line_decoder().feed(text.encode())
    assert decoded.others == [Pressure(0.75, 101325), Advert(0.25, "aa:bb", -61, moving=True)]
    assert decoded.rubbish_bytes > 0


def test_checksums_are_required_once_a_sample_has_one():
    lines = ["1,0,0,1", "*00", "2,0,0,2", with_checksum("3,0,0,3"), "4,0,0,4", "5,0,0,5*00", with_checksum("6,0,0,6")]
    imu = line_decoder(time_unit="ms").feed("\n".join(["", *lines, ""]).encode()).imu
    assert imu.accel_mps2[:, 2].tolist() == [2, 3, 6]


@pytest.mark.parametrize("bad", ["3,0,0,nan", "3,0,0,1e999", "3,0,0", "3,0,0,1,0,0,0", "2,0,0,1", "9e9,0,0,1"])
def test_one_bad_line_costs_only_itself(bad):
    text = "".join(f"\n{with_checksum(line)}" for line in ["1,0,0,1", "2,0,0,2", bad, "3,0,0,3"]) + "\n"
    assert line_decoder(time_unit="ms").feed(text.encode()).imu.accel_mps2[:, 2].tolist() == [2, 3]


def block(gains, alignment):
    return struct.pack(">6h9b", 0, 0, 0, *gains, *np.multiply(alignment, 100))


OLDER, NEWER, GYRO = (-1, 0, 0, 0, 1, 0, 0, 0, -1), (0, -1, 0, 1, 0, 0, 0, 0, -1), (0, -1, 0, -1, 0, 0, 0, 0, -1)


@pytest.mark.parametrize(
    ("accel", "mag"),
    [
        (block([815] * 3, OLDER), block([230, 230, 205], OLDER)),  # Firmware 1.x, with each range of the magnetometer.
        (block([815] * 3, OLDER), block([670, 670, 600], OLDER)),
        (block([815] * 3, OLDER), block([1100, 1100, 980], OLDER)),
        (block([836] * 3, NEWER), block([667] * 3, NEWER)),  # Firmware 0.16.
    ],
)
def test_a_newer_boards_default_calibration_is_mended(accel, mag):
    calibration = block([83] * 3, GYRO) + block([1640] * 3, GYRO) + mag + accel
    counts = struct.pack("<h", 2700) + struct.pack(">3h", 0, -940, 0) + struct.pack("<6h", 0, 2050, 0, 0, 133, 267)
    decoder = PacketDecoder(bytes([3, 10, 11, 12, 4, 5, 6, 7, 8, 9]), 160, calibration)
    imu = decoder.feed(b"".join(struct.pack("<I", 160 * number << 8) + counts for number in range(3))).imu
    assert [*imu.accel_mps2[0], *imu.gyro_radps[0], *imu.mag_ut[0]] == pytest.approx(
        [9.81, 0, 0, 1, 0, 0, 20, 0, -40], abs=0.07
    )


def test_a_shimmer3r_gyro_reads_as_in_its_makers_tests():
    """The counts and the gain are those of tests/calibration/streaming.test.ts in ShimmerResearch/shimmer-web-sdk."""
    calibration = block([209] * 3, OLDER) + block([22900] * 3, OLDER) + bytes(84)
    counts = bytes(8) + bytes.fromhex("e500ca01af02") + bytes(6)
    packets = [struct.pack("<I", 100 * number << 8) + counts for number in range(1, 6)]
    decoder = PacketDecoder(bytes([0, 1, 2, 3, 10, 11, 12, 7, 8, 9]), 100, calibration)
    decoded = decoder.feed(b"".join([*packets[:2], b"\xff\x8a\x71\x12\0", *packets[2:]]))
    assert np.degrees(decoded.imu.gyro_radps) == pytest.approx(np.tile([-1, 2, -3], (3, 1)))
    assert decoded.rubbish_bytes == 0
