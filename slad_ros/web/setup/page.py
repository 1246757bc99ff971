"""The set-up page: one floor over its picture, the tools, and what `slad doctor` would say."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from slad_ros.commissioning.site_checks import check_site
from slad_ros.commissioning.site_draft import SiteEditor
from slad_ros.core.plan import Feature
from slad_ros.core.setup import SETUPS
from slad_ros.core.site import Beacon, Receiver, Site
from slad_ros.report.map_view import MapView, corners, floor_features, positions
from slad_ros.report.markup import Html, tag
from slad_ros.report.palette import BEACON_KINDS
from slad_ros.web.layout import card, switch, whole_page


@dataclass(frozen=True)
class ShownPicture:
    """A floor's picture, and the box that it fills in metres."""

    png: bytes
    bounds_m: tuple[float, float, float, float]
    needs_scale: bool = False


@dataclass(frozen=True)
class Tool:
    """After so many taps on the plan, the script posts them to the action, with the fields."""

    name: str
    action: str
    taps: int
    hint: str
    fields: str = "{}"


SCALE = Tool("Set the scale", "scale", 2, "Tap the two ends of something whose length you know, and type that length.")
TOOLS = (
    Tool("Name a room", "room", 1, "Type the room's name, and tap its middle."),
    Tool("Place a radio", "radio", 1, "Choose or type its id, and tap where it is. One on the plan can be dragged."),
    Tool("Name part of a room", "room", 2, "Type the name, and tap two opposite corners of the area."),
    Tool("Wall", "draw", 2, "Tap the two ends of the wall.", '{"what": "wall"}'),
    Tool("Door", "draw", 2, "Tap the two sides of the doorway. Mark the front door at least.", '{"what": "door"}'),
    Tool("Stairs", "draw", 2, "Tap two opposite corners of the stairs, on each floor.", '{"what": "stairs"}'),
    Tool("Lift", "draw", 2, "Tap two opposite corners of the lift, on each floor.", '{"what": "lift"}'),
    Tool("Rub out", "rub", 2, "Tap two opposite corners of an area, to remove the walls, doors and stairs in it."),
    Tool("Indoors", "draw", 2, "Tap two opposite corners of floor that was missed.", '{"what": "indoors"}'),
    Tool("Outdoors", "rub", 2, "Tap two opposite corners of an area that is not the home.", '{"outdoors": true}'),
    Tool("Line up", "move", 2, "Tap a corner of this floor, and then the same corner of the dashed floor."),
    SCALE,
)
_TONES = {"ok": "good", "warning": "bad", "fault": "urgent"}


def setup_page(editor: SiteEditor, floor: int, backdrop: ShownPicture | None, undoes: str | None) -> str:
    """The whole page. After each action the script fetches it again, and takes the parts marked `data-live`."""
    site_file = editor.site_file()
    site, is_waiting = site_file.site, bool(backdrop and backdrop.needs_scale)
    features = [] if is_waiting else floor_features(site.plan, floor)
    tools = [SCALE] if is_waiting else list(TOOLS) if features else []
    findings = [
        tag("li", tag("span", finding.text), tag("span", finding.level, class_=f"pill {_TONES[finding.level]}"))
        for finding in check_site(site_file)
    ]
    header = tag(
        "header",
        tag("p", tag("b", "slad", class_="brand"), f"Set up {site.name or editor.path.name}"),
        tag("span"),
        tag("p", tag("button", "Undo", id="undo", title=undoes, disabled=None if undoes else ""), data_live="undo"),
    )
    plan = card(
        "Plan",
        _tools(site, tools),
        tag("output", aria_live="polite"),
        tag("div", _drawing(site, floor, features, backdrop), data_live="plan"),
        beside=tag("span", _floors(site, floor), data_live="floors"),
    )
    checks = card("What doctor says", tag("ul", findings, class_="rows", id="findings", data_live="findings"))
    side = tag("div", _picture(), _worn(site), checks)
    main = tag("main", tag("div", plan, side, class_="columns setup"), data_floor=floor)
    return whole_page(f"Set up {site.name or editor.path.name}", [header, main], "setup")


def _floors(site: Site, floor: int) -> Html:
    floors = sorted({floor, *(site.plan.floors if site.plan else ())})
    options = [(f"Floor {each}", f"?floor={each}", each == floor) for each in floors]
    more = [("+ below", f"?floor={floors[0] - 1}", False), ("+ above", f"?floor={floors[-1] + 1}", False)]
    return switch([more[0], *options, more[1]] if site.plan else options)


