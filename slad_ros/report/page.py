"""report.html: one file, with nothing fetched."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path

import numpy as np

from slad_ros.core.recording import Recording
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.io.text.atomic import write_atomically
from slad_ros.report.carer import amount, carer_section
from slad_ros.report.daily import Day, daily_figures
from slad_ros.report.health import radios_section, sensors_section
from slad_ros.report.maps import maps_section
from slad_ros.report.markup import Html, duration, shortened, table, tag, tiles
from slad_ros.report.palette import spoken
from slad_ros.report.spans import DAY_S, Labelled, clock, local_time
from slad_ros.report.timeline import WIDTH, days_chart, hatch, timeline
from slad_ros.report.tracks import dead_reckoning, estimated

_SET_UPS = {"foot": "IMU on a foot", "phone": "Carried phone", "wrist": "Accelerometer on a wrist"}
_NOTICES = {
    "long_stillness": "Still for a long time",
    "data_lost": "The data stopped",
    "data_resumed": "The data came back",
}
_MOST_NOTICES = 50
_WORRYING_LOST_SHARE = 0.05
_MOVING = ("walking", "running", "stairs", "ramp", "sideways")


def write_report(
    folder: Path | str, recording: Recording, site: Site, results: Results, *, simulated: bool = False
) -> None:
    """Write report.html into the folder."""
    labelled = Labelled.of(results)
    days = daily_figures(results, site.worn, labelled)
    # With an accelerometer alone no turn is seen, and a path would be made up.
    mapped = bool(results.trajectory) and (recording.imu.gyro_radps is not None or recording.imu.mag_ut is not None)
    long = results.end_s - results.start_s > DAY_S
    whole = (results.start_s, results.end_s)
    when = days_chart(results, labelled, days) if long else [timeline(results, labelled, whole, "timeline")]
    if pointing := mapped and not long:
        when.append(tag("p", "Point at the timeline to see the place on the maps.", class_="note"))
    sections = {
        "Where": [*_accuracy_warning(results), *maps_section(results, labelled, site.plan)] if mapped else [],
        "When": when,
        "By day": [*carer_section(results, labelled, days), *_naming(site, labelled)],
        "Notices": _notices(results),
        "Receivers" if site.worn == "wrist" else "Beacons": radios_section(recording, site, results),
        "Sensor health": sensors_section(recording, site, results),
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
        _summary(days, site, results, labelled),
        hatch(),
        (tag("section", tag("h2", title), parts) for title, parts in sections.items() if parts),
        tag("footer", "Estimates from sensors can be wrong. This is not a medical device, and not an alarm system."),
        tag(
            "script",
            Html(_positions_json(results, labelled) if pointing else "null"),
            type="application/json",
            id="positions",
        ),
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
    return Html(files("slad_ros.report").joinpath(name).read_text("utf-8"))


def _summary(days: list[Day], site: Site, results: Results, labelled: Labelled) -> Html:
    recorded = [day for day in days if day.recorded_s]
    no_data_s = sum(day.no_data_s for day in days)
    distances_m = [day.distance_m for day in days if day.distance_m is not None]
    beacons = results.map.beacons.values() if results.map else ()
    placed = sum(beacon.position_m is not None for beacon in beacons)
    rooms = labelled.visits
    longest = max(rooms, key=lambda room: sum(b - a for a, b in rooms[room]), default=None)
    moving_s = sum(b - a for name, found in labelled.bouts.items() if name.startswith(_MOVING) for a, b in found)
    return tiles(
        [
            ("Recorded", duration(sum(day.recorded_s for day in days))),
            ("No data", duration(no_data_s) if no_data_s else None),
            ("On the move", duration(moving_s) if recorded else None),
            ("Distance", amount(sum(distances_m), ",.0f", "m") if distances_m else None),
            ("Strides" if site.worn == "foot" else "Steps", f"{len(results.strides):,}" if distances_m else None),
            ("Beacons placed", f"{placed} of {len(beacons)}" if beacons else None),
            ("Most time near" if longest in _landmarks(site) else "Most time in", longest and shortened(longest)),
        ]
    )


def _accuracy_warning(results: Results) -> list[Html]:
    track = results.smoothed or results.trajectory
    share = sum(estimate.lost for estimate in track) / len(track)
    text = f"The position is unknown for {share:.0%} of the walk. That part is dotted, and is only a guess."
    return [tag("p", text, class_="warning")] if share > _WORRYING_LOST_SHARE else []


def _landmarks(site: Site) -> set[str]:
    """The names that stand in for rooms where the site has none."""
    beacons = {beacon.name for beacon in site.beacons.values() if not beacon.room}
    rooms = {room.name for room in site.plan.select("room")} if site.plan else set()
    return (beacons | {key for key, receiver in site.receivers.items() if not receiver.room}) - rooms


def _naming(site: Site, labelled: Labelled) -> list[Html]:
    text = "Places are named after the nearest beacon or receiver. Give each a room in the site file to see rooms."
    return [tag("p", text, class_="note")] if _landmarks(site) & set(labelled.visits) else []


def _notices(results: Results) -> list[Html]:
    events = [event for event in results.events if event.kind in _NOTICES]
    rows = [
        (
            clock(e.t_s, results),
            _NOTICES[e.kind] + (f" ({spoken(e.name)})" if e.name not in ("", "still") else ""),
            duration(e.duration_s) if e.duration_s else "",
        )
        for e in events[-_MOST_NOTICES:]
    ]
    more = [tag("p", f"The last {len(rows)} of {len(events)}; events.csv has them all.", class_="note")]
    return [table(["Time", "What", "After"], rows), *(more if len(events) > len(rows) else [])] if rows else []


def _positions_json(results: Results, labelled: Labelled) -> str:
    """Numbers only: x, y and floor at each column of the timeline, for the script. With no data there is no place."""
    best, t_s = (
        estimated(results.smoothed or results.trajectory),
        np.linspace(results.start_s, results.end_s, WIDTH + 1),
    )
    missing = np.searchsorted(np.ravel(labelled.missing), t_s) % 2
    found = {}
    for name, track in (("best", best), ("reckoned", dead_reckoning(results, best))):
        index = (np.searchsorted(track.t_s, t_s, "right") - 1).clip(0)
        rows = np.column_stack([track.at_m.real, track.at_m.imag, track.floor])[index].round(2).tolist()
        found[name] = [None if unknown else row for row, unknown in zip(rows, missing, strict=True)]
    return json.dumps(found, separators=(",", ":"))
