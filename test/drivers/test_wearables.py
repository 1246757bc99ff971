"""The Movesense and the WitMotion: their parsers, and the drivers through bleak and an emulated BlueZ."""

import struct

import numpy as np
import pytest
from emulators import wait_until
from emulators.wearables import Movesense, WitMotion
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.core.recording import joined
from slad_ros.core.records import ImuBatch
from slad_ros.drivers import connection, gatt
from slad_ros.drivers.movesense import MovesenseDecoder
from slad_ros.drivers.witmotion import WitMotionDecoder

ADDRESS = "0C:8C:DC:00:00:01"
KICK = ((70.0, -35.0, 9.0), (25.0, -3.0, 0.5), None)
BOTH = pytest.mark.parametrize(("source", "kind"), [("movesense", Movesense), ("witmotion", WitMotion)])
FRAME = bytes.fromhex("5561000000040008000000200000000000200040")  # From the tests of tszheichoi/sensor-ble.


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(gatt, "FIND_S", 0.5)
    monkeypatch.setattr(gatt, "SILENCE_S", 1.0)
    monkeypatch.setattr(connection, "LAST_RETRY_S", 0.25)


@pytest.mark.parametrize("chunks", [[FRAME], [FRAME[:10], FRAME[10:]], [b"\xaa\x55" + FRAME]])
def test_a_witmotion_frame_of_another_project(chunks):
    decoder = WitMotionDecoder(100)
    imu = [decoder.feed(chunk, 0.0) for chunk in chunks][-1]
    assert imu.accel_mps2[0] / 9.80665 == pytest.approx([0, 0.5, 1])
    assert np.degrees(imu.gyro_radps[0]) == pytest.approx([0, 500, 0])


def test_a_witmotion_that_keeps_another_rate_is_timed_by_it_but_a_stall_changes_nothing():
    slow, stalled = WitMotionDecoder(100), WitMotionDecoder(100)
    times_s = [slow.feed(FRAME, number / 10).t_s[0] for number in range(60)]
    assert (times_s[-1] - times_s[-2], "10 Hz, not 100" in slow.warning) == (pytest.approx(0.1), True)
    for t_s in np.arange(0, 12, 0.01):
        stalled.feed(FRAME, 4.6 if 3 < t_s < 4.6 else t_s)
    assert (stalled.warning, stalled.jumps) == (None, 0)


def movesense_packet(number, samples=8, rate_hz=214.0):
    body = struct.pack("<I", round(1000 * number * samples / rate_hz)) + np.ones(6 * samples, "<f4").tobytes()
    return [b"\2\x63" + body[:150], b"\3\x63" + body[150:]]


@pytest.mark.parametrize("lost", [0, 1])
def test_half_a_movesense_packet_costs_that_packet_and_the_rest_keep_their_times(lost):
    decoder, parts = MovesenseDecoder(208), [part for number in range(40) for part in movesense_packet(number)]
    del parts[60 + lost]
    imu = joined([batch for part in parts if (batch := decoder.feed(part, 0.0))])
    numbers = np.delete(np.arange(8, 320), np.arange(232, 240))
    assert imu.t_s == pytest.approx(numbers / 214.0, abs=1.5e-3)
    assert decoder.rubbish_bytes > 0


@pytest.mark.parametrize("make", [lambda: MovesenseDecoder(208), lambda: WitMotionDecoder(100)])
@given(
    st.lists(st.tuples(st.sampled_from([b"", b"\1\x62", b"\1\x63", b"\2\x63", b"\3\x63", b"Ua", b"Uq"]), st.binary()))
)
def test_rubbish_gives_nothing_that_is_not_finite(make, notifications):
    decoder = make()
    for number, (head, rest) in enumerate(notifications):
        imu = decoder.feed(head + rest.ljust(28, b"\xff")[: 28 if number % 2 else None], number)
        assert imu is None or np.isfinite([imu.t_s, *imu.accel_mps2.T, *imu.gyro_radps.T]).all()


@BOTH
def test_it_streams_si_units_at_its_rate_with_its_battery(bluez, listen, source, kind):
    device = bluez.add_peripheral(kind(ADDRESS, lambda t_s: KICK))
    heard = listen(imu={"source": source, "address": ADDRESS})
    imu = joined(heard.until(ImuBatch, 25)[10:])
    assert np.abs(imu.accel_mps2 - KICK[0]).max() < 0.01
    assert np.abs(imu.gyro_radps - KICK[1]).max() < 0.001
    assert device.rate_hz >= 100
    assert np.median(np.diff(imu.t_s)) == pytest.approx(1 / device.rate_hz, rel=0.035)
    assert heard.source.status().battery in ({"battery_percent": 87}, {"battery_v": 3.9})
    heard.source.close()
    wait_until(lambda: not device.connected)


@BOTH
def test_it_recovers_from_each_fault(bluez, listen, impatient, source, kind):
    device = kind(ADDRESS)
    heard = listen(imu={"source": source, "address": ADDRESS})
    heard.until_fault("is not found")
    bluez.add_peripheral(device)
    heard.until_ok()
    device.silent = True
    heard.until_fault("sends no samples")
    device.silent = False
    heard.until_ok()
    device.in_range = False
    heard.until_fault("bring it nearer")
    device.in_range, device.battery_percent, device.battery_v = True, 5, 3.4
    heard.until_fault("battery is low")
    assert (np.diff(joined(heard.of(ImuBatch)).t_s) > 0).all()


def test_a_connection_that_a_killed_driver_left_is_taken_over(bluez, listen, impatient):
    first = listen(imu={"source": "movesense", "address": ADDRESS})
    device = bluez.add_peripheral(Movesense(ADDRESS))
    first.until_ok()
    bluez.ignores_disconnects = True
    first.source.close()
    assert device.connected
    listen(imu={"source": "movesense", "address": ADDRESS}).until(ImuBatch, 3)


def test_the_wrong_kind_of_wearable_is_named(bluez, listen):
    bluez.add_peripheral(WitMotion(ADDRESS))
    listen(imu={"source": "movesense", "address": ADDRESS}).until_fault("Check imu.source")
