"""What holds for any input."""

import json
import math
import pickle
from dataclasses import astuple

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.core.records import Activity, BeaconRange, Locomotion, Pressure, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.simulator.home import simulated_site
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.particle_filter import systematic_sample
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.sensor_models import earlier_paths

IDS = st.sampled_from(["b01", "b05", "b08", "stranger"])
ANGLES = st.floats(-math.pi, math.pi)
SIGMAS = st.sampled_from([0.0, 0.02, 0.02, 0.02, 3.0, 10.0])
KINDS = st.sampled_from(["walk", "walk", "stairs_up", "stairs_down", "other"])


def stride(t_s, length_m, heading_rad, rise_m=0.0, kind="walk", sigma=0.02):
    return Stride(t_s - 1, t_s, length_m, heading_rad, rise_m, 0, 0, 0, heading_rad, kind, sigma, sigma, 0.02, sigma)


def advert(t_s, key, rssi_dbm, moving, accel):
    return BeaconRange(t_s, key, rssi_dbm, rssi_dbm, 1, 1, "ble", moving, moving, (accel, 0, 9.8))


EVENTS = st.one_of(
    st.tuples(st.just(stride), st.floats(0, 3), ANGLES, st.floats(-0.8, 0.8), KINDS, SIGMAS),
    st.tuples(st.just(advert), IDS, st.floats(-126, -1), st.booleans(), st.floats(-5, 5)),
    st.tuples(st.just(lambda t_s, key: Activity(t_s - 3, t_s - 2, "using", 1.0, key)), IDS),
    st.tuples(st.just(lambda t_s, rise_m: Locomotion(t_s - 1, t_s, "lift_up", 1.0, rise_m, 0.1)), st.floats(-9, 9)),
    st.tuples(st.just(Pressure), st.floats(0, 2e5)),
)
STEPS_S = st.sampled_from([0.0, 0.2, 1.0, 1.0, 1.0, 5.0, 1e5, -100.0])


@given(st.lists(st.tuples(STEPS_S, EVENTS), min_size=40, max_size=120), st.booleans(), st.integers(0, 9))
def test_any_records_give_finite_estimates_and_a_map_that_loads(events, surveyed, seed):
    site = simulated_site(surveyed=surveyed)
    slam, t_s, rows = make_fastslam(SlamSettings(particles=30), site, {}, seed=seed, keep_history=True), 1.7e9, []
    for step_s, (make, *values) in events:
        t_s += step_s
        rows += slam.push(make(t_s, *values)) + slam.push(Tick(t_s))
        assert np.isfinite(slam.particles.weights).all()
        for xx, xy, yy in (it.place.covariance_m2 for it in slam.beacons.beacons if it.place):
            assert xx > 0
            assert xx * yy > xy**2
    slam.finish()
    for row in rows + slam.smoothed():
        json.dumps(astuple(row), allow_nan=False)
        xx, xy, yy = row.covariance_m2
        assert xx * yy > xy**2
    make_fastslam(SlamSettings(), site, {}).restore(json.loads(json.dumps(slam.snapshot(), allow_nan=False)))


@given(st.lists(st.floats(0, 1), min_size=1, max_size=50).filter(any), st.integers(1, 200))
def test_resampling_keeps_each_particle_within_one_of_its_share(weights, count):
    weights = np.array(weights) / sum(weights)
    copies = np.bincount(systematic_sample(weights, count, np.random.default_rng(0)), minlength=len(weights))
    assert (abs(copies - count * weights) < 1 + 1e-9).all()


def are_alike(first, second):
    """Under numpy 1.26 the last bit of a result can differ from run to run."""
    a, b = (
        [(e.t_s, e.x_m, e.y_m, e.z_m, e.floor, e.yaw_rad, *e.covariance_m2) for e in rows] for rows in (first, second)
    )
    return len(a) == len(b) and np.allclose(a, b, rtol=0, atol=1e-9)


def test_the_seed_decides_the_output_and_later_data_changes_none_of_it(day):
    tour = day()
    whole, part = tour.run(seed=3)[1], tour.run(seed=3, records=tour.split(100)[0])[1]
    assert are_alike(whole[: len(part)], part)
    assert not are_alike(tour.run(seed=4, records=tour.split(100)[0])[1], part)


def test_looking_at_the_map_or_keeping_a_history_changes_nothing(day):
    tour, watched, rows = day(), make_fastslam(SlamSettings(), simulated_site(), {}, keep_history=True), []
    for number, record in enumerate(tour.records):
        rows += watched.push(record)
        if number % 500 == 0:
            watched.snapshot()
    assert are_alike(rows, tour.run()[1])


def test_memory_stays_flat_on_ever_new_ground(monkeypatch):
    monkeypatch.setattr(earlier_paths, "CAPACITY", 40)
    slam, sizes = make_fastslam(SlamSettings(particles=20), Site(), {}), []
    for number in range(1, 1537):
        slam.push(stride(float(number), 1.3, 0.3 * math.sin(number / 20)))
        slam.push(advert(float(number), f"stranger {number}", -80, False, 0))
        slam.push(Tick(float(number)))
        if number % 512 == 0:
            sizes.append(len(pickle.dumps(slam)))
    assert len(slam.map().layers["paths"]["landmarks"]) == 40
    assert sizes[-1] < 1.02 * sizes[0]
