"""The serial drivers, through pyserial and a pseudo-terminal."""

import itertools
import math
import time
from functools import partial

import numpy as np
import pytest
from emulators import wait_until
from emulators.serial_devices import LineSensor, Shimmer, Shimmer3R, at_rest

from slad_ros.core.records import Advert, ImuBatch
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers import connection, serial_port, shimmer, source
from slad_ros.drivers.sources import open_advert_source, open_imu_source
from slad_ros.errors import SladError

DEVICES = {"shimmer": Shimmer, "serial": LineSensor}


@pytest.fixture
def impatient(monkeypatch):
    for name in ("BOOT_S", "SILENCE_S", "REVIEW_S"):
        monkeypatch.setattr(serial_port, name, 0.5)
    for name in ("CONNECT_S", "REPLY_S"):
        monkeypatch.setattr(shimmer, name, 0.5)
    monkeypatch.setattr(connection, "LAST_RETRY_S", 0.25)


def joined(batches, field):
    return np.concatenate([getattr(batch, field) for batch in batches])


@pytest.mark.parametrize("kind", [Shimmer, partial(Shimmer, older_chips=True), Shimmer3R])
def test_shimmer_gives_si_units_beyond_its_factory_ranges(tmp_path, listen, kind):
    kick = ((120.0, -35.0, 9.0), (25.0, -3.0, 0.5), (20.0, -5.0, -40.0))
    with kind(tmp_path / "port", lambda t_s: kick) as device:
        batches = listen(imu={"source": "shimmer", "port": device.port}).until(ImuBatch, 5)
    for field, true, step in zip(("accel_mps2", "gyro_radps", "mag_ut"), kick, (0.01, 0.001, 0.15), strict=True):
        assert np.abs(joined(batches, field) - true).max() < step
    assert np.median(np.diff(joined(batches, "t_s"))) == pytest.approx(1 / 204.8, rel=0.04)


def test_shimmer_with_the_firmwares_default_calibration_reads_true(tmp_path, listen):
    with Shimmer(tmp_path / "port") as device:
        device.default_calibration = True
        batches = listen(imu={"source": "shimmer", "port": device.port}).until(ImuBatch, 2)
    assert np.abs(joined(batches, "accel_mps2") - at_rest(0)[0]).max() < 0.3


def test_shimmer_is_waited_for_while_the_radio_pages_it(tmp_path, listen):
    with Shimmer(tmp_path / "port") as device:
        device.paging_s = shimmer.REPLY_S + 0.5
        heard = listen(imu={"source": "shimmer", "port": device.port})
        heard.until_ok()
        assert heard.source.status().counts["reconnects"] == 0


def test_shimmer_is_stopped_on_close_and_its_flash_is_written_once(tmp_path, listen):
    with Shimmer(tmp_path / "port") as device:
        first = listen(imu={"source": "shimmer", "port": device.port})
        first.until_ok()
        first.source.close()
        wait_until(lambda: not device.streaming)
        writes, device.streaming = device.flash_writes, True  # As a killed driver leaves it.
        listen(imu={"source": "shimmer", "port": device.port}).until_ok()
        assert device.flash_writes == writes > 0


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("hardware", 58, "not a Shimmer3"),
        ("logging", True, "Stop its logging"),
        ("firmware", (3, 0, 5, 0), "too old"),
        ("blank", True, "no calibration"),
        ("battery_v", 3.4, "battery is low"),
    ],
)
def test_shimmer_faults_are_named(tmp_path, listen, field, value, words):
    with Shimmer(tmp_path / "port") as device:
        setattr(device, field, value)
        listen(imu={"source": "shimmer", "port": device.port}).until_fault(words)


