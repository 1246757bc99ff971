"""The check of the worn sensor, by itself."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from spoilt import spoil

from slad_ros.core.recording import Recording, cut_imu, joined
from slad_ros.core.records import ImuBatch, SensorFault
from slad_ros.core.setup import FOOT, PHONE, SETUPS, WRIST
from slad_ros.core.stage import of_kind
from slad_ros.health.samples import clipping_warning, setting_warnings
from slad_ros.health.sensor_check import SensorCheck, faults_in, without_faults
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import read_site
from slad_ros.simulator import script as do
from slad_ros.simulator.day import simulate

RESTING_S, WALKING_S = 5.0, 25.0


@cache
def walk(worn):
    script = [do.Stand(20), do.Go("tap"), do.Go("sofa"), do.Go("counter"), do.Go("bed"), do.Stand(20)]
    return simulate(worn, script=script, beacons=0)[0].imu


def steady(rate_hz=50, seconds=60, accel=(0.31, -1.2, 9.7), gyro=None):
    rows = rate_hz * seconds
    return ImuBatch(np.arange(rows) / rate_hz, np.tile(accel, (rows, 1)), gyro and np.tile(gyro, (rows, 1)))


@pytest.mark.parametrize(
    ("worn", "kind", "size", "start_s", "cause"),
    [
        *((worn, "frozen", 0, t_s, "frozen") for worn in ("foot", "phone") for t_s in (RESTING_S, WALKING_S)),
        *((worn, "stuck accel", size, RESTING_S, "stuck axis") for worn in ("foot", "wrist") for size in (16, -2)),
        *((worn, "stuck gyro", size, WALKING_S, "stuck axis") for worn in ("foot", "phone") for size in (0, 17)),
        ("foot", "stuck accel", 0.5, WALKING_S, "stuck axis"),
        *((worn, "g", 0, t_s, "acceleration in g") for worn in ("foot", "wrist") for t_s in (0, WALKING_S)),
        ("phone", "mg", 0, WALKING_S, "acceleration in mg"),
        ("foot", "doubled", 0, RESTING_S, "wrong gravity"),
        *((worn, "deg/s", 0, WALKING_S, "gyro in deg/s") for worn in ("foot", "phone")),
        ("foot", "too slow", 0, WALKING_S, "gyro too slow"),
    ],
)
def test_each_fault_is_named_within_ten_seconds_and_ends_when_it_is_mended(worn, kind, size, start_s, cause):
    end_s = start_s + 14
    found = of_kind(SensorFault, SensorCheck(SETUPS[worn]).screen([spoil(walk(worn), kind, start_s, end_s, 1, size)]))
    assert {(fault.start_s, fault.cause) for fault in found} == {(found[0].start_s, cause)}
    assert start_s - 0.4 <= found[0].start_s < found[0].end_s < start_s + 10
    assert end_s <= found[-1].end_s < end_s + 10


def test_a_gyro_in_degrees_is_named_by_its_bias_before_anyone_moves():
    imu = steady(gyro=(0.9, -0.5, 0.2))
    noise = np.random.default_rng(0).normal(0, (0.03, 0.2), (*imu.accel_mps2.shape, 2))
    imu = replace(imu, accel_mps2=imu.accel_mps2 + noise[..., 0], gyro_radps=imu.gyro_radps + noise[..., 1])
    (fault,) = faults_in(imu, FOOT)
    assert (fault.cause, fault.start_s < 1, fault.end_s > 59) == ("gyro in deg/s", True, True)
    swivel = replace(imu, gyro_radps=imu.accel_mps2 / 5)  # About the vertical, as in an office chair.
    tremor = replace(imu, gyro_radps=np.cos(10 * np.pi * imu.t_s)[:, None] * (1.5, 0, 0) + noise[..., 1] / 50)
    assert faults_in(swivel, FOOT) == faults_in(tremor, FOOT) == []


def test_a_band_that_repeats_itself_at_rest_is_at_rest():
    coarse = replace(walk("wrist"), accel_mps2=(walk("wrist").accel_mps2 / 0.3).round() * 0.3)
    assert faults_in(spoil(coarse, "frozen", WALKING_S), WRIST) == []
    assert faults_in(steady(seconds=3600), WRIST) == faults_in(steady(gyro=(0, 0, 0)), FOOT) == []
    assert [fault.cause for fault in faults_in(steady(accel=(3, 20, 4)), WRIST)] == ["frozen"]
    assert [fault.cause for fault in faults_in(steady(), FOOT)] == ["no gyro"]


def test_the_result_does_not_depend_on_how_the_slices_are_batched_or_on_a_restart():
    imu = spoil(walk("foot"), "stuck accel", WALKING_S, size=0.5)
    whole, check, sliced = SensorCheck(FOOT).screen([imu]), SensorCheck(FOOT), []
    for part in Recording("", imu).slices():
        sliced += check.screen(part.imu)
        if part.until_s == round(imu.t_s[-1]) - 10:  # At rest, where the axis could not be found again.
            state, check = json.dumps(check.snapshot()), SensorCheck(FOOT)
            check.restore(json.loads(state))
    assert of_kind(SensorFault, sliced) == of_kind(SensorFault, whole)
    assert whole[-1].end_s == imu.t_s[-1]
    assert joined(of_kind(ImuBatch, sliced)).t_s.tolist() == whole[0].t_s.tolist()
    assert WALKING_S - 1 < without_faults(imu, FOOT).t_s[-1] < WALKING_S + 1


@pytest.mark.parametrize("range_g", [2, 3, 4])
def test_an_accelerometer_that_clips_is_named_with_its_range(range_g):
    imu = replace(walk("foot"), accel_mps2=walk("foot").accel_mps2 * range_g)
    assert f"±{range_g} g" in clipping_warning(spoil(imu, "clipped", 0, size=range_g), FOOT)
    assert clipping_warning(imu, FOOT) is None


@pytest.mark.parametrize("range_degps", [125, 250])
def test_a_gyro_that_clips_is_named_with_its_range(range_degps):
    imu, most_radps = walk("foot"), np.radians(range_degps)
    clipped = replace(imu, gyro_radps=(2 * imu.gyro_radps).clip(-most_radps, most_radps))
    assert f"gyro clips at ±{range_degps} deg/s" in clipping_warning(clipped, FOOT)


@pytest.mark.parametrize(("rate_hz", "gyro", "words"), [(2, (0, 0, 0), "rate is under"), (50, None, "no turn rate")])
def test_settings_that_cannot_serve_are_named(rate_hz, gyro, words):
    (warning,) = setting_warnings(steady(rate_hz, gyro=gyro), PHONE)
    assert words in warning


@pytest.mark.parametrize(
    ("name", "step"), [("foot", 3), ("frail", 4), ("phones", 5), ("band", 3), ("rooms", 3), ("falls_wrist", 40)]
)
def test_real_recordings_have_no_fault(data, name, step):
    site_file = read_site(data / name / "site.yaml")
    for folder in sorted(path.parent for path in (data / name).glob("*/imu.csv*"))[::step]:
        imu = read_recording(folder, site_file).imu
        assert faults_in(imu, site_file.site.setup) == [], folder
        assert name != "foot" or setting_warnings(cut_imu(imu, slice(1000)), FOOT) == []


def test_a_real_night_from_a_coarse_logger_has_no_fault(data):
    imu = read_recording(data / "nights/ichi_036", read_site(data / "nights/site.yaml")).imu
    assert faults_in(imu, WRIST) == []
