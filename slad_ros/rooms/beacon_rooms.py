"""Which room the site puts a beacon in."""

import re

import shapely

from slad_ros.core.site import Beacon, Site

_ROOM_NAME = re.compile(
    r"(.*[ _-])?(\w*room|kitchen|hall|hallway|corridor|landing|lounge|study|office|stairs|entrance|porch|garage|garden"
    r"|balcony|attic|cellar|basement|pantry|laundry|wc)([ _-]?\d+)?",
    re.IGNORECASE,
)


def room_of(beacon: Beacon, site: Site) -> str:
    """The room that a beacon is in, or "" if the site does not say. The name of an object is not that of a room.

    >>> [room_of(Beacon(name), Site()) for name in ("living room", "toilet lid", "kitchen tap", "broom")]
    ['living room', '', '', '']
    """
    if beacon.room:
        return beacon.room
    if site.plan and beacon.position_m:
        for room in site.plan.select("room", floor=beacon.floor):
            if room.name and room.shape.covers(shapely.Point(beacon.position_m)):
                return room.name
    if len(rooms := site.activity_rooms.get(beacon.activity or "", ())) == 1:
        return rooms[0]
    listed = {name for room, others in site.room_neighbours.items() for name in (room, *others)}
    reads_as_room = _ROOM_NAME.fullmatch(beacon.name) and "broom" not in beacon.name.lower()
    return beacon.name if beacon.name in listed or (beacon.kind == "stationary" and reads_as_room) else ""
