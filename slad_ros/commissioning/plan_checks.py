"""What is wrong with a floor plan that can be read, or between it and the rest of the site."""

from collections.abc import Iterator

import numpy as np
import shapely

from slad_ros.commissioning.finding import Finding
from slad_ros.commissioning.plan_edits import indoors
from slad_ros.core.plan import Feature, Plan
from slad_ros.core.site import Beacon, Receiver, Site

# A bedsit in centimetres is 400 across, with few lines under 10. The public mall is 320 m across, with most under 5 m.
LARGEST_HOME_M, LONGEST_DETAIL_M = 250.0, 8.0
SMALLEST_HOME_M, LARGEST_BUILDING_M = 2.5, 800.0
BODY_M = 0.15  # Half the narrowest gap that a person passes.
DOOR_REACH_M = 0.45  # Half a door's width, since one may be drawn as a point.
WALL_M = 0.5  # A radio on a room's wall may be surveyed this far outside its outline.


def check_plan(site: Site) -> Iterator[Finding]:
    """Findings on the plan's scale, its doors, and the positions of the radios."""
    if not (plan := site.plan) or not plan.features:
        return
    if fault := _scale_fault(plan):
        yield Finding("fault", fault)
        return
    if sealed := [room.name for floor in plan.floors for room in _sealed_rooms(plan, floor)]:
        advice = "Draw each door as a `door`, or leave a gap in the wall."
        yield Finding("fault", f"No door leads to: {', '.join(sealed)}. Nobody can be followed there. {advice}")
    radios: list[tuple[str, Beacon | Receiver]] = [(beacon.name, beacon) for beacon in site.beacons.values()]
    for name, radio in [*radios, *site.receivers.items()]:
        is_outdoors = isinstance(radio, Receiver) and _is_outdoors(plan, radio)  # A beacon may be on the garden gate.
        if fault := _place_fault(plan, radio) or ("is outside the walls" if is_outdoors else None):
            advice = "Correct its `position`, `floor` or `room`." + " Mind that y runs up the plan." * is_outdoors
            yield Finding("fault" if is_outdoors else "warning", f"{name} {fault}. {advice}")


def _scale_fault(plan: Plan) -> str | None:
    shapes = [feature.shape for feature in plan.features]
    west, south, east, north = shapely.total_bounds(shapes)
    across = max(east - west, north - south)
    lines = shapely.get_parts([shape.boundary if shape.area else shape for shape in shapes])
    steps = np.concatenate([np.hypot(*np.diff(shapely.get_coordinates(line), axis=0).T) for line in lines] or [[]])
    is_coarse = steps.any() and np.percentile(steps[steps > 0], 25) > LONGEST_DETAIL_M
    if across > (LARGEST_HOME_M if is_coarse else LARGEST_BUILDING_M):
        return f"The plan is {across:.0f} m across, so it seems to be in centimetres or millimetres. Draw it in metres."
    if across < SMALLEST_HOME_M and plan.select("room", "outline"):
        return f"The plan is only {across:.2g} m across. Give its coordinates in metres, and not in degrees."
    return None


def _sealed_rooms(plan: Plan, floor: int) -> Iterator[Feature]:
    """The rooms from which the free floor leads to no other room, stairs or lift, nor outside."""
    rooms, walls = plan.select("room", floor=floor), _area(plan.select("wall", floor=floor), BODY_M)
    if len(rooms) < 2 or walls.is_empty:
        return
    barrier = walls - _area(plan.select("door", floor=floor), DOOR_REACH_M)
    ways = _area(
        [way for way in plan.select("stairs", "lift") if way.kind == "lift" or abs(way.floor - floor) < 2], 0.0
    )
    parts = shapely.get_parts(shapely.envelope(walls | _area(rooms, 0.0)).buffer(5.0) - barrier)
    for room in rooms:
        inside = room.shape.buffer(0)
        reached = parts[np.argmax(shapely.area(shapely.intersection(parts, inside)))]
        if reached.within(inside.buffer(WALL_M)) and not reached.intersects(ways):
            yield room


def _area(features: list[Feature], margin_m: float) -> shapely.Geometry:
    return shapely.union_all(shapely.buffer([feature.shape for feature in features], max(margin_m, 0.01)))


def _is_outdoors(plan: Plan, radio: Receiver) -> bool:
    if not (radio.position_m and plan.select("wall", "outline", floor=radio.floor)):
        return False
    return bool(indoors(plan, radio.floor).distance(shapely.Point(radio.position_m)) > WALL_M)


def _place_fault(plan: Plan, radio: Beacon | Receiver) -> str | None:
    if not radio.position_m:
        return None
    point, where = shapely.Point(radio.position_m), "({:g}, {:g}) on floor {}".format(*radio.position_m, radio.floor)
    named = [room for room in plan.select("room") if radio.room and room.name.casefold() == radio.room.casefold()]
    if named and not any(room.floor == radio.floor and room.shape.distance(point) <= WALL_M for room in named):
        found = next((room.name for room in plan.select("room", floor=radio.floor) if room.shape.covers(point)), None)
        return f"has `room: {radio.room}`, but its position, {where}, is {f'in {found}' if found else 'in no room'}"
    bounds = shapely.box(*shapely.total_bounds([feature.shape for feature in plan.features]))
    if bounds.distance(point) > bounds.length / 4:
        return f"is at {where}, far outside the plan"
    return None
