"""The map of now: the person with their uncertainty and trail, among the radios and the named places."""

import numpy as np

from slad_ros.core.site import Site
from slad_ros.report.map_view import MapView, corners, floor_features, near, positions, radios_legend
from slad_ros.report.markup import Html, swatch, tag
from slad_ros.report.region import region_95
from slad_ros.report.tracks import Points, estimated
from slad_ros.web.layout import Choices, card, switch
from slad_ros.web.live_state import LiveView

_TRAIL_POSITIONS = 30  # These are coloured by activity. The older ones are faint, and give a self-made map its shape.
_UNPLACED_M = 5.0  # A beacon whose 95% region has a larger radius might be anywhere in a home.
_REACH_M, _GRID_M = 20.0, 2.0  # Of a large building only this much is shown. A view grows by steps, and does not creep.


def map_card(site: Site, view: LiveView, choices: Choices) -> Html | None:
    """None where nothing has a place, as for a wrist whose receivers were not surveyed."""
    mapped = view.recent.map.beacons.values() if view.recent.map else ()
    beacons = [b for b in mapped if b.position_m and region_95(b.covariance_m2)[0] < _UNPLACED_M]
    receivers = {key: receiver for key, receiver in site.receivers.items() if receiver.position_m}
    track, person = estimated(view.recent.trajectory), view.position
    floors = {*(site.plan.floors if site.plan else ()), *track.floor.tolist()}
    floors |= {item.floor for group in (beacons, receivers.values(), view.places) for item in group}
    if not (site.setup.has_strides or person or receivers):
        return None
    usual_floor = person.floor if person else min(floors, key=abs, default=0)
    floor = choices.floor if choices.floor in floors and choices.floor is not None else usual_floor
    beacons = [beacon for beacon in beacons if beacon.floor == floor]
    receivers = {key: receiver for key, receiver in receivers.items() if receiver.floor == floor}
    places = [(place.name, complex(place.x_m, place.y_m)) for place in view.places if place.floor == floor]
    features, walked_m = floor_features(site.plan, floor), track.at_m[(track.floor == floor) & ~track.lost]
    marks_m = np.concatenate([positions([*beacons, *receivers.values()]), [at_m for _, at_m in places]])
    drawing = MapView(_shown(corners(features), walked_m, marks_m))
    is_here = person and person.floor == floor and view.is_placed
    trail = estimated(view.recent.trajectory[-_TRAIL_POSITIONS:])
    dots = [drawing.at(at_m) for at_m in view.particles] if is_here else []
    marker = drawing.person(person) if person and is_here else None
    drawn = [
        tag("g", (tag("path", d=drawing.path(line)) for _, line in track.lines(floor)), class_="ghost")
        if site.setup.has_strides and not features
        else None,
        drawing.track(trail.lines(floor, trail.labels(view.labelled.bouts))),
        tag("path", d="".join(f"M{x:.1f} {y:.1f}h0" for x, y in dots), class_="particles") if dots else None,
        [drawing.label(name, at_m, "room-name") for name, at_m in places],
        drawing.beacons(beacons, regions=False),
        drawing.receivers(receivers, view.dead),
        marker,
    ]
    legend = [swatch("var(--accent)", "person"), radios_legend(beacons, receivers.values())]
    toggle = "hide particles" if choices.particles else "show particles"
    options = [(f"Floor {each}", choices.link(floor=each), each == choices.floor) for each in sorted(floors)]
    several = len(floors) > 1
    return card(
        f"Floor {floor}" if several else "Map",
        drawing.figure("Where the person is", features, drawn, floor),
        tag("div", legend, tag("a", toggle, href=choices.link(particles=not choices.particles)), class_="legend"),
        beside=switch([("Follow", choices.link(floor=None), choices.floor is None), *options]) if several else None,
        data_live="map",
        class_=f"live-map is-{view.status}",
    )


def _shown(plan_m: Points, walked_m: Points, marks_m: Points) -> Points:
    """The points that the map must hold. With a plan that is the plan, so that the view stands still."""
    if len(plan_m):
        outside_m = walked_m[-1:][near(walked_m[-1:], plan_m, _GRID_M / 4) != walked_m[-1:]]
        points_m = np.concatenate([plan_m, _boxed(outside_m)])
    else:
        points_m = _boxed(np.concatenate([walked_m, marks_m]) if len(walked_m) + len(marks_m) else np.zeros(1, complex))
    if len(walked_m) and max(np.ptp(points_m.real), np.ptp(points_m.imag)) > 2 * _REACH_M:
        return near(points_m, np.round(walked_m[-1:] / _REACH_M) * _REACH_M, _REACH_M)
    return points_m


def _boxed(points_m: Points) -> Points:
    if not len(points_m):
        return points_m
    low = np.floor((np.array([points_m.real.min(), points_m.imag.min()]) - _GRID_M / 2) / _GRID_M)
    high = np.ceil((np.array([points_m.real.max(), points_m.imag.max()]) + _GRID_M / 2) / _GRID_M)
    return _GRID_M * np.array([complex(*low), complex(*high)])
