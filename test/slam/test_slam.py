"""Mapping and tracking in the simulated home."""

from dataclasses import replace

import numpy as np
import pytest
from seeds import over_seeds

from slad_ros.core.records import Activity, BeaconRange, Pressure, Stride, Tick
from slad_ros.simulator import script as do
from slad_ros.simulator.home import START, simulated_site
from slad_ros.simulator.layout import PLACES, UPPER_M
from slad_ros.slam.filter.settings import SlamSettings

ROUND = (do.Go("sofa"), do.Use("tap"), do.Go("counter"), do.Go("dining table"), do.Go("hall"))
KINDS = ("range", "objects", "paths")


def only(*kinds):
    return SlamSettings(**{f"use_{kind}": kind in kinds for kind in KINDS})


def beacon_errors_m(day, beacon_map, fit):
    placed = {key: beacon_map.beacons[key].position_m for key in day.truth.beacons}
    return {key: abs(fit(complex(*at)) - complex(*day.truth.beacons[key])) for key, at in placed.items() if at}


def drifting(records, rad_per_stride):
    """The same walk from a gyro with a bias that the odometry only half knows of."""
    changed, at_m, turn_rad = [], 0j, 0.0
    for record in records:
        if isinstance(record, Stride):
            turn_rad += rad_per_stride
            at_m += record.length_m * np.exp(1j * (record.heading_rad + turn_rad))
            turned = {"heading_rad": record.heading_rad + turn_rad, "yaw_rad": record.yaw_rad + turn_rad}
            record = replace(record, **turned, x_m=at_m.real, y_m=at_m.imag, heading_sigma_rad=0.02)
        changed.append(record)
    return changed


@over_seeds
def test_the_tour_is_tracked_and_mapped_with_no_survey(day):
    tour = day()
    slam, live = tour.run(keep_history=True)
    slam.finish()
    fit, smoothed = tour.fit(live), slam.smoothed()
    assert (live[0].x_m, live[0].y_m) == pytest.approx((0, 0))
    assert tour.errors_m(live, fit).mean() < 0.3
    assert [row.t_s for row in smoothed] == [row.t_s for row in live]
    assert tour.errors_m(smoothed, fit).mean() < 0.25
    errors_m = beacon_errors_m(tour, slam.map(), fit)
    assert len(errors_m) == 8
    assert np.mean(list(errors_m.values())) < 1.1
    assert {key for key, beacon in slam.map().beacons.items() if beacon.floor == 1} == {"b06", "b09"}
    assert slam.map().floor_heights_m[1] == pytest.approx(UPPER_M, abs=0.25)


@over_seeds
def test_each_particle_has_a_map_of_its_own(day):
    """A particle that has drifted to one side has mapped the beacon beside it to that side too."""
    walk = day(script=(do.Go("sofa"), do.Use("tap"), do.Stand(5)))
    slam, _ = walk.run(records=drifting(walk.records, 0.0), settings=only("objects"))
    p, tap = slam.particles, list(simulated_site().beacons).index("b08")
    own_m = slam.beacons.own_places_m([tap])[0]
    assert np.std(own_m) > 0.05
    assert np.std(own_m - (p.x_m + 1j * p.y_m)) < 0.6 * np.std(own_m)
    assert complex(*slam.map().beacons["b08"].position_m) == pytest.approx(p.weights @ own_m)


def test_rooms_are_named_after_near_beacons_on_the_same_floor(day):
    _, live = day().run()
    assert all(sum(row.rooms.values()) == pytest.approx(1) for row in live if row.rooms)
    assert {room for row in live if row.floor == 1 for room in row.rooms} == {"landing"}


def test_a_named_place_is_a_room_at_once_and_after_a_restart(day):
    slam, live = day().run()
    here = live[-1]
    slam.name_place("snug", here.x_m, here.y_m, here.floor)
    assert "snug" in slam.push(Tick(here.t_s + 100))[0].rooms
    slam.restore(slam.snapshot())
    assert "snug" in slam.push(Tick(here.t_s + 101))[0].rooms
    slam.name_place("", here.x_m, here.y_m, here.floor)
    assert "named_places" not in slam.map().layers


@pytest.mark.parametrize("kind", KINDS)
@over_seeds
def test_each_kind_of_evidence_closes_loops_by_itself(day, kind):
    script = (do.Use("tap"), do.Go("sofa"), do.Sit(20), do.Go("landing"), do.Go("hall"), do.Use("toilet lid"))
    rounds = day(script=script, duration_s=600)
    records = drifting(rounds.records, 0.002)
    errors_m = []
    for settings in (only(), only(kind)):
        _, live = rounds.run(records=records, settings=settings)
        errors_m.append(rounds.errors_m(live, rounds.fit(live)).mean())
    assert errors_m[1] < 0.9 * errors_m[0]


@pytest.mark.parametrize(
    ("site", "start", "fitted"),
    [({}, None, True), ({}, START, False), ({"surveyed": True}, None, False), ({"with_plan": True}, START, False)],
    ids=["own frame", "start", "survey", "plan"],
)
def test_sigma_is_honest(day, site, start, fitted):
    ratios = []
    for seed in (0, 1, 2):
        walk = day(seed=seed, duration_s=600)
        _, live = walk.run(simulated_site(**site), start=start, seed=seed)
        ratios += list(walk.errors_m(live, walk.fit(live) if fitted else None) / [row.sigma_m for row in live])
    assert np.mean(np.array(ratios) < 2.45) > 0.85
    assert np.median(ratios) > 0.4  # It would be 1.18 if the errors were normal and sigma exact.


