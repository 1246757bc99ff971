"""Now: where the person is, what they do, what has just happened, and whether the sensors are well."""

from dataclasses import replace

from slad_ros.care.concerns import concerns, for_how_long, lasted, tag_doubt
from slad_ros.care.equipment import SCANNER, SENSOR_DRIVER, battery_is_low, battery_words, tag_battery
from slad_ros.care.status import NodeWord
from slad_ros.care.words import WORRYING, in_words, spoken
from slad_ros.core.site import Site
from slad_ros.report.markup import Html, tag
from slad_ros.report.palette import activity_colour
from slad_ros.report.region import RADIUS_95
from slad_ros.report.timeline import timeline
from slad_ros.rooms.states import RESTING
from slad_ros.web.layout import Choices, Gateway, card, frame, status_words, switch
from slad_ros.web.live_map import map_card
from slad_ros.web.live_state import LiveView

_EVENTS_SHOWN = 6
_ESTIMATORS = {
    "pdr_zupt": "Strides",
    "rssi_filter": "Beacon signals",
    "har_classifier": "Activities",
    "fastslam": "Position and map",
    "room_decoder": "Rooms and history",
    "alerts": "Alerts",
    "recorder": "Recording",
}


def now_page(gateway: Gateway, choices: Choices) -> str:
    """The whole page."""
    site, view = gateway.state.site, gateway.state.view(particles=choices.particles)
    side = tag("div", _events(view), _health(site, view))
    main = tag("div", map_card(site, view, choices), recent_card(site, view, choices))
    top = [_concerns(view), _headline(site, view), _housemates(gateway)]
    return frame(gateway, view, "/", [*top, tag("div", main, side, class_="columns")])


def _housemates(gateway: Gateway) -> Html | None:
    """Where each of the other residents is, and what is wrong there."""
    rows = []
    for other in gateway.housemates:
        view = other.state.view()
        words, tone = status_words(view)
        facts = [*filter(None, _where(view)), *(alert.title for alert in view.alerts)]
        name = tag("a", tag("b", spoken(other.name).title()), href=other.address)
        rows.append(tag("p", name, f" {' · '.join(facts)} ", tag("span", words, class_=f"pill {tone}")))
    return card("Also in this home", rows, data_live="housemates") if rows else None


def recent_card(site: Site, view: LiveView, choices: Choices) -> Html:
    """The timeline of the last minutes."""
    results = replace(view.recent, trajectory=[])
    labelled = view.labelled
    # Labels come a few seconds late, which is no gap in the data.
    end_s = (
        labelled.known[-1][1]
        if labelled.known and view.status not in ("stale", "away", "cannot_tell")
        else results.end_s
    )
    span = max(results.start_s, end_s - 60 * choices.minutes), end_s
    nothing = tag("p", "Nothing yet.", class_="note")
    lanes = timeline(results, labelled, span, site.time_zone, "recent") if labelled.known else nothing
    options = switch((f"{each} min", choices.link(minutes=each), each == choices.minutes) for each in (5, 15, 60))
    return card("Lately", lanes, beside=options, data_live="recent")


def _concerns(view: LiveView) -> Html:
    """Those that no open alert already tells of."""
    told = {alert.kind for alert in view.alerts} - {"gateway_fault"}
    cards = (
        tag("article", tag("h2", each.title), tag("p", each.text), class_="concern", data_kind=each.kind, role="status")
        for each in concerns(view)
        if each.kind not in told
    )
    return tag("div", cards, data_live="concerns")


def _where(view: LiveView) -> list[str]:
    if view.status == "waiting":
        return ["No data yet", "Nothing has come from the worn sensor."]
    if view.deafness:
        return ["Cannot tell", ""]
    if view.status == "away":
        since = for_how_long(view, view.lasting["left_home"].t_s)
        if view.site.setup.receivers_hear_tag:
            return ["Out, or the tag is dead", f"Unheard {since}. {tag_doubt(view)}"]
        return ["Out of home", since]
    if view.status == "stale" and view.last_room:
        return [spoken(view.last_room.room).capitalize(), f"last known, {lasted(view, view.last_room.end_s)} ago"]
    if not view.room:
        return ["Room unknown", ""]
    name, others = spoken(view.room.room).capitalize(), " or ".join(map(spoken, view.unwatched_rooms))
    return [f"{name}?", f"or {others}"] if others else [name, for_how_long(view, view.room.start_s)]


