"""When alerts open and close, and what is sent, over days of decoded results."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from slad_ros.care.alerts.keeper import AlertKeeper
from slad_ros.care.alerts.nodes import NodeWatch
from slad_ros.core.alerts import AlertRule
from slad_ros.core.records import Activity, Advert, Event, ReceiverStatus, Room
from slad_ros.core.site import Beacon, Receiver, Site

ZONE = ZoneInfo("America/New_York")
MIN, HOUR = 60, 3600
RECEIVERS = {key: Receiver(room) for key, room in (("r1", "hall"), ("r2", "bedroom"), ("r3", "den"), ("r4", None))}


class Home:
    """Plays what the decoder would say. Times are those of the home's clocks, from 1 November 2025."""

    def __init__(self, worn="wrist", *rules, hour=12, day=1, **site):
        self.site = Site(worn, {"b1": Beacon("jug")}, RECEIVERS, time_zone=ZONE, alert_rules=rules, **site)
        self.t_s = datetime(2025, 11, day, hour, tzinfo=ZONE).timestamp()
        self.keeper, self.messages, self.times = AlertKeeper(self.site, self.t_s, "alice"), [], []

    def play(self, duration_s, activity="still", room="den", beacon_id=""):
        """With no activity and no room, there is no data."""
        end_s = self.t_s + duration_s
        while self.t_s < end_s:
            start_s, self.t_s = self.t_s, min(self.t_s + (2 if duration_s < 300 else 30), end_s)
            spans = [Activity(start_s, self.t_s, activity, 1, beacon_id)] * bool(activity and self.site.setup.has_imu)
            self.keeper.hear(spans + [Room(start_s, self.t_s, room, 1)] * bool(room), self.t_s)
            self.keeper.advance(self.t_s)
            for message in self.keeper.take_changes().messages:
                self.messages.append(message)
                self.times.append(f"{datetime.fromtimestamp(self.t_s, ZONE):%H:%M} {message.kind} {message.step}")
        return self

    def event(self, kind, name="", ago_s=0):
        self.keeper.hear([Event(self.t_s - ago_s, kind, name)])
        return self

    def offline(self, key):
        self.keeper.hear([ReceiverStatus(self.t_s, key, False)])
        return self.event("receiver_lost", key)

    def potter(self, hours):
        for _ in range(hours):
            self.play(30, "walking", "hall").play(HOUR - 30)
        return self

    def silent(self, duration_s):
        return self.play(10, None, None).event("data_lost", ago_s=10).play(duration_s - 10, None, None)

    def take_off(self, duration_s, room="bedroom"):
        return (
            self.play(30 * MIN, room=room).event("not_worn", ago_s=30 * MIN).play(duration_s - 1800, "not_worn", None)
        )

    def go_out(self, duration_s):
        self.play(30, "walking", "hall").silent(300).event("left_home", "hall", 300)
        return self.play(duration_s - 330, None, None).event("came_home")

    def restart(self, after_s=5):
        state = json.loads(json.dumps(self.keeper.snapshot(), allow_nan=False))
        self.t_s += after_s
        self.keeper = AlertKeeper(self.site, self.t_s, "alice")
        self.keeper.restore(state)
        self.keeper.resume(self.t_s)
        return self

    @property
    def open(self):
        return [(alert.kind, alert.name) for alert in self.keeper.open_alerts]

    @property
    def sent(self):
        return [line for line in self.times if not line.endswith("reminder")]


NIGHTS = {
    "worn": lambda home, duration_s: home.play(duration_s, room="bedroom"),
    "by the bed": lambda home, duration_s: home.take_off(duration_s).event("worn_again"),
    "switched off": lambda home, duration_s: home.silent(duration_s),
}


