"""What RViz shows of the beacons and the person."""

import cmath

from builtin_interfaces.msg import Time
from visualization_msgs.msg import Marker, MarkerArray

from slad_ros.edges.report.palette import BEACON_KINDS, spoken
from slad_ros.estimation.mapping.beacon_map import BeaconMap
from slad_ros.estimation.records import Estimate
from slad_ros.nodes.markers_plan import floor_height_m
from slad_ros.nodes.markers_shapes import Drawing, legible

_LIT, _SILENT, _TEXT, _PERSON, _LOST = "#fff36b", "#77808c", "#ffffff", "#5cffc8", "#ff6b5e"
_BEACON_HEIGHT_M = 0.75  # For show: the map has no heights.
_FIGURE = (  # Shape, how far to the left in half hip widths, height, size.
    (Marker.SPHERE, 0, 1.62, (0.3, 0.3, 0.32)),
    (Marker.SPHERE, 0, 1.08, (0.32, 0.48, 0.8)),
    *((Marker.CYLINDER, side, 0.45, (0.16, 0.16, 0.9)) for side in (1, -1)),
    *((Marker.SPHERE, side, 1.05, (0.13, 0.13, 0.68)) for side in (2.5, -2.5)),
    (Marker.ARROW, 0, 0.1, (0.7, 0.07, 0.07)),
)


def beacon_markers(map: BeaconMap, frame_id: str, stamp: Time) -> MarkerArray:
    """Each beacon that has a position: a named pin coloured by kind, over its 95% region, lit while it moves."""
    drawing = Drawing(frame_id, stamp, clear=True)
    for number, (key, beacon) in enumerate(map.beacons.items()):
        if beacon.position_m is None:
            continue
        (x_m, y_m), z_m = beacon.position_m, floor_height_m(map.floor_heights_m, beacon.floor)
        colour = _SILENT if beacon.status == "silent" else BEACON_KINDS[beacon.kind]
        head = (x_m, y_m, z_m + _BEACON_HEIGHT_M)
        drawing.add("beacons", number, Marker.SPHERE, colour, at=head, size=(0.26, 0.26, 0.26))
        stem = (x_m, y_m, z_m + _BEACON_HEIGHT_M / 2)
        drawing.add("stems", number, Marker.CYLINDER, colour, at=stem, size=(0.04, 0.04, _BEACON_HEIGHT_M))
        drawing.region("uncertainty", number, beacon.covariance_m2, colour, (x_m, y_m, z_m), 0.4)
        if beacon.moving:
            drawing.add("moving", number, Marker.SPHERE, _LIT, alpha=0.55, at=head, size=(0.6, 0.6, 0.6))
        name = (legible(beacon.name) or key, "" if beacon.status == "ok" else f"({beacon.status})")
        drawing.label("names", number, name, _LIT if beacon.moving else colour, (x_m, y_m, head[2] + 0.5), 0.3)
    return drawing.array


def person_markers(estimate: Estimate, activity: str, room: str, frame_id: str, stamp: Time) -> MarkerArray:
    """A figure that faces the person's way, under what they are doing and where. It is red while they are lost."""
    drawing = Drawing(frame_id, stamp, clear=False)
    x_m, y_m, z_m, yaw_rad = estimate.x_m, estimate.y_m, estimate.z_m, estimate.yaw_rad
    colour = _LOST if estimate.lost else _PERSON
    left_m = 0.11j * cmath.exp(1j * yaw_rad)
    for number, (kind, across, height_m, size) in enumerate(_FIGURE):
        at = (x_m + across * left_m.real, y_m + across * left_m.imag, z_m + height_m)
        drawing.add("person", number, kind, colour, at=at, size=size, yaw_rad=yaw_rad)
    drawing.region("uncertainty", 0, estimate.covariance_m2, colour, (x_m, y_m, z_m + 0.02), 0.9)
    lines = (spoken(activity), "position unknown" if estimate.lost else room)
    drawing.label("activity", 0, lines if any(lines) else ["person"], _TEXT, (x_m, y_m, z_m + 2.5), 0.4)
    return drawing.array
