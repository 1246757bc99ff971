from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from slad_ros import api
from slad_ros.activity.falls.detector import SECTION, FallDetector
from slad_ros.core.recording import Recording, cut_imu
from slad_ros.core.records import ImuBatch, SensorFault, Tick
from slad_ros.core.truth import Example, Truth
from slad_ros.errors import SladError
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import read_model
from slad_ros.simulator.day import simulate
from slad_ros.training.falls import fit_falls, labelled_impacts

model = cache(lambda: read_model(None))
IMPACT_S = 10.0
WORN = ("wrist", "phone", "foot")


def fall(duration_s=30.0, rate_hz=50, impact_g=7.0):
    """Standing; a topple through a right angle with little weight; the impact and two rebounds; and lying still."""
    t_s, rng = np.arange(0, duration_s, 1 / rate_hz), np.random.default_rng(0)
    since_s = t_s - IMPACT_S
    size_g = np.interp(since_s, [-0.8, -0.4, -0.12, 0.0, 0.5], [1, 0.6, 0.3, 1.5, 1])
    for at_s, peak_g in ((0.0, impact_g), (0.15, impact_g / 3), (0.35, impact_g / 8)):
        size_g += (peak_g - 0.5) * np.exp(-(((since_s - at_s) / 0.045) ** 2))
    angle_rad = np.pi / 2 * np.interp(since_s, [-0.9, 0.0], [0, 1]) ** 2
    accel_g = size_g[:, None] * np.column_stack([np.sin(angle_rad), 0 * t_s, np.cos(angle_rad)])
    accel_g += rng.normal(size=accel_g.shape) * (0.003 + 0.4 * np.exp(-(((since_s - 0.1) / 0.4) ** 2)))[:, None]
    gyro_radps = np.outer(np.gradient(angle_rad, t_s), [0, -1, 0]) + rng.normal(0, 0.002, accel_g.shape)
    return ImuBatch(t_s, 9.81 * accel_g, gyro_radps)


def detect(*records, worn="wrist", learnt=None):
    detector = FallDetector(learnt or model(), worn)
    return [event.t_s for event in [*(e for record in records for e in detector.push(record)), *detector.finish()]]


@pytest.mark.parametrize("worn", WORN)
def test_a_fall_and_no_getting_up_is_one_event_at_the_impact_and_an_alert(worn):
    imu = fall(90)
    gyro_radps = imu.gyro_radps if worn == "foot" else None
    results = api.run(
        api.Recording.from_arrays(t_s=imu.t_s, accel_mps2=imu.accel_mps2, gyro_radps=gyro_radps), api.Site(worn)
    )
    assert [event.t_s for event in results.events if event.kind == "possible_fall"] == pytest.approx(
        [IMPACT_S], abs=0.1
    )
    (alert,) = [alert for alert in results.alerts if alert.kind == "fall"]
    assert alert.since_s == pytest.approx(IMPACT_S, abs=0.1)
    assert alert.start_s >= IMPACT_S + 59


@pytest.mark.parametrize("size", [1, 10, 333])
def test_the_size_of_the_batches_changes_nothing(size):
    imu = fall()
    assert detect(*(cut_imu(imu, slice(i, i + size)) for i in range(0, len(imu.t_s), size))) == detect(imu) != []


@pytest.mark.parametrize("rate_hz", [20, 100, 400])
def test_any_rate_and_any_way_of_wearing_serve(rate_hz):
    imu = fall(rate_hz=rate_hz)
    turned = replace(imu, accel_mps2=Rotation.from_rotvec([1.0, -2.0, 0.5]).apply(imu.accel_mps2))
    assert detect(turned) == pytest.approx([IMPACT_S], abs=0.1)


def test_a_fall_is_told_although_the_data_stops_soon_after_it():
    detector = FallDetector(model(), "phone")
    assert not detector.push(fall(IMPACT_S + 2))
    assert [event.kind for event in detector.push(Tick(IMPACT_S + 3.2))] == ["possible_fall"]


def test_a_jolt_as_the_sensor_fails_is_no_fall_but_an_earlier_one_is():
    imu = fall(IMPACT_S + 3.5)
    parts = [cut_imu(imu, slice(i, i + 10)) for i in range(0, len(imu.t_s), 10)]
    assert not detect(*parts, SensorFault(IMPACT_S + 0.5, IMPACT_S + 3.6, "frozen"))
    assert detect(*parts, SensorFault(IMPACT_S + 3.0, IMPACT_S + 3.6, "frozen"))


@pytest.mark.parametrize("worn", WORN)
def test_a_knock_and_the_simulated_tour_are_no_falls(worn):
    knocked = fall(9)
    knocked.accel_mps2[200, 2] += 50
    assert not detect(knocked, worn=worn)
    assert not detect(simulate(worn, rate_hz=50, beacons=0)[0].imu, worn=worn)


def test_a_network_is_fitted_to_labelled_falls():
    examples = [(fall(impact_g=g), [IMPACT_S]) for g in (6, 8)] + [(fall(impact_g=g), []) for g in (1.2, 1.6)]
    learnt = fit_falls(
        [labelled_impacts(Example(Recording("made", imu), Truth(falls_s=at)), "wrist") for imu, at in examples]
    )
    assert (len(detect(fall(), learnt=learnt)), detect(fall(impact_g=1.4), learnt=learnt)) == (1, [])


@pytest.mark.parametrize("fault", [{"version": 2}, {"names": ["fall", "other"]}, {"mean": [1.0]}])
def test_a_damaged_model_is_refused(fault):
    with pytest.raises(SladError, match=SECTION):
        FallDetector({SECTION: model()[SECTION] | fault}, "wrist")


@pytest.mark.parametrize(("name", "every"), [("falls_wrist", 11), ("falls_phone", 17), ("falls_shoe", 3)])
def test_the_built_in_network_still_fits_the_features(data, name, every):
    """It has seen these clips. benchmarks/falls.py makes it again, and scores it on people left out."""
    site_file = read_site(data / name / "site.yaml")
    examples = read_examples([truth.parent for truth in sorted(data.glob(f"{name}/*/truth"))][::every], site_file)
    said = np.array([bool(detect(one.recording.imu, worn=site_file.site.worn)) for one in examples])
    fell = np.array([bool(one.truth.falls_s) for one in examples])
    assert said[fell].mean() >= 0.85
    assert said[~fell].mean() <= 0.05