def _picture() -> Html:
    hint = "A PNG or JPEG of this floor's plan. For a robot's map, choose its YAML file and its image together."
    chooser = tag("input", type="file", multiple="", aria_label="Picture", accept=".png,.jpg,.jpeg,.pgm,.yaml,.yml")
    return card("Picture", tag("p", hint, class_="hint"), chooser)


def _worn(site: Site) -> Html:
    options = (
        tag("option", setup.title, value=worn, selected="" if worn == site.worn else None)
        for worn, setup in SETUPS.items()
    )
    return card("What is worn", tag("select", options, name="worn", aria_label="What is worn", data_live="worn"))


def _tools(site: Site, tools: list[Tool]) -> Html:
    buttons = (
        tag("button", tool.name, type="button", class_="second", **{f"data_{k}": v for k, v in vars(tool).items()})
        for tool in tools
    )
    sections: dict[str, tuple[str, Mapping[str, Receiver | Beacon]]] = {
        "receivers": ("Receiver", site.receivers),
        "beacons": ("Beacon", site.beacons),
    }
    order = sorted(sections, reverse=site.setup.receivers_hear_tag)
    unplaced = (
        tag("option", value=key, data_section=section, label=f"{sections[section][0]}, not yet placed")
        for section in order
        for key, radio in sections[section][1].items()
        if not radio.position_m
    )
    kinds = (tag("option", sections[section][0], value=section) for section in order)
    fields = [
        tag("input", name="length_m", inputmode="decimal", placeholder="Metres", aria_label="Length", data_for="scale"),
        tag("button", "Set", data_for="scale"),
        tag("input", name="name", placeholder="kitchen", aria_label="Room", maxlength=100, data_for="room"),
        tag("select", kinds, name="section", aria_label="Kind of radio", data_for="radio"),
        tag("input", name="id", list="unplaced", placeholder="Its id", aria_label="Id", data_for="radio"),
        tag("datalist", unplaced, id="unplaced", data_live="unplaced"),
    ]
    return tag(
        "div", tag("div", buttons, class_="tools", data_live="tools"), tag("p", class_="hint"), tag("form", fields)
    )


def _drawing(site: Site, floor: int, features: list[Feature], backdrop: ShownPicture | None) -> Html:
    if not (features or backdrop):
        return tag("p", "Choose a picture of this floor to begin.", class_="note")
    if backdrop and backdrop.needs_scale:
        view = MapView(corners([Feature("outline", floor, shapely.box(*backdrop.bounds_m))]))
        return view.figure("The picture", [], _image(view, backdrop), floor, "picture")
    radios = {
        (section, key): radio
        for section, listed in (("receivers", site.receivers), ("beacons", site.beacons))
        for key, radio in listed.items()
        if radio.position_m and radio.floor == floor
    }
    others = [other for other in (site.plan.floors if site.plan else ()) if other != floor]
    nearest = floor_features(site.plan, min(others, key=lambda other: abs(other - floor))) if others else []
    ghosts = [item for item in nearest if item.kind in ("outline", "stairs", "lift")]
    view = MapView(np.concatenate([corners([*features, *ghosts]), positions(radios.values())]))
    drawn: list[object] = [
        _image(view, backdrop),
        [tag("path", d=view.outline(g.shape), class_="other") for g in ghosts],
    ]
    for (section, key), radio in radios.items():
        assert radio.position_m
        at_m, name = complex(*radio.position_m), getattr(radio, "name", key)
        colour = BEACON_KINDS[site.beacons[key].kind] if section == "beacons" else "var(--wall)"
        drawn.append(view.mark(at_m, 8, fill=colour, class_="radio", data_section=section, data_id=key))
        drawn.append(view.label(name, at_m, "halo"))
    return view.figure(f"Floor {floor}", features, drawn, floor, "plan")


def _image(view: MapView, backdrop: ShownPicture | None) -> Html | None:
    if not backdrop:
        return None
    west_m, south_m, east_m, north_m = backdrop.bounds_m
    (left, top), (right, bottom) = view.at(complex(west_m, north_m)), view.at(complex(east_m, south_m))
    source = f"data:image/png;base64,{base64.b64encode(backdrop.png).decode()}"
    style = "picture" if backdrop.needs_scale else "picture faded"
    return tag("image", href=source, x=left, y=top, width=right - left, height=bottom - top, class_=style)