@pytest.mark.parametrize(
    ("worn", "night"), [*((worn, night) for worn in ("foot", "phone", "wrist") for night in NIGHTS), ("tag", "worn")]
)
def test_ordinary_days_and_nights_send_nothing(worn, night):
    home = Home(worn, AlertRule("long_stay", 1800, "bathroom"), AlertRule("left_home", hours=(1320, 360)), hour=8)
    for bedtime, hours_in_bed in ((22, 11), (20, 14)):  # The clocks go back in the first night. Then a long one.
        home.potter(2).play(20 * MIN, room="bathroom").go_out(3 * HOUR).play(30, "walking").play(100 * MIN - 30)
        NIGHTS[night](home.potter(bedtime - 15).play(20, "walking", "bedroom"), hours_in_bed * HOUR - 20)
    assert home.potter(1).times == []


def test_a_fall_is_an_alert_after_a_minute_and_is_repeated_until_it_is_acknowledged():
    home = Home().play(60, "walking", "hall").event("possible_fall").play(5, "walking", "hall").play(50, room="hall")
    assert not home.open
    home.play(2, "walking", "hall").play(40 * MIN, room="hall")  # A struggle on the floor is no walk.
    assert home.times == ["12:02 fall opened", *(f"12:{minute} fall reminder" for minute in ("07", "17", "37"))]
    assert (home.messages[0].title, home.messages[0].text) == (
        "Alice: Possible fall",
        "Alice may have fallen at 12:01, and has not been seen walking since. They were last seen in the hall. "
        "Please check on them now.",
    )
    assert not home.keeper.acknowledge("another") and home.keeper.acknowledge(home.messages[0].alert_id)
    home.restart().play(3 * HOUR, room="hall").silent(600)
    assert len(home.times) == 4 and home.open == [("fall", "hall")]
    assert home.play(10, "walking").times[4:] == ["15:52 fall closed"] and not home.open


def test_someone_who_gets_up_and_walks_has_no_fall_alert_however_late_the_event_comes():
    assert not Home().play(10).event("possible_fall").play(30).play(8, "walking").play(600).times
    assert not Home().play(10).play(20, "walking").play(10).event("possible_fall", ago_s=35).play(600).times


def test_a_fall_that_stops_the_sensor_or_the_gateway_is_still_told():
    assert Home().play(10).event("possible_fall").silent(70).open == [("fall", "den")]
    assert Home().play(10).event("possible_fall").play(10).restart(HOUR).play(70, None, None).open == [("fall", "den")]


def test_a_second_fall_is_told_though_the_first_was_acknowledged():
    home = Home().play(10).event("possible_fall").play(120)
    home.keeper.acknowledge()
    assert home.play(170).event("possible_fall").play(70).sent == ["12:01 fall opened", "12:06 fall opened"]


def test_stillness_by_day_is_told_whatever_a_beacon_does_and_ends_only_with_movement():
    home = Home().play(10, "walking")
    for _ in range(25):
        home.play(280).play(20, "using_sink", beacon_id="b1")
    home.silent(300).play(12 * HOUR)
    assert home.play(10, "walking").sent == ["14:00 long_stillness opened", "01:10 long_stillness closed"]


def test_the_default_learns_a_long_daily_rest_but_never_one_of_over_four_hours():
    def day(home, rest_h):
        home.play(10, "walking").play(rest_h * HOUR - 10).potter(8 - rest_h).play(16 * HOUR - 2 * HOUR, room="bedroom")
        return home.potter(2)

    home = Home(day=3)
    for rest_h in (3, 3, 3, 3, 3, 6, 6, 6, 6):
        day(home.restart(0), rest_h)
    opened = [line[:5] for line in home.sent if "opened" in line]
    assert opened == ["14:00"] * 3 + ["15:45"] * 3 + ["16:00"]


def test_a_nap_is_not_stillness_but_a_whole_day_asleep_is():
    nap = Home().play(HOUR).event("fell_asleep").play(3 * HOUR).event("woke_up").play(HOUR)
    assert not nap.times
    assert Home().event("fell_asleep").play(7 * HOUR).sent == ["18:00 long_stillness opened"]


def test_a_sensor_that_lies_still_by_day_is_one_alert_whether_or_not_it_was_put_on():
    assert Home(hour=22, day=3).take_off(15 * HOUR).sent == ["11:00 not_worn opened"]
    by_day = Home().take_off(5 * HOUR)
    assert by_day.sent == ["14:00 long_stillness opened"] and "may not be worn" in by_day.messages[0].text


