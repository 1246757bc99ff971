"""Measured ranges, through each interface that takes them."""

from dataclasses import replace

import numpy as np
import pytest
from seeds import filter_seed, over_seeds

from slad_ros import api
from slad_ros.core.records import Advert, BeaconRange
from slad_ros.core.site import Beacon, Site
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.writer import write_recording
from slad_ros.io.site.site_file import SiteFile
from slad_ros.nodes.messages.convert import from_message, to_message
from slad_ros.pipeline.foreign_records import ForeignStream
from slad_ros.simulator import script as do
from slad_ros.simulator.day import simulate

ANCHORS_M = {"a": (6, 1, 0.3), "b": (17, 1, 2.2), "c": (16, 7, 1.0), "d": (8, 7, 3.0)}
UNKNOWN = Site(beacons={key: Beacon(key) for key in ANCHORS_M})
SURVEYED = Site(beacons={key: Beacon(key, position_m=at_m[:2]) for key, at_m in ANCHORS_M.items()})


@pytest.fixture(scope="module")
def walk():
    """A tenth of the ranges are too long. Returns the recording, and the true place at any times."""
    script = [do.Go(place) for place in ("sofa", "tap", "counter", "dining table", "hall")]
    (recording, truth), rng = simulate(script=script, beacons=0, rate_hz=100), np.random.default_rng(0)
    times_s, places_m = np.array([(it.t_s, complex(it.x_m, it.y_m)) for it in truth.positions]).T
    adverts = []
    for t_s in np.arange(0.1, recording.end_s, 0.1).round(1).tolist():
        for key, (x_m, y_m, z_m) in ANCHORS_M.items():
            range_m = np.hypot(abs(np.interp(t_s, times_s.real, places_m) - complex(x_m, y_m)), z_m)
            range_m += rng.normal(0, 0.1) + (rng.random() < 0.1) * rng.uniform(0.3, 3)
            adverts.append(Advert(t_s, key, range_m=round(range_m, 2), range_sigma_m=0.1))
    imu = recording.imu
    made = api.Recording.from_arrays(t_s=imu.t_s, accel_mps2=imu.accel_mps2, gyro_radps=imu.gyro_radps, adverts=adverts)
    return made, lambda t_s: np.interp(t_s, times_s.real, places_m)


@over_seeds
def test_unknown_anchors_are_mapped_at_any_height(walk):
    beacons = api.run(walk[0], UNKNOWN, seed=filter_seed()).map.beacons
    ours_m = np.array([complex(*beacons[key].position_m) for key in ANCHORS_M])
    true_m = np.array([complex(*at_m[:2]) for at_m in ANCHORS_M.values()])
    assert abs(abs(ours_m[:, None] - ours_m) - abs(true_m[:, None] - true_m)).max() < 0.5
    assert all(it.rssi_at_1m_dbm is None and it.status == "ok" for it in beacons.values())


@over_seeds
def test_surveyed_anchors_find_the_person_within_a_few_strides(walk):
    rows = api.run(walk[0], SURVEYED, seed=filter_seed()).trajectory[8:]
    assert np.mean([abs(row.pose.xy_m - walk[1](row.t_s)) for row in rows]) < 0.45


def test_a_file_holds_ranges_with_no_strength_and_absurd_ones_are_counted(walk, tmp_path):
    write_recording(tmp_path / "walk", walk[0])
    assert list(read_recording(tmp_path / "walk", SiteFile(UNKNOWN)).adverts) == list(walk[0].adverts)
    (tmp_path / "walk/beacons.csv").write_text("t;anchor;Distance (cm)\n1;a;272\n2;a;-5\n3;b;1e7\n4;b;150\n5;b;90\n")
    recording = read_recording(tmp_path / "walk", SiteFile(UNKNOWN))
    assert [it.range_m for it in recording.adverts] == pytest.approx([2.72, 1.5, 0.9])
    assert recording.repairs["negative or absurd ranges dropped"] == 2


def test_a_message_carries_a_range_and_the_filter_passes_it_on():
    advert = Advert(1.0, "a", -70.0, range_m=2.72, range_sigma_m=0.1)
    message = to_message(advert)
    assert (message.radio, from_message(message, Advert)) == ("ranging 2.72 0.1", advert)
    (heard,) = api.stage("rssi_filter", UNKNOWN).push(replace(advert, rssi_dbm=0.0))
    assert (heard.measured, heard.range_m, heard.range_sigma_m) == (True, 2.72, 0.1)
    for message.radio in ("ranging -1", "ranging", "ranging far"):
        with pytest.raises(ValueError, match=r"range|values|float"):
            from_message(message, Advert)


def test_another_program_s_bare_range_is_a_measured_one():
    stream = ForeignStream("ranges", UNKNOWN)
    stream.add(BeaconRange(1.0, "a", 0.0, 0.0, 2.72, 0.0), 1.0, 0.0)
    (heard,) = stream.tick(0.1)[0].records
    assert (heard.measured, heard.range_m) == (True, 2.72)
