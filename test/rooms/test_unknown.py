"""Where the radio or the sensor cannot tell, the answer is no room and an event."""

import json
from dataclasses import replace

import numpy as np
import pytest

from slad_ros.activity.seconds import SecondCutter
from slad_ros.activity.wear import NOT_WORN, StillSensorDetector
from slad_ros.care.resident import ResidentStage
from slad_ros.care.words import warning_for
from slad_ros.core.records import Activity, BeaconRange, Event, ImuBatch, ReceiverStatus, Room, Tick
from slad_ros.core.site import Beacon, Receiver, Site
from slad_ros.rooms.settings import RoomSettings

TAG = Site("tag", receivers={"l": Receiver("lounge"), "s": Receiver("stairs"), "b": Receiver("bedroom")})
WRIST = replace(TAG, worn="wrist")
LOUNGE, BEDROOM = {"l": -62, "s": -88, "b": -80}, {"l": -82, "s": -80, "b": -58}
OFF = {"still": 1.0, NOT_WORN: 0.0}


class Radio:
    """A tag heard with fading, by receivers that report at their own moments."""

    def __init__(self, site=TAG, gaps_s=(0.8, 1.2), seed=0, **settings):
        self.decoder = ResidentStage(RoomSettings(**settings), site, {})
        self.rng, self.gaps_s, self.t_s, self.out = np.random.default_rng(seed), gaps_s, 0, []
        self.next_s = {key: self.rng.uniform(0, gaps_s[1]) for key in site.receivers}

    def play(self, duration_s, levels, *also):
        for _ in range(duration_s):
            self.t_s += 1
            records = [replace(record, t_s=self.t_s - 0.5) for record in also]
            for key, t_s in sorted(self.next_s.items(), key=lambda item: item[1]):
                if t_s < self.t_s:
                    self.next_s[key], dbm = t_s + self.rng.uniform(*self.gaps_s), self.rng.normal(levels.get(key, 0), 4)
                    records += [BeaconRange(t_s, key, dbm, dbm, 1, 1, "receiver")] * (key in levels)
            self.out += [found for record in [*records, Tick(self.t_s)] for found in self.decoder.push(record)]
        return self

    @property
    def told(self):
        return [(record.kind, record.name) for record in self.out if isinstance(record, Event)]

    def rooms(self, start_s, end_s):
        return {span.room for span in self.out if isinstance(span, Room) and start_s < span.start_s < end_s}


def without(levels, key):
    return {other: dbm for other, dbm in levels.items() if other != key}


@pytest.mark.parametrize(("levels", "dead", "room"), [(LOUNGE, "l", "lounge"), (BEDROOM, "b", "bedroom")])
def test_a_dead_receiver_is_named_and_moves_nobody(levels, dead, room):
    run = Radio().play(60, levels).play(150, without(levels, dead))
    assert run.decoder.lost_receivers == [dead]
    assert f"receiver {dead} " in warning_for(next(r for r in run.out if getattr(r, "kind", "") == "receiver_lost"))
    assert run.play(10, levels).told == [("room_changed", room), ("receiver_lost", dead), ("receiver_back", dead)]


def test_the_other_rooms_are_still_found_and_the_dead_ones_is_not_mistaken():
    run = Radio().play(60, LOUNGE).play(90, without(LOUNGE, "l")).play(60, without(BEDROOM, "l"))
    run.play(60, without(LOUNGE, "l"))
    assert (run.rooms(170, 205), run.rooms(235, 270)) == ({"bedroom"}, {"lounge"})


def test_walking_out_of_a_receivers_range_is_not_its_death():
    run = Radio().play(60, LOUNGE).play(4, BEDROOM).play(200, without(BEDROOM, "l"))
    assert run.told == [("room_changed", "lounge"), ("room_changed", "bedroom")]


@pytest.mark.parametrize(("gaps_s", "seed"), [((30, 96), 0), ((30, 96), 1), ((12, 20), 2)])
def test_a_slow_tag_keeps_its_room_and_is_warned_of(gaps_s, seed):
    run = Radio(gaps_s=gaps_s, seed=seed).play(900, LOUNGE)
    assert sorted(run.told) == [("room_changed", "lounge"), ("slow_adverts", "")]
    assert run.play(500, BEDROOM).told[2:] == [("room_changed", "bedroom")]


def test_going_out_is_told_once_and_outlasts_a_restart():
    run = Radio(away_s=60).play(30, LOUNGE).play(100, {})
    run.decoder.restore(json.loads(json.dumps(run.decoder.snapshot(), allow_nan=False)))
    run.play(100, {}).play(20, LOUNGE)
    assert [kind for kind, _ in run.told] == ["room_changed", "left_home", "came_home", "room_changed"]
    left, came = (record for record in run.out if getattr(record, "kind", "").endswith("home"))
    assert (left.t_s, came.t_s, came.duration_s) == pytest.approx((30, 230, 200), abs=2)
    assert not run.rooms(42, 230)


