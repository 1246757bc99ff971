import math
from pathlib import Path
from typing import get_args

import pytest
import yaml
from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message, serialize_message
from shapely.geometry import LineString, MultiPolygon, Point, Polygon, box
from visualization_msgs.msg import Marker, MarkerArray

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.plan import Feature, FeatureKind, Plan
from slad_ros.core.records import Estimate
from slad_ros.graph.names import DEFAULT_PERSON
from slad_ros.io.site.plan_file import read_plan
from slad_ros.nodes.messages.frames import Frames
from slad_ros.nodes.messages.topics import TOPICS
from slad_ros.nodes.rviz.plan import floors_in_the_way, plan_markers
from slad_ros.nodes.rviz.scene import beacon_markers, person_markers
from slad_ros.simulator.layout import plan


def drawn(array, group=None):
    """The markers as they arrive, having passed the checks that rviz2 makes."""
    markers = deserialize_message(serialize_message(array), MarkerArray).markers
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    markers = [marker for marker in markers if marker.action == Marker.ADD]
    for marker in markers:
        assert marker.header.frame_id == "home" and marker.color.a > 0 and marker.scale.x > 0
        if marker.type == Marker.TRIANGLE_LIST:
            assert marker.points and len(marker.points) % 3 == 0 and len(marker.colors) == len(marker.points)
        if marker.type == Marker.TEXT_VIEW_FACING:
            assert marker.text.strip() and marker.text.isascii()
    return [marker for marker in markers if group in (None, marker.ns)]


def pins(*beacons):
    return beacon_markers(
        BeaconMap({f"id{i}": beacon for i, beacon in enumerate(beacons)}, {0: 0, 1: 3}), "home", Time()
    )


def test_beacons_are_named_coloured_by_kind_and_lit_when_moving():
    array = pins(
        MappedBeacon("hall", "stationary", (1, 2), status="silent"),
        MappedBeacon("tap", "active", (3, 4), floor=1),
        MappedBeacon("broom", "mobile", (5, 6), moving=True),
        MappedBeacon("unplaced", "mobile"),
    )
    assert array.markers[0].action == Marker.DELETEALL
    assert [marker.text for marker in drawn(array, "names")] == ["hall\n(silent)", "tap", "broom"]
    assert len({(m.color.r, m.color.g, m.color.b) for m in drawn(array, "beacons")}) == 3
    assert [marker.pose.position.x for marker in drawn(array, "moving")] == [5]
    assert [marker.pose.position.z for marker in drawn(array, "uncertainty")] == [0, 3, 0]


def test_beacons_side_by_side_have_their_names_at_different_heights():
    beacons = (MappedBeacon("a", "active", at) for at in ((0, 0), (0.2, 0.1), (5, 5)))
    front, back, alone = (marker.pose.position.z for marker in drawn(pins(*beacons), "names"))
    assert front == alone < back - 0.5


def test_the_ellipse_is_the_95_percent_region():
    (region,) = drawn(pins(MappedBeacon("a", "active", (0, 0), covariance_m2=(2.5, 1.5, 2.5))), "uncertainty")
    assert (max(p.x for p in region.points), max(p.y for p in region.points)) == pytest.approx((2.45 * 2, 2.45))
    assert 2 * math.asin(region.pose.orientation.z) == pytest.approx(math.pi / 4)


@pytest.mark.parametrize(
    ("name", "text"),
    [("<b>=tap</b>", "<b>=tap</b>"), ("Küche\n\0x", "Kuche x"), ("台所", "id0"), ("w" * 999, "w" * 40)],
)
def test_any_name_becomes_one_short_line(name, text):
    assert drawn(pins(MappedBeacon(name, "active", (0, 0))), "names")[0].text == text


@pytest.mark.parametrize(
    ("activity", "room", "lost", "text"),
    [
        ("using_sink", "bathroom", False, "using sink\nbathroom"),
        ("walking", "hall", True, "walking\nposition unknown"),
        ("", "", False, "person"),
    ],
)
def test_the_person_stands_under_what_they_do(activity, room, lost, text):
    array = person_markers(Estimate(0, 1, 2, 3, 1, 0.5, (1, 0, 1), 0.1, lost), activity, room, "home", Time())
    assert drawn(array, "activity")[0].text == text
    places = [marker.pose.position for marker in drawn(array)]
    assert all(math.dist((at.x, at.y), (1, 2)) < 0.3 and at.z > 3 for at in places)


def test_floors_are_at_their_heights_or_a_storey_apart():
    for heights_m, upper_m in (({0: 0, 1: 4}, 4), ({}, 2.8), ({0: 10}, 12.8)):
        markers = drawn(plan_markers(plan(), heights_m, "home", Time()), "floor 1")
        assert min(point.z for marker in markers for point in marker.points) == pytest.approx(upper_m, abs=0.1)


