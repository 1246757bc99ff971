"""Faulty recordings, through `slad run`'s own reader, stages and results."""

from dataclasses import replace

import numpy as np
import pytest
from spoilt import spoil

from slad_ros import api, offline
from slad_ros.care.daily import daily_figures
from slad_ros.care.status import StatusTracker
from slad_ros.care.words import warning_for
from slad_ros.core.recording import cut_imu
from slad_ros.core.records import Event, Room
from slad_ros.io.recordings.arrays import checked_for
from slad_ros.simulator import script as do
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import simulated_site

SITE = simulated_site(beacons=0)


@pytest.fixture(scope="module")
def walk():
    return simulate(script=[do.Stand(3), do.Go("tap"), do.Go("sofa")], duration_s=70, rate_hz=100, beacons=0)[0]


@pytest.mark.parametrize(("kind", "size"), [("frozen", 0), ("stuck accel", 0), ("stuck gyro", 17.4)])
def test_a_fault_is_the_only_warning_and_leaves_no_stride_or_label(walk, tmp_path, kind, size):
    recording = checked_for(replace(walk, imu=spoil(walk.imu, kind, 8, 55, size=size)), SITE)
    results = api.run(recording, SITE)
    began, ended = (event for event in results.events if event.kind.startswith(("sensor", "data")))
    assert (began.kind, ended.kind, recording.warnings) == ("sensor_fault", "sensor_ok", [])
    assert (began.t_s, ended.t_s) == (pytest.approx(8.5, abs=1), pytest.approx(57, abs=1))
    assert "Switch it off" in warning_for(began)
    for spans in (results.strides, results.smoothed_activities):
        assert spans[0].end_s < 8 < 57 < spans[-1].end_s
        assert not [span for span in spans if began.t_s < span.end_s < ended.t_s]
    offline.write_folder(tmp_path / "out", recording, SITE, results)
    assert f"The sensor has a fault: {began.name}" in (tmp_path / "out/report.html").read_text()


def test_an_axis_that_is_stuck_from_the_start_is_not_taken_for_a_unit(walk):
    results = api.run(replace(walk, imu=spoil(walk.imu, "stuck accel", 0)), SITE)
    assert [event.name for event in results.events if event.kind == "sensor_fault"] == ["stuck axis"]


@pytest.mark.parametrize(("until_s", "faults"), [(8.3, []), (99, [("frozen", 8)])])
def test_a_sensor_that_goes_on_sending_zeros_has_failed(walk, until_s, faults):
    is_read = ((walk.imu.t_s < 8) | (walk.imu.t_s > until_s))[:, None]
    imu = replace(walk.imu, accel_mps2=walk.imu.accel_mps2 * is_read, gyro_radps=walk.imu.gyro_radps * is_read)
    results = api.run(replace(walk, imu=imu), SITE)
    told = [event for event in results.events if event.kind in ("sensor_fault", "possible_fall")]
    assert [(event.name, round(event.t_s)) for event in told] == faults
    assert results.end_s == pytest.approx(walk.end_s, abs=0.3)


def test_a_foot_that_clips_gets_a_warning_with_its_range(walk):
    harder = replace(walk.imu, accel_mps2=walk.imu.accel_mps2 * 1.25)
    warnings = checked_for(replace(walk, imu=spoil(harder, "clipped", 0, size=1.8)), SITE).warnings
    assert any("±2 g" in warning and "Set its range to ±16 g" in warning for warning in warnings)


@pytest.mark.parametrize("separate", [True, False])
def test_a_bands_file_that_ends_early(separate):
    site = replace(simulated_site("wrist"), separate_tag=separate)
    recording = simulate("wrist", script=[do.Go("sofa"), do.Sit(30), do.Go("counter"), do.Stand(60)])[0]
    recording = checked_for(replace(recording, imu=cut_imu(recording.imu, recording.imu.t_s < 25)), site)
    results = api.run(recording, site)
    assert (results.rooms[-1].room == "kitchen") == separate
    assert any("were left out" in warning and "separate_tag" in warning for warning in recording.warnings) != separate


@pytest.mark.parametrize("separate", [True, False])
def test_the_days_rooms_and_the_status_follow_a_separate_tag(separate):
    site = replace(simulated_site("wrist"), separate_tag=separate)
    off, rooms = [api.Activity(0, 100, "not_worn", 1)], [Room(0, 100, "hall", 1)]
    (day,) = daily_figures(api.Results(0, 100, activities=off, rooms=rooms), site)
    assert np.isclose(day.room_s.get("hall", 0), 100 * separate)
    tracker = StatusTracker(site, lambda: 0.0)
    tracker.hear([*off, *rooms])
    tracker.tick(101)
    assert (tracker.view().status, tracker.view().plain()["room"]) == ("not_worn", "hall" if separate else None)
    tracker.hear([Event(100, "sensor_fault", "frozen")])
    assert (tracker.view().status, tracker.view().activity) == ("sensor_fault", None)
