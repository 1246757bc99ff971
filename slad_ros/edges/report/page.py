"""report.html: one file, with nothing fetched."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path

import numpy as np

from slad_ros.edges.files.atomic import write_atomically
from slad_ros.edges.report.carer import amount, carer_section
from slad_ros.edges.report.daily import Day, daily_figures
from slad_ros.edges.report.health import radios_section, sensors_section
from slad_ros.edges.report.maps import maps_section
from slad_ros.edges.report.markup import Html, duration, table, tag, tiles
from slad_ros.edges.report.palette import spoken
from slad_ros.edges.report.spans import bouts, local_time, visits
from slad_ros.edges.report.timeline import WIDTH, clock, timeline
from slad_ros.edges.report.tracks import dead_reckoning, estimated
from slad_ros.estimation.recording import Recording
from slad_ros.estimation.results import Results
from slad_ros.estimation.site import Site

_SET_UPS = {"foot": "IMU on a foot", "phone": "Carried phone", "wrist": "Accelerometer on a wrist"}
_NOTICES = {
    "long_stillness": "Still for a long time",
    "data_lost": "The data stopped",
    "data_resumed": "The data came back",
}
_MOST_NOTICES = 50


def write_report(
    folder: Path | str, recording: Recording, site: Site, results: Results, *, simulated: bool = False
) -> None:
    """Write report.html into the folder."""
    days = daily_figures(results, site.worn)
    hint = (
        tag("p", "Point at the timeline to see the place on the maps.", class_="note") if results.trajectory else None
    )
    sections = {
        "Where": maps_section(results, site.plan) if results.trajectory else [],
        "When": [timeline(results), hint],
        "By day": carer_section(days),
        "Notices": _notices(results),
        "Receivers" if site.worn == "wrist" else "Beacons": radios_section(recording, site, results),
        "Sensor health": sensors_section(recording, results),
    }
    began = local_time(results.start_s)
    about = [_SET_UPS[site.worn], began.astimezone().strftime("%A %d %B %Y, %H:%M %Z") if began else None]
    body = tag(
        "body",
        tag(
            "header",
            tag("p", "slad report", class_="brand"),
            tag("h1", recording.name, tag("span", "Simulated data", class_="pill bad") if simulated else None),
            tag("p", " · ".join(filter(None, about)), class_="note"),
        ),
        (tag("p", warning, class_="warning") for warning in recording.warnings),
        _summary(days, site, results),
        (tag("section", tag("h2", title), parts) for title, parts in sections.items() if parts),
        tag("footer", "Estimates from sensors can be wrong. This is not a medical device, and not an alarm system."),
        tag("script", Html(_positions_json(results)), type="application/json", id="positions"),
        tag("script", script := _asset("report.js")),
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{recording.name} · slad report"),
        tag("style", _asset("report.css")),
    )
    write_atomically(Path(folder) / "report.html", "<!doctype html>\n" + tag("html", head, body, lang="en") + "\n")


def _asset(name: str) -> Html:
    return Html(files("slad_ros.edges.report").joinpath(name).read_text("utf-8"))


def _summary(days: list[Day], site: Site, results: Results) -> Html:
    recorded = [day for day in days if day.recorded_s]
    no_data_s = sum(day.no_data_s for day in days)
    distances_m = [day.distance_m for day in days if day.distance_m is not None]
    beacons = results.map.beacons.values() if results.map else ()
    placed = sum(beacon.position_m is not None for beacon in beacons)
    rooms, activities = visits(results), bouts(results)
    longest = max(rooms, key=lambda room: sum(b - a for a, b in rooms[room]), default=None)
    moving_s = sum(
        b - a
        for name, found in activities.items()
        for a, b in found
        if name.startswith(("walking", "stairs", "running", "ramp"))
    )
    return tiles(
        [
            ("Recorded", duration(sum(day.recorded_s for day in days))),
            ("No data", duration(no_data_s) if no_data_s else None),
            ("On the move", duration(moving_s) if recorded else None),
            ("Distance", amount(sum(distances_m), ",.0f", "m") if distances_m else None),
            ("Strides" if site.worn == "foot" else "Steps", f"{len(results.strides):,}" if distances_m else None),
            ("Beacons placed", f"{placed} of {len(beacons)}" if beacons else None),
            ("Most time in", longest),
        ]
    )


def _notices(results: Results) -> list[Html]:
    events = [event for event in results.events if event.kind in _NOTICES]
    rows = [
        (clock(e.t_s, results), _NOTICES[e.kind], spoken(e.name), duration(e.duration_s) if e.duration_s else "")
        for e in events[-_MOST_NOTICES:]
    ]
    more = [tag("p", f"The last {len(rows)} of {len(events)}; events.csv has them all.", class_="note")]
    return [table(["Time", "What", "", "For"], rows), *(more if len(events) > len(rows) else [])] if rows else []


def _positions_json(results: Results) -> str:
    """Numbers only: x, y and floor at each column of the timeline, for the script."""
    if not results.trajectory:
        return "{}"
    best = estimated(results.smoothed or results.trajectory)
    found = {}
    for name, track in (("best", best), ("reckoned", dead_reckoning(results, best))):
        index = (np.searchsorted(track.t_s, np.linspace(results.start_s, results.end_s, WIDTH + 1), "right") - 1).clip(
            0
        )
        found[name] = np.column_stack([track.at_m.real, track.at_m.imag, track.floor])[index].round(2).tolist()
    return json.dumps(found, separators=(",", ":"))