def test_a_floor_over_the_persons_is_only_sketched_but_a_wing_stays():
    stacked = Plan(tuple(Feature(kind, floor, box(0, 0, 5, 5)) for floor in (0, 1) for kind in ("room", "wall")))
    assert floors_in_the_way(stacked) == {0: {1}, 1: {0}}
    assert floors_in_the_way(plan()) == {0: set(), 1: set()}
    array = plan_markers(stacked, {}, "home", Time(), faint={1})
    assert {marker.type for marker in drawn(array, "floor 1")} == {Marker.LINE_LIST}
    assert {marker.type for marker in drawn(array, "floor 0")} == {Marker.TRIANGLE_LIST}


@pytest.mark.parametrize(
    ("landings", "top_x_m"), [([box(-2, 0, 0, 1)], 0), ([box(4, 0, 6, 1)], 4), ([box(-2, -2, 6, 3)], None), ([], None)]
)
def test_stairs_rise_towards_the_landing_or_stay_flat_if_that_is_unclear(landings, top_x_m):
    features = (Feature("stairs", 0, box(0, 0, 4, 1)), *(Feature("room", 1, shape) for shape in landings))
    markers = drawn(plan_markers(Plan(features), {}, "home", Time()), "floor 0")
    top = max((point for marker in markers for point in marker.points), key=lambda point: point.z)
    assert top.z <= 0 if top_x_m is None else top.z > 2.4 and abs(top.x - top_x_m) < 0.3


def test_a_room_of_any_shape_is_covered_exactly():
    room = MultiPolygon([box(0, 0, 6, 5) - box(1, 1, 2, 2) - box(3, 2, 7, 4), Point(10, 0).buffer(1)])
    (marker,) = drawn(plan_markers(Plan((Feature("room", 0, room, "odd"),)), {}, "home", Time()))
    corners = [(point.x, point.y) for point in marker.points]
    triangles = [Polygon(corners[i : i + 3]) for i in range(0, len(corners), 3)]
    assert sum(triangle.area for triangle in triangles) == pytest.approx(room.area)
    assert all(room.buffer(1e-6).covers(triangle) for triangle in triangles)


def test_shapes_with_no_area_or_a_twist_do_no_harm():
    shapes = (Point(0, 0), LineString([(0, 0), (1, 1)]), Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), Polygon())
    features = tuple(Feature(kind, 0, shape) for shape in shapes for kind in get_args(FeatureKind))
    assert floors_in_the_way(Plan(features)) == {0: set()}
    assert drawn(plan_markers(Plan(features), {}, "home", Time()))


@pytest.mark.parametrize("name", ["home", "campus", "mall"])
def test_real_plans_make_small_messages(data, name):
    array = plan_markers(read_plan(data / name / "plan.geojson"), {}, "home", Time())
    assert drawn(array) and len(serialize_message(array)) < 1_500_000


def test_the_rviz_configuration_matches_the_graphs_topics_and_frames():
    manager = yaml.safe_load((Path(__file__).parents[2] / "rviz/slad.rviz").read_text("utf-8"))["Visualization Manager"]
    items = [item for item in manager["Displays"] + manager["Tools"] if "Topic" in item]
    assert {item["Topic"]["Value"] for item in items} == {
        *("path", "odometry_path", "particles", "initialpose"),
        *("beacon_markers", "person_markers", "plan_markers"),
    }
    for item in items:
        ours, theirs = TOPICS[item["Topic"]["Value"]], item["Topic"]
        shown = item["Class"].removeprefix("rviz_default_plugins/")
        assert ours.type.__name__ == shown.replace("SetInitialPose", "PoseWithCovarianceStamped")
        assert theirs["Reliability Policy"] == ("Best Effort" if ours.best_effort else "Reliable")
        assert theirs["Durability Policy"] == ("Transient Local" if ours.latched else "Volatile")
    frames = Frames.of(DEFAULT_PERSON)
    assert manager["Global Options"]["Fixed Frame"] == frames.map
    assert {view["Target Frame"] for view in manager["Views"]["Saved"]} == {"<Fixed Frame>", frames.person}


@pytest.mark.parametrize(("yaw_sigma_rad", "arrows"), [(0.1, 1), (3.14, 0)])
def test_a_person_whose_heading_is_unknown_has_no_arrow(yaw_sigma_rad, arrows):
    array = person_markers(Estimate(0, 1, 2, 0, 0, 0.0, (1, 0, 1), yaw_sigma_rad), "", "", "home", Time())
    assert [marker.type for marker in drawn(array)].count(Marker.ARROW) == arrows
