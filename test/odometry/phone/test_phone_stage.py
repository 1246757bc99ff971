import itertools
import json
import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from phone_walks import follow, simulated, sort, stage

from slad_ros.core.recording import cut_imu
from slad_ros.core.records import ImuBatch, Locomotion, Pressure, Stride, Tick, WristBatch
from slad_ros.errors import SladError
from slad_ros.pipeline.runner import flow
from slad_ros.simulator.script import Go, Stand

WALK = (Stand(2), Go("landing"), Stand(1))


def numbers(records):
    flat = (np.ravel(value) for record in records for value in astuple(record) if not isinstance(value, str | None))
    return np.concatenate([[], *flat])


@pytest.mark.parametrize("size", [1, 37, 10**6])
def test_the_output_does_not_depend_on_batching(size):
    recording = replace(simulated(*WALK)[0], wrist=None, pressures=[])
    phone, imu = stage(), recording.imu
    records = [r for i in range(0, len(imu.t_s), size) for r in phone.push(cut_imu(imu, slice(i, i + size)))]
    found, expected = sort(records + phone.finish()), follow(recording)
    assert [span.kind for span in found.spans] == [span.kind for span in expected.spans]
    np.testing.assert_allclose([s.x_m for s in found.steps], [s.x_m for s in expected.steps], atol=0.02)


def test_spans_follow_each_other_and_all_comes_in_time():
    recording, _ = simulated()
    records = []
    for until_s, streams in flow({"pdr_zupt": stage()}, recording.slices()):
        records += streams["strides"]
        for record in streams["strides"]:
            if isinstance(record, Locomotion):
                assert until_s - record.start_s <= 3
            elif isinstance(record, Stride):
                assert until_s - record.end_s <= 1
    spans = sort(records).spans
    assert (spans[0].start_s, spans[-1].end_s) == (recording.start_s, recording.end_s)
    assert all(a.end_s == b.start_s for a, b in itertools.pairwise(spans))


def test_unix_time_changes_nothing():
    recording, shift_s = replace(simulated(*WALK)[0], wrist=None, pressures=[]), 1_700_000_000
    later = follow(replace(recording, imu=replace(recording.imu, t_s=recording.imu.t_s + shift_s))).steps
    np.testing.assert_allclose([s.x_m for s in later], [s.x_m for s in follow(recording).steps], atol=0.05)


def test_silence_ends_the_last_spans_without_more_data():
    phone = stage()
    phone.push(cut_imu(simulated(*WALK)[0].imu, slice(500)))
    assert phone.push(Tick(11.0))[-1].end_s == pytest.approx(9.98)


@given(
    seed=st.integers(0, 1000),
    size=st.sampled_from([0.0, 0.01, 3.0, 150.0]),
    gaps_s=st.lists(st.sampled_from([0.001, 0.3, 0.7, 1000.0, -50.0]), min_size=1, max_size=3),
    rate_hz=st.sampled_from([2, 15, 50, 400]),
    count=st.sampled_from([1, 30, 400]),
)
def test_any_finite_input_gives_finite_output(seed, size, gaps_s, rate_hz, count):
    rng, phone, records, start_s = np.random.default_rng(seed), stage(), [], 100.0
    for gap_s in gaps_s:
        t_s = start_s + gap_s + np.arange(count) / rate_hz
        accel, gyro, mag = rng.normal(0, size, (3, count, 3))
        accel[:, 2] += rng.choice([0, 9.81])
        inputs = [Pressure(t, 1e5 + rng.normal(0, size)) for t in t_s[::5].tolist()]
        inputs += [
            WristBatch(t_s, mag),
            ImuBatch(t_s, accel, *(v if rng.random() < 0.7 else None for v in (gyro, mag))),
        ]
        records += [found for record in inputs for found in phone.push(record)]
        start_s = float(t_s[-1])
    records += phone.finish()
    assert np.isfinite(numbers(records)).all()
    assert all(record.start_s <= record.end_s for record in records)
    json.dumps(phone.snapshot(), allow_nan=False)


@pytest.mark.parametrize(("gap", "lost"), [(0, False), (250, True)])
def test_a_restart_carries_on_and_tells_of_a_gap(gap, lost):
    imu, first, second = simulated(*WALK)[0].imu, stage(), stage()
    before = sort(first.push(cut_imu(imu, slice(300)))).steps
    second.restore(json.loads(json.dumps(first.snapshot())))
    after = sort(second.push(cut_imu(imu, slice(300 + gap, None)))).steps
    assert after[0].samples_lost == lost
    assert math.dist((before[-1].x_m, before[-1].y_m), (after[0].x_m, after[0].y_m)) == pytest.approx(after[0].length_m)


@pytest.mark.parametrize(
    "fault", [{"version": 99}, {"position_m": [1]}, {"facing_rad": "x"}, {"steps_seen": 0}, {"last_sample_s": []}]
)
def test_damaged_state_is_refused(fault):
    with pytest.raises(SladError, match="saved state"):
        stage().restore(stage().snapshot() | fault)
