"""Teach: label a span of time, name a place, say where the person is, find an object, and undo any of it."""

from slad_ros.care.concerns import lasted
from slad_ros.care.words import spoken
from slad_ros.report.markup import Html, tag
from slad_ros.web.layout import Choices, Gateway, card, frame
from slad_ros.web.live_map import map_card
from slad_ros.web.live_state import LiveView
from slad_ros.web.now_page import recent_card
from slad_ros.web.teacher import Lessons, why_no_places

_LAST_S = {10: "The last 10 seconds", 30: "The last 30 seconds", 60: "The last minute", 300: "The last 5 minutes"}


def teach_page(gateway: Gateway, choices: Choices) -> str:
    """The whole page. It offers only what the set-up can do."""
    site, view = gateway.state.site, gateway.state.view(particles=choices.particles)
    rows = []
    if drawing := map_card(site, view, choices):
        objects = sorted(site.beacons.items(), key=lambda item: (item[1].kind != "mobile", item[1].name))
        has_rooms = bool(site.plan and site.plan.select("room"))
        tools = [
            _here(),
            None if has_rooms else _place(view),
            _find([(key, beacon.name) for key, beacon in objects]) if objects and site.setup.has_strides else None,
        ]
        rows.append(tag("div", drawing, tag("div", tools), class_="columns"))
    if site.setup.has_imu:
        taught = {beacon.activity for beacon in site.beacons.values()} | {a.activity for a in view.recent.activities}
        names = sorted(name for name in taught if name and name != "not_worn")
        rows.append(tag("div", recent_card(site, view, choices), _label(names), class_="columns"))
    nothing = card("Teach", tag("p", "A tag with no map has nothing to be taught.", class_="note"))
    content = [rows, _taught(gateway, view)] if rows else nothing
    return frame(gateway, view, "/teach", tag("div", content, class_="teaching"))


def _form(action: str, title: str, hint: str, *controls: Html) -> Html:
    form = tag("form", controls, tag("output", aria_live="polite"), data_action=action)
    return card(title, tag("p", hint, class_="hint"), form)


def _here() -> Html:
    return _form("here", "Correct the position", "Tap the map where the person is now.", tag("button", "I am here"))


def _place(view: LiveView) -> Html:
    if why := why_no_places(view.site):
        return card("Name a place", tag("p", why, class_="hint"))
    options = (tag("option", name) for name in sorted({place.name for place in view.places}))
    naming = _form(
        "place",
        "Name a place",
        "Tap the map, and say which room that is. A large room may have several places.",
        tag("input", name="name", placeholder="kitchen", aria_label="Room", required="", maxlength=100),
        tag("button", "Name it"),
        tag("button", "Forget it", name="forget", formnovalidate="", class_="second"),
    )
    renaming = _form(
        "rename",
        "Rename a room",
        "Its history takes the new name too. With another room's name, the two become one.",
        tag("select", options, name="old", aria_label="Old name", required="", data_live="rooms"),
        tag("input", name="new", aria_label="New name", placeholder="New name", required="", maxlength=100),
        tag("button", "Rename it"),
    )
    return tag("div", naming, renaming)


def _taught(gateway: Gateway, view: LiveView) -> Html:
    rows = []
    for lesson in reversed(Lessons.read(gateway.folder).lessons):
        undo = tag("button", "Undo", name="id", value=lesson.id, class_="second")
        when = tag("span", f"{lasted(view, lesson.t_s)} ago", class_="note")
        rows.append(tag("li", tag("span", lesson.words), when, undo if lesson.can_be_undone(view.t_s or 0) else None))
    listed = tag("ul", rows or tag("li", "Nothing yet.", class_="note"), class_="rows", data_live="taught")
    return card("What was taught", tag("form", listed, tag("output", aria_live="polite"), data_action="undo"))


def _find(objects: list[tuple[str, str]]) -> Html:
    options = (tag("option", name, value=key) for key, name in objects)
    chosen = tag("select", options, name="name", aria_label="Object")
    return _form("find", "Find an object", "The map shows where it was last.", chosen, tag("button", "Find it"))


def _label(names: list[str]) -> Html:
    spans = [tag("option", text, value=seconds) for seconds, text in _LAST_S.items()]
    return _form(
        "label",
        "Name an activity",
        "Drag across the timeline, or choose a time. The name may be new, and is used from now on.",
        tag("select", spans, tag("option", "The marked span", value="marked"), name="span", aria_label="When"),
        tag("input", name="activity", list="known", placeholder="watching tv", aria_label="Activity", required=""),
        tag("datalist", (tag("option", value=spoken(name)) for name in names), id="known"),
        tag("button", "Teach it"),
    )