@over_seeds
def test_a_mobile_beacon_is_where_it_was_put_down(day):
    walk = day(script=(do.Carry("jug", "sofa"), do.Sweep("counter"), do.Stand(5), do.Go("hall"), do.Stand(5)))
    slam, live = walk.run()
    for key, place in (("b05", "sofa"), ("b10", "counter")):
        beacon = slam.map().beacons[key]
        assert abs(walk.fit(live)(complex(*beacon.position_m)) - complex(PLACES[place].x_m, PLACES[place].y_m)) < 1.0
        assert beacon.placed_s is not None
        assert beacon.status == "ok"


@pytest.mark.parametrize(("name", "key", "status"), [("sofa", "b02", "moved"), ("jug", "b05", "ok")])
@over_seeds
def test_a_beacon_moved_by_someone_else_is_placed_anew_and_drags_nobody(day, name, key, status):
    walk = day(script=ROUND, duration_s=600, mishaps=(do.BeaconMoved(name, 250, 12.5, 5.0),))
    slam, live = walk.run()
    fit, beacons = walk.fit(live), slam.map().beacons
    assert walk.errors_m(live, fit).max() < 0.8
    assert abs(fit(complex(*beacons[key].position_m)) - (12.5 + 5j)) < 2.5
    assert {k: beacon.status for k, beacon in beacons.items()} == dict.fromkeys(beacons, "ok") | {key: status}


@over_seeds
def test_a_surveyed_beacon_that_was_moved_is_reported(day):
    walk = day(script=ROUND, duration_s=600, mishaps=(do.BeaconMoved("sofa", 250, 12.5, 5.0),))
    slam, live = walk.run(simulated_site(surveyed=True, with_plan=True), start=START)
    assert walk.errors_m(live).max() < 1.0
    assert slam.map().beacons["b02"].status == "moved"
    assert abs(complex(*slam.map().beacons["b02"].position_m) - (12.5 + 5j)) < 1.8


@over_seeds
def test_silent_beacons_are_reported_and_keep_their_places(day):
    mishaps = (do.Silent("tap", 150, 500), do.Silent("toilet lid", 150))
    walk = day(script=ROUND, duration_s=600, mishaps=mishaps)
    before, after = walk.split(490)
    slam, live = walk.run(records=before, settings=SlamSettings(silent_after_s=120))
    assert [key for key, beacon in slam.map().beacons.items() if beacon.status != "ok"] == ["b07", "b08"]
    live += walk.run(slam=slam, records=after)[1]
    assert [key for key, beacon in slam.map().beacons.items() if beacon.status != "ok"] == ["b07"]
    assert walk.errors_m(live, walk.fit(live)).max() < 0.8
    assert beacon_errors_m(walk, slam.map(), walk.fit(live))["b08"] < 0.8


@over_seeds
def test_a_use_wrongly_credited_to_the_person_drags_nobody(day):
    walk = day(script=ROUND, duration_s=300)
    records = []
    for record in walk.records:
        if isinstance(record, Tick) and record.t_s > 100 and record.t_s % 10 == 0:
            records.append(Activity(record.t_s - 3, record.t_s - 2, "using_sink", 0.9, "b08"))
        records.append(record)
    _, live = walk.run(records=records)
    assert walk.errors_m(live, walk.fit(live)).max() < 0.8


@over_seeds
def test_beacons_of_a_far_louder_make_are_mapped_too(day):
    walk = day(script=ROUND, duration_s=300)
    records = [
        replace(r, rssi_dbm=r.rssi_dbm + 20, filtered_rssi_dbm=r.filtered_rssi_dbm + 20)
        if isinstance(r, BeaconRange)
        else r
        for r in walk.records
    ]
    slam, live = walk.run(records=records)
    assert walk.errors_m(live, walk.fit(live)).max() < 0.8
    errors_m = beacon_errors_m(walk, slam.map(), walk.fit(live))
    assert np.mean([errors_m[key] for key in ("b01", "b02", "b03", "b04", "b08")]) < 2.0
    assert slam.map().beacons["b08"].rssi_at_1m_dbm > -72


@over_seeds
def test_late_adverts_move_neither_the_smoothed_times_nor_the_beacons(day):
    walk = day(script=ROUND, duration_s=300)
    late = [replace(r, t_s=r.t_s + 6) if isinstance(r, BeaconRange) else r for r in walk.records]
    late = sorted((r for r in late if not isinstance(r, Activity)), key=lambda r: getattr(r, "end_s", None) or r.t_s)
    slam, live = walk.run(records=late, keep_history=True)
    slam.finish()
    assert [row.t_s for row in slam.smoothed()] == [row.t_s for row in live]
    assert walk.errors_m(slam.smoothed(), walk.fit(live)).mean() < 0.5
    assert slam.beacons.receiver.lag_s == pytest.approx(-6, abs=1.0)
    assert max(row.sigma_m for row in live) < 1.0
    assert np.median(list(beacon_errors_m(walk, slam.map(), walk.fit(live)).values())) < 1.5


@over_seeds
def test_a_beacon_that_is_barely_heard_through_a_ceiling_gets_no_place(day):
    walk = day(script=ROUND, duration_s=300)
    slam, _ = walk.run()
    slam.finish()
    assert slam.map().beacons["b06"].last_heard_s
    assert slam.map().beacons["b06"].position_m is None


def test_a_lift_changes_the_floor_by_pressure_alone(day):
    walk = day(script=(do.Go("bed", by_lift=True), do.Stand(10)), pressure=True)
    assert any(isinstance(record, Pressure) for record in walk.records)
    assert walk.run()[1][-1].floor == 1
    assert walk.run(settings=SlamSettings(use_pressure=False))[1][-1].floor == 0
