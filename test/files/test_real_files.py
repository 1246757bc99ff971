"""Files as tools really write them."""

import numpy as np
import pytest

from slad_ros.edges.files.recordings import default_site, read_recording
from slad_ros.edges.files.site_file import SiteFile, read_site
from slad_ros.edges.files.truth_files import read_truth
from slad_ros.errors import SladError
from slad_ros.estimation.site import Site


def opened(path):
    return read_recording(path, default_site(path))


@pytest.mark.parametrize(
    ("name", "worn", "rate_hz", "accel_mps2", "gyro_radps"),
    [
        ("shimmer_consensys.csv", "foot", 43.5, [-3.931, 8.421, -1.621], [0.0024, 0.0328, -0.0032]),
        ("xio_short_walk.csv", "foot", 400, [-4.842, 2.374, 8.151], [-0.0025, -0.0135, -0.0041]),
        ("phyphox_accelerometer.csv", "phone", 100, [11.167, -8.170, 8.107], None),
        ("sensor_logger", "phone", 50, [0, 0, 0], [0, 0, 0]),
        ("humble_bag", "foot", 100, [0, 0, 0], [0, 0, 0]),
    ],
)
def test_an_export_opens_as_it_is(data, name, worn, rate_hz, accel_mps2, gyro_radps):
    path = data / "formats" / name
    imu = opened(path).imu
    print(1 / np.median(np.diff(imu.t_s)), imu.t_s[0], imu.accel_mps2[0], gyro_radps and imu.gyro_radps[0], imu.mag_ut is not None and imu.mag_ut[0])
    assert default_site(path).site.worn == worn
    assert 1 / np.median(np.diff(imu.t_s)) == pytest.approx(rate_hz, rel=0.02)
    assert imu.accel_mps2[0] == pytest.approx(accel_mps2, abs=1e-3)
    assert imu.gyro_radps is None if gyro_radps is None else imu.gyro_radps[0] == pytest.approx(gyro_radps, abs=1e-4)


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
    assert read_truth(data / "formats/P1.mat").activities == read_truth(data / "home/p01").activities


def test_a_foot_is_told_from_a_hand_or_a_pocket(data):
    def doubted(pattern):
        paths = [path.parent for path in sorted(data.glob(f"{pattern}/imu.csv*"))]
        return [any("on a foot" in text for text in read_recording(p, SiteFile(Site())).warnings) for p in paths]

    assert set(doubted("foot/*") + doubted("home/p0[1-3]")) == {False}
    assert set(doubted("campus/*")) == {True}