def test_silence_is_not_going_out_while_a_receiver_is_offline():
    run = Radio(away_s=60).play(30, LOUNGE).play(1, {}, ReceiverStatus(0, "l", False)).play(200, {})
    run.play(1, {}, ReceiverStatus(0, "l", True)).play(50, {})
    assert run.told[1:] == [("receiver_lost", "l"), ("receiver_back", "l")]
    assert run.play(20, {}).told[-1][0] == "left_home"


def test_a_tag_that_is_never_heard_is_lost_and_not_away():
    assert Radio(away_s=60).play(200, {}).play(2, LOUNGE).told[:2] == [("data_lost", ""), ("data_resumed", "")]


@pytest.mark.parametrize(
    ("hears", "before", "after", "told"),
    [
        (LOUNGE, "walking", None, ["left_home"]),
        (LOUNGE, "sitting", "sitting", ["left_home"]),
        (LOUNGE, "sitting", None, []),
        (LOUNGE, OFF, OFF, []),
        ({"l": -60}, "sitting", "sitting", ["receiver_lost"]),
    ],
    ids=["out of range", "wheeled out", "flat battery", "on a table", "its one receiver dies"],
)
def test_a_wrists_motion_tells_what_the_silence_means(scene, hears, before, after, told):
    run = scene(WRIST, away_s=70).play(10, before, hears=hears).play(80, after)
    assert [event.kind for event in run.events("left_home", "receiver_lost")] == told


@pytest.mark.parametrize(("doing", "told"), [("walking", 1), ("still", 0)])
def test_a_shoe_has_left_only_if_it_walks_on_unheard(scene, doing, told):
    run = scene(Site(beacons={"b": Beacon("hall")}), away_s=70).play(4, at="hall", hears={"b": -70}).play(90, doing)
    assert len(run.events("left_home")) == told
    assert (run.room_at(85) is None) == bool(told)


def test_an_object_is_credited_only_to_a_tag_in_its_room():
    run = Radio(replace(TAG, beacons={"k": Beacon("kettle", "active", "making_tea", room="lounge")}))
    moves = BeaconRange(0, "k", -50, -50, 1, 1, moving=True, said_moving=True)
    run.play(20, LOUNGE).play(5, LOUNGE, moves).play(20, LOUNGE).play(20, BEDROOM).play(5, BEDROOM, moves)
    uses = [span for span in run.play(20, BEDROOM).out if isinstance(span, Activity)]
    assert (uses[0].start_s, uses[-1].end_s) == pytest.approx((20.5, 27))
    assert [kind for kind, name in run.told if name == "making_tea"] == ["activity_started", "activity_ended"]


def test_a_sensor_taken_off_is_told_and_does_not_silence_the_stillness(scene):
    run = scene(Site(), not_worn_s=60, stillness_s=100).play(10, "walking", at="hall").play(20).play(100, OFF)
    run.play(21.2).play(20, OFF).play(10, "walking").end()  # A knock on the table, and then it is put on.
    events = run.events(NOT_WORN, "long_stillness", "worn_again")
    assert [(e.kind, e.name) for e in events] == [(NOT_WORN, "hall"), ("long_stillness", NOT_WORN), ("worn_again", "")]
    assert [event.t_s for event in events] == pytest.approx([10, 110, 171.2], abs=0.5)
    assert run.bouts == ["walking", "still", NOT_WORN, "walking"]
    assert (run.room_at(50), run.room_at(100), run.route) == ("hall", None, ["hall"])
    assert [span.activity for span in run.decoder.smoothed()[0] if span.start_s < 170] == ["walking", NOT_WORN]


@pytest.mark.parametrize(("rate_hz", "noise", "step"), [(100, 0.02, 1e-3), (10, 0.1, 1e-3), (25, 0.05, 0.31)])
@pytest.mark.parametrize(("sway", "is_marked"), [(0.0, True), (0.4, False)])
def test_a_noisy_or_coarse_sensor_on_a_table_is_told_from_one_that_sways(rate_hz, noise, step, sway, is_marked):
    t_s, seconds, detector = np.arange(0, 200, 1 / rate_hz), SecondCutter(), StillSensorDetector()
    accel_mps2 = np.random.default_rng(0).normal([0.15, 1, 9.7], noise, (len(t_s), 3))
    accel_mps2[:, 0] += sway * np.sin(t_s / 2)
    for part in np.array_split(np.arange(len(t_s)), 200):
        for second in seconds.add(ImuBatch(t_s[part], (accel_mps2[part] / step).round() * step)):
            detector.add(second)
        (span, *_) = detector.marked(Activity(t_s[part[0]] - 2, t_s[part[0]] - 1, "still", 1.0))
        assert (NOT_WORN in span.scores) == is_marked or span.start_s < 25


def test_a_stalled_classifier_is_not_lost_data(scene):
    run = scene(Site()).play(10)
    for _ in range(20):
        assert run.play(2, None).decoder.hear_sensor(run.t_s) == []
    assert not run.events("data_lost") and len(run.events("activity_ended")) == 1
    assert run.play(20, None).events("data_lost") == [Event(50, "data_lost")]
    assert run.decoder.hear_sensor(70) == [Event(70, "data_resumed", "", 20)]


