import itertools
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.geometry import LineString, Point
from transforms3d.axangles import axangle2mat

from slad_ros.core.records import ImuBatch
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import read_site
from slad_ros.simulator import script as do
from slad_ros.simulator.day import simulate, stream
from slad_ros.simulator.home import START, fixtures, simulated_site, write_site
from slad_ros.simulator.imu import PERFECT, ImuErrors
from slad_ros.simulator.layout import PLACES, UPPER_M, plan

DESTINATIONS = [name for name, place in PLACES.items() if place.facing_rad is not None]


def strapdown(imu, rate_hz):
    """Where plain integration ends, with no zero-velocity update to hide a fault."""
    attitude, velocity, position = np.eye(3), np.zeros(3), np.array([START.x_m, START.y_m, 0.0])
    for accel, gyro in zip(imu.accel_mps2, imu.gyro_radps, strict=True):
        angle = np.linalg.norm(gyro) / rate_hz
        half = axangle2mat(gyro, angle / 2) if angle else np.eye(3)
        velocity += (attitude @ half @ accel - (0, 0, 9.80665)) / rate_hz
        attitude = attitude @ half @ half
        position += velocity / rate_hz
    return position


def heard(recording, key, start_s=0, end_s=math.inf):
    return [advert for advert in recording.adverts if advert.id == key and start_s <= advert.t_s < end_s]


@pytest.mark.parametrize(
    ("rate_hz", "actions", "rise_m", "within_m"),
    [
        (400, [do.Go("landing")], UPPER_M, 0.05),
        (1000, [do.Go("kitchen", running=True), do.Sidestep(1), do.StepOnSpot(2)], 0, 0.02),
        (200, [do.Go("landing", by_lift=True)], UPPER_M, 0.1),
        (200, [do.Go("terrace")], -0.5, 0.15),
        (50, [do.Go("living room")], 0, 0.4),  # The error of integration grows with the square of the period.
    ],
)
def test_integrating_the_samples_gives_the_true_walk(rate_hz, actions, rise_m, within_m):
    recording, truth = simulate(script=actions, rate_hz=rate_hz, imu=PERFECT, mounting=np.eye(3), beacons=0)
    end = truth.positions[-1]
    assert math.dist(strapdown(recording.imu, rate_hz), (end.x_m, end.y_m, rise_m)) < within_m


def test_a_mounting_only_turns_the_samples():
    turn = axangle2mat((1, 2, 3), 2.0)
    level, turned = (simulate(duration_s=5, imu=PERFECT, mounting=m)[0].imu for m in (np.eye(3), turn))
    np.testing.assert_allclose(turned.accel_mps2, level.accel_mps2 @ turn.T, atol=1e-9)
    np.testing.assert_allclose(turned.gyro_radps, level.gyro_radps @ turn.T, atol=1e-9)


def test_the_gyro_has_its_bias_and_clips_and_samples_drop():
    resting = simulate(script=[do.Stand(10)])[0].imu
    assert np.degrees(np.linalg.norm(resting.gyro_radps.mean(axis=0))) == pytest.approx(1.0, abs=0.06)
    imu = simulate(duration_s=30, imu=ImuErrors(gyro_range_dps=250, dropouts_per_minute=30))[0].imu
    assert np.degrees(abs(imu.gyro_radps).max()) == pytest.approx(250)
    assert 0.02 < np.diff(imu.t_s).max() < 0.1


@pytest.mark.parametrize("worn", ["foot", "phone", "wrist"])
def test_a_shorter_day_is_the_beginning_of_a_longer_one_and_the_stream_is_the_same(worn):
    short, long, other = (simulate(worn, seed=s, duration_s=d)[0] for s, d in ((1, 70), (1, 130), (2, 70)))
    np.testing.assert_array_equal(short.imu.accel_mps2, long.imu.accel_mps2[: len(short.imu.t_s)])
    assert short.adverts == long.adverts[: len(short.adverts)] != other.adverts
    slices = list(stream(worn, seed=1, duration_s=70))
    assert all(a.until_s < b.until_s for a, b in itertools.pairwise(slices))
    batches = [record for part in slices for record in part.imu if isinstance(record, ImuBatch)]
    np.testing.assert_array_equal(np.concatenate([b.accel_mps2 for b in batches]), short.imu.accel_mps2)
    assert [advert for part in slices for advert in part.adverts] == short.adverts


