"""From the simulator's raw samples, through the real stages."""

from dataclasses import replace

import numpy as np
import pytest
from seeds import filter_seed, over_seeds

from slad_ros.core.plan import Plan
from slad_ros.core.truth import Example
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.simulator import script as do
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import START, simulated_site
from slad_ros.training.fingerprints import learn_fingerprints

ROUNDS = [do.Go(place) for place in ("sofa", "hall", "tap", "counter", "hall")]


def misses(recording, truth, site, *, start=START, model=None, odometry=None, **parameters):
    """The error of each estimate, and whether its floor is right."""
    by_node = {"fastslam": parameters, "pdr_zupt": odometry or {}}
    run_config = RunConfig(site, {**read_model(None), **(model or {})}, by_node, start=start, seed=filter_seed())
    stages = {node: make_stage(node, run_config) for node in ("pdr_zupt", "rssi_filter", "fastslam")}
    rows = collect(stages, recording.slices())["estimates"]
    at = np.searchsorted([point.t_s for point in truth.positions[:-1]], [row.t_s for row in rows])
    pairs = [(row, truth.positions[i]) for row, i in zip(rows, at, strict=True)]
    return np.array([(np.hypot(a.x_m - b.x_m, a.y_m - b.y_m), a.floor == b.floor) for a, b in pairs]).T


def plan_only(worn):
    return replace(simulated_site(worn, with_plan=True), beacons={})


@pytest.mark.parametrize(("odometry", "bar_m"), [({}, 1.5), ({"step_length_m": 0.5}, 0.7)])
@over_seeds
def test_a_phone_is_followed_up_the_stairs_and_down_by_lift(odometry, bar_m):
    """The simulated resident's steps are a third shorter than the default."""
    error_m, floor_right = misses(*simulate("phone", beacons=0), plan_only("phone"), odometry=odometry)
    assert error_m.mean() < bar_m
    assert floor_right.mean() > 0.93


@over_seeds
def test_opened_doors_alone_hold_a_phone_in_place():
    day, site = simulate("phone", script=ROUNDS * 2, beacons=0), plan_only("phone")
    doors_only = replace(site, plan=Plan(tuple(site.plan.select("door"))))
    without, aided = (misses(*day, doors_only, use_doors=on, use_directions=False)[0].mean() for on in (False, True))
    assert aided < 0.8 * without


@over_seeds
def test_a_foot_is_found_by_walls_and_stairs_alone():
    day = simulate("foot", script=[*ROUNDS, do.Go("bed"), do.Go("sofa")], beacons=0, rate_hz=100)
    error_m, floor_right = misses(*day, plan_only("foot"), start=None)
    assert error_m[-20:].mean() < 0.5
    assert floor_right[-5:].all()


@pytest.mark.parametrize("worn", ["phone", "foot"])
@over_seeds
def test_a_survey_of_the_home_finds_the_person_sooner(worn):
    site, script = plan_only(worn), [*ROUNDS, do.Go("bed"), do.Go("hall")]
    model = learn_fingerprints([Example(*simulate(worn, script=script, seed=1, rate_hz=100))], site, read_model(None))
    day = simulate(worn, script=ROUNDS, seed=2, rate_hz=100)
    unaided, aided = (misses(*day, site, start=None, model=sections)[0] for sections in (None, model))
    assert np.median(aided) < 1.0
    assert aided.mean() < unaided.mean()
