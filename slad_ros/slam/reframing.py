"""Move a map into another frame: that of a survey or plan that was added later, or of the site's floor numbers."""

from dataclasses import replace
from statistics import median_low

import numpy as np
import shapely

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.pose import Body, Map, Pose, fit_pose
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.slam.filter.floors import height_of
from slad_ros.slam.maps.map_format import (
    OWN_FRAME_LAYER,
    RADIO_LAYER,
    UNALIGNED_LAYER,
    RadioLayer,
    map_from_plain,
    map_to_plain,
)
from slad_ros.slam.maps.named_places import LAYER as PLACES
from slad_ros.slam.maps.named_places import MOST_PLACES
from slad_ros.slam.snapshot import SavedPose

SAME_FRAME_M = 1.5  # A map whose beacons are typically this near the survey's is in its frame.
WORST_FIT_M = 2.5  # If they are typically further off even after the best fit, it is a map of somewhere else.
FIT_SIGMA_M = 1.6  # Enough to begin a search, which finds the person in the new frame before anything is mapped.
OFF_PLAN_M, OFF_PLAN_SHARE = 1.5, 1 / 3  # A beacon or two may be in the garden.
OUTLIER_M, ROUNDS = 1.0, 5
ESTABLISHED = 5.0  # Observations, for a beacon's place or floor to count in a fit.


def surveyed_beacons(site: Site) -> dict[str, MappedBeacon]:
    """The site's fixed beacons that have a position."""
    return {
        key: MappedBeacon(it.name, it.kind, it.position_m, it.floor)
        for key, it in site.beacons.items()
        if it.position_m and it.kind != "mobile"
    }


def in_site_frame(saved: BeaconMap, pose: SavedPose | None, site: Site) -> tuple[BeaconMap, SavedPose | None]:
    """A saved map and pose, for a site that has a survey or a plan. They may be from before it had.

    A plan alone cannot say where the map lies. Then a new map is begun, which holds the old one until it can.
    """
    own = OWN_FRAME_LAYER in saved.layers or _is_off_plan(saved, site)
    least = 1 if own and not site.plan else 2  # With no plan, nothing says which way the axes point.
    if move := _fit_frame(saved, surveyed_beacons(site), site, least=least, surely_other=own):
        return _moved_map(saved, move), pose and pose.moved(move, FIT_SIGMA_M)
    return (BeaconMap(layers={UNALIGNED_LAYER: map_to_plain(saved)}), None) if own else (saved, pose)


def is_pending(saved: BeaconMap, site: Site, *, floors_named: bool) -> bool:
    """Whether `resolved` may come to have an answer."""
    if not (site.beacons and site.setup.has_strides):
        return False
    return UNALIGNED_LAYER in saved.layers or (not floors_named and bool(_stated_floors(site)))


