"""report.html: one file, with nothing fetched."""

import base64
import hashlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np
from pydantic_core import to_json

from slad_ros.care.calendar import DAY_S, Zone, local_time
from slad_ros.care.daily import Day
from slad_ros.care.equipment import dead_receivers
from slad_ros.care.labelled import LEAST_GAP_S, Labelled, labelled_time
from slad_ros.care.routine.runs import judged_days
from slad_ros.care.words import duration, spoken
from slad_ros.core.recording import Recording
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.core.spans import Stretch, joined
from slad_ros.io.text.atomic import write_atomically
from slad_ros.report.carer import amount, carer_section, night_figures
from slad_ros.report.health import radios_section, sensors_section
from slad_ros.report.maps import maps_section
from slad_ros.report.markup import Html, shortened, tag, tiles
from slad_ros.report.notices import alerts_section, dead_receiver_warnings, notices_section
from slad_ros.report.timeline import COLUMNS, days_chart, hatch, timeline
from slad_ros.report.tracks import dead_reckoning, estimated

SUMMARY = "Summary"  # The section that ends the first printed page.
CAUTION = "Estimates from sensors can be wrong. This is not a medical device, nor a certified alarm system."


def write_report(
    folder: Path | str,
    recording: Recording,
    site: Site,
    results: Results,
    *,
    simulated: bool = False,
    days: list[Day] | None = None,
) -> None:
    """Write report.html into the folder. `days` are the results' `judged_days`, if the caller has them."""
    labelled, zone = labelled_time(results, site.setup), site.time_zone
    days = days or judged_days(results, site, recording.adverts, labelled)
    # With an accelerometer alone no turn is seen, and a path of strides would be made up.
    sees_turns = recording.imu.gyro_radps is not None or recording.imu.mag_ut is not None
    mapped = bool(results.trajectory) and (sees_turns or not site.setup.has_strides)
    whole = (results.start_s, results.end_s)
    when = when_chart(results, labelled, days, zone)
    when += pointing(results, labelled, whole) if mapped and results.end_s - results.start_s <= DAY_S else []
    sections = {
        "Alerts": alerts_section(results, zone),
        "Where": maps_section(results, labelled, site, dead_receivers(results.events)) if mapped else [],
        "When": when,
        "By day": [*carer_section(results, labelled, days, zone), *_naming(site, labelled)],
        "Notices": notices_section(results, zone),
        "Receivers" if site.setup.receivers_hear_tag else "Beacons": radios_section(recording, site, results),
        "Sensor health": sensors_section(recording, site, results),
    }
    began = local_time(results.start_s, zone)
    about = [site.setup.title, *([began.astimezone(zone).strftime("%A %d %B %Y, %H:%M %Z")] if began else [])]
    top = [
        (tag("p", _without_folders(warning, recording.name), class_="warning") for warning in recording.warnings),
        dead_receiver_warnings(results.events),
        tiles([*totals(days, site), *_counts(site, results)]),
    ]
    write_page(Path(folder), recording.name, about, top, sections, simulated=simulated)


def when_chart(results: Results, labelled: Labelled, days: list[Day], zone: Zone) -> list[Html]:
    """One timeline, or for more than a day, a row for each day."""
    if results.end_s - results.start_s > DAY_S:
        return days_chart([(day.day, day.span, labelled) for day in days])
    return [timeline(results, labelled, (results.start_s, results.end_s), zone, "timeline")]


