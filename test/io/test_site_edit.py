"""Setting keys in a site file as it was typed."""

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.errors import SladError
from slad_ros.io.site.site_edit import save_keys, with_keys
from slad_ros.io.site.site_file import read_site

BIAS = {("imu", "calibration", "gyro_bias_radps"): [1e-05, 0.2, -0.3]}


@pytest.mark.parametrize(
    "text",
    [
        "worn: phone  # Kept.",
        "{worn: phone}  # Kept.",
        "imu:  # Kept.\nworn: phone\n",
        "IMU:\n    topic: a  # Kept.\n\n# Below.\nworn: phone\n",
        "imu: {}  # Kept.\nworn: phone",
        "imu: {topic: a,}  # Kept.\r\nworn: phone\r\n",
        "---\nimu:\n  calibration:\n    gyro_bias_radps:\n    - 1\n    - 2\n    - 3\n  # Kept.\nworn: phone\n",
        "imu:\n  calibration: {gyro_bias_radps: [1, 2, 3]}  # Kept.\nworn: phone\n",
        "worn: phone  # Kept.\nimu:\n  topic:\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_key_is_set_and_the_rest_is_kept(tmp_path, text, encoding):
    path = tmp_path / "site.yaml"
    path.write_bytes(text.encode(encoding))
    path.chmod(0o600)
    save_keys(path, BIAS)
    site_file = read_site(path)
    assert (site_file.site.worn, site_file.devices.imu.calibration.gyro_bias_radps) == ("phone", (1e-05, 0.2, -0.3))
    assert "# Kept." in path.read_text()
    assert (path.stat().st_mode & 0o777, [file.name for file in tmp_path.iterdir()]) == (0o600, ["site.yaml"])


@pytest.mark.parametrize("text", ["beacons: [a, b]", "beacons: {a: &same {floor: 1}, b: *same}", "beacons:\n\ta: {}"])
def test_a_file_that_cannot_be_edited_is_left_and_the_keys_are_shown(tmp_path, text):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(SladError, match="path_loss_exponent: 2"):
        save_keys(tmp_path / "site.yaml", {("beacons", "a", "path_loss_exponent"): 2})
    assert (tmp_path / "site.yaml").read_text() == text


@given(st.text(min_size=1, max_size=64), st.sampled_from(["", "beacons:\n  ~a: {}\n", "{beacons: {~a: {}}}"]))
def test_any_id_from_the_air_stays_one_key(beacon_id, text):
    beacons = yaml.safe_load(with_keys(text, {("beacons", beacon_id): {"name": beacon_id}}))["beacons"]
    assert beacons[beacon_id] == {"name": beacon_id}
    assert len(beacons) == 1 + bool(text)


def test_ids_that_differ_only_in_punctuation_stay_apart():
    assert yaml.safe_load(with_keys("beacons: {a-1: 1}", {("beacons", "a_1"): 2})) == {"beacons": {"a-1": 1, "a_1": 2}}
