import json
import math
import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.core.plan import Feature, Plan
from slad_ros.core.records import Activity, Estimate, Room, Tick
from slad_ros.core.site import Beacon, Receiver, Site
from slad_ros.errors import SladError
from slad_ros.rooms.neighbours import neighbours
from slad_ros.rooms.sections import HabitSection

ROOMS = ("kitchen", "hall", "bath")
WAYS = {"hall": ("kitchen", "bath")}
PLACES = {"using_toilet": ("bath",)}
FOOT = Site(beacons={room: Beacon(room) for room in ROOMS}, room_neighbours=WAYS, activity_rooms=PLACES)
WRIST = Site(
    "wrist", receivers={room[0]: Receiver(room) for room in ROOMS}, room_neighbours=WAYS, activity_rooms=PLACES
)


def loud(key):
    return {other: -60.0 if other == key else -85.0 for other in "khb"}


@pytest.mark.parametrize("at", [None, "kitchen"])
def test_a_foots_spans_pass_unchanged_however_short(scene, at):
    run = scene(FOOT).play(4, "walking", at=at).play(20)
    run.play(0.4, {"using_sink": 0.51, "still": 0.49}, beacon_id="tap").play(20).end()
    assert run.records(Activity) == run.said
    assert [(span.start_s, span.end_s, span.activity, span.beacon_id) for span in run.decoder.smoothed()[0]] == [
        (0, 4, "walking", ""),
        (4, 24, "still", ""),
        (24, 24.4, "using_sink", "tap"),
        (24.4, 44.4, "still", ""),
    ]
    assert run.route == ([at] if at else [])


def test_rooms_follow_a_walk_with_the_times_that_it_happened(scene):
    run = scene(FOOT, start_s=1.7e9).play(10, at="kitchen").play(2, "walking").play(4, "walking", at="hall")
    run.play(2, "walking", at="bath").play(10).end()
    changes = run.events("room_changed")
    assert run.route == ["kitchen", "hall", "bath"]
    assert [event.t_s - 1.7e9 for event in changes] == pytest.approx([0, 12, 16], abs=1)
    assert changes[2].duration_s == pytest.approx(4, abs=1)
    smoothed = [span.room for span in run.decoder.smoothed()[1]]
    assert list(dict.fromkeys(smoothed)) == run.route


@pytest.mark.parametrize(("decoding", "flaps"), [("joint", False), ("raw", True)])
@pytest.mark.parametrize("site", [FOOT, WRIST], ids=["position", "receivers"])
def test_sitting_at_a_boundary_does_not_flap(scene, site, decoding, flaps):
    run, rng = scene(site, decoding=decoding), np.random.default_rng(0)
    for _ in range(60):
        share = rng.uniform(0.3, 0.7)
        hears = {"k": -70 + rng.normal(0, 2), "h": -70 + rng.normal(0, 2)}
        run.play(rng.choice([0.8, 2, 8]), "sitting", at={"kitchen": share, "hall": 1 - share}, hears=hears)
    assert len(run.route) > 10 if flaps else len(run.route) <= 2


@pytest.mark.parametrize("share", [0.55, 0.7])
def test_the_room_does_not_flicker_at_a_door(scene, share):
    run = scene(FOOT).play(10, "walking", at="hall").play(2, "walking", at={"kitchen": share, "hall": 1 - share})
    assert run.play(10, "walking", at="kitchen").route == ["hall", "kitchen"]


def test_a_jump_through_a_wall_is_ignored_unless_it_lasts(scene):
    run = (
        scene(FOOT).play(10, "walking", at="kitchen").play(1.6, "walking", at="bath").play(10, "walking", at="kitchen")
    )
    assert run.route == ["kitchen"]
    assert run.play(12, "walking", at="bath").route[-1] == "bath"


@pytest.mark.parametrize(
    ("decoding", "bouts"), [("joint", ["still"]), ("separate", ["still", "using_toilet", "still"])]
)
def test_a_sure_room_corrects_the_activity(scene, decoding, bouts):
    run = scene(FOOT, decoding=decoding).play(10, at="kitchen").play(20, "using_toilet", beacon_id="lid").play(10).end()
    assert (run.route, run.bouts) == (["kitchen"], bouts)
    for spans in (run.records(Activity), run.decoder.smoothed()[0]):
        assert {(span.activity, span.beacon_id) for span in spans} == {(b, "lid" * (b != "still")) for b in bouts}


@pytest.mark.parametrize(("decoding", "room"), [("joint", "bath"), ("separate", "hall")])
def test_the_activity_settles_a_doubtful_room(scene, decoding, room):
    run = scene(FOOT, decoding=decoding).play(6, "walking", at="hall").play(2, "walking", at={"hall": 0.7, "bath": 0.3})
    run.play(10).play(6, "using_toilet").play(10).end()
    assert run.room_at(23) == run.room_at(30) == room
    assert sum(span.activity == "using_toilet" for span in run.records(Activity)) >= 14


def test_a_place_that_nothing_can_name_forbids_nothing(scene):
    site = Site(beacons={"b1": Beacon("tap")}, activity_rooms=PLACES)
    assert "using_toilet" in scene(site).play(10, at="tap").play(4, "using_toilet").end().bouts


def test_a_lost_position_has_no_room(scene):
    run = scene(FOOT).play(10, at="kitchen")
    run.decoder.push(Estimate(10, 0, 0, 0, 0, 0, (9, 0, 9), 1, lost=True, rooms={"bath": 1.0}))
    run.play(10).end()
    assert (run.room_at(5), run.room_at(15)) == ("kitchen", None)


