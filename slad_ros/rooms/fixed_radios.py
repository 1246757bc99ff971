"""The radios that stand in known rooms. They are receivers that hear a tag, or beacons that a watch hears."""

from slad_ros.core.site import Receiver, Site
from slad_ros.rooms.beacon_rooms import room_of


def fixed_radios(site: Site) -> dict[str, Receiver]:
    """The site's receivers or, where the person's own radio listens, its stationary beacons in their place.

    A signal's path is the same in both directions, so the decoder treats the two alike.
    """
    if site.setup.receivers_hear_tag or not site.setup.rooms_by_strength:
        return site.receivers
    return {
        key: Receiver(room_of(beacon, site) or beacon.name, beacon.position_m, beacon.floor)
        for key, beacon in site.beacons.items()
        if beacon.kind == "stationary"
    }
