from slad_ros.care.status import StatusTracker
from slad_ros.core.records import Activity, Advert, Estimate, Event, ReceiverStatus, Room, Stride
from slad_ros.core.results import Results
from slad_ros.core.site import Receiver, Site

AT = Estimate(9, 1, 2, 0, 1, 0, (0.25, 0, 0.25), 0.1)


def seen(state, *keys):
    return tuple(map(state.view().plain().get, ("status", *keys)))


def test_the_state_follows_the_data_and_ages_when_the_graph_stops():
    clock_s = [0.0]
    state = StatusTracker(Site(), steady_s=lambda: clock_s[0])
    assert {key: value for key, value in state.view().plain().items() if value is not None} == {
        "status": "waiting",
        "alerts": [],
        "or_rooms": [],
    }
    state.hear([AT, Activity(0, 5, "walking", 1), Activity(5, 10, "walking", 1), Room(3, 10, "hall", 1)])
    state.tick(12)
    assert seen(state, "x_m", "y_m", "floor", "sigma_m", "room") == ("tracking", 1, 2, 1, 0.5, "hall")
    assert seen(state, "activity", "activity_since_s", "room_since_s") == ("tracking", "walking", 0, 3)
    clock_s[0] = 60
    assert seen(state, "t_s", "age_s", "activity", "room") == ("stale", 72, 62, None, "hall")
    state.hear([Activity(70, 71, "still", 1), Estimate(71, 5, 5, 0, 0, 0, (9, 0, 9), 1, lost=True)])
    state.tick(73)
    assert seen(state, "x_m", "sigma_m", "room", "activity") == ("lost", None, None, None, "still")


def test_what_is_recalled_from_a_history_with_no_dates_is_not_taken_for_the_present():
    state = StatusTracker(Site(), steady_s=lambda: 0)
    state.recall(Results(0, 10, trajectory=[AT], activities=[Activity(0, 10, "still", 1)]), 1.8e9)
    state.tick(11)
    assert seen(state, "x_m", "activity") == ("waiting", None, None)
    state.hear([Activity(8, 9, "still", 1)])  # Heard again, as a latched topic gives it.
    assert seen(state, "activity_since_s") == ("tracking", 0)


def test_a_clock_that_is_set_back_leaves_no_future_on_the_timeline():
    state = StatusTracker(Site(), steady_s=lambda: 0)
    state.hear([Activity(5000, 5010, "walking", 1), Activity(10, 12, "still", 1)])
    state.tick(13)
    assert [a.activity for a in state.view().recent.activities] == ["still"] and seen(state) == ("tracking",)


def test_away_not_worn_and_dead_receivers():
    state = StatusTracker(Site("wrist", receivers={"r1": Receiver(), "r2": Receiver()}), steady_s=lambda: 0)
    state.hear([AT, Room(0, 10, "hall", 1), Event(10, "left_home", "hall")])
    state.tick(500)
    assert seen(state, "room", "x_m") == ("away", None, None)
    state.hear([Event(500, "came_home"), Room(500, 501, "hall", 1), Activity(500, 501, "not_worn", 1)])
    assert seen(state, "room", "activity") == ("not_worn", None, None)
    state.hear([Event(501, "receiver_lost", "r1"), ReceiverStatus(501, "r2", False), Advert(501, "stranger", -60)])
    assert (state.view().dead, state.view().adverts) == ({"r1", "r2"}, {})
    state.hear([Event(502, "receiver_back", "r1"), ReceiverStatus(502, "r2", True)])
    assert not state.view().dead


def test_wavering_in_a_doorway_is_listed_as_one_move():
    state = StatusTracker(Site(), steady_s=lambda: 0)
    moves = [(0, "hall"), (9, "den"), (9.4, "hall"), (9.8, "den"), (20, "hall"), (20, "hall")]
    state.hear(Event(t_s, "room_changed", room) for t_s, room in moves)
    assert [(e.t_s, e.name) for e in state.view().recent.events] == [(0, "hall"), (9.8, "den"), (20, "hall")]


def test_a_tag_that_is_heard_is_live_though_no_room_can_be_told():
    state = StatusTracker(Site("tag", receivers={"r1": Receiver()}), steady_s=lambda: 0)
    state.hear([Room(0, 10, "hall", 1), Advert(30, "r1", -80, "receiver")])
    state.tick(31)
    assert seen(state, "room") == ("tracking", None)


def test_the_recent_lanes_are_timed_by_the_strides_as_a_report_is():
    starts_s = [*range(20), *range(24, 44)]
    strides = [Stride(start_s, start_s + 1, 1.0, *[0.0] * 6, "walk", *[0.02] * 4) for start_s in starts_s]
    state = StatusTracker(Site(), steady_s=lambda: 0)
    state.hear([*strides[:30], *strides[25:], Activity(0, 44, "walking", 1)])  # Some come again after a restart.
    state.tick(44)
    assert state.view().labelled.bouts == {"still": [(20, 24)], "walking": [(0, 20), (24, 44)]}
