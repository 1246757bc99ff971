"""Lay a self-made map over a robot's or a survey, from places known in both."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.pose import Body, Covariance, Map, Points, Pose, Robot, fit_pose
from slad_ros.core.records import Floats
from slad_ros.core.site import Site
from slad_ros.errors import SladError

MIN_SPAN_M = 1.0  # Places closer than a beacon's own error say nothing of the rotation.
PARKING_SIGMA_M = 0.3  # A robot stands beside a beacon, not on it.
WORST_FIT_M = 1.5  # A larger residual means a wrong point. docs/figures.md has the trial that chose it.


@dataclass(frozen=True)
class Alignment:
    """Our map in a robot's frame. Its error is a shift, and an independent turn about `centre_m` on our map."""

    origin: Pose[Robot, Map]
    robot_floor: int | None = None  # As our map numbers it. None where the alignment does not tell.
    centre_m: tuple[float, float] = (0.0, 0.0)
    sigma_m: float = 0.0
    yaw_sigma_rad: float = 0.0

    def covariance_m2(self, at: Pose[Map, Body], own_m2: Covariance) -> Covariance:
        """A position's covariance on the robot's axes, with the alignment's error added."""
        swing_m = 1j * (at.xy_m - complex(*self.centre_m)) * self.yaw_sigma_rad
        (xx, xy, yy), shift_m2 = own_m2, self.sigma_m**2
        return self.origin.transform_covariance(
            (xx + shift_m2 + swing_m.real**2, xy + swing_m.real * swing_m.imag, yy + shift_m2 + swing_m.imag**2)
        )


def align_map(beacon_map: BeaconMap, known: Mapping[str, tuple[float, float]], site: Site) -> tuple[Alignment, float]:
    """Fit the map to the places where a robot found these beacons, and also return the RMS residual in metres.

    It is a weighted least-squares fit of a turn and a shift. The beacons' floor becomes the robot's z = 0.
    """
    placed = {key: beacon.position_m for key, beacon in beacon_map.beacons.items() if beacon.position_m}
    if missing := sorted(set(known) - set(placed)):
        raise SladError(
            f"The map has no position for {', '.join(missing)}. Choose from: {', '.join(sorted(placed)) or 'none yet'}."
        )
    if len(known) < 2:
        raise SladError("Aligning a map needs the positions of two or more beacons.")
    floor, floor_offset = _robot_floor(beacon_map, list(known), site)
    beacons = [beacon_map.beacons[key] for key in known]
    ours = np.array([complex(*placed[key]) for key in known])
    theirs = np.array([complex(*place) for place in known.values()])
    if not np.isfinite(theirs).all():
        raise SladError("The known positions must be finite numbers, in metres.")
    if min(abs(ours[:, None] - ours).max(), abs(theirs[:, None] - theirs).max()) < MIN_SPAN_M:
        raise SladError(f"These beacons lie within {MIN_SPAN_M:g} m of each other. Choose some that are far apart.")
    _refuse_wrong_point([beacon.name for beacon in beacons], ours, theirs)

    weights = 1 / np.array([(b.covariance_m2[0] + b.covariance_m2[2]) / 2 + PARKING_SIGMA_M**2 for b in beacons])
    level, residuals_m = _fit(ours, theirs, weights)
    # Residuals beyond what the weights expect show that the beacons' own sigmas are too small.
    inflation = max(1.0, float(weights @ residuals_m**2) / (2 * len(ours) - 3))
    centre_m = complex(np.average(ours, weights=weights))
    height_m = (site.floor_heights_m | beacon_map.floor_heights_m).get(floor, 0.0)
    alignment = Alignment(
        Pose(level.x_m, level.y_m, -height_m, level.yaw_rad, floor_offset),
        floor,
        (centre_m.real, centre_m.imag),
        math.sqrt(inflation / weights.sum()),
        math.sqrt(inflation / (weights @ abs(ours - centre_m) ** 2)),
    )
    return alignment, float(np.sqrt(np.mean(residuals_m**2)))


def _fit(ours: Points, theirs: Points, weights: Floats) -> tuple[Pose[Robot, Map], Floats]:
    origin: Pose[Robot, Map] = fit_pose(ours, theirs, weights)
    return origin, np.abs(origin.transform(ours) - theirs)


def _refuse_wrong_point(names: list[str], ours: Points, theirs: Points) -> None:
    """A fit spreads one point's error over all, so the worst point is the one without which the others fit best."""
    if _fit(ours, theirs, np.ones(len(ours)))[1].max() <= WORST_FIT_M:
        return
    if len(names) == 2:
        raise SladError(
            f"{names[0]} and {names[1]} are {abs(ours[0] - ours[1]):.1f} m apart on the map, but "
            f"{abs(theirs[0] - theirs[1]):.1f} m apart as given. A third beacon would show which is wrong."
        )
    trials = [(weights, _fit(ours, theirs, weights)[1]) for weights in 1 - np.eye(len(names))]
    worst = int(np.argmin([weights @ residuals_m**2 for weights, residuals_m in trials]))
    raise SladError(
        f"{names[worst]} fits worst: it is {trials[worst][1][worst]:.1f} m from where the others put it. "
        "Check its position, or leave it out."
    )


def _robot_floor(beacon_map: BeaconMap, keys: list[str], site: Site) -> tuple[int, int]:
    """The floor of these beacons as the map numbers it, and what to add to the map's numbers to get the site's.

    A self-made map calls the floor that it began on 0. Where the site states no floors, the map's numbers stay,
    unless they would put the robot below ground.
    """
    mapped = {key: beacon.floor for key, beacon in beacon_map.beacons.items() if beacon.position_m}
    fixed = {key: beacon for key, beacon in site.beacons.items() if beacon.kind != "mobile" and key in mapped}
    stated = {key: beacon.floor for key, beacon in fixed.items() if beacon.floor_stated or beacon.position_m}
    votes = Counter(floor - mapped[key] for key, floor in stated.items())
    offset = votes.most_common(1)[0][0] if votes else max(0, -min(mapped[key] for key in keys))
    floors = {key: stated[key] - offset if key in stated else mapped[key] for key in keys}
    if len(set(floors.values())) > 1:
        where = ", ".join(f"{beacon_map.beacons[key].name} on {floor + offset}" for key, floor in floors.items())
        raise SladError(f"These beacons are on different floors: {where}. Give only those on the robot's floor.")
    return floors[keys[0]], offset
