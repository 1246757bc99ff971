"""Regression bars on some of the real recordings. benchmarks/mapping.py measures them all."""

import pytest

from slad_ros import offline
from slad_ros.evaluation.evaluate import evaluate
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.results.outputs import write_results
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site


def run(home, site, names, out, **options):
    site_file = read_site(home / site)
    for name in names:
        (out / name).mkdir(parents=True)
        write_results(
            out / name, offline.run(read_recording(home / name, site_file), read_run_config(site_file, **options))
        )
    return out


@pytest.fixture(scope="module")
def mapped(data, tmp_path_factory):
    return run(data / "home", "site.yaml", ("p01", "p11", "p14"), tmp_path_factory.mktemp("mapped"))


def test_with_no_survey(data, mapped):
    figures = evaluate(data / "home", mapped)
    assert figures["live_error_m"] < min(0.55, 0.9 * figures["odometry_error_m"])
    assert figures["smoothed_error_m"] < 0.52
    assert figures["beacon_error_m"] < 0.85
    assert figures["beacons_mapped"] == figures["live_floor_right"] == 1


def test_with_a_survey_and_no_start(data, tmp_path):
    out = run(data / "home", "site_surveyed.yaml", ("p02", "p13"), tmp_path)
    assert evaluate(data / "home", out, site_frame=True)["live_error_m"] < 0.75


def test_on_another_person_s_map(data, mapped, tmp_path):
    out = run(data / "home", "site.yaml", ("p02", "p13"), tmp_path, map_path=mapped / "p01" / "map.yaml")
    assert evaluate(data / "home", out, frame_of=mapped / "p01")["live_error_m"] < 0.8