def test_hindsight_is_settled_in_chunks_with_nothing_lost(scene):
    run = scene(Site())
    for room in "abc":
        run.play(4, "walking", at=room).play(296)
    activities, rooms = run.end().decoder.smoothed()
    assert [span.room for span in rooms] == list("abc") and len(activities) == 6
    assert [span.end_s for span in rooms] == pytest.approx([300, 600, 900], abs=1)


def test_a_tag_heard_only_through_a_neighbours_wall_has_left_home():
    run = Radio(away_s=100).play(60, LOUNGE)
    run.decoder.restore(json.loads(json.dumps(run.decoder.snapshot(), allow_nan=False)))
    run.play(10, LOUNGE).play(300, {"s": -98, "b": -101}).play(20, LOUNGE)
    assert [told for told in run.told if told[0] != "room_changed"] == [("left_home", "lounge"), ("came_home", "")]
    assert not run.rooms(95, 368) and run.rooms(380, 390) == {"lounge"}


def test_a_room_with_no_receiver_is_not_taken_for_its_neighbour():
    run = Radio(replace(TAG, receivers=without(TAG.receivers, "b")), away_s=100)
    run.play(90, without(LOUNGE, "b")).play(200, {"l": -82, "s": -88})
    spans = [span for span in run.out if isinstance(span, Room)]
    assert np.mean([span.confidence for span in spans if span.end_s < 90]) > 0.9
    assert sum(span.confidence > 0.8 for span in spans if span.start_s > 110) == 0
    assert sum(span.end_s - span.start_s for span in spans if span.start_s > 110) < 40
    assert "left_home" not in dict(run.told)


def test_where_coverage_is_patchy_silence_keeps_the_room_and_is_not_going_out():
    run = Radio(gaps_s=(1, 5)).play(120, {"l": -90, "s": -99}).play(1900, {}).play(60, {"b": -92})
    assert run.rooms(130, 1900) == {"lounge"} and not run.rooms(1935, 2015) and run.rooms(2040, 2080) == {"bedroom"}
    assert [kind for kind, _ in run.told if kind != "room_changed"] == ["data_lost", "data_resumed"]
    assert max(span.confidence for span in run.out if isinstance(span, Room)) < 0.5


def test_hindsight_keeps_a_stay_that_was_found_live(scene):
    run = scene(Site(beacons={room: Beacon(room) for room in "ab"})).play(40, at="a")
    run.play(2, "walking", at="b").play(20, at={"a": 0.7, "b": 0.3}).play(2, "walking", at="a").play(40).end()
    live_s = sum(span.end_s - span.start_s for span in run.records(Room) if span.room == "b")
    assert live_s > 15
    assert sum(span.end_s - span.start_s for span in run.decoder.smoothed()[1] if span.room == "b") > live_s - 9


def test_a_watch_that_hears_beacons_gets_rooms(scene):
    site = Site("wrist", beacons={"l": Beacon("b1", room="lounge"), "b": Beacon("bedroom")})
    stage, found = ResidentStage(RoomSettings(), site, {}), []
    for t_s in np.arange(0, 60, 0.2).tolist():
        heard = (LOUNGE if t_s < 30 else BEDROOM) | {"a stranger's": -40}
        for record in [*(BeaconRange(t_s, key, dbm, dbm, 1, 1) for key, dbm in heard.items()), Tick(t_s + 0.2)]:
            found += stage.push(record)
    assert [e.name for e in found if isinstance(e, Event) and e.kind == "room_changed"] == ["lounge", "bedroom"]


@pytest.mark.parametrize(("doing", "told"), [(None, 1), (OFF, 1), ("using_sink", 0)], ids=["no data", "off", "worn"])
def test_a_use_that_nobody_is_credited_with_is_an_event(scene, doing, told):
    run = scene(Site(beacons={"t": Beacon("tap", "active", "using_sink")}), not_worn_s=60).play(
        80, OFF if told else "still"
    )
    for _ in range(3):
        run.decoder.push(BeaconRange(run.t_s, "t", -60, -60, 1, 1, moving=True, said_moving=True))
        run.play(2, doing, beacon_id="t")
    assert run.play(20, doing if told else "still").events("object_used") == [Event(80, "object_used", "tap", 4)] * told


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_tag_that_jumps_between_rooms_makes_no_receiver_seem_dead(seed):
    """Each room's receiver is heard only there and next door, so every move cuts one off while it is loud."""
    run = Radio(replace(TAG, receivers=TAG.receivers | {"k": Receiver("kitchen")}), gaps_s=(10, 10), seed=seed)
    run.next_s = dict.fromkeys(run.next_s, 0.5)
    for _ in range(4):
        run.play(300, {"l": -58, "k": -82}).play(300, {"b": -58, "k": -82, "s": -82})
    assert [told for told in run.told if told[0] != "slow_adverts"] == [
        ("room_changed", room) for room in ("lounge", "bedroom") * 4
    ]


def test_a_receiver_that_was_left_in_haste_does_not_hide_a_later_death():
    bedroom = {"s": -80, "b": -62}
    run = Radio().play(60, {"l": -45, "s": -88}).play(120, bedroom).play(150, without(bedroom, "b"))
    assert run.decoder.lost_receivers == ["b"]
