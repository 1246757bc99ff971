"""For each floor, the estimate over the plan and the radios, and dead reckoning beside it at the same scale."""

from collections.abc import Collection, Iterator

import numpy as np

from slad_ros.care.labelled import Labelled
from slad_ros.care.words import spoken
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.report.map_view import AROUND_M, MapView, corners, floor_features, near, positions, radios_legend
from slad_ros.report.markup import Html, swatch, tag
from slad_ros.report.palette import activity_colour
from slad_ros.report.tracks import DrawnTrack, dead_reckoning, estimated

_DRIFT_SHOWN = 0.35  # Of the walk's size. Dead reckoning that strays further would shrink the maps to nothing.
_WORRYING_LOST_SHARE = 0.05


def maps_section(results: Results, labelled: Labelled, site: Site, dead: Collection[str] = ()) -> list[Html]:
    """A map for each floor visited, and their legend. With strides, a switch shows dead reckoning beside each."""
    best = estimated(results.smoothed or results.trajectory).unknown_during(labelled.missing)
    live = estimated(results.trajectory) if results.smoothed else None
    reckoned = dead_reckoning(results, best) if results.strides else None
    labels = best.labels(labelled.bouts)
    placed = [beacon for beacon in (results.map.beacons.values() if results.map else ()) if beacon.position_m]
    # Not those that a lift only passed.
    floors = sorted({*(reckoned or best).floor.tolist(), int(best.floor[-1])})
    figures = []
    for floor in floors:
        features, beacons = floor_features(site.plan, floor), [beacon for beacon in placed if beacon.floor == floor]
        receivers = {key: receiver for key, receiver in site.receivers.items() if receiver.floor == floor}
        walked_m = best.at_m[best.floor == floor]
        if reckoned:
            drift_m = max(AROUND_M / 2, _DRIFT_SHOWN * max(np.ptp(walked_m.real), np.ptp(walked_m.imag)))
            walked_m = np.concatenate([walked_m, near(reckoned.at_m[reckoned.floor == floor], walked_m, drift_m)])
        radios_m = positions([*beacons, *receivers.values()])
        shown_m = np.concatenate([walked_m, radios_m, near(corners(features), walked_m, AROUND_M)])
        where, view = f", floor {floor}" if len(floors) > 1 else "", MapView(shown_m)
        drawn = [
            _lines(view, live, floor, "live") if live else None,
            view.track(best.lines(floor, labels)),
            view.beacons(beacons),
            view.receivers(receivers, dead),
            [*_ends(view, best, floor)],
        ]
        drawing = view.figure(f"Estimate{where}", features, drawn, floor, "best")
        figures.append(tag("figure", tag("figcaption", f"Estimate{where}"), drawing))
        if reckoned:
            title, view = f"Dead reckoning alone{where}", MapView(shown_m)
            drawn = [_lines(view, best, floor, "ghost"), _lines(view, reckoned, floor, "reckoned")]
            drawn += _ends(view, reckoned, floor)
            drawing = view.figure(title, features, drawn, floor, "reckoned")
            aligned = tag("p", "It starts aligned with the estimate, which is grey.", class_="note")
            figures.append(tag("figure", tag("figcaption", title), drawing, aligned, class_="reckoning"))
    lines = [swatch(activity_colour(name), spoken(name)) for name in sorted(set(labels[1:]) - {"", None})]
    lines += [swatch("var(--dots)", "position unknown")] * bool(best.lost.any())
    switches = {"show-live": live and "the live estimate too", "show-reckoned": reckoned and "dead reckoning"}
    toggles = [
        tag("label", tag("input", type="checkbox", id=key), f"show {what}") for key, what in switches.items() if what
    ]
    note = (
        f"The estimate is {'the best one given the whole recording' if live else 'the live one'}."
        + " Ellipses are the beacons' 95% regions." * bool(placed)
        + " Only the end of this long walk is drawn." * best.is_cut
    )
    lost = float(best.lost.mean())
    warning = f"The position is unknown for {lost:.0%} of the walk. That part is dotted, and is only a guess."
    radios = radios_legend(placed, site.receivers.values())
    return [
        *[tag("p", warning, class_="warning")] * (lost > _WORRYING_LOST_SHARE),
        tag("div", figures, class_="pair"),
        tag("div", tag("span", lines, class_="lines") if lines else None, radios, toggles, class_="legend"),
        tag("p", note, class_="note"),
    ]


def _lines(view: MapView, track: DrawnTrack, floor: int, style: str) -> Html:
    return tag("g", (tag("path", d=view.path(line)) for _, line in track.lines(floor)), class_=style)


def _ends(view: MapView, track: DrawnTrack, floor: int) -> Iterator[Html | None]:
    for index, name in ((0, "start"), (-1, "end")):
        if track.floor[index] == floor:
            yield view.mark(track.at_m[index], 4, class_=name)
            yield view.label(name, track.at_m[index], "faint halo")
