"""A map of where the time was spent: a disc for each square metre, whose area is its share of the time."""

import math
from collections.abc import Mapping

import numpy as np

from slad_ros.care.dwelling import CELL_M, Cell
from slad_ros.care.routine.figures import minutes
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.site import Site
from slad_ros.report.map_view import AROUND_M, MapView, corners, floor_features, near, positions
from slad_ros.report.markup import Html, tag

_LEAST_SHARE = 1e-4  # Of all the time. A cell with less is one stray position, and would only shrink the map.
_LARGEST_M = 1.1


def dwelling_section(seconds: Mapping[Cell, float], day_count: int, site: Site, mapped: BeaconMap | None) -> list[Html]:
    """A map for each floor. The time is that of `day_count` days."""
    all_s = sum(seconds.values())
    cells = {cell: time_s for cell, time_s in seconds.items() if time_s > _LEAST_SHARE * all_s}
    floors, most_s, figures = sorted({floor for floor, _, _ in cells}), max(cells.values(), default=0.0), []
    for floor in floors:
        spots = [(complex(x, y) * CELL_M, time_s) for (on, x, y), time_s in cells.items() if on == floor]
        at_m, features = np.array([spot_m for spot_m, _ in spots]), floor_features(site.plan, floor)
        receivers = {key: receiver for key, receiver in site.receivers.items() if receiver.floor == floor}
        landmarks_m = near(np.concatenate([corners(features), positions(receivers.values())]), at_m, AROUND_M)
        view = MapView(np.concatenate([at_m + 1 + 1j, at_m - 1 - 1j, landmarks_m]))
        discs = [
            tag(
                "circle",
                tag("title", f"{minutes(time_s / day_count)} a day"),
                cx=view.at(spot_m)[0],
                cy=view.at(spot_m)[1],
                r=max(_LARGEST_M * view.scale * math.sqrt(time_s / most_s), 1.5),
                class_="dwelt",
            )
            for spot_m, time_s in spots
        ]
        beacons = [each for each in (mapped.beacons.values() if mapped else ()) if each.floor == floor]
        title = "Time spent" + f", floor {floor}" * (len(floors) > 1)
        drawn = [discs, view.beacons(beacons, regions=False), view.receivers(receivers)]
        drawing = view.figure(title, features, drawn, floor, "spent")
        figures.append(tag("figure", tag("figcaption", title), drawing))
    if not figures:
        return []
    note = f"A disc's area is the time spent there. The largest is {minutes(most_s / day_count)} a day."
    return [tag("div", figures, class_="pair"), tag("p", note, class_="note")]