def resolved(now: BeaconMap, site: Site, *, floors_named: bool) -> tuple[BeaconMap | None, Pose[Map, Map]] | None:
    """The map to go on with, or None if it is the same, and the change of frame. None if it is too soon to tell."""
    known = _established_beacons(now)
    if not floors_named:
        given = _stated_floors(site)
        if not (shifts := [given[key] - it.floor for key, it in known.items() if key in given]):
            return None
        move = _floor_shift(now, median_low(shifts), site)
        return _moved_map(now, move) if move.floor else None, move
    try:
        old = map_from_plain(now.layers[UNALIGNED_LAYER])
        if not (move_old := _fit_frame(old, known, site, least=max(len(_established_beacons(old)) * 2 // 3, 3))):
            return None
    except SladError:  # More walking may yet bring the new map nearer to the old.
        return None
    moved = _moved_map(old, move_old)
    places = [place for it in (moved, now) for place in it.layers.get(PLACES, {}).get("places", [])][-MOST_PLACES:]
    return replace(moved, layers=moved.layers | ({PLACES: {"places": places}} if places else {})), Pose()


def _is_off_plan(saved: BeaconMap, site: Site) -> bool:
    """Older maps do not say what frame they are in, and a plan may be drawn anew with another origin."""
    places_m = [it.position_m for it in saved.beacons.values() if it.position_m and it.kind != "mobile"]
    if not (site.plan and site.plan.select("wall", "outline") and places_m):
        return False
    hull = shapely.GeometryCollection([it.shape for it in site.plan.features]).convex_hull
    off = shapely.distance(hull, shapely.points(places_m)) > OFF_PLAN_M
    return bool(off.sum() >= 2 and off.mean() > OFF_PLAN_SHARE)


def _stated_floors(site: Site) -> dict[str, int]:
    return {key: it.floor for key, it in site.beacons.items() if it.floor_stated or it.floor}


def _established_beacons(beacon_map: BeaconMap) -> dict[str, MappedBeacon]:
    """The map's fixed beacons whose places are more than a guess."""
    known = RadioLayer.of(beacon_map).beacons
    return {
        key: it
        for key, it in beacon_map.beacons.items()
        if it.position_m and it.kind != "mobile" and it.status != "moved"
        if key in known and known[key].observations >= ESTABLISHED
    }


def _fit_frame(
    beacon_map: BeaconMap, known: dict[str, MappedBeacon], site: Site, *, least: int, surely_other: bool = True
) -> Pose[Map, Map] | None:
    """Where a map's frame lies in that of `known`, by the beacons in both. A few of them may be far out.

    It is None if there are fewer than `least`, or unless `surely_other` if the two frames seem to be the same.
    """
    pairs = [
        (complex(*it.position_m), complex(*there.position_m), there.floor - it.floor)
        for key, it in beacon_map.beacons.items()
        if it.position_m and it.status != "moved" and (there := known.get(key)) and there.position_m
    ]
    if len(pairs) < least:
        return None
    ours_m, theirs_m = np.array(pairs).T[:2]
    floors, weights = median_low(floors for *_, floors in pairs), np.ones(len(pairs))
    if not (surely_other or floors) and np.median(abs(ours_m - theirs_m)) < SAME_FRAME_M:
        return None
    for _ in range(ROUNDS):
        level: Pose[Map, Map] = fit_pose(ours_m, theirs_m, weights)
        gaps_m = abs(level.transform(ours_m) - theirs_m)
        weights = 1 / (1 + (gaps_m / OUTLIER_M) ** 2)
    if np.median(gaps_m) > WORST_FIT_M:
        raise SladError(
            f"However the map is turned, its beacons lie about {np.median(gaps_m):.0f} m from where the site file has "
            "them. Check the positions in the site file, or start without the map."
        )
    return level @ _floor_shift(beacon_map, floors, site)


def _floor_shift(beacon_map: BeaconMap, floors: int, site: Site) -> Pose[Map, Map]:
    """The change of frame that adds so much to each floor's number. Floor 0 gets the site's height for it."""
    return Pose(z_m=height_of(site.floor_heights_m, 0) - height_of(beacon_map.floor_heights_m, -floors), floor=floors)


def _moved_map(beacon_map: BeaconMap, move: Pose[Map, Map]) -> BeaconMap:
    """The same map in another frame, in which its own lies at `move`."""
    beacons = {key: _moved_beacon(it, move) if it.position_m else it for key, it in beacon_map.beacons.items()}
    heights_m = {floor + move.floor: height_m + move.z_m for floor, height_m in beacon_map.floor_heights_m.items()}
    layers = {name: _moved_layer(name, layer, move) for name, layer in beacon_map.layers.items()}
    return BeaconMap(beacons, heights_m, layers)


def _moved_beacon(beacon: MappedBeacon, move: Pose[Map, Map]) -> MappedBeacon:
    assert beacon.position_m
    at = _moved(move, *beacon.position_m, floor=beacon.floor)
    covariance_m2 = move.transform_covariance(beacon.covariance_m2)
    return replace(beacon, position_m=(at.x_m, at.y_m), floor=at.floor, covariance_m2=covariance_m2)


def _moved_layer(name: str, layer: Plain, move: Pose[Map, Map]) -> Plain:
    if name == RADIO_LAYER:  # A moved beacon's former place is no longer wanted.
        return {"beacons": {key: it | {"former": None} for key, it in layer["beacons"].items()}}
    if name == PLACES:
        places = [(it, _moved(move, it["x_m"], it["y_m"], floor=it["floor"])) for it in layer["places"]]
        return layer | {"places": [it | {"x_m": at.x_m, "y_m": at.y_m, "floor": at.floor} for it, at in places]}
    if "landmarks" in layer:  # The fit has an error, so each counts as one visit, and later ones soon correct it.
        poses = [_moved(move, *row[:4]) for row in layer["landmarks"]]
        return {"landmarks": [[at.x_m, at.y_m, at.z_m, at.yaw_rad, 1.0] for at in poses]}
    return layer


def _moved(move: Pose[Map, Map], *values: float, floor: int = 0) -> Pose[Map, Body]:
    x_m, y_m, z_m, yaw_rad = (*values, 0.0, 0.0)[:4]
    return move @ Pose(x_m, y_m, z_m, yaw_rad, floor)
