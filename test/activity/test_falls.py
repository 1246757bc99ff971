from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from falling import IMPACT_S, fall
from scipy.spatial.transform import Rotation

from slad_ros import api
from slad_ros.activity.falls.detector import SECTION, FallDetector
from slad_ros.core.recording import Recording, cut_imu
from slad_ros.core.records import SensorFault, Tick
from slad_ros.core.truth import Example, Truth
from slad_ros.errors import SladError
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import read_model
from slad_ros.simulator.day import simulate
from slad_ros.training.falls import fit_falls, labelled_impacts

model = cache(lambda: read_model(None))
WORN = ("wrist", "phone", "foot")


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