def test_an_endless_stream_holds_no_more_as_it_goes():
    slices = stream(duration_s=math.inf, rate_hz=10, beacons=0, script=[do.Go("bed"), do.Go("sofa")])
    tracemalloc.start()
    held = []
    for _ in range(3):
        assert sum(1 for _ in itertools.islice(slices, 1500)) == 1500
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] < held[0] + 60_000  # Ten minutes of moves, if kept, would be twice this.


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from(DESTINATIONS), min_size=2, max_size=5), st.booleans(), st.booleans(), st.integers(0, 99)
)
def test_nobody_walks_through_a_wall_and_rooms_are_the_plans(places, running, by_lift, seed):
    actions = [do.Stand(1), *(do.Go(name, running, by_lift) for name in places)]
    _, truth = simulate(script=actions, seed=seed, rate_hz=10, beacons=0)
    for floor, points in itertools.groupby(truth.positions, lambda point: point.floor):
        line = LineString([(point.x_m, point.y_m) for point in points])
        assert not any(item.shape.intersects(line) for item in plan().select("wall", "obstacle", floor=floor))
    end = truth.positions[-1]
    rooms = [room.name for room in plan().select("room", floor=end.floor) if room.shape.covers(Point(end.x_m, end.y_m))]
    assert rooms == [truth.rooms[-1].label]


@pytest.mark.parametrize(
    ("worn", "labels"),
    [
        ("foot", "still walking stairs using_jug using_sink using_toilet sweeping"),
        ("wrist", "standing sitting lying walking stairs"),
        ("phone", "still walking stairs_up lift_down ramp_up ramp_down sideways on_spot door_opening using_sink"),
    ],
)
def test_the_tour_takes_about_three_minutes_and_shows_everything(worn, labels):
    recording, truth = simulate(worn)
    assert 150 < recording.end_s < 220
    assert {span.label for span in truth.activities} == set(labels.split())
    assert all(a.end_s == b.start_s for a, b in itertools.pairwise(truth.activities))
    assert {point.floor for point in truth.positions} == {0, 1}


def test_adverts_look_like_the_real_ones(data):
    def figures(recording):
        by_beacon = [np.array([a.rssi_dbm for a in heard(recording, key)]) for key in fixtures()]
        rssi_dbm = np.concatenate(by_beacon)
        jitter_db = np.median([np.diff(values).std() / math.sqrt(2) for values in by_beacon])
        return np.percentile(rssi_dbm, [1, 50, 99]), jitter_db

    real = figures(read_recording(data / "home/p01", read_site(data / "home/site.yaml")))
    made = figures(simulate()[0])
    np.testing.assert_allclose(made[0], real[0], atol=4)
    assert made[1] == pytest.approx(real[1], abs=0.5)


def test_the_motion_flag_lags_and_comes_in_every_other_advert():
    recording, truth = simulate(script=[do.Use("tap", 6), do.Stand(3)])
    use = next(span for span in truth.activities if span.label == "using_sink")
    flagged_s = [advert.t_s for advert in heard(recording, "b08") if advert.moving]
    assert 0.3 < flagged_s[0] - use.start_s < 1.2
    assert 0.2 < flagged_s[-1] - use.end_s < 1.2
    assert np.mean([advert.moving is None for advert in recording.adverts]) == pytest.approx(0.5, abs=0.05)


def test_a_carried_object_is_heard_where_it_was_put_down():
    def level_at_bed_dbm(*first):
        recording, _ = simulate(script=[*first, do.Go("bed"), do.Stand(5)])
        return max((advert.rssi_dbm for advert in heard(recording, "b05", recording.end_s - 4)), default=-110)

    assert level_at_bed_dbm(do.Carry("jug", "bed")) > -85 > level_at_bed_dbm() + 10


