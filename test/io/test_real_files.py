"""Files as tools really write them."""

import numpy as np
import pytest

from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import default_site, read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.site.site_file import SiteFile, read_site

DEGREE = np.pi / 180


def opened(path):
    return read_recording(path, default_site(path))


@pytest.mark.parametrize(
    ("name", "worn", "delimiter", "header_lines", "columns", "factors"),
    [
        ("shimmer_consensys.csv", "foot", ";", 3, [0, 4, 5, 6, 12, 13, 14], [1e-3, 1, DEGREE]),
        ("xio_short_walk.csv", "foot", ",", 1, [0, 4, 5, 6, 1, 2, 3], [1, 9.80665, DEGREE]),
        ("phyphox_accelerometer.csv", "phone", ",", 1, [0, 1, 2, 3], [1, 1]),
    ],
)
def test_a_table_opens_as_it_is(data, name, worn, delimiter, header_lines, columns, factors):
    path = data / "formats" / name
    rows = np.loadtxt(path, delimiter=delimiter, skiprows=header_lines, usecols=columns)
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]] * np.repeat(factors, 3)[2:]
    imu = opened(path).imu
    ours = np.column_stack([values for values in (imu.t_s, imu.accel_mps2, imu.gyro_radps) if values is not None])
    np.testing.assert_allclose(ours, rows, rtol=1e-12)
    assert default_site(path).site.worn == worn


def test_sensor_logger_s_folder_opens_as_it_is(data):
    path = data / "formats/sensor_logger"
    recording = opened(path)
    rows = np.loadtxt(path / "TotalAcceleration.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(recording.imu.accel_mps2, rows[np.isin(rows[:, 1], recording.imu.t_s), :1:-1])
    assert len(recording.imu.t_s) > 0.99 * len(rows)
    assert recording.imu.gyro_radps is not None and recording.imu.mag_ut is not None
    assert 94_000 < recording.pressures[0].pressure_pa < 95_000
    assert default_site(path).site.worn == "phone"


def test_a_humble_bag_opens_as_it_is(data):
    imu = opened(data / "formats/humble_bag").imu
    assert len(imu.t_s) == 1082
    assert np.linalg.norm(imu.accel_mps2, axis=1).mean() == pytest.approx(9.8, abs=0.1)
    assert 25 < np.linalg.norm(imu.mag_ut, axis=1).mean() < 65


def test_a_file_with_no_gyroscope_cannot_serve_a_foot(data):
    with pytest.raises(SladError, match="no gyroscope data, and a foot cannot be tracked"):
        read_recording(data / "formats/phyphox_accelerometer.csv", SiteFile())


def test_the_published_mat_file_is_the_same_as_its_csv(data):
    site_file = read_site(data / "home/site.yaml")
    mat, folder = opened(data / "formats/P1.mat"), read_recording(data / "home/p01", site_file)
    assert default_site("P1.mat").site == site_file.site
    for name in ("t_s", "accel_mps2", "gyro_radps"):
        np.testing.assert_array_equal(getattr(mat.imu, name), getattr(folder.imu, name))
    assert mat.adverts == folder.adverts
    assert "were assumed" in mat.warnings[0]
    assert read_truth(data / "formats/P1.mat").activities == read_truth(data / "home/p01").activities


def test_a_foot_is_told_from_a_hand_or_a_pocket(data):
    def warned(pattern):
        paths = [path.parent for path in sorted(data.glob(f"{pattern}/imu.csv*"))]
        return [any("on a foot" in text for text in read_recording(p, SiteFile(Site())).warnings) for p in paths]

    assert set(warned("foot/*") + warned("home/p0[1-3]")) == {False}
    assert set(warned("campus/*")) == {True}
    assert np.mean(warned("locomotion/pocket0[1-6]*")) >= 0.9
