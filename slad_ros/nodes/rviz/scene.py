"""What RViz shows of the beacons, the receivers and the person."""

import cmath
import math
from collections.abc import Collection

from builtin_interfaces.msg import Time
from visualization_msgs.msg import Marker, MarkerArray

from slad_ros.care.words import spoken
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Estimate
from slad_ros.core.site import Site
from slad_ros.nodes.rviz.plan import floor_height_m
from slad_ros.nodes.rviz.shapes import Drawing, legible
from slad_ros.report.palette import BEACON_KINDS

_LIT, _SILENT, _TEXT, _PERSON, _LOST = "#fff36b", "#77808c", "#ffffff", "#5cffc8", "#ff6b5e"
_RECEIVER = "#b79cff"
_NO_HEADING_RAD = 1.5  # A tag does not tell which way the person faces.
_PIN_M, _PIN_STEP_M, _CROWD_M = 0.5, 0.9, 1.0  # For show: the map has no heights.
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
    placed = [(key, beacon, beacon.position_m) for key, beacon in map.beacons.items() if beacon.position_m]
    for number, (key, beacon, (x_m, y_m)) in enumerate(placed):
        colour = _SILENT if beacon.status == "silent" else BEACON_KINDS[beacon.kind]
        # In a crowd, those further from the usual camera stand taller, so that the names do not cover each other.
        crowd = [at for _, other, at in placed if other.floor == beacon.floor and math.dist(at, (x_m, y_m)) < _CROWD_M]
        tall_m = _PIN_M + _PIN_STEP_M * min(sum(at[1] < y_m for at in crowd), 2)
        z_m = floor_height_m(map.floor_heights_m, beacon.floor)
        head, stem = (x_m, y_m, z_m + tall_m), (x_m, y_m, z_m + tall_m / 2)
        drawing.add("beacons", number, Marker.SPHERE, colour, at=head, size=(0.24, 0.24, 0.24))
        drawing.add("stems", number, Marker.CYLINDER, colour, at=stem, size=(0.035, 0.035, tall_m))
        drawing.region("uncertainty", number, beacon.covariance_m2, colour, (x_m, y_m, z_m), 0.4)
        if beacon.moving:
            drawing.add("moving", number, Marker.SPHERE, _LIT, alpha=0.55, at=head, size=(0.5, 0.5, 0.5))
        name = (legible(beacon.name) or key, "" if beacon.status == "ok" else f"({beacon.status})")
        drawing.label("names", number, name, _LIT if beacon.moving else _TEXT, (x_m, y_m, head[2] + 0.45), 0.3)
    return drawing.array


def receiver_markers(site: Site, offline: Collection[str], frame_id: str, stamp: Time) -> MarkerArray:
    """Each receiver that has a position: a named box, grey while it is offline."""
    drawing = Drawing(frame_id, stamp, clear=False)
    for number, (key, receiver) in enumerate(site.receivers.items()):
        if receiver.position_m:
            x_m, y_m, z_m = *receiver.position_m, floor_height_m(site.floor_heights_m, receiver.floor) + _PIN_M
            colour, name = (_SILENT, (key, "(offline)")) if key in offline else (_RECEIVER, (key,))
            drawing.add("receivers", number, Marker.CUBE, colour, at=(x_m, y_m, z_m), size=(0.24, 0.24, 0.24))
            drawing.label("receiver names", number, name, _TEXT, (x_m, y_m, z_m + 0.45), 0.3)
    return drawing.array


def person_markers(estimate: Estimate, activity: str, room: str, frame_id: str, stamp: Time) -> MarkerArray:
    """A figure that faces the person's way, under what they are doing and where. It is red while they are lost."""
    drawing = Drawing(frame_id, stamp, clear=False)
    x_m, y_m, z_m, yaw_rad = estimate.x_m, estimate.y_m, estimate.z_m, estimate.yaw_rad
    colour = _LOST if estimate.lost else _PERSON
    left_m = 0.11j * cmath.exp(1j * yaw_rad)
    for number, (kind, across, height_m, size) in enumerate(_FIGURE):
        at = (x_m + across * left_m.real, y_m + across * left_m.imag, z_m + height_m)
        marker = drawing.add("person", number, kind, colour, at=at, size=size, yaw_rad=yaw_rad)
        if kind == Marker.ARROW and estimate.yaw_sigma_rad > _NO_HEADING_RAD:
            marker.action = Marker.DELETE
    drawing.region("uncertainty", 0, estimate.covariance_m2, colour, (x_m, y_m, z_m + 0.02), 0.9)
    lines = (spoken(activity), "position unknown" if estimate.lost else room)
    drawing.label("activity", 0, lines if any(lines) else ["person"], _TEXT, (x_m, y_m, z_m + 2.55), 0.44)
    return drawing.array
