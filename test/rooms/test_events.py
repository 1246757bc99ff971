import json

import pytest

from slad_ros.core.records import Activity, Event, Room, Tick
from slad_ros.core.site import Site


def test_bouts_start_and_end_in_pairs(scene):
    run = scene(Site()).play(4, "walking").play(1.2, "using_sink").play(6).end()
    assert [(e.t_s, e.kind, e.name, round(e.duration_s, 6)) for e in run.records(Event)] == [
        (0, "activity_started", "walking", 0),
        (4, "activity_ended", "walking", 4),
        (4, "activity_started", "using_sink", 0),
        (5.2, "activity_ended", "using_sink", 1.2),
        (5.2, "activity_started", "still", 0),
        (11.2, "activity_ended", "still", 6),
    ]


def test_long_stillness_is_announced_once_for_each_rest(scene):
    run = scene(Site(), stillness_s=60).play(40, "sitting").play(1.2, "walking").play(120, "lying")
    run.play(6, "walking").play(50).play(6, "sweeping").play(70).end()
    events = run.events("long_stillness")
    assert [event.t_s for event in events] == pytest.approx([61.2, 283.2], abs=0.5)
    assert [event.name for event in events] == ["lying", "still"]


def test_a_few_steps_now_and_then_are_not_stillness(scene):
    run = scene(Site(), stillness_s=60)
    for _ in range(12):
        run.play(2, "walking").play(14, "standing")
    assert not run.events("long_stillness")


def test_no_data_is_not_stillness(scene):
    run = scene(Site(), stillness_s=60).play(40, at="hall").play(200, None)
    assert [t_s for t_s, event in run.timed if getattr(event, "kind", "") == "data_lost"] == [
        pytest.approx(53, abs=0.5)
    ]
    run.play(40).end()
    assert not run.events("long_stillness")
    assert run.events("data_lost", "data_resumed") == [Event(40, "data_lost"), Event(240, "data_resumed", "", 200)]
    assert not [span for span in run.records(Activity | Room) if span.end_s > 40 and span.start_s < 240]
    assert [event.duration_s for event in run.events("activity_ended")] == [40, 40]


def test_a_poor_link_delays_the_stillness_alarm_but_does_not_stop_it(scene):
    run = scene(Site(), stillness_s=60)
    for _ in range(4):
        run.play(24, "lying").play(20, None)
    assert [event.t_s for event in run.events("long_stillness")] == [pytest.approx(100, abs=0.5)]


def test_a_gap_with_no_ticks_is_announced_too(scene):
    run = scene(Site()).play(10).play(4, None)
    run.t_s = 500.0
    run.play(10)
    assert run.events("data_lost", "data_resumed") == [Event(10, "data_lost"), Event(500, "data_resumed", "", 490)]


def test_a_sensor_that_never_starts_is_announced(scene):
    decoder = scene(Site()).decoder
    assert [event.kind for t_s in range(30) for event in decoder.push(Tick(t_s))] == ["data_lost"]


@pytest.mark.parametrize("resumed_s", [1042.0, 1020.0, 0.0])
def test_a_rest_goes_on_over_a_restart_even_if_the_clock_was_set_back(scene, resumed_s):
    first = scene(Site(), start_s=1000.0, stillness_s=60).play(40)
    second = scene(Site(), start_s=resumed_s, stillness_s=60)
    second.decoder.restore(json.loads(json.dumps(first.decoder.snapshot())))
    second.play(30).end()
    stillness, ended = second.records(Event)
    assert stillness.t_s - resumed_s == pytest.approx(23, abs=0.5)  # The last 3 s were undecided.
    assert (ended.kind, ended.duration_s) == ("activity_ended", pytest.approx(70, abs=3))
