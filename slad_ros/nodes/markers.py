"""What RViz shows of the beacons, the person and the plan."""

from builtin_interfaces.msg import Time
from visualization_msgs.msg import Marker, MarkerArray

from slad_ros.edges.report.palette import BEACON_KINDS, spoken
from slad_ros.estimation.mapping.beacon_map import BeaconMap
from slad_ros.estimation.records import Estimate
from slad_ros.nodes.markers_plan import floor_height_m, plan_markers
from slad_ros.nodes.markers_shapes import Drawing, ellipse, legible

__all__ = ["beacon_markers", "person_markers", "plan_markers"]

_LIT, _SILENT, _TEXT, _PERSON, _LOST = "#fff36b", "#77808c", "#ffffff", "#3ee6b0", "#ff6b5e"
_BEACON_HEIGHT_M = 0.75  # For show: the map has no heights.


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
        size, yaw_rad = ellipse(beacon.covariance_m2)
        drawing.add(
            "uncertainty", number, Marker.CYLINDER, colour, alpha=0.2, at=(x_m, y_m, z_m), size=size, yaw_rad=yaw_rad
        )
        if beacon.moving:
            drawing.add("moving", number, Marker.SPHERE, _LIT, alpha=0.55, at=head, size=(0.6, 0.6, 0.6))
        name = (legible(beacon.name) or key, "" if beacon.status == "ok" else f"({beacon.status})")
        drawing.label("names", number, name, _LIT if beacon.moving else _TEXT, (x_m, y_m, head[2] + 0.55), 0.3)
    return drawing.array


def person_markers(estimate: Estimate, activity: str, room: str, frame_id: str, stamp: Time) -> MarkerArray:
    """A figure that faces the person's way, under what they are doing and where. It is red while they are lost."""
    drawing = Drawing(frame_id, stamp, clear=False)
    x_m, y_m, z_m, yaw_rad = estimate.x_m, estimate.y_m, estimate.z_m, estimate.yaw_rad
    colour = _LOST if estimate.lost else _PERSON
    drawing.add("person", 0, Marker.SPHERE, colour, at=(x_m, y_m, z_m + 0.7), size=(0.36, 0.5, 1.3), yaw_rad=yaw_rad)
    drawing.add("person", 1, Marker.SPHERE, colour, at=(x_m, y_m, z_m + 1.5), size=(0.32, 0.32, 0.32))
    drawing.add("person", 2, Marker.ARROW, colour, at=(x_m, y_m, z_m + 0.1), size=(0.8, 0.08, 0.08), yaw_rad=yaw_rad)
    lines = (spoken(activity), "position unknown" if estimate.lost else room)
    drawing.label("activity", 0, lines if any(lines) else ["person"], colour, (x_m, y_m, z_m + 2.35), 0.38)
    return drawing.array