def test_a_sensor_that_dies_is_told_by_day_even_if_the_decoder_says_nothing():
    assert Home().play(60).silent(HOUR).potter(1).sent == ["12:31 no_data opened", "13:16 no_data closed"]
    assert Home(hour=23, day=3).play(60).play(12 * HOUR, None, None).times == ["10:30 no_data opened"]
    assert Home("tag").play(HOUR, None, None).sent == ["12:30 no_data opened"]


def test_a_gap_with_no_slices_in_it_is_a_silence_all_the_same():
    home = Home().play(60)
    home.t_s += 2 * HOUR
    home.keeper.hear([Activity(home.t_s, home.t_s + 1, "still", 1)], home.t_s + 1)
    [alert] = home.keeper.open_alerts
    assert (alert.kind, alert.start_s - alert.since_s) == ("no_data", 1800)


@pytest.mark.parametrize(("down_s", "up_s"), [(20, 5), (40, 25), (35 * MIN, 10 * MIN)])
def test_a_flapping_sensor_sends_one_message_and_one_more_when_it_has_settled(down_s, up_s):
    home = Home("wrist", AlertRule("no_data", min(down_s - 5, 1800)), hour=10)
    for _ in range(50 if down_s < 60 else 10):
        home.silent(down_s).play(up_s, "walking")
    assert [line[6:] for line in home.potter(1).sent] == ["no_data opened", "no_data closed"]


def test_faults_that_are_each_too_brief_for_their_rule_add_up():
    home = Home()
    for _ in range(50):
        home.event("sensor_fault", "frozen").play(30, None, None).event("sensor_ok", "frozen").play(10, "walking")
    assert home.potter(1).times == ["12:05 sensor_fault opened", "12:43 sensor_fault closed"]


def test_a_faulty_sensor_is_one_alert_though_nodes_fail_and_data_stops():
    home = Home().event("sensor_fault", "frozen")
    home.keeper.situation.note_nodes({"har_classifier": "The sensor is frozen."}, home.t_s)
    assert home.play(HOUR, None, None).open == [("sensor_fault", "frozen")]


def test_a_long_stay_outlasts_a_wavering_radio_a_restart_and_a_silent_tag():
    home = Home("tag", AlertRule("long_stay", 1800, "bathroom")).play(25 * MIN, room="bathroom").play(HOUR - 25 * MIN)
    for _ in range(7):
        home.play(285, room="bathroom").play(10, room="hall").restart()
    home.play(10, room="bathroom").silent(300).event("left_home", "bathroom", 300).play(600, None, None)
    assert home.open == [("long_stay", "bathroom")]
    assert home.play(60, room="hall").sent == ["13:30 long_stay opened", "13:50 long_stay closed"]


def test_leaving_home_at_night_is_told_and_so_is_a_tag_that_stays_unheard():
    rule = AlertRule("left_home", hours=(1320, 360))
    assert Home("tag", rule, hour=3).go_out(HOUR).play(60).sent == ["03:06 left_home opened", "04:00 left_home closed"]
    assert Home("tag", rule, hour=5).play(58 * MIN).go_out(HOUR).sent == ["06:04 left_home opened"]
    assert Home("tag", day=3).go_out(13 * HOUR).sent == ["00:00 left_home opened"]


@pytest.mark.parametrize("worn", ["tag", "foot"])
def test_not_up_by_ten_is_not_fooled_by_a_trip_to_the_toilet(worn):
    def morning():
        home = Home(worn, AlertRule("not_up", hours=(600, 240)), hour=21, day=3).play(9 * HOUR, room="bedroom")
        return home.play(20, "walking", "hall").play(280, room="bathroom").play(2 * HOUR - 300, room="bedroom")

    assert not morning().potter(3).times
    late = morning().play(2.5 * HOUR, room="bedroom").potter(1)
    assert late.sent == ["10:00 not_up opened", "10:41 not_up closed"]
    assert not Home(worn, AlertRule("not_up", hours=(600, 240)), hour=11).play(HOUR, room="bedroom").times


