"""What a resident's entities say, from the graph's records."""

import re
from pathlib import Path

import pytest
import shapely

from slad_ros.care.daily import Day
from slad_ros.care.status import NodeWord, StatusTracker
from slad_ros.core.alerts import Alert
from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.plan import Feature, Plan
from slad_ros.core.records import Activity, Advert, Estimate, Event, Room
from slad_ros.core.site import Beacon, Receiver, Site
from slad_ros.home_assistant.entities import EVENT_KINDS, Resident, object_key

NOON_S = 1_780_000_000.0
JUG = "jug/#+\n1"
BEACONS = {JUG: Beacon("jug", "mobile", "using_jug"), "tap": Beacon("tap", "active", "using_sink", room="bathroom")}
PLAN = Plan((Feature("room", 0, shapely.box(0, 0, 4, 4), "kitchen"),))


class Graph:
    """Stands where the node does, with a clock of its own."""

    def __init__(self, site):
        self.t_s = NOON_S
        self.state, self.resident = StatusTracker(site, steady_s=lambda: self.t_s), Resident(site)

    def after(self, seconds, *records, room=None, activity=None, beacon_id=""):
        start_s, self.t_s = self.t_s, self.t_s + seconds
        records += (Room(start_s, self.t_s, room, 1.0),) if room else ()
        records += (Activity(start_s, self.t_s, activity, 1.0, beacon_id),) if activity else ()
        self.state.hear(records)
        self.resident.hear(records)
        self.state.tick(self.t_s)
        return {entity.name: state for entity, state in self.resident.states(self.state.view()).items()}

    def at(self, x_m, sigma_m=0.2):
        return Estimate(self.t_s, x_m, 1.0, 0.0, 0, 0.0, (sigma_m**2, 0.0, sigma_m**2), 0.1)


def pick(states, *names):
    return [states[name] for name in names]


def test_a_person_who_is_not_heard_is_unknown_and_never_at_rest():
    graph, names = Graph(Site("foot", BEACONS)), ("Room", "Activity", "At home", "Worn", "Position x")
    assert set(pick(graph.after(1), *names)) == {"None"}
    states = graph.after(1, graph.at(2.0), room="kitchen", activity="sitting")
    assert pick(states, *names) == ["kitchen", "sitting", "ON", "ON", "2.0"]
    assert set(pick(graph.after(20), *names)) == {"None"}


def test_away_and_not_worn():
    graph, names = Graph(Site("wrist", receivers={"r": Receiver("hall")})), ("Room", "At home", "Worn")
    assert pick(graph.after(1, room="hall", activity="not_worn"), *names) == ["None", "None", "OFF"]
    assert pick(graph.after(600, Event(graph.t_s, "left_home")), *names) == ["None", "OFF", "None"]
    assert pick(graph.after(1, Event(graph.t_s, "came_home"), room="hall", activity="walking"), *names) == [
        "hall",
        "ON",
        "ON",
    ]


def test_a_position_is_sent_only_after_a_real_move_and_not_more_often_than_every_few_seconds():
    graph = Graph(Site())
    walk = [graph.after(1, graph.at(min(x_m, 12)), activity="walking")["Position x"] for x_m in range(20)]
    assert list(dict.fromkeys(walk)) == ["0.0", "5.0", "10.0", "12.0"]
    jitter = [graph.after(10, graph.at(12 + n % 2, sigma_m=1.5), activity="sitting")["Position x"] for n in range(20)]
    assert len(set(jitter)) == 1


def test_an_objects_last_use_changes_once_a_use_and_its_place_follows_it():
    graph = Graph(Site("foot", BEACONS, plan=PLAN))
    assert pick(graph.after(1), "jug last use", "jug place", "tap place") == [None, None, "bathroom"]
    uses = [graph.after(1, room="hall", activity="using_jug", beacon_id=JUG) for _ in range(5)]
    assert {tuple(pick(states, "jug last use", "jug place")) for states in uses} == {
        ("2026-05-28T20:26:41+00:00", "hall")
    }
    graph.resident.beacon_map = BeaconMap({JUG: MappedBeacon("jug", "mobile", (1.0, 1.0))})
    assert graph.after(600)["jug place"] == "kitchen"
    assert graph.after(1, activity="using_jug", beacon_id=JUG)["jug last use"] == "2026-05-28T20:36:46+00:00"


def test_batteries_appear_when_heard_and_their_noise_is_not_sent():
    graph = Graph(Site("wrist", BEACONS, {"r": Receiver()}))
    graph.resident.sensor_battery = {"battery_percent": 87.0}
    tag = Advert(0.0, "r", -60.0, "receiver", battery_percent=50.0)
    said = [graph.after(1, tag, Advert(0.0, "tap", -60.0, battery_v=volts)) for volts in (2.98, 2.99, 2.96, 2.9)]
    assert [states["tap battery voltage"] for states in said] == ["2.98", "2.98", "2.98", "2.9"]
    assert pick(said[-1], "Tag battery", "Sensor battery") == ["50", "87"]


def test_yesterdays_distance_is_not_todays():
    graph = Graph(Site())
    graph.resident.day = Day("today", (NOON_S - 100, NOON_S + 100), 1.0, 0.0, distance_m=412.3, walking_speed_mps=0.734)
    assert pick(graph.after(1), "Distance today", "Walking speed today") == ["412", "0.73"]
    assert pick(graph.after(200), "Distance today", "Walking speed today") == ["None", "None"]


@pytest.mark.parametrize(("name", "is_sent"), [("walking", False), ("using_jug", True)])
def test_only_an_objects_use_is_an_event_among_activities(name, is_sent):
    assert bool(Resident(Site("foot", BEACONS)).event(Event(NOON_S, "activity_started", name))) == is_sent


def test_every_kind_of_event_is_announced():
    comments = " ".join(re.findall("^# ([a-z_]+,.*)", (Path(__file__).parents[2] / "msg/Event.msg").read_text(), re.M))
    assert set(re.findall(r"\w+_\w+", comments)) - {"activity_ended"} <= set(EVENT_KINDS)


def test_no_id_breaks_a_topic_or_takes_anothers():
    keys = [object_key(text) for text in ("a/b", "a+b", "a#b", "A B", "水", "茶", "$SYS", "\0", "x" * 200)]
    assert len(set(keys)) == len(keys)
    assert all(re.fullmatch("[a-z0-9_]{1,60}", key) for key in keys)


def test_alerts_are_shown_and_their_absence_only_while_their_node_answers():
    graph, names = Graph(Site("wrist")), ("Alert", "Fall", "Open alerts")
    assert pick(graph.after(1), *names) == ["None"] * 3
    graph.state.hear_node("alerts", NodeWord(True, "ok"))
    assert pick(graph.after(1), *names) == ["OFF", "OFF", "no alert"]
    graph.state.alerts = tuple(Alert(0, kind, kind, "", 0, None, 0, "", "", "") for kind in ("fall", "no_data"))
    assert pick(graph.after(1), *names) == ["ON", "ON", "fall, no_data"]
    graph.state.alerts = graph.state.alerts[1:]
    assert pick(graph.after(60), *names) == ["ON", "None", "no_data"]