@pytest.mark.parametrize("kind", DEVICES)
def test_it_recovers_from_each_fault(tmp_path, listen, impatient, kind):
    device = DEVICES[kind](tmp_path / "port")
    heard = listen(imu={"source": kind, "port": device.port})
    heard.until_fault("does not exist")
    with device:
        heard.until_ok()
        for fault in ("silent", "rubbish"):
            device.fault = fault
            heard.until_fault(fault)
            device.fault = None
            heard.until_ok()
        device.unplug()
        heard.until_fault("Plug the sensor in")
        device.plug_in()
        heard.until_ok()
        batches = heard.until(ImuBatch, len(heard.of(ImuBatch)) + 2)
    assert heard.source.status().counts["reconnects"] >= 3
    assert (np.diff(joined(batches, "t_s")) > 0).all()
    assert np.abs(joined(batches, "accel_mps2") - at_rest(0)[0]).max() < 0.01


def test_retries_back_off_to_a_limit(tmp_path, listen, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_RETRY_S", 0.001)
    monkeypatch.setattr(connection, "LAST_RETRY_S", 0.008)
    waits_s = []

    class Noting(connection.threading.Event):
        def wait(self, timeout=None):
            waits_s.extend([timeout] if timeout else [])
            return super().wait(timeout)

    monkeypatch.setattr(connection.threading, "Event", Noting)
    listen(imu={"source": "serial", "port": str(tmp_path / "port")})
    wait_until(lambda: len(waits_s) >= 6)
    assert waits_s[:6] == [0.001, 0.002, 0.004, 0.008, 0.008, 0.008]


def test_a_port_in_use_is_left_alone(tmp_path, listen):
    with LineSensor(tmp_path / "port") as device:
        listen(imu={"source": "serial", "port": device.port}).until_ok()
        listen(imu={"source": "serial", "port": device.port}).until_fault("in use")


@pytest.mark.parametrize(("ticks_per_s", "unit"), [(1000, "s"), (1, "ms"), (1000, "us")])
def test_a_wrong_time_unit_is_named(tmp_path, listen, impatient, ticks_per_s, unit):
    with LineSensor(tmp_path / "port", ticks_per_s=ticks_per_s) as device:
        listen(imu={"source": "serial", "port": device.port, "time_unit": unit}).until_fault("imu.time_unit")


def test_stamps_follow_the_callers_clock_when_it_is_set(tmp_path, listen):
    shift_s = 0.0
    with LineSensor(tmp_path / "port") as device:
        heard = listen(imu={"source": "serial", "port": device.port}, now_s=lambda: time.time() + shift_s)
        for shift_s in (0.0, 3600.0, -3600.0):
            start_s = time.time()
            latest = heard.until(ImuBatch, len(heard.of(ImuBatch)) + 3)[-1]
            assert start_s - 60 < latest.t_s[-1] - shift_s < time.time() + 1


def test_a_wearable_relays_the_sites_beacons_and_calibration_is_applied(tmp_path, listen):
    adverts = [("AA:BB:CC:00:00:01", -61, True), ("AA:BB:CC:00:00:02", -70, False)]
    with LineSensor(tmp_path / "port", adverts=lambda t_s: adverts) as device:
        imu = {"source": "serial", "port": device.port, "calibration": {"gyro_bias_radps": at_rest(0)[1]}}
        heard = listen(["aabbcc000001"], imu=imu, scanner={"source": "serial"})
        assert {(a.id, a.rssi_dbm, a.moving) for a in heard.until(Advert, 5)} == {("aabbcc000001", -61, True)}
        assert np.abs(joined(heard.of(ImuBatch), "gyro_radps")).max() < 1e-9


def test_the_queue_is_bounded_and_keeps_the_newest(tmp_path, listen, monkeypatch):
    monkeypatch.setattr(source, "MAX_QUEUED", 3)
    numbers = itertools.count()
    with LineSensor(tmp_path / "port", lambda t_s: [(next(numbers), 0, math.pi)]) as device:
        heard = listen(imu={"source": "serial", "port": device.port})
        wait_until(lambda: heard.source.status().counts.get("overflowed", 0) >= 5)
        batches = heard.of(ImuBatch)
    assert len(batches) == 3
    assert batches[0].accel_mps2[0, 0] >= 5


@pytest.mark.parametrize("opener", [open_imu_source, open_advert_source])
def test_a_site_with_no_device_has_no_source(opener):
    with pytest.raises(SladError, match="Set it to"):
        opener(DeviceConfig(), time.time)
