"""What the carer is told when the worn sensor is faulty, or cannot tell what the person does."""

import json

import pytest

from slad_ros.activity.wear import NOT_WORN
from slad_ros.core.records import Activity, Estimate, Event, ReceiverStatus, Room, SensorFault
from slad_ros.core.site import Beacon, Receiver, Site

HOME = Site(beacons={"a": Beacon("hall"), "b": Beacon("kitchen")})
BOTH = {"a": -70, "b": -80}
ON_CHARGER = {"sitting": 1.0, NOT_WORN: 0.0}


def spoilt(run, start_s, duration_s):
    for _ in range(round(duration_s / 0.4)):
        run.timed += [(run.t_s, out) for out in run.decoder.push(SensorFault(start_s, run.t_s + 0.4, "frozen"))]
        run.play(0.4, None)
    return run


def test_a_fault_is_told_once_through_a_restart_and_nothing_is_claimed_while_it_lasts(scene):
    run = spoilt(scene(Site()).play(20, "walking", at="hall").play(6, "walking"), 20, 30)
    run.decoder.restore(json.loads(json.dumps(run.decoder.snapshot())))
    spoilt(run, 20, 30).play(10).end()
    told = run.events("sensor_fault", "sensor_ok", "data_lost", "data_resumed")
    assert told == [Event(20, "sensor_fault", "frozen"), Event(86, "sensor_ok", "frozen", 66)]
    assert not [span for span in run.records(Activity | Room) if span.end_s > 24 and span.start_s < 86]
    for spans in run.decoder.smoothed():  # With hindsight, the seconds before it was found go too.
        assert [(span.start_s, span.end_s) for span in spans] == [(0, 20), (86, 96)]


def test_only_the_body_ends_stillness(scene):
    run = scene(HOME, stillness_s=100)
    for _ in range(4):
        run.play(24).play(6, {"using_sink": 1.0, "still": 1e-9, "walking": 0.0}, beacon_id="a")
    assert [(round(event.t_s), event.name) for event in run.events("long_stillness")] == [(100, "still")]
    run = scene(HOME, stillness_s=100)
    for _ in range(4):
        run.play(24).play(6, {"sweeping": 0.99, "still": 0.001, "walking": 0.009}, beacon_id="a")
    assert not run.events("long_stillness")


def test_someone_who_is_wheeled_out_has_no_room_and_has_left(scene):
    run = scene(HOME, away_s=100).play(20, at="hall", hears=BOTH).play(150).play(10, hears=BOTH)
    assert [(round(event.t_s), event.kind) for event in run.events("left_home", "came_home")] == [
        (20, "left_home"),
        (170, "came_home"),
    ]
    assert (run.room_at(30), run.room_at(70)) == ("hall", None)


@pytest.mark.parametrize("why", ["walked to a far seat", "scanner failed", "shoe on the floor", "all stopped"])
def test_a_silence_with_another_explanation_is_not_an_outing(scene, why):
    before = {"walked to a far seat": "walking", "shoe on the floor": ON_CHARGER}.get(why, "still")
    run = scene(HOME, away_s=100).play(20, before, at="hall", hears=BOTH)
    if why == "scanner failed":
        run.play(30).decoder.push(ReceiverStatus(run.t_s, "scanner", False))
    run.play(150, {"shoe on the floor": ON_CHARGER, "all stopped": None}.get(why, "still"))
    assert not run.events("left_home", "receiver_lost")


@pytest.mark.parametrize("separate", [True, False])
def test_a_separate_tag_is_followed_while_the_band_is_on_its_charger(scene, separate):
    site = Site("wrist", receivers={"r1": Receiver("hall"), "r2": Receiver("bedroom")}, separate_tag=separate)
    run = scene(site, not_worn_s=60, away_s=60, stillness_s=150)
    run.play(80, ON_CHARGER, hears={"r1": -85, "r2": -55}).play(40, ON_CHARGER, hears={"r1": -55, "r2": -85})
    run.play(100, ON_CHARGER).play(20, ON_CHARGER, hears={"r1": -55, "r2": -85}).end()
    told = [event.kind for event in run.events("not_worn", "left_home", "came_home", "long_stillness")]
    assert told == (["not_worn", "left_home", "came_home"] if separate else ["not_worn", "long_stillness"])
    assert [run.room_at(t_s) for t_s in (70, 100, 235)] == (["bedroom", "hall", "hall"] if separate else [None] * 3)
    assert ("hall" in {span.room for span in run.decoder.smoothed()[1]}) == separate


def test_a_receiver_that_was_renamed_gives_no_room_rather_than_its_neighbours(scene):
    site = Site("tag", receivers={"hall": Receiver("hall"), "kitchen": Receiver("kitchen")})
    run = scene(site, away_s=60).play(30, None, hears={"hall": -55, "cuisine": -80})
    run.play(30, None, hears={"hall": -80, "cuisine": -55}).play(100, None, hears={"cuisine": -55})
    assert [run.room_at(t_s) for t_s in (20, 50, 100)] == ["hall", None, None]
    assert not run.events("left_home")


def test_someone_who_is_searched_for_has_a_room_only_once_it_is_clear(scene):
    run = scene(HOME).play(10, at="hall")
    for shares in ({"hall": 0.5, "kitchen": 0.4}, {"hall": 0.25, "kitchen": 0.75}):
        run.decoder.push(Estimate(run.t_s, 0, 0, 0, 0, 0, (4, 0, 4), 0.1, rooms=shares))
        run.play(30)
    assert [run.room_at(t_s) for t_s in (5, 20, 55)] == ["hall", None, "kitchen"]
