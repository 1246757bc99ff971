import json
import math
from types import SimpleNamespace

import pytest
import shapely

from slad_ros.core.plan import Feature, Plan
from slad_ros.core.site import Beacon, Site
from slad_ros.errors import SladError
from slad_ros.rooms.beacon_rooms import room_of
from slad_ros.slam.room_finder import RoomFinder

SITE = Site(beacons={"c": Beacon("corridor"), "lid": Beacon("toilet lid", "active", "using_toilet")})
PLANNED = Site(plan=Plan((Feature("room", 0, shapely.box(0, 0, 4, 4), "kitchen"),)))


def room_at(finder, x_m, floor=0):
    """The corridor's beacon is at 0 m, and the lid's at 4 m."""
    pose = SimpleNamespace(x_m=x_m, y_m=1.0, floor=floor, covariance_m2=(0.1, 0.0, 0.1), sigma_m=0.3)
    rooms = finder.rooms(pose, {} if floor else {"c": abs(x_m), "lid": abs(x_m - 4)})
    return max(rooms, key=rooms.get, default=None)


def test_beside_an_object_the_room_is_unknown_until_a_carer_names_it():
    finder = RoomFinder(SITE)
    assert [room_at(finder, x_m) for x_m in (1, 4, 20)] == ["corridor", None, None]
    finder.name_place("bathrom", 4.5, 1, 0)
    finder.name_place(" salle de bain ", 4.6, 1, 0)
    restored = RoomFinder(SITE, json.loads(json.dumps(finder.layers())))
    assert [room_at(restored, 1), room_at(restored, 4), room_at(restored, 4, 1)] == ["corridor", "salle de bain", None]
    restored.name_place("", 4, 1, 0)
    assert (room_at(restored, 4), restored.layers()) == (None, {})


def test_a_place_fills_in_what_the_plan_leaves_out():
    finder = RoomFinder(PLANNED)
    finder.name_place("shed", 9, 1, 0)
    assert [room_at(finder, x_m) for x_m in (3.9, 8)] == ["kitchen", "shed"]


@pytest.mark.parametrize(
    ("name", "x_m", "why"),
    [("a", math.nan, "x_m"), ("a" * 101, 9, "name"), ("a\nb", 9, "name"), ("", 9, "No named"), ("a", 1, "kitchen")],
)
def test_a_bad_place_is_refused_and_changes_nothing(name, x_m, why):
    finder = RoomFinder(PLANNED)
    with pytest.raises(SladError, match=why):
        finder.name_place(name, x_m, 1, 0)
    assert finder.layers() == {}


@pytest.mark.parametrize(
    ("beacon", "site", "room"),
    [
        (Beacon("tap", room="bad"), Site(), "bad"),
        (Beacon("Bedroom 2"), Site(), "Bedroom 2"),
        (Beacon("bathroom door"), Site(), ""),
        (Beacon("cocina"), Site(room_neighbours={"sala": ("cocina",)}), "cocina"),
        (Beacon("lid", "active", "using_toilet"), Site(activity_rooms={"using_toilet": ("wc",)}), "wc"),
        (Beacon("kettle", position_m=(1, 1)), PLANNED, "kitchen"),
    ],
)
def test_a_beacon_has_a_room_only_where_the_site_gives_one(beacon, site, room):
    assert room_of(beacon, site) == room