def _headline(site: Site, view: LiveView) -> Html:
    activity, at, doing = view.activity, view.position, ["Unknown", ""]
    if activity:
        doing = [spoken(activity.activity).capitalize(), for_how_long(view, activity.start_s)]
        if (asleep := view.lasting.get("fell_asleep")) and activity.activity in RESTING:
            doing = ["Seems asleep", for_how_long(view, asleep.t_s)]
    elif view.status == "not_worn":
        doing = ["Not worn", for_how_long(view, view.lasting["not_worn"].t_s) if "not_worn" in view.lasting else ""]
    sure = None
    if at and view.is_placed and view.status != "not_worn":
        sure = ["Unknown", ""] if at.lost else [f"Within {RADIUS_95 * at.sigma_m:.1f} m", "95% sure"]
        sure[1] = "last known" if view.status == "stale" else sure[1]
    dot = tag("i", style=f"background:{activity_colour(activity.activity)}") if activity else None
    facts = [("Where", None, _where(view)), ("Doing", dot, doing if site.setup.has_imu or activity else None)]
    tiles = (
        tag("div", tag("dt", name), tag("dd", mark, words[0]), tag("dd", words[1], class_="note"))
        for name, mark, words in [*facts, ("Position", None, sure)]
        if words
    )
    return tag("dl", tiles, class_=f"tiles headline is-{view.status}", data_live="headline")


def _events(view: LiveView) -> Html:
    rows = [
        tag(
            "li",
            tag("span", in_words(event), class_="bad" if event.kind in WORRYING else None),
            tag("span", f"{lasted(view, event.t_s)} ago", class_="note"),
        )
        for event in sorted(view.recent.events, key=lambda event: -event.t_s)[:_EVENTS_SHOWN]
    ]
    shown = tag("ul", rows, class_="rows") if rows else tag("p", "Nothing yet.", class_="note")
    return card("Recent events", shown, data_live="events")


def _node_rows(site: Site, nodes: dict[str, NodeWord]) -> list[Html]:
    """The drivers, and any other node with a fault of its own. A stopped input only repeats a driver's fault."""
    radio = "Link to the receivers" if site.setup.receivers_hear_tag else "Beacon scanner"
    titles = {SENSOR_DRIVER: "Worn sensor", SCANNER: radio}
    drivers = {name: nodes[name] for name in titles if name in nodes}
    rows = [_row(titles[name], w.is_well, "ok" if w.is_well else "check", w.message) for name, w in drivers.items()]
    cause_shown = not all(word.is_well for word in drivers.values())
    for name, word in sorted(nodes.items()):
        faults = [part for part in word.message.split("; ") if not (cause_shown and part.startswith("nothing on "))]
        if name not in drivers and faults and not word.is_well:
            rows.append(_row(_ESTIMATORS.get(name, spoken(name).capitalize()), False, "check", "; ".join(faults)))
    return rows


def _health(site: Site, view: LiveView) -> Html:
    rows = _node_rows(site, view.nodes) if view.status != "ended" else []
    well: list[Html] = []
    for radio in view.radios:
        advert, name = radio.advert, f"Receiver {radio.name}" if radio.is_receiver else radio.name
        heard = f"heard {lasted(view, advert.t_s)} ago" if advert else "not heard yet"
        if advert and not radio.is_receiver:  # A receiver's advert tells of the tag's battery.
            heard = ", ".join(filter(None, [heard, battery_words(advert)]))
        if radio.fault:
            rows.append(_row(name, False, radio.fault, heard))
        else:
            well.append(tag("li", tag("span", name), tag("span", heard, class_="note")))
    if newest := tag_battery(view.adverts.values()):
        low = battery_is_low(newest)
        rows.append(_row("Worn tag", not low, "low battery" if low else "ok", battery_words(newest)))
    heard_count, total = len(view.adverts), len(site.beacons) + len(site.receivers)
    kinds = " and ".join(name for name, found in (("beacons", site.beacons), ("receivers", site.receivers)) if found)
    others = tag("details", tag("summary", f"{heard_count} of {total} {kinds} heard"), tag("ul", well, class_="rows"))
    nothing = tag("p", "Nothing yet.", class_="note") if not (rows or well) else None
    return card("Sensors", tag("ul", rows, class_="rows"), others if well else nothing, data_live="health")


def _row(name: str, is_well: bool, state: str, remark: str) -> Html:
    pill = tag("span", state, class_="pill good" if is_well else "pill bad")
    return tag("li", tag("span", name), pill, tag("p", remark, class_="note") if remark not in ("", "ok") else None)