def write_page(
    folder: Path, name: str, about: list[str], top: object, parts: Mapping[str, list[Html]], *, simulated: bool = False
) -> None:
    """Write report.html with these sections. Only its own script may run in it."""
    header = tag(
        "header",
        tag("p", "slad report", class_="brand"),
        tag("h1", name, tag("span", "Simulated data", class_="pill bad") if simulated else None),
        tag("p", " · ".join(about), class_="note"),
    )
    script = _asset("report.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = [tag("meta", http_equiv="Content-Security-Policy", content=policy), tag("style", _asset("report.css"))]
    body = [header, top, sections_of(parts), tag("script", script)]
    write_atomically(folder / "report.html", document(f"{name} · slad report", head, body))


def still_page(title: str, body: object) -> str:
    """A page in the report's style, in which no script may run."""
    policy = tag("meta", http_equiv="Content-Security-Policy", content="default-src 'none'; style-src 'unsafe-inline'")
    return document(title, [policy, tag("style", _asset("report.css"))], body)


def document(title: str, head: object, body: object) -> str:
    """A whole page."""
    fit = tag("meta", name="viewport", content="width=device-width, initial-scale=1")
    page = (
        tag("head", tag("meta", charset="utf-8"), fit, tag("title", title), head),
        tag("body", hatch(), body, tag("footer", CAUTION)),
    )
    return "<!doctype html>\n" + tag("html", page, lang="en") + "\n"


def sections_of(parts: Mapping[str, Sequence[object]]) -> list[Html]:
    """A card for each title that has something to show."""
    return [
        tag("section", tag("h2", title), content, class_="sheet" if title == SUMMARY else None)
        for title, content in parts.items()
        if content
    ]


def totals(days: list[Day], site: Site) -> list[tuple[str, str | None]]:
    """The names and values of the figures that head a report."""
    no_data_s = sum(day.no_data_s for day in days)
    distances_m = [day.distance_m for day in days if day.distance_m is not None]
    rooms: Counter[str] = sum((Counter(day.room_s) for day in days), Counter())
    longest = max(rooms, key=rooms.__getitem__, default=None)
    nights = [day for day in days if day.sleep_s is not None or day.night_rest_s is not None]
    knows_motion = site.setup.has_imu and any(day.recorded_s for day in days)
    return [
        ("Recorded", duration(sum(day.recorded_s for day in days))),
        ("No data", duration(no_data_s) if no_data_s else None),
        ("On the move", duration(sum(day.moving_s for day in days)) if knows_motion else None),
        *(night_figures(nights[0]) if len(nights) == 1 else ()),
        ("Distance", amount(sum(distances_m), ",.0f", "m") if distances_m else None),
        ("Most time near" if longest in _landmarks(site) else "Most time in", longest and shortened(spoken(longest))),
    ]


def pointing(results: Results, labelled: Labelled, span: Stretch) -> list[Html]:
    """For the script, numbers only: x, y and floor at each column of the timeline. With no data there is no place."""
    best, t_s = estimated(results.smoothed or results.trajectory), np.linspace(*span, COLUMNS + 1)
    missing = np.searchsorted(np.ravel(joined(labelled.missing + labelled.away, LEAST_GAP_S)), t_s) % 2
    unknown = missing.astype(bool) | (t_s < results.start_s) | (t_s > results.end_s)
    found = {}
    for name, track in {
        "best": best,
        **({"reckoned": dead_reckoning(results, best)} if results.strides else {}),
    }.items():
        index = (np.searchsorted(track.t_s, t_s, "right") - 1).clip(0)
        rows = np.column_stack([track.at_m.real, track.at_m.imag, track.floor])[index].round(2).tolist()
        found[name] = [None if is_unknown else row for row, is_unknown in zip(rows, unknown, strict=True)]
    return [
        tag("p", "Point at the timeline to see the place on the maps.", class_="note"),
        tag("script", Html(to_json(found).decode()), type="application/json", id="positions"),
    ]


def _without_folders(text: str, name: str) -> str:
    """A report is passed on, and the folders above a recording may name its owner.

    >>> _without_folders("/home/ann b/walk/imu.csv is at 3 m/s. See '/etc/site.yaml'.", "walk")
    "walk/imu.csv is at 3 m/s. See 'site.yaml'."
    """
    text = re.sub(rf"(?<![^\s'(])/(?:[^\n:]*/)?(?={re.escape(name)}(?!\w))", "", text)
    return re.sub(r"(?<![^\s'(])/(?:[^\s/]+/)+", "", text)


def _asset(name: str) -> Html:
    return Html(files("slad_ros.report").joinpath(name).read_text("utf-8"))


def _counts(site: Site, results: Results) -> list[tuple[str, str | None]]:
    beacons = results.map.beacons.values() if results.map else ()
    placed = sum(beacon.position_m is not None for beacon in beacons)
    return [
        (
            (site.setup.odometry or "").capitalize(),
            f"{len(results.strides):,}" if site.setup.has_strides else None,
        ),
        ("Beacons placed", f"{placed} of {len(beacons)}" if beacons else None),
    ]


def _landmarks(site: Site) -> set[str]:
    """The names that stand in for rooms where the site has none."""
    beacons = {beacon.name for beacon in site.beacons.values() if not beacon.room}
    rooms = {room.name for room in site.plan.select("room")} if site.plan else set()
    return (beacons | {key for key, receiver in site.receivers.items() if not receiver.room}) - rooms


def _naming(site: Site, labelled: Labelled) -> list[Html]:
    text = "Places are named after the nearest beacon or receiver. Give each a room in the site file to see rooms."
    return [tag("p", text, class_="note")] if _landmarks(site) & set(labelled.visits) else []
