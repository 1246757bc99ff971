"""Outings, repeated days, a survey added later, and a person who moves with no stride."""

import cmath
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from seeds import filter_seed, over_seeds

from slad_ros.core.pose import Pose
from slad_ros.core.records import BeaconRange, SensorFault, Stride, Tick
from slad_ros.errors import SladError
from slad_ros.simulator import script as do
from slad_ros.simulator.home import START, simulated_site
from slad_ros.simulator.layout import PLACES
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings

WALK = (do.Go("sofa"), do.Use("tap"), do.Go("counter"), do.Go("bed"), do.Go("hall"), do.Use("toilet lid"))
FEW = SlamSettings(particles=300)


def restarted(slam, site):
    second = make_fastslam(FEW, site, {}, seed=filter_seed())
    second.restore(json.loads(json.dumps(slam.snapshot(), allow_nan=False)))
    return second


def places_m(beacon_map):
    return {
        key: complex(*it.position_m) for key, it in beacon_map.beacons.items() if it.position_m and it.kind != "mobile"
    }


def later(records, by_s):
    """The adverts and ticks, and strides that go on from wherever the odometry is."""
    shifted = [replace(it, t_s=it.t_s + by_s) for it in records if isinstance(it, BeaconRange | Tick)]
    shifted += [
        replace(it, start_s=it.start_s + by_s, end_s=it.end_s + by_s, toe_off_s=None)
        for it in records
        if isinstance(it, Stride)
    ]
    return sorted(shifted, key=lambda it: it.end_s if isinstance(it, Stride) else it.t_s)


@over_seeds
def test_an_outing_teaches_the_map_nothing_and_the_person_is_found_on_coming_home(day):
    walk = day(seed=1, script=WALK)
    slam, live = walk.run(settings=FEW)
    slam.push(Tick(walk.records[-1].t_s + 5))  # The last contact ends.
    slam.finish()
    before, last = slam.map(), [it for it in walk.records if isinstance(it, Stride)][-1]
    t_s, at_m = walk.records[-1].t_s + 5, last.pose.xy_m
    for step_m in 1.25 * np.exp(2j * np.pi * np.arange(400) / 400) - at_m / 400:
        t_s, at_m, way_rad = t_s + 1, at_m + step_m, cmath.phase(step_m)
        place = (at_m.real, at_m.imag, last.z_m, way_rad)
        slam.push(Stride(t_s - 1, t_s, abs(step_m), way_rad, 0.0, *place, "walk", 0.03, 0.03, 0.02, 0.01))
        slam.push(Tick(t_s))
    assert places_m(slam.map()) == pytest.approx(places_m(before), abs=0.3)
    assert len(slam.map().layers["paths"]["landmarks"]) <= len(before.layers["paths"]["landmarks"]) + 3
    again = [replace(row, t_s=row.t_s - t_s) for row in walk.run(slam=slam, records=later(walk.records, t_s))[1]]
    assert walk.errors_m(again[-50:], walk.fit(live)).mean() < 0.6


def test_the_same_walk_day_after_day_moves_no_beacon_and_adds_little_certainty(day):
    walk = day(seed=1, script=WALK)
    maps = [walk.run(settings=FEW)[0].map()]
    for seed in range(12):
        maps.append(walk.run(settings=FEW, seed=seed, saved_map=maps[-1], start=replace(START, x_m=0, y_m=0))[0].map())
    assert places_m(maps[-1]) == pytest.approx(places_m(maps[6]), abs=0.25)
    for key in places_m(maps[6]):
        sigmas_m = [math.sqrt(np.mean(it.beacons[key].covariance_m2[::2])) for it in (maps[6], maps[-1])]
        assert sigmas_m[1] > max(0.29, 0.75 * sigmas_m[0])


@over_seeds
@pytest.mark.parametrize("surveyed", [True, False], ids=["positions", "only a plan"])
def test_a_map_moves_into_the_frame_of_a_survey_with_its_named_places(day, surveyed):
    slam, live = day().run(settings=FEW)
    here, true_m = live[-1], day().true_m(live[-1:])[0]
    slam.name_place("snug", here.x_m, here.y_m, here.floor)
    slam = restarted(slam, simulated_site(surveyed=surveyed, with_plan=not surveyed))
    if surveyed:
        assert abs(slam.push(Tick(here.t_s))[0].pose.xy_m - true_m) < 1.0
    else:
        assert slam.push(Tick(here.t_s))[0].lost
        assert "named_places" not in restarted(slam, simulated_site(with_plan=True)).map().layers
    rows = day().run(slam=slam, records=later(day(duration_s=400).records, here.t_s))[1] if not surveyed else []
    (place,) = slam.map().layers["named_places"]["places"]
    assert abs(complex(place["x_m"], place["y_m"]) - true_m) < 1.5
    assert not any(row.lost for row in rows[-20:])
    assert "unaligned" not in slam.map().layers


