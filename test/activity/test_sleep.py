import json
from dataclasses import replace
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from slad_ros import offline
from slad_ros.activity.postures import SureLabels
from slad_ros.activity.seconds import Second
from slad_ros.activity.sleep import SleepDetector, SleepState
from slad_ros.care.labelled import labelled_time
from slad_ros.care.nights import is_night
from slad_ros.core.recording import Recording, cut_imu
from slad_ros.core.records import ImuBatch
from slad_ros.core.site import Site
from slad_ros.core.spans import seconds_within
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.stages import RunConfig

UTC, MIDNIGHT_S, HOUR_S = ZoneInfo("UTC"), 1_893_456_000, 3600
WRIST = RunConfig(Site("wrist", time_zone=UTC), read_model(None), keep_history=True)


def told(hour, *parts, zone=UTC, start_s=MIDNIGHT_S, restart_each=0):
    """The hours of the events, for parts of (hours, minutes between movements or None for a gap, is on a table)."""
    detector, t_s, events = SleepDetector(partial(is_night, zone)), start_s + round(hour * HOUR_S), []
    for hours, every_min, *on_table in parts:
        for second in range(round(hours * HOUR_S)):
            if every_min is None:
                events += detector.wait(t_s + second)
            else:
                spread = 2.0 if second % (60 * every_min or 1) < 3 else 0.05
                events += detector.add(Second(t_s + second, 25, (0, 0, 9.8), spread), second if on_table else 0)
            if restart_each and second % restart_each == 15:
                saved = json.dumps(detector.state.model_dump(mode="json"), allow_nan=False)
                detector = SleepDetector(partial(is_night, zone), SleepState(**json.loads(saved)))
        t_s += round(hours * HOUR_S)
    assert [event.kind for event in events] == ["fell_asleep", "woke_up"] * (len(events) // 2)
    return [(event.t_s - start_s) / HOUR_S for event in events]


UP, ASLEEP = (0.5, 0), (3, 25)


@pytest.mark.parametrize("restart_each", [0, 900])
def test_a_night_with_one_time_up_is_two_bouts(restart_each):
    hours = told(-1.5, UP, ASLEEP, (0.1, 0), ASLEEP, UP, restart_each=restart_each)
    assert hours == pytest.approx([-0.6, 2, 2.25, 5.1], abs=0.15)


def test_sitting_still_by_day_is_not_sleep_and_the_hour_is_the_homes():
    assert told(13, UP, ASLEEP, UP) == []
    assert len(told(13, UP, ASLEEP, UP, zone=ZoneInfo("Asia/Tokyo"))) == 2


def test_an_evening_in_the_armchair_is_not_added_to_the_night():
    assert told(-6, UP, (2, 25), (1, 0), ASLEEP, UP)[0] > -2.5


def test_with_no_date_only_a_long_sleep_counts():
    assert told(0, UP, ASLEEP, UP, start_s=0) == []
    assert told(0, UP, (6, 25), UP, start_s=0) == pytest.approx([0.9, 6.5], abs=0.15)


@pytest.mark.parametrize("table", [(1.5, 1000, True), (6, 1000)], ids=["motionless", "flickering"])
def test_a_band_on_a_table_is_not_sleep(table):
    assert told(0, UP, table, UP) == []


@pytest.mark.parametrize("after", [(4, 1000), (1, None)], ids=["no more movement", "no more data"])
def test_sleep_ends_where_the_signs_of_it_end(after):
    assert told(0, UP, ASLEEP, after)[1] == pytest.approx(3.5, abs=0.1)


def test_a_finer_label_is_said_only_while_it_is_sure():
    labels = SureLabels()

    def said(sitting):
        scores = {"sitting": sitting, "standing": 0.99 - sitting, "walking": 0.01}
        return [labels.name(scores, scores) for _ in range(30)][-1]

    assert [said(p) for p in (0.8, 0.95, 0.8, 0.6)] == [
        (name, pytest.approx(p, abs=0.01))
        for name, p in (("still", 0.99), ("sitting", 0.95), ("sitting", 0.8), ("still", 0.99))
    ]


def test_long_slices_give_the_labels_and_events_of_short_ones():
    t_s = np.arange(0.01, 330, 0.04)
    t_s = t_s[(t_s < 250) | (t_s > 280)]
    swing = np.column_stack([2 * np.sin(11 * t_s), np.sin(5.5 * t_s), 0 * t_s]) * (t_s % 150 < 20)[:, None]
    noise = np.random.default_rng(0).normal(0, 0.02, swing.shape)
    recording = Recording("rests", ImuBatch(MIDNIGHT_S + 12 * HOUR_S + t_s, np.array([9.0, 3.0, 2.0]) + swing + noise))
    run_config = replace(WRIST, parameters={"room_decoder": {"stillness_s": 100, "not_worn_s": 110}})
    long, short = (offline.run(recording, run_config, slices, brief=True) for slices in (None, recording.slices()))
    assert {"long_stillness", "not_worn", "data_lost"} <= {event.kind for event in short.events}
    assert [(e.kind, e.name) for e in long.events if "not_worn" not in (e.kind, e.name)] == [
        (e.kind, e.name) for e in short.events if "not_worn" not in (e.kind, e.name)
    ]
    assert {span.activity for span in long.activities} == {"walking", "still", "not_worn"}
    for ours, theirs in zip(long.smoothed_activities, short.smoothed_activities, strict=True):
        assert (ours.activity, ours.start_s) == (theirs.activity, pytest.approx(theirs.start_s, abs=1, rel=0))


def test_a_real_night(data):
    (example,) = read_examples([data / "nights/ichi_036"], read_site(data / "nights/site.yaml"))
    imu = example.recording.imu
    results = offline.run(Recording("night", cut_imu(imu, slice(100_000, None))), WRIST, brief=True)
    asleep = labelled_time(results, WRIST.site.setup).asleep
    true = [(span.start_s, span.end_s) for span in example.truth.activities if span.label == "sleeping"]
    assert sum(seconds_within(asleep, *span) for span in true) > 0.85 * sum(b - a for a, b in true)
    assert {span.activity for span in results.activities} == {"still", "walking"}
    assert not [event for event in results.events if event.kind in ("long_stillness", "not_worn")]
    assert not [alert for alert in results.alerts if seconds_within(true, alert.start_s, alert.start_s + 1)]
