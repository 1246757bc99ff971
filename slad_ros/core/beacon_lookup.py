"""Find a beacon by what a person would call it."""

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.errors import SladError


def find_beacon(beacon_map: BeaconMap, name: str) -> str:
    """The id of the one beacon with this id or name, in any letter case."""
    wanted = name.strip().casefold()
    beacons = beacon_map.beacons
    found = [key for key in beacons if key.casefold() == wanted]
    found = found or [key for key, beacon in beacons.items() if beacon.name.casefold() == wanted]
    if len(found) > 1:
        raise SladError(f"several beacons are called {name!r}: use one of the ids {', '.join(found)}")
    if not found:
        names = ", ".join(beacon.name for beacon in beacons.values()) or "none"
        raise SladError(f"no beacon is called {name!r}; the map has: {names}")
    return found[0]
