"""Now: where the person is, what they do, what has just happened, and whether the sensors are well."""

from dataclasses import replace

from slad_ros.care.calendar import local_time
from slad_ros.care.equipment import battery_is_low, tag_battery
from slad_ros.care.status import NodeWord
from slad_ros.care.words import WORRYING, duration, in_words, spoken
from slad_ros.core.records import Advert
from slad_ros.core.site import Site
from slad_ros.health.causes import advice
from slad_ros.report.markup import Html, tag
from slad_ros.report.palette import activity_colour
from slad_ros.report.region import RADIUS_95
from slad_ros.report.timeline import timeline
from slad_ros.web.layout import Choices, Gateway, card, frame, switch
from slad_ros.web.live_map import map_card
from slad_ros.web.live_state import LiveView

_EVENTS_SHOWN = 6
_DRIVERS = {"imu_driver": "Worn sensor", "beacon_scanner": "Bluetooth"}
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
    return frame(gateway, view, "/", [_headline(site, view), tag("div", main, side, class_="columns")])


def recent_card(site: Site, view: LiveView, choices: Choices) -> Html:
    """The timeline of the last minutes."""
    results = replace(view.recent, trajectory=[])
    labelled = view.labelled
    # Labels come a few seconds late, which is no gap in the data.
    end_s = labelled.known[-1][1] if labelled.known and view.status not in ("stale", "away") else results.end_s
    span = max(results.start_s, end_s - 60 * choices.minutes), end_s
    nothing = tag("p", "Nothing yet.", class_="note")
    lanes = timeline(results, labelled, span, site.time_zone, "recent") if labelled.known else nothing
    options = switch((f"{each} min", choices.link(minutes=each), each == choices.minutes) for each in (5, 15, 60))
    return card("Lately", lanes, beside=options, data_live="recent")


def _headline(site: Site, view: LiveView) -> Html:
    room, activity, at = view.room, view.activity, view.position

    def since(start_s: float) -> str:
        moment = local_time(start_s, site.time_zone)
        return f"for {_ago(view, start_s)}" + (f", since {moment:%H:%M}" if moment else "")

    last = {event.kind: event.t_s for event in view.recent.events}
    where = [spoken(room.room).capitalize(), since(room.start_s)] if room else ["Room unknown", ""]
    doing = [spoken(activity.activity).capitalize(), since(activity.start_s)] if activity else ["Unknown", ""]
    sure = [f"Within {RADIUS_95 * at.sigma_m:.1f} m", "95% sure"] if at and not at.lost else None
    warning = None
    match view.status:
        case "waiting":
            where, doing = ["No data yet", "Nothing has come from the worn sensor."], ["Unknown", ""]
        case "stale":
            warning = f"No data for {duration(round(view.age_s or 0))}. This is how things were then."
            where = [where[0], "last known"]
        case "lost":
            cure = "near beacons, or you can give it under Teach" if site.setup.has_strides else "once the tag is heard"
            warning = f"The position is lost. It is found again {cure}."
            sure = ["Unknown", ""]
        case "away":
            where, sure = (
                ["Out of home", since(last["left_home"]) if "left_home" in last else "no receiver hears"],
                None,
            )
        case "sensor_fault":
            warning = f"{advice(view.fault)} Until then, what the person does is unknown."
        case "not_worn":
            warning = "The sensor has lain still for so long that it seems not to be worn."
            where, doing, sure = (
                where if room else ["Unknown", ""],
                ["Not worn", since(last["not_worn"]) if "not_worn" in last else ""],
                None,
            )
    dot = tag("i", style=f"background:{activity_colour(activity.activity)}") if activity else None
    facts = [("Where", None, where), ("Doing", dot, doing if site.setup.has_imu or activity else None)]
    tiles = (
        tag("div", tag("dt", name), tag("dd", mark, words[0]), tag("dd", words[1], class_="note"))
        for name, mark, words in [*facts, ("Position", None, sure)]
        if words
    )
    alert = tag("p", warning, class_="warning") if warning else None
    return tag("div", alert, tag("dl", tiles, class_=f"tiles headline is-{view.status}"), data_live="headline")


def _ago(view: LiveView, t_s: float) -> str:
    seconds = max(round(view.recent.end_s - t_s), 0)
    return duration(seconds if seconds < 60 else seconds // 60 * 60)


def _events(view: LiveView) -> Html:
    rows = [
        tag(
            "li",
            tag("span", in_words(event), class_="bad" if event.kind in WORRYING else None),
            tag("span", f"{_ago(view, event.t_s)} ago", class_="note"),
        )
        for event in sorted(view.recent.events, key=lambda event: -event.t_s)[:_EVENTS_SHOWN]
    ]
    shown = tag("ul", rows, class_="rows") if rows else tag("p", "Nothing yet.", class_="note")
    return card("Recent events", shown, data_live="events")


def _node_rows(nodes: dict[str, NodeWord]) -> list[Html]:
    """The drivers, and any other node with a fault of its own. A stopped input only repeats a driver's fault."""
    drivers = {name: nodes[name] for name in _DRIVERS if name in nodes}
    rows = [_row(_DRIVERS[name], w.is_well, "ok" if w.is_well else "check", w.message) for name, w in drivers.items()]
    cause_shown = not all(word.is_well for word in drivers.values())
    for name, word in sorted(nodes.items()):
        faults = [part for part in word.message.split("; ") if not (cause_shown and part.startswith("nothing on "))]
        if name not in drivers and faults and not word.is_well:
            rows.append(_row(_ESTIMATORS.get(name, spoken(name).capitalize()), False, "check", "; ".join(faults)))
    return rows


def _health(site: Site, view: LiveView) -> Html:
    rows = _node_rows(view.nodes) if view.status != "ended" else []
    well: list[Html] = []
    for radio in view.radios:
        advert, name = radio.advert, f"Receiver {radio.name}" if radio.is_receiver else radio.name
        heard = f"heard {_ago(view, advert.t_s)} ago" if advert else "not heard yet"
        if advert and not radio.is_receiver:  # A receiver's advert tells of the tag's battery.
            heard = ", ".join(filter(None, [heard, _battery(advert)]))
        if radio.fault:
            rows.append(_row(name, False, radio.fault, heard))
        else:
            well.append(tag("li", tag("span", name), tag("span", heard, class_="note")))
    if newest := tag_battery(view.adverts.values()):
        low = battery_is_low(newest)
        rows.append(_row("Worn tag", not low, "low battery" if low else "ok", _battery(newest)))
    heard_count, total = len(view.adverts), len(site.beacons) + len(site.receivers)
    kinds = " and ".join(name for name, found in (("beacons", site.beacons), ("receivers", site.receivers)) if found)
    others = tag("details", tag("summary", f"{heard_count} of {total} {kinds} heard"), tag("ul", well, class_="rows"))
    nothing = tag("p", "Nothing yet.", class_="note") if not (rows or well) else None
    return card("Sensors", tag("ul", rows, class_="rows"), others if well else nothing, data_live="health")


def _row(name: str, is_well: bool, state: str, remark: str) -> Html:
    pill = tag("span", state, class_="pill good" if is_well else "pill bad")
    return tag("li", tag("span", name), pill, tag("p", remark, class_="note") if remark not in ("", "ok") else None)


def _battery(advert: Advert) -> str:
    if advert.battery_percent is not None:
        return f"battery {advert.battery_percent:.0f}%"
    return "" if advert.battery_v is None else f"battery {advert.battery_v:.1f} V"
