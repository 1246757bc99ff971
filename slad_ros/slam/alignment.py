"""Lay a self-made map over a robot's or a survey, from places known in both."""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.pose import Map, Pose, Robot
from slad_ros.core.site import Site
from slad_ros.errors import SladError

MIN_SPAN_M = 1.0  # Places closer than a beacon's own error say nothing of the rotation.
OTHER_FRAME_M = 3.0


def align_map(beacon_map: BeaconMap, known: Mapping[str, tuple[float, float]]) -> tuple[Pose[Robot, Map], float]:
    """Return where the map's frame lies in that of `known`, and the RMS residual in metres."""
    placed = {i: b.position_m for i, b in beacon_map.beacons.items() if b.position_m}
    if missing := sorted(set(known) - set(placed)):
        raise SladError(
            f"The map has no position for {', '.join(missing)}. Choose from: {', '.join(sorted(placed)) or 'none yet'}."
        )
    if len(known) < 2:
        raise SladError("Aligning a map needs the positions of two or more beacons.")
    ours = np.array([complex(*placed[i]) for i in known])
    theirs = np.array([complex(*place) for place in known.values()])
    if not np.isfinite(theirs).all():
        raise SladError("The known positions must be finite numbers, in metres.")
    if min(abs(ours[:, None] - ours).max(), abs(theirs[:, None] - theirs).max()) < MIN_SPAN_M:
        raise SladError(f"These beacons lie within {MIN_SPAN_M:g} m of each other. Choose some that are far apart.")
    yaw_rad = cmath.phase(((theirs - theirs.mean()) * (ours - ours.mean()).conj()).sum())
    turned = ours * cmath.exp(1j * yaw_rad)
    shift = complex(theirs.mean() - turned.mean())
    return Pose(shift.real, shift.imag, yaw_rad=yaw_rad), float(np.sqrt(np.mean(abs(turned + shift - theirs) ** 2)))


def check_frame(beacon_map: BeaconMap, site: Site) -> None:
    """Refuse a map that was made before the site was surveyed, as its landmarks are in another frame."""
    gaps_m = [
        math.dist(beacon.position_m, saved.position_m)
        for key, beacon in site.beacons.items()
        if beacon.position_m and beacon.kind != "mobile"
        if (saved := beacon_map.beacons.get(key)) and saved.position_m and saved.status != "moved"
    ]
    if len(gaps_m) > 1 and np.median(gaps_m) > OTHER_FRAME_M:
        raise SladError(
            f"The map has the beacons about {np.median(gaps_m):.0f} m from where the site file has them, so it was "
            "made in another frame. Run without the map, or take the positions out of the site file."
        )
