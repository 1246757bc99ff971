import numpy as np
import pytest

from slad_ros.core.records import Advert
from slad_ros.core.site import Beacon, Site
from slad_ros.errors import SladError
from slad_ros.io.recordings.arrays import checked_for, recording_from_arrays


def test_arrays_are_copied_cleaned_and_checked(walk):
    gyro = walk.gyro.copy()
    gyro[5] = np.nan
    adverts = [Advert(2, "TAP", -70, moving=True), Advert(1, "TAP", -71), Advert(3, "TAP", 127)]
    given = recording_from_arrays(t_s=walk.t_s.tolist(), accel_mps2=walk.accel, gyro_radps=gyro, adverts=adverts)
    recording = checked_for(given, Site(beacons={"Tap": Beacon("tap")}))
    np.testing.assert_array_equal(recording.imu.gyro_radps, np.delete(walk.gyro, 5, axis=0))
    assert not np.shares_memory(recording.imu.accel_mps2, walk.accel)
    assert recording.adverts == [Advert(1, "Tap", -71), Advert(2, "Tap", -70, moving=True)]
    assert recording.repairs["IMU samples with a missing or impossible value dropped"] == 1


@pytest.mark.parametrize("no_imu", [{}, {"t_s": (), "accel_mps2": ()}])
def test_a_tag_has_adverts_alone(no_imu):
    adverts = [Advert(t_s, "hall", -70, "receiver") for t_s in range(5)]
    assert checked_for(recording_from_arrays(adverts=adverts, **no_imu), Site(worn="tag")).adverts == adverts


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda walk: {"accel_mps2": walk.accel.T}, r"accel_mps2 has the shape \(3, 800\). It should be \(800, 3\)"),
        (lambda walk: {"t_s": walk.t_s[:, None]}, r"t_s has the shape \(800, 1\)"),
        (lambda walk: {"t_s": np.arange(800).astype("datetime64[ms]")}, "not seconds"),
        (lambda walk: {"t_s": None}, "both t_s and accel_mps2"),
        (lambda walk: {"adverts": [(1, "a", -70)]}, "should be an Advert"),
        (lambda walk: {"accel_mps2": walk.accel / 9.8}, "look like g"),
        (lambda walk: {"gyro_radps": None}, "no gyroscope"),
    ],
)
def test_wrong_arrays_are_refused(walk, change, message):
    with pytest.raises(SladError, match=message):
        arrays = {"t_s": walk.t_s, "accel_mps2": walk.accel, "gyro_radps": walk.gyro} | change(walk)
        checked_for(recording_from_arrays(**arrays), Site())
