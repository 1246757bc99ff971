"""Merging the phone app's batches, in simulated time."""

import math

import numpy as np
import pytest
from emulators import payloads
from emulators.phone import bluetooth, payload, reading
from hypothesis import given, settings
from hypothesis import strategies as st

from slad_ros.core.recording import joined
from slad_ros.core.records import Advert, ImuBatch, WristBatch
from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers.sensor_logger import PhoneStream

BATCH_S = 0.2


def swaying(t_s):
    return (math.sin(t_s), t_s, 9.8), (math.cos(t_s), 0.1, 0.2), (20.0 + t_s, -5.0, -40.0)


def new_stream(**push):
    config = DeviceConfig(imu={"source": "push"}, scanner={"source": "push"}, push=push)
    return PhoneStream(config, AdvertFilter(config.scanner))


def relay(arrivals, kind=ImuBatch, **push):
    """Feed (arrival, readings) pairs, releasing all the while, and return the readings of one kind."""
    stream, released = new_stream(**push), []
    for arrival_s, readings in sorted(arrivals, key=lambda pair: pair[0]):
        released += stream.release(arrival_s)
        stream.add(readings, arrival_s)
    released += stream.release(arrival_s + 1.6)
    return [record for record in released if isinstance(record, kind)]


def batches(delays_s, platform="android"):
    spans = [(number * BATCH_S, (number + 1) * BATCH_S) for number in range(len(delays_s))]
    return [(span[1] + late_s, payload(*span, swaying, platform)) for span, late_s in zip(spans, delays_s, strict=True)]


@pytest.mark.parametrize("platform", ["android", "ios"])
@settings(max_examples=10)
@given(delays_s=st.lists(st.floats(0, 1.2), min_size=10, max_size=10))
def test_batches_in_any_order_within_the_window_all_come_out_in_order(platform, delays_s):
    arrivals = batches([0, *delays_s], platform)
    imu = joined(relay(arrivals + arrivals[3:5]))  # Two are sent twice.
    true_s = np.arange(110) / 50
    assert imu.t_s == pytest.approx(true_s + 0.01, abs=0.011)
    for index, vectors in enumerate((imu.accel_mps2, imu.gyro_radps, imu.mag_ut)):
        assert np.abs(vectors - [swaying(t_s)[index] for t_s in true_s]).max() < 0.01


def test_a_batch_beyond_the_window_is_counted_and_dropped():
    stream = new_stream()
    stream.add(payload(1, 2), 2.0)
    stream.release(3.0)
    counts = stream.add(payload(0, 1), 3.0)
    assert counts.keys() == {"late_readings"}
    assert stream.release(4.0)[0].t_s[0] > 1


def test_an_iphone_set_to_androids_signs_can_be_declared():
    standardised = [r for r in payload(0, 1) if r["name"] != "totalacceleration"]
    assert relay([(1.0, standardised)], platform="android")[0].accel_mps2[0, 2] == pytest.approx(9.74)


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_the_stream_goes_on_after_the_phones_clock_is_set(step_s):
    arrivals = [(t_s + 1.0, payload(t_s + step_s * (t_s > 4), t_s + 1 + step_s * (t_s > 4))) for t_s in range(25)]
    t_s = joined(relay(arrivals)).t_s
    assert ((t_s > 20) & (t_s < 24)).sum() == pytest.approx(200, abs=2)


def test_one_wild_stamp_does_not_move_the_clock():
    arrivals = batches([0] * 10)
    arrivals[4][1].append(reading("totalacceleration", 1e6, x=0, y=0, z=0))
    assert np.array_equal(joined(relay(arrivals)).t_s, joined(relay(batches([0] * 10))).t_s)


def test_beacons_access_points_and_a_watch_are_relayed():
    watch = {f"{part}{axis}": 0.0 for part in ("gravity", "acceleration") for axis in "XYZ"} | {"gravityZ": -1.0}
    extra = [
        bluetooth(0.1, "CB:B8:33:4C:88:4F", -70, **payloads.ruuvi("CB:B8:33:4C:88:4F")),
        reading("bluetooth", 0.2, id="C0:00:00:00:00:02", rssi=-71, advertisement="020106 0616d2fc402201"),
        reading("bluetooth", 0.2, id="C0:00:00:00:00:03", rssi=None),
        reading("wifi", 0.3, ssid="home", bssid="A0:00:00:00:00:01", level=-55),
        reading("wrist motion", 0.4, **watch),
    ]
    arrivals = [(1.0, payload(0, 1, platform="ios") + extra)]
    assert [(a.id, a.rssi_dbm, a.radio, a.moving) for a in relay(arrivals, Advert)] == [
        ("cb:b8:33:4c:88:4f", -70, "ble", False),
        ("c0:00:00:00:00:02", -71, "ble", True),
        ("a0:00:00:00:00:01", -55, "wifi", None),
    ]
    assert relay(arrivals, WristBatch)[0].accel_mps2.tolist() == [[0, 0, 9.80665]]


ANYTHING = st.none() | st.floats() | st.integers() | st.text(max_size=8) | st.lists(st.integers(), max_size=2)
NAMES = ["totalacceleration", "accelerometer", "gravity", "gyroscope", "barometer", "bluetooth", "wifi", "wrist motion"]
FIELDS = ["x", "y", "z", "pressure", "id", "rssi", "bssid", "level", "manufacturerData", "serviceData", "advertisement"]
ENTRIES = st.fixed_dictionaries(
    {
        "name": st.sampled_from(NAMES) | ANYTHING,
        "time": st.just(reading("", 0.5)["time"]) | ANYTHING,
        "values": st.fixed_dictionaries(dict.fromkeys(FIELDS, ANYTHING)) | ANYTHING,
    }
)


@given(st.lists(ENTRIES | ANYTHING, max_size=6))
def test_any_json_beside_good_readings_leaves_them_finite(rubbish):
    imu = joined(relay([(1.0, payload(0, 1) + rubbish)]))
    assert len(imu.t_s) >= 50
    assert np.isfinite(np.column_stack([imu.t_s, imu.accel_mps2, imu.gyro_radps])).all()


def test_memory_is_flat_while_the_phone_posts():
    stream, sizes = new_stream(), []
    for t_s in range(60):
        stream.add([*payload(t_s, t_s + 1), bluetooth(t_s, f"D0:{t_s}", -80, **payloads.passer_by())], t_s + 1.0)
        stream.release(t_s + 1.0)
        sizes.append(sum(map(len, stream._held.values())))
    assert max(sizes[30:]) <= max(sizes[:10]) + 5