def test_mishaps():
    mishaps = [
        do.BeaconMoved("bedside", 20, 7.3, 5.4),
        do.Silent("hall", 10, 15),
        do.Disturbed("sofa", 5, 8),
        do.Silent("imu", 30, 33),
    ]
    recording, truth = simulate(script=[do.Stand(40)], mishaps=mishaps)
    assert len(heard(recording, "b09", 0, 20)) < 50 < len(heard(recording, "b09", 20))
    assert truth.beacons["b09"] == (7.3, 5.4)
    assert heard(recording, "b01", 15) and not heard(recording, "b01", 10, 15)
    assert {int(advert.t_s) for advert in heard(recording, "b02") if advert.moving} == {5, 6, 7, 8}
    assert [span.label for span in truth.activities] == ["still"]
    assert np.diff(recording.imu.t_s).max() == pytest.approx(3, abs=0.01)


def test_the_imu_feels_nothing_of_being_carried_off():
    recording, truth = simulate(script=[do.CarriedOff("bed"), do.Stand(2)], imu=PERFECT)
    assert not recording.imu.gyro_radps.any() and not np.diff(recording.imu.accel_mps2, axis=0).any()
    assert (truth.positions[-1].x_m, truth.positions[-1].floor) == (pytest.approx(PLACES["bed"].x_m), 1)


def test_a_gait_can_slow():
    actions = [do.Go("bathroom"), do.Go("hall")]
    _, truth = simulate(script=actions, duration_s=200, pace=lambda t_s: 1 if t_s < 100 else 0.5, rate_hz=10, beacons=0)
    early, late = (
        np.median([s.length_m / (s.end_s - s.start_s) for s in truth.strides if start_s < s.end_s < start_s + 70])
        for start_s in (0, 130)
    )
    assert late / early == pytest.approx(0.5, abs=0.06)


def test_pressure_tells_the_floor_and_the_clock_can_be_unix_time():
    recording, truth = simulate(script=[do.Stand(3), do.Go("landing"), do.Stand(3)], pressure=True, start_s=1.8e9)
    pressure_pa = np.array([pressure.pressure_pa for pressure in recording.pressures])
    assert pressure_pa[:15].mean() - pressure_pa[-15:].mean() == pytest.approx(11.8 * UPPER_M, abs=4)
    firsts_s = [recording.start_s, recording.adverts[0].t_s, recording.pressures[0].t_s, truth.positions[0].t_s]
    assert firsts_s == pytest.approx([1.8e9] * 4, abs=0.2)


@pytest.mark.parametrize("worn", ["foot", "phone", "wrist"])
@pytest.mark.parametrize("options", [{}, {"surveyed": True, "with_plan": True, "beacons": 30}])
def test_the_written_site_reads_back(tmp_path, worn, options):
    read, made = read_site(write_site(tmp_path, worn, **options)).site, simulated_site(worn, **options)
    assert (read.worn, read.beacons, read.receivers) == (made.worn, made.beacons, made.receivers)
    assert read.floor_heights_m == made.floor_heights_m
    assert read.north_rad == pytest.approx(made.north_rad)
    assert {k: set(v) for k, v in read.room_neighbours.items()} == {k: set(v) for k, v in made.room_neighbours.items()}
    assert bool(read.plan) == bool(options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"script": [do.Go("attic")]}, "sofa"),
        ({"script": [do.Use("piano")]}, "jug"),
        ({"script": [do.Carry("tap", "sofa")]}, "fixed"),
        ({"script": []}, "no time"),
        ({"script": [do.Stand(-1)]}, "above zero"),
        ({"mishaps": [do.Silent("piano", 0)]}, "names nothing"),
        ({"mishaps": [do.Silent("imu", 0)], "duration_s": 5}, "silent throughout"),
        ({"rate_hz": 0}, "rate_hz"),
        ({"duration_s": math.inf}, "stream"),
    ],
)
def test_a_mistake_in_a_scenario_is_explained(options, words):
    with pytest.raises(SladError, match=words):
        simulate(**options)
