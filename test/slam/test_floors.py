from dataclasses import replace

import numpy as np
import pytest

from slad_ros.core.records import Locomotion, Pressure, Stride
from slad_ros.core.site import Site
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.site.site_file import read_site
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings


def steps(kind, start_s, end_s):
    rise_m = {"stairs_up": 0.17, "stairs_down": -0.17}.get(kind, 0.0)
    times_s = np.arange(start_s, end_s, 0.6).tolist()
    return [Stride(t - 0.6, t, 0.5, 0, rise_m, t / 1.2, 0, 0, 0, kind, 0.05, 0.05, 0.05, 0.01) for t in times_s]


def air(times_s, heights_m, period_s=0.2):
    t_s = np.arange(times_s[0], times_s[-1], period_s)
    pressures_pa = 1e5 - 11.7 * np.interp(t_s, times_s, heights_m) + np.random.default_rng(0).normal(0, 1.5, len(t_s))
    return [Pressure(*row) for row in zip(t_s.tolist(), pressures_pa.tolist(), strict=True)]


def timed_floors(records, site):
    slam = make_fastslam(SlamSettings(particles=50), site, {})
    timed = sorted(((r.t_s if isinstance(r, Pressure) else r.end_s, r) for r in records), key=lambda pair: pair[0])
    for t_s, record in timed:
        slam.push(record)
        yield t_s, int(np.median(slam.particles.floor))


def floors(records, worn="phone", **site):
    """The floors that were visited, in turn."""
    found = [floor for _, floor in timed_floors(records, Site(worn, **site))]
    return [floor for i, floor in enumerate(found) if not i or floor != found[i - 1]]


@pytest.mark.parametrize("worn", ["phone", "foot"])
def test_the_barometer_has_the_last_word(worn):
    stairs = steps("stairs_down", 5, 16)
    assert floors(stairs, worn) == [0, -1]
    assert floors([*stairs, *air([0, 30], [0, 0])], worn) == [0]
    assert floors([*steps("walk", 5, 40), *air([0, 5, 16, 40], [0, 0, 3, 3])], worn) == [0, 1]


@pytest.mark.parametrize(
    ("times_s", "heights_m"),
    [([0, 900], [0, 6]), ([0, 20, 20.1, 60], [0, 0, 3, 3]), ([0, 20, 20.1, 21.5, 60], [0, 0, 4, 0, 0])],
    ids=["a storm", "a fan starts", "a door slams"],
)
def test_other_changes_of_pressure_change_no_floor(times_s, heights_m):
    assert floors(air(times_s, heights_m)) == [0]


def test_a_slow_climb_with_a_long_rest_on_the_landing_is_one_floor():
    assert floors(air([0, 10, 40, 340, 370, 400], [0, 0, 1.4, 1.4, 2.8, 2.8])) == [0, 1]


@pytest.mark.parametrize("period_s", [0.2, 10.0])
def test_a_climb_while_the_barometer_is_silent_counts_once(period_s):
    readings = air([0, 21, 32, 80], [0, 0, 3, 3], period_s)
    heard = [reading for reading in readings if period_s > 1 or not 15 < reading.t_s < 40]
    assert floors([*steps("stairs_up", 21, 32), *heard]) == [0, 1]


def test_steps_that_only_look_like_stairs_change_no_floor():
    assert floors([replace(step, rise_sigma_m=0.17) for step in steps("stairs_down", 5, 60)]) == [0]


def test_a_site_with_one_floor_has_one_floor():
    records = [*steps("stairs_up", 5, 16), Locomotion(20, 21, "lift_up", 0.9, 3.0, 0.1), *air([30, 40, 50], [0, 3, 3])]
    assert floors(records) == [0, 1, 2, 3]
    assert floors(records, floor_heights_m={0: 0.0}) == [0]
    assert floors(records, floor_heights_m={1: 3.0}) == [0, 1]


@pytest.mark.parametrize("name", ["floors/t51_1", "floors/t52_1", "floors/t53_1", "museum/walk01", "museum/walk27"])
def test_real_floors_are_right_by_pressure_alone(data, name):
    recording = read_recording(data / name, read_site((data / name).parent / "site.yaml"))
    t_s, found = np.transpose([*timed_floors(recording.pressures, Site("phone"))])
    true = read_truth(data / name).positions
    assert [found[t_s <= point.t_s][-1] for point in true] == [point.floor - true[0].floor for point in true]