def test_a_wrists_scores_are_smoothed_and_may_name_something_new(scene):
    run = scene(WRIST).play(10, {"sitting": 0.98, "lying": 0.02}, hears=loud("k"))
    run.play(0.4, {"sitting": 0.3, "lying": 0.7}, hears=loud("k")).play(10, {"sitting": 0.98, "lying": 0.02})
    run.play(6, {"knitting": 0.9, "sitting": 0.1}, hears=loud("k")).end()
    assert run.bouts == ["sitting", "still", "knitting"]  # Sitting ceases to be sure before the change is.
    assert run.decoder.smoothed()[0][-1].activity == "knitting"


def test_receivers_alone_give_rooms_and_a_dead_one_costs_only_its_own(scene):
    run = scene(WRIST).play(20, None, hears=loud("k")).play(20, "walking", hears={"h": -60, "b": -80})
    run.play(20, "walking", hears={"h": -80, "b": -60}).play(60, "walking").end()
    assert [run.room_at(t_s) for t_s in (10, 30, 50, 100)] == ["kitchen", "hall", "bath", None]
    assert min(span.start_s for span in run.records(Activity)) == 20


def test_a_tags_position_names_the_room_where_the_plan_has_rooms(scene):
    plan = Plan((Feature("room", 0, shapely.box(0, 0, 4, 4), "larder"),))
    run = scene(replace(WRIST, worn="tag", plan=plan)).play(8, None, at="larder", hears=loud("k"))
    run.play(20, None, hears=loud("k")).play(12, None).play(8, None, at="larder").end()
    assert [run.room_at(t_s) for t_s in (5, 25, 44)] == ["larder", "kitchen", None]
    assert scene(WRIST).play(8, at="larder", hears=loud("k")).route == ["kitchen"]


def test_unlisted_receivers_name_the_rooms_only_where_none_is_listed(scene):
    hears = {"stranger": -40, "k": -70}
    assert scene(Site("wrist")).play(10, hears=hears).route == ["stranger"]
    assert scene(WRIST).play(10, hears=hears | {"h": -85, "b": -85}).route == ["kitchen"]
    assert scene(WRIST).play(10, hears=hears).route == []  # The stranger may be a listed receiver, renamed.


SHARES = st.dictionaries(st.sampled_from(ROOMS), st.floats(0, 1), max_size=3)
SCORES = st.dictionaries(st.sampled_from(["still", "walking", "using_toilet"]), st.floats(0, 1), max_size=3)
HEARD = st.dictionaries(st.sampled_from("khb"), st.floats(-126, -1))


@given(st.sampled_from([FOOT, WRIST]), st.lists(st.tuples(st.floats(0.4, 15), SCORES, SHARES, HEARD), max_size=6))
def test_spans_are_in_time_in_order_and_finite(scene, site, parts):
    run = scene(site)
    for duration_s, scores, shares, hears in parts:
        run.play(duration_s, scores, at=shares, hears=hears)
    assert all(t_s - span.start_s <= 3 + 1e-6 for t_s, span in run.timed if isinstance(span, Activity | Room))
    run.end()
    activities, rooms = run.decoder.smoothed()
    assert [(span.start_s, span.end_s) for span in run.records(Activity)] == [(s.start_s, s.end_s) for s in run.said]
    assert sum(span.end_s - span.start_s for span in activities) == pytest.approx(0.4 * len(run.said))
    for spans in (run.records(Activity), run.records(Room), activities, rooms):
        assert all(one.end_s <= other.start_s + 1e-9 for one, other in pairwise(spans))
        assert all(0 <= span.confidence <= 1 and span.start_s < span.end_s for span in spans)


def test_memory_is_bounded(scene):
    run, sizes = scene(Site("wrist"), keep_history=False), []
    for turn in range(600):
        run.play(0.8, {f"new {turn % 20}": 1.0}, hears={f"passer {turn % 40}": -70})
        sizes.append(len(pickle.dumps(run.decoder)) if turn % 100 == 99 else 0)
    assert sizes[599] < 1.05 * sizes[299]


def test_a_long_silence_costs_no_work(scene):
    run = scene(WRIST).play(10, hears=loud("k"))
    assert len(run.decoder.push(Tick(1e9))) < 50


def test_someone_seated_keeps_their_room_over_a_restart(scene):
    first, second = scene(FOOT).play(10, at="kitchen"), scene(FOOT, start_s=12)
    second.decoder.restore(json.loads(json.dumps(first.decoder.snapshot(), allow_nan=False)))
    second.play(10)
    assert second.room_at(15) == "kitchen" and second.route == second.bouts == []


@pytest.mark.parametrize("state", [{}, {"room_decoder": {"watch": {"rest_s": math.inf}, "rooms": {}}}])
def test_a_damaged_state_is_refused(scene, state):
    with pytest.raises(SladError, match="room_decoder"):
        scene(FOOT).decoder.restore(state)


def test_a_plan_joins_rooms_by_openings_doors_and_stairs():
    def wall(*points):
        return Feature("wall", 0, shapely.LineString(points))

    plan = Plan(
        (
            *(Feature("room", 0, shapely.box(4 * i, 0, 4 * i + 4, 4), name) for i, name in enumerate("abcd")),
            wall((4, 0), (4, 3)),
            wall((8, 0), (8, 4)),
            wall((12, 0), (12, 4)),
            Feature("door", 0, shapely.LineString([(12, 1), (12, 2)])),
            Feature("stairs", 0, shapely.box(1, 1, 2, 3)),
            Feature("room", 1, shapely.box(0, 0, 16, 4), "attic"),
        )
    )
    found = neighbours(Site(plan=plan), HabitSection())
    assert found == {"a": {"b", "attic"}, "b": {"a"}, "c": {"d"}, "d": {"c"}, "attic": {"a"}}
