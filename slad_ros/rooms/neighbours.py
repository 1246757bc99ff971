"""Which rooms one can walk between."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import shapely

from slad_ros.core.plan import Feature, Plan
from slad_ros.core.site import Site
from slad_ros.rooms.sections import HabitSection

REACH_M = 0.3  # Rooms are drawn roughly, and a wall's thickness may lie between them.
BODY_M = 0.15  # Half the narrowest gap that counts as a way through.


def neighbours(site: Site, habits: HabitSection) -> dict[str, set[str]]:
    """The ways that the site file lists, that were seen walked, and that the plan shows for rooms not listed."""
    pairs = [(room, other) for room, others in site.room_neighbours.items() for other in others]
    pairs += [(room, other) for room, others in habits.room_changes.items() for other in others]
    if site.plan:
        pairs += [pair for pair in _planned(site.plan) if not set(pair) <= site.room_neighbours.keys()]
    found = defaultdict(set)
    for room, other in pairs:
        if room != other:
            found[room].add(other)
            found[other].add(room)
    return dict(found)


def _planned(plan: Plan) -> Iterator[tuple[str, str]]:
    rooms = [room for room in plan.select("room") if room.name]
    if not rooms:
        return
    reaches = shapely.buffer([room.shape for room in rooms], REACH_M)
    tree = shapely.STRtree(reaches)
    walls = {floor: shapely.STRtree([f.shape for f in plan.select("wall", floor=floor)]) for floor in plan.floors}
    doors = {floor: shapely.STRtree([f.shape for f in plan.select("door", floor=floor)]) for floor in plan.floors}
    for first, second in tree.query(reaches, predicate="intersects").T:
        one, other = rooms[first], rooms[second]
        if first < second and one.floor == other.floor:
            border = reaches[first] & reaches[second]
            if len(doors[one.floor].query(border, predicate="intersects")) or _is_open(one, other, walls[one.floor]):
                yield one.name, other.name
    for way in plan.select("stairs", "lift"):
        near = sorted(
            tree.query(way.shape, predicate="intersects"), key=lambda i: (reaches[i] & way.shape.envelope).area
        )
        ends = {rooms[i].floor: rooms[i].name for i in near}  # On each floor, the room that holds most of it.
        yield from combinations(
            (name for floor, name in ends.items() if way.kind == "lift" or abs(floor - way.floor) < 2), 2
        )


def _is_open(one: Feature, other: Feature, walls: shapely.STRtree) -> bool:
    """Whether one piece of free floor lies in both rooms."""
    floor = shapely.union_all(shapely.buffer([one.shape, other.shape], REACH_M)).buffer(-REACH_M - BODY_M)
    blocked = shapely.union_all(shapely.buffer(walls.geometries[walls.query(floor)], BODY_M))
    return any(
        (p & one.shape.buffer(0)).area and (p & other.shape.buffer(0)).area for p in shapely.get_parts(floor - blocked)
    )