def test_dead_receivers_are_named_and_a_dead_broker_is_one_alert():
    home = Home("tag").offline("r2").play(HOUR)
    assert home.open == [("receiver_lost", "r2")] and "The receiver r2 (bedroom)" in home.messages[0].text
    for faults, expected in (
        ({}, ("receiver_lost", "")),
        ({"home_assistant": "No broker.", "beacon_scanner": "No broker."}, ("gateway_fault", "beacon_scanner")),
    ):
        home = Home("tag")
        home.keeper.situation.note_nodes(faults, home.t_s)
        for key in RECEIVERS:
            home.offline(key)
        assert home.play(20 * MIN, None, None).open == [expected]


def test_a_receiver_that_only_seems_dead_is_an_alert_once_its_silence_is_unlike_its_past():
    home = Home("tag")
    for hour in range(6 * 24):
        heard = ["r1", *["r2"] * (hour < 4 * 24), *["r3"] * (hour % 30 == 0)]  # r3 is in a room that is seldom used.
        home.keeper.hear([Advert(home.t_s, key, -60, "receiver") for key in heard])
        for key in {"r2", "r3", "r4"} - {*heard}:
            home.event("receiver_lost", key)
        home.play(HOUR)
    assert home.open == [("receiver_lost", "r2")] and home.sent == ["13:00 receiver_lost opened"]


def test_a_receiver_that_heard_the_tag_in_every_room_is_missed_on_the_first_day():
    home = Home("tag")
    for room in ("hall", "bedroom", "den", "r4", "hall"):
        home.play(60, room=room).keeper.hear([Advert(home.t_s, "r2", -60, "receiver")])
    assert home.event("receiver_lost", "r2").play(20 * MIN).open == [("receiver_lost", "r2")]


def test_the_gateway_works_while_its_nodes_speak_whatever_the_sensor_does():
    watch = NodeWatch({"fastslam": "The disk is full.", "recorder": "The disk is full."})
    assert watch.faults(1)["fastslam"] and not watch.is_working(1) and watch.faults(30)["room_decoder"]
    for name, error in {"room_decoder": "", "imu_driver": "no IMU data", "beacon_scanner": "No broker."}.items():
        watch.hear(name, error, 100)
    watch.hear("home_assistant", "", 0)
    watch.hear("beacon_scanner hall", "", 0)
    assert {name for name, fault in watch.faults(101).items() if fault} == {"beacon_scanner", "beacon_scanner hall"}
    assert watch.is_working(101) and not watch.is_working(130)


def test_an_alert_is_stamped_with_when_it_fell_due_however_long_the_slices_are():
    home = Home().play(10).event("possible_fall", ago_s=7).play(600)
    assert [alert.start_s - alert.since_s for alert in home.keeper.open_alerts] == [60]


def test_a_low_battery_waits_for_the_day_and_for_a_fresh_cell():
    home = Home("tag", hour=2)
    for percent in (14, 16, 13, 18, 100):
        home.keeper.hear([Advert(home.t_s, "r1", -60, "receiver", battery_percent=percent)])
        home.play(3 * HOUR)
    assert home.times == ["10:10 low_battery opened", "14:15 low_battery closed"]


@pytest.mark.parametrize("leap_s", [-5 * HOUR, 5 * HOUR, -1.7e9])
def test_a_clock_that_is_set_opens_nothing_and_closes_nothing(leap_s):
    home = Home("wrist", AlertRule("long_stay", 1800, "den"), AlertRule("long_stillness", 1800))
    assert not home.play(1000).restart(leap_s).play(1000).times
    home = Home("wrist", AlertRule("long_stillness", 1800)).play(2000).restart(leap_s).play(100)
    assert home.open == [("long_stillness", "den")] and not home.play(10, "walking").open


def test_a_default_can_be_turned_off():
    assert not Home(default_alerts_off=frozenset({"no_data"})).silent(3 * HOUR).times
