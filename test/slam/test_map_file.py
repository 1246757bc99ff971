"""map.yaml."""

import pytest
import yaml

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.errors import SladError
from slad_ros.io.stored.map_file import read_map, write_map

MAP = BeaconMap(
    {
        "0012": MappedBeacon("tap", "active", (1.0, 2.0), 1, (0.04, 0.01, 0.09), "moved", False, 5.0, None, -80.0),
        "b": MappedBeacon("sofa", "stationary", (5.0, 2.0)),
        "c": MappedBeacon("broom", "mobile"),
    },
    {0: 0.0, 1: 2.8},
    {"paths": {"landmarks": [[1.0, 2.0, 0.0, 1.57, 3.0]]}},
)


def test_a_map_comes_back_as_it_was_written(tmp_path):
    write_map(tmp_path / "map.yaml", MAP)
    assert read_map(tmp_path / "map.yaml") == MAP
    plain = yaml.safe_load((tmp_path / "map.yaml").read_text())
    assert (plain["version"], plain["beacons"]["0012"]["position"], plain["beacons"]["0012"]["floor"]) == (3, [1, 2], 1)


def test_a_private_map_is_for_its_owner_alone(tmp_path):
    write_map(tmp_path / "map.yaml", MAP)
    assert (tmp_path / "map.yaml").stat().st_mode & 0o077 == 0


def test_a_map_may_be_typed_with_positions_alone(tmp_path):
    (tmp_path / "map.yaml").write_text("beacons: {b01: {position: [1, 2]}}")
    assert read_map(tmp_path / "map.yaml").beacons["b01"].position_m == (1, 2)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("worn: foot\nbeacons: {}", "not a map"),
        ("- 1", "not a map"),
        ("version: 4\nbeacons: {}", "Upgrade"),
        ("beacons: {a: {position: [1, .nan]}}", "beacons.a.position"),
        ("beacons: {a: {covariance: [1, 5, 1]}}", "beacons.a.covariance"),
        ("beacons: {}\nfloors: {0: 0, 1: -3}", "higher"),
        ("beacons: {}\nlayers: {paths: {landmarks: [[1, 2]]}}", "layers.paths.landmarks"),
        ("beacons: !!python/object/apply:os.getcwd []", "map.yaml"),
    ],
)
def test_a_faulty_map_is_refused_by_name(tmp_path, text, says):
    (tmp_path / "map.yaml").write_text(text)
    with pytest.raises(SladError, match=says):
        read_map(tmp_path / "map.yaml")
