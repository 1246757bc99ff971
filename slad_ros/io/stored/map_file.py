"""map.yaml: the beacons, floors and landmarks that one run hands to the next."""

from pathlib import Path

import yaml

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.errors import SladError
from slad_ros.io.stored.migrations.map import upgrade_map
from slad_ros.io.text.atomic import write_atomically
from slad_ros.io.text.safe_text import read_yaml
from slad_ros.slam.maps.map_format import map_from_plain, map_to_plain


def read_map(path: Path | str) -> BeaconMap:
    """Read a map, or raise a SladError that names the file and the key at fault."""
    plain = read_yaml(path)
    try:
        return map_from_plain(upgrade_map(plain))
    except SladError as error:
        raise SladError(f"{path}: {error}") from error


def write_map(path: Path | str, beacon_map: BeaconMap) -> None:
    """Replace the file in one step."""
    plain = map_to_plain(beacon_map)
    text = yaml.dump(plain, Dumper=yaml.CSafeDumper, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_atomically(path, text)
