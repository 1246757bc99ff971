"""The doctor's findings on a floor plan."""

from dataclasses import replace

import pytest
from shapely import affinity

from slad_ros.commissioning.plan_checks import check_plan
from slad_ros.core.plan import Plan
from slad_ros.core.site import Beacon, Receiver
from slad_ros.io.site.site_file import read_site
from slad_ros.simulator.home import simulated_site

HOME = simulated_site(surveyed=True, with_plan=True)


def said(site):
    return [finding.text for finding in check_plan(site)]


def scaled(site, factor):
    features = (replace(f, shape=affinity.scale(f.shape, factor, factor, origin=(0, 0))) for f in site.plan.features)
    return replace(site, plan=Plan(tuple(features)))


@pytest.mark.parametrize(("factor", "words"), [(100, "centimetres"), (1000, "millimetres"), (1e-5, "degrees")])
def test_a_plan_in_another_unit_is_named(factor, words):
    assert said(HOME) == []
    (text,) = said(scaled(HOME, factor))
    assert words in text


@pytest.mark.parametrize("name", ["flat/site_surveyed", "home/site_surveyed", "mall/site", "campus/site"])
def test_real_plans_pass_in_metres_alone(data, name):
    site = read_site(data / f"{name}.yaml").site
    assert said(site) == []
    assert "centimetres" in said(scaled(site, 100))[0]


def test_rooms_that_no_door_leads_to_are_named():
    rooms = [room for room in HOME.plan.select("room") if room.name in ("bathroom", "study")]
    walls = [replace(room, kind="wall", shape=room.shape.exterior, name="") for room in rooms]
    others = [f for f in HOME.plan.features if f.kind != "door"]
    (text,) = said(replace(HOME, plan=Plan((*others, *walls))))
    assert text.startswith("No door leads to: bathroom, study.")
    door = replace(walls[0], kind="door", shape=rooms[0].shape.exterior.interpolate(1.0))
    (text,) = said(replace(HOME, plan=Plan((*[f for f in others if f.kind != "wall"], *walls, door))))
    assert text.startswith("No door leads to: study.")


def test_a_radio_outside_its_room_is_named():
    beacons = {
        "a": Beacon("tap", position_m=(16.1, 7.2), room="kitchen"),
        "b": Beacon("on the wall", position_m=(18.2, 2.0), room="Kitchen"),
        "c": Beacon("lamp", position_m=(1610, 720)),
    }
    receivers = {"r1": Receiver("bedroom", (1.0, 3.0), floor=0)}
    tap, lamp, receiver = said(replace(HOME, beacons=beacons, receivers=receivers))
    assert "tap has `room: kitchen`" in tap
    assert "is in bathroom" in tap
    assert "far outside the plan" in lamp
    assert receiver.startswith("r1 has `room: bedroom`")