@pytest.mark.parametrize("start", [None, START], ids=["in its own frame", "in the plan's"])
def test_a_map_that_does_not_name_its_frame_is_kept_only_if_it_lies_on_the_plan(day, start):
    first, live = day().run(settings=FEW, start=start)
    state, slam = first.snapshot(), make_fastslam(FEW, simulated_site(with_plan=True), {})
    del state["map"]["layers"]["own_frame"]
    slam.restore(state)
    assert slam.push(Tick(live[-1].t_s))[0].lost == ("unaligned" in slam.map().layers) == (start is None)


def test_a_map_that_no_turn_lays_on_the_survey_is_refused(day):
    site = simulated_site(surveyed=True)
    tripled = {
        key: replace(it, position_m=it.position_m and tuple(3 * np.array(it.position_m)))
        for key, it in site.beacons.items()
    }
    with pytest.raises(SladError, match="However the map is turned"):
        make_fastslam(FEW, replace(site, beacons=tripled), {}, saved_map=day().run(settings=FEW)[0].map())


def test_the_floors_take_the_numbers_that_the_site_gives_its_beacons(day):
    site = simulated_site()
    site = replace(site, beacons=site.beacons | {"b02": replace(site.beacons["b02"], floor=3)})
    slam, live = day().run(site, settings=FEW, keep_history=True)
    assert {key for key, it in slam.map().beacons.items() if it.floor == 4} == {"b06", "b09"}
    assert {row.floor for row in slam.smoothed()} == {3, 4}
    assert [row.t_s for row in slam.smoothed()] == [row.t_s for row in live]
    assert day().errors_m(live, day().fit(live)).mean() < 0.4


def test_a_beacon_that_the_site_no_longer_lists_stays_in_the_map(day):
    slam, site = day().run(settings=FEW)[0], simulated_site()
    fewer = restarted(slam, replace(site, beacons={key: it for key, it in site.beacons.items() if key != "b02"}))
    _, rows = day().run(slam=fewer, records=day().split(60)[0])
    assert not any("b02" in row.beacon_distances_m for row in rows)
    assert places_m(restarted(fewer, site).map())["b02"] == pytest.approx(places_m(slam.map())["b02"], abs=0.01)


def test_restarts_alone_change_nothing_in_the_map(day):
    first = slam = restarted(day().run(settings=FEW)[0], simulated_site())
    for _ in range(3):
        slam = restarted(slam, simulated_site())
    assert slam.snapshot()["map"] == first.snapshot()["map"]


@over_seeds
@pytest.mark.parametrize("faulty", [False, True], ids=["wheeled", "with a faulty sensor"])
def test_with_no_stride_the_position_follows_the_beacons_and_the_map_learns_nothing(day, faulty):
    first_s = day(script=(*WALK, do.Go("sofa"))).truth.positions[-1].t_s + 20
    walk = day(script=(*WALK, do.Go("sofa"), do.Stand(20), do.CarriedOff("tap", 20), do.Stand(150)))
    before, after = walk.split(first_s)
    slam, live = walk.run(records=before, start=START)
    slam.finish()
    mapped, records = slam.map(), []
    for record in (it for it in after if isinstance(it, BeaconRange | Tick)):
        records += [SensorFault(first_s, record.t_s, "frozen")] * (faulty and isinstance(record, Tick)) + [record]
    rows = walk.run(slam=slam, records=records)[1]
    last = rows[-1]
    error_m = abs(last.pose.xy_m - complex(PLACES["tap"].x_m, PLACES["tap"].y_m))
    assert faulty or next(row.t_s for row in rows if row.sigma_m > 1) < first_s + 100
    assert last.sigma_m > 2 * live[-1].sigma_m
    assert error_m < min(2.45 * last.sigma_m, 3.0)
    assert places_m(slam.map()) == pytest.approx(places_m(mapped), abs=0.3)
    assert all(it.status == "ok" for it in slam.map().beacons.values())


@over_seeds
@pytest.mark.parametrize("off_m", [0.0, 3.0])
def test_i_am_here_keeps_the_heading(day, off_m):
    walk = day(seed=1, script=WALK)
    before, after = walk.split(60)
    slam, live = walk.run(records=before, start=replace(START, x_m=START.x_m + off_m))
    at_m = walk.true_m(live[-1:])[0] + off_m
    slam.set_pose(Pose(at_m.real + off_m, at_m.imag, floor=live[-1].floor), 0.5, math.pi)
    rows = walk.run(slam=slam, records=after)[1]
    assert rows[0].t_s < 60.5
    assert rows[0].yaw_sigma_rad < 0.7
    assert not any(row.lost for row in rows[:8])
    assert off_m or walk.errors_m(rows).mean() < 0.5


def test_sigma_is_wide_while_nothing_confirms_the_place(day):
    walk = day(script=(*WALK, do.Go("sofa"), do.Stand(60)))
    before, after = walk.split(walk.records[-1].t_s - 40)
    slam, live = walk.run(records=before, settings=FEW)
    slam.doubt_pose()
    rows = walk.run(slam=slam, records=after)[1]
    assert rows[0].sigma_m > 2 > 0.6 > rows[-1].sigma_m
    assert abs(rows[-1].pose.xy_m - live[-1].pose.xy_m) < 0.3
    unheard = [row for t_s in range(90) for row in slam.push(Tick(after[-1].t_s + t_s))]
    assert unheard[-1].sigma_m > 2
