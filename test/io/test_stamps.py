"""Stamps as devices really make them give the clean recording, from a file and live."""

import numpy as np
import pytest

from slad_ros.core.records import ImuBatch
from slad_ros.io.tables import spool
from slad_ros.pipeline.bunches import LiveStamps
from slad_ros.pipeline.rests import LONGEST_REST_S, RestFiller

START_S = 1_772_615_700.0


def stamped(walk, t_s, keep=slice(None)):
    header, *rows = walk.rows()
    return [header, *np.array([[repr(t), *row[1:]] for t, row in zip(t_s.tolist(), rows, strict=True)])[keep].tolist()]


def arrivals(walk, size, apart_s=0.0):
    """Each packet comes a little after its last sample was taken."""
    packet, place = np.divmod(np.arange(800), size)
    delays_s = np.random.default_rng(size).exponential(0.004, 800)[packet]
    return np.maximum.accumulate(START_S + (packet * size + size - 1) / 100 + delays_s + place * apart_s)


@pytest.mark.parametrize(("size", "apart_s"), [(2, 0), (5, 0), (8, 5e-5), (20, 0)])
@pytest.mark.parametrize("piece_rows", [250, 2**17])
def test_bunched_samples_get_their_own_times(walk, monkeypatch, size, apart_s, piece_rows):
    monkeypatch.setattr(spool, "PIECE_ROWS", piece_rows)
    recording = walk.read(stamped(walk, arrivals(walk, size, apart_s)))
    np.testing.assert_array_equal(recording.imu.accel_mps2, walk.accel)
    np.testing.assert_allclose(recording.imu.t_s - START_S, walk.t_s, atol=0.012)
    assert recording.repairs == {"samples that came in bunches given times of their own": 800}


@pytest.mark.parametrize("site", ["worn: foot", "imu: {rate_hz: 100}"])
def test_bunched_milliseconds_keep_their_unit(walk, site):
    recording = walk.read(stamped(walk, np.round(1000 * (arrivals(walk, 5) - START_S))), site)
    np.testing.assert_allclose(recording.imu.t_s, walk.t_s, atol=0.012)


def test_a_lost_packet_stays_a_gap(walk):
    keep = np.r_[:300, 305:800]
    recording = walk.read(stamped(walk, arrivals(walk, 5), keep))
    np.testing.assert_allclose(recording.imu.t_s - START_S, walk.t_s[keep], atol=0.008)


def test_repeated_rows_and_a_second_sensor_are_no_bunches(walk):
    header, *rows = walk.rows()
    for other in (rows, [[row[0], "0", "9.8", "0", "0", "0", "0"] for row in rows]):
        walk.assert_same(walk.read([header, *(row for pair in zip(rows, other, strict=True) for row in pair)]))


@pytest.mark.parametrize("size", [1, 5])
def test_live_stamps_are_evened_only_if_they_are_bunched(walk, size):
    t_s = arrivals(walk, size) if size > 1 else START_S + walk.t_s
    stamps, rows = LiveStamps(), np.column_stack([t_s, walk.accel])
    given = [stamps.push(part) for part in np.split(rows, 40)]
    assert sum(map(len, given)) == pytest.approx(800 - 100 * stamps.delay_s, abs=3)
    given = np.concatenate([part for part in (*given, stamps.flush()) if len(part)])
    np.testing.assert_array_equal(given[:, 1:], walk.accel)
    np.testing.assert_allclose(given[50:, 0], START_S + walk.t_s[50:], rtol=0, atol=0.008 * (size > 1))


@pytest.mark.parametrize(
    ("first_s", "row"), [(40.0, 370), (946_684_800.0, 370), (START_S - 3600, 310), (START_S + 3600, 310)]
)
def test_a_clock_that_is_set_part_way_gives_the_true_times(walk, first_s, row):
    walk.accel = walk.accel + np.sin(walk.t_s[:, None] * [1.3, 1.9, 2.3])  # No two real strides are the same.

    def shown(t_s):
        return t_s + np.where(t_s < row / 100, first_s, START_S)

    heard = [["t", "id", "rssi"], *([repr(t_s), "a", "-70"] for t_s in shown(np.arange(8.0)).tolist())]
    recording = walk.read(stamped(walk, shown(walk.t_s)), beacons=heard)
    walk.assert_same(recording, start_s=START_S)
    assert [advert.t_s - START_S for advert in recording.adverts] == pytest.approx(range(8), abs=1e-4)
    assert recording.repairs == {"steps of the clock undone": 1}


@pytest.mark.parametrize(("end", "start"), [(310, 340), (370, 380)])
def test_a_real_gap_is_not_taken_for_a_clock_that_was_set(walk, end, start):
    t_s, keep = START_S + walk.t_s + 3600 * (np.arange(800) >= end), np.r_[:end, start:800]
    np.testing.assert_array_equal(walk.read(stamped(walk, t_s, keep)).imu.t_s, t_s[keep])


def test_many_short_gaps_are_said_with_their_share(walk):
    recording = walk.read(stamped(walk, walk.t_s, np.arange(800) % 100 // 20 != 3))
    assert "lacks 20% of its samples" in recording.warnings[0]


def band(*stretches):
    """Rows at 25 Hz for each (start, end, shaking)."""
    t_s = np.concatenate([np.arange(25 * start_s, 25 * end_s) / 25 for start_s, end_s, _ in stretches])
    shake = np.concatenate([np.full(25 * (end_s - start_s), size) for start_s, end_s, size in stretches])
    return np.column_stack([t_s, shake * np.sin(9 * t_s), 0 * t_s, 9.8 + 0 * t_s])


def test_a_band_that_sleeps_at_rest_is_resting_if_the_site_says_so(walk):
    rows = [
        ["t", "ax", "ay", "az"],
        *band((0, 10, 0), (100, 105, 3), (105, 115, 0), (400, 410, 3)).astype(str).tolist(),
    ]
    assert "imu.sleeps_at_rest" in walk.read(rows, "worn: wrist").warnings[0]
    recording = walk.read(rows, "worn: wrist\nimu: {sleeps_at_rest: true}")
    np.testing.assert_allclose(recording.imu.t_s, np.arange(410 * 25) / 25)
    assert not recording.imu.accel_mps2[115 * 25 : 400 * 25, 0].any()
    assert not any("no samples" in warning for warning in recording.warnings)


@pytest.mark.parametrize(("shaking", "filled_s"), [(0, LONGEST_REST_S), (3, 0)])
def test_live_a_silence_is_rest_only_after_stillness_and_not_for_ever(shaking, filled_s):
    rows, filler = band((0, 10, shaking)), RestFiller()
    batches = filler.in_slice([ImuBatch(rows[:, 0], rows[:, 1:])], 10.0)
    for until_s in (10.2, 11.4, 11.6, 600, 86_400, 86_401):
        batches += (new := filler.in_slice([], until_s))
        assert all(batch.t_s[-1] < until_s for batch in new)
    t_s = np.concatenate([batch.t_s for batch in batches])
    np.testing.assert_allclose(np.diff(t_s), 0.04)
    assert t_s[-1] == pytest.approx(10 + filled_s, abs=0.1)
