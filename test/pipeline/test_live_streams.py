"""Slicing, merging and the data's clock."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.core.records import Activity, Advert, BeaconRange, ImuBatch, Pressure, Stride
from slad_ros.core.site import Receiver, Site
from slad_ros.pipeline.batches import Batch
from slad_ros.pipeline.data_clock import DataClock
from slad_ros.pipeline.foreign_records import ForeignStream
from slad_ros.pipeline.merger import MAX_SENDERS, REJOIN_S, Merger
from slad_ros.pipeline.slicer import Slicer


def samples(*t_s):
    return ImuBatch(np.array(t_s, dtype=float), np.ones((len(t_s), 3)), np.ones((len(t_s), 3)))


def times(slices):
    return [t_s for _, records in slices for r in records for t_s in np.atleast_1d(r.t_s).tolist()]


@given(st.lists(st.lists(st.floats(-100, 100) | st.sampled_from([math.nan, math.inf, 1.0]), max_size=9), max_size=30))
def test_whatever_the_stamps_samples_come_out_in_order_or_are_counted(chunks):
    slicer, slices = Slicer(window_s=2), []
    for number, chunk in enumerate([*chunks, []]):
        slicer.add([samples(*chunk)])
        slices += slicer.cut(number if number < len(chunks) else 1000)
    assert all(np.diff(times(slices)) > 0)
    assert all(np.diff([until_s for until_s, _ in slices]) > 0)
    assert all(max(times([part]), default=-math.inf) < part[0] for part in slices)
    assert len(times(slices)) + slicer.dropped.total() == sum(map(len, chunks))


def test_late_adverts_are_merged_within_the_window_and_counted_beyond_it():
    slicer = Slicer(window_s=2)
    slicer.cut(10)
    slicer.add([Advert(t_s, "a", -70) for t_s in (10.1, 9.0, 7.0)] + [Advert(10.1, "a", 127), Pressure(10.1, math.nan)])
    assert times(slicer.cut(10.2)) == [9.0, 10.1]
    assert slicer.dropped["readings out of time"] == 1
    assert slicer.dropped["readings with no usable value"] == 2


def test_a_backlog_after_a_stall_is_no_jump_but_a_loop_is():
    clock = DataClock(hold_s=1.5)
    clock.hear(100, now_s=0)
    assert (clock.time_s(1), clock.time_s(10)) == (100, 108.5)
    for stamp_s in (100.1, 100.2, 100.3):
        clock.hear(stamp_s, now_s=10)
    assert clock.time_s(10) == 108.5
    for stamp_s in (110, 110, 2e9):
        clock.hear(stamp_s, now_s=10.1)
    assert clock.time_s(10.1) == pytest.approx(110)
    seen_s = []
    for now_s in np.arange(11, 13, 0.1):
        clock.hear(now_s - 11, now_s)
        seen_s.append(clock.time_s(now_s))
    assert seen_s[5] >= 110
    assert seen_s[-1] == pytest.approx(1.9)


def batch(stream, number, *, source="a", instance=1):
    until_s = (number + 1) / 5
    record = Advert(until_s - 0.1, source, -70) if stream == "adverts" else samples(until_s - 0.1)
    return Batch(stream, source, instance, number, until_s, False, [record])


def merger():
    return Merger(("imu", "adverts"), "imu", window_s=2)


@given(st.permutations(["imu"] * 10 + ["adverts"] * 10))
def test_the_order_of_arrival_between_streams_changes_nothing(arrivals):
    merging, sent, merged = merger(), {"imu": 0, "adverts": 0}, []
    for stream in arrivals:
        merging.add(batch(stream, sent[stream]), 0)
        sent[stream] += 1
        merged += merging.take(0)
    assert [[type(record) for record in part.records] for part in merged] == [[ImuBatch, Advert]] * 10


def test_a_dead_source_is_waited_for_once_and_a_lost_batch_is_counted():
    merging = merger()
    for item in (batch("adverts", 0), batch("imu", 0), batch("imu", 1)):
        merging.add(item, 0)
    assert [len(list(merging.take(now_s))) for now_s in (0, 1.9, 2.1)] == [1, 0, 1]
    merging.add(batch("imu", 4), 2.2)
    assert len(list(merging.take(2.2))) == 1
    assert merging.counts["batches lost"] == 2


def test_after_a_restart_on_either_side_no_data_counts_twice():
    before, after = Merger(("imu",), "imu", window_s=2), Merger(("imu",), "imu", window_s=2)
    for number in range(5):
        before.add(batch("imu", number), 0)
    list(before.take(0))
    after.marks = before.marks
    for number in range(8):
        after.add(batch("imu", number), 0)
    for number in range(3, 10):
        after.add(batch("imu", number, instance=2), 0)
    assert [part.until_s for part in after.take(0)] == [1.2, 1.4, 1.6, 1.8, 2.0]


def test_sources_are_bounded():
    merging = Merger(("adverts",), "adverts", window_s=2)
    for number in range(3 * MAX_SENDERS):
        merging.add(batch("adverts", number, source=str(number)), number * 3)
        list(merging.take(number * 3 + 2.5))
    assert len(merging.marks) == MAX_SENDERS


def test_a_preview_holds_what_the_next_slices_will_and_takes_nothing():
    slicer = Slicer(window_s=2)
    slicer.add([samples(9.9, 10.15, 10.05, 10.05, 10.25, 50)])
    slicer.cut(10)
    assert slicer.preview(10.3)[0].t_s.tolist() == times(slicer.cut(10.4)) == [10.05, 10.15, 10.25]


@pytest.mark.parametrize(("follower", "waited_s"), [("activities", 25), ("adverts", 5)])
def test_a_stalled_leader_is_waited_for_then_stood_in_for_and_nothing_is_lost(follower, waited_s):
    merging, merged = Merger(("imu", follower), "imu", window_s=2, stall_s=25), {}
    for number in range(250):
        now_s = number / 5
        merging.add(batch(follower, number), now_s)
        for late in [number] * (number < 5 or number > 200) + list(range(5, 201)) * (number == 200):
            merging.add(batch("imu", late), now_s)
        merged[now_s] = list(merging.take(now_s))
        assert number != 190 or merging.has_stand_in
    assert min(now_s for now_s, parts in merged.items() if parts and now_s > 1) == pytest.approx(1 + waited_s, abs=0.3)
    parts = [part for found in merged.values() for part in found]
    assert not (merging.has_stand_in or any(part.jumped for part in parts))
    assert sum(len(part.records) for part in parts) == 500


def test_when_all_input_pauses_a_slow_leader_keeps_the_lead():
    merging = Merger(("imu", "activities"), "imu", window_s=2, stall_s=25)
    for item in (batch("imu", 0), *(batch("activities", number) for number in range(20))):
        merging.add(item, 0)
    assert len(list(merging.take(0))) == 1
    merging.add(batch("activities", 20), 0.1)
    assert [part for now_s in range(60) for part in merging.take(now_s)] == []
    assert not (merging.has_stand_in or merging.is_waiting)


@pytest.mark.parametrize(("found_s", "first_s"), [(7, 7), (60, REJOIN_S)])
def test_after_a_restart_the_inputs_from_before_are_given_time_to_be_found(found_s, first_s):
    merging, merged = Merger(("activities",), "activities", window_s=2, extras=["imu"], stall_s=25), {}
    merging.marks, merging.leader_may_come = {"activities a": [1, 0.0], "imu a": [1, 0.0]}, False
    for number in range(100):
        now_s = number / 5
        for early in range(150) if number == 0 else [149 + number]:  # The topic has kept 30 s.
            merging.add(batch("imu", early), now_s)
        for late in range(150 + number) if now_s == found_s else ():
            merging.add(batch("activities", late), now_s)
        merged[now_s] = list(merging.take(now_s))
    assert min(now_s for now_s, parts in merged.items() if parts) == first_s
    assert {len(part.records) for part in merged[first_s]} == {2 if found_s == first_s else 1}


def bare_stride(end_s, length_m=1.0, **fields):
    zeros = dict.fromkeys(("start_s", "heading_rad", "rise_m", "x_m", "y_m", "z_m", "yaw_rad"), 0.0)
    zeros |= dict.fromkeys(("length_sigma_m", "lateral_sigma_m", "rise_sigma_m", "heading_sigma_rad"), 0.0)
    return Stride(**(zeros | {"end_s": end_s, "length_m": length_m, "kind": ""} | fields))


def test_bare_strides_are_chained_given_sigmas_and_sent_at_once_and_time_goes_on_at_rest():
    stream = ForeignStream("strides", Site())
    assert stream.tick(0) == []
    stream.add(bare_stride(100), 0, now_s=0)
    (found,) = stream.add(bare_stride(0, 2.0, heading_rad=math.pi / 2, rise_m=0.3), 101, now_s=1)
    (stride,) = found.records
    assert (stride.start_s, found.until_s, stride.x_m, stride.y_m) == pytest.approx((100, 101, 1, 2))
    assert (stride.kind, stride.yaw_rad, stride.length_sigma_m > 0) == ("stairs_up", math.pi / 2, True)
    assert [part.until_s for now_s in (1.05, 61) for part in stream.tick(now_s)] == [161]
    assert stream.add(bare_stride(3), 0, now_s=62)[-1].until_s == 3
    with pytest.raises(ValueError, match="out of range"):
        stream.add(bare_stride(4, rise_sigma_m=-1.0), 0, now_s=63)


def test_a_range_gets_a_strength_and_a_repeated_bout_counts_once():
    ranges, activities = ForeignStream("ranges", Site(receivers={"r": Receiver()})), ForeignStream("activities", Site())
    found = [part for range_m in (1, 2) for part in ranges.add(BeaconRange(0, "r", 0, 0, range_m, 0), 7, now_s=0)]
    near, far = (record for part in found + ranges.tick(0) for record in part.records)
    assert (near.t_s, near.radio) == (7, "receiver")
    assert 0 > near.rssi_dbm > far.rssi_dbm
    with pytest.raises(ValueError, match="a strength or a distance"):
        ranges.add(BeaconRange(0, "r", 0, 0, 0, 0), 7, now_s=0)
    found = [part for end_s in (12, 13) for part in activities.add(Activity(10, end_s, "still", 0), 0, now_s=0)]
    assert [(r.start_s, r.end_s) for part in found + activities.tick(0) for r in part.records] == [(10, 12), (12, 13)]
