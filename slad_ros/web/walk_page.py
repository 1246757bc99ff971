"""Walk: an installer walks the home and taps where they are. The gateway learns from that, and says how it did."""

from typing import Literal

from slad_ros.care.concerns import lasted
from slad_ros.care.words import duration, spoken
from slad_ros.commissioning.walks import Tap, Walk, WalkRecorder, Walks
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.report.markup import Html, tag
from slad_ros.rooms.fixed_radios import fixed_radios
from slad_ros.web.layout import Choices, Gateway, card, frame
from slad_ros.web.live_map import map_card
from slad_ros.web.live_state import LiveView
from slad_ros.web.requests import PageAnswer
from slad_ros.web.teaching import AtPoint, PageRequest, RoomName

_TAPS_SHOWN = 4
_HOW = (
    "Carry the resident's sensor through the home. Tap each room as you enter it, and spend about a minute in all its "
    "parts. The gateway learns the rooms from that. A second walk then shows how well it knows them."
)
_NOT_LIVE = "A walk-through needs a live gateway."


class WalkRequest(PageRequest):
    """A step of a walk-through. `room` and `point` go with those steps."""

    step: Literal["start", "room", "point", "back", "finish", "cancel", "discard"]
    room: RoomName = ""
    point: AtPoint | None = None


def take_step(gateway: Gateway, request: WalkRequest) -> PageAnswer:
    """Do it, or raise."""
    if not (walk := gateway.walk):
        raise SladError(_NOT_LIVE)
    view = gateway.state.view()
    t_s = view.t_s or 0.0
    match request.step:
        case "start":
            walk.begin()
        case "room" if request.room:
            known = (name for name in _rooms(view.site, walk) if name.casefold() == request.room.casefold())
            walk.tap(Tap(t_s, room=next(known, request.room)))
        case "point" if (at := request.point) and _takes_points(view):
            walk.tap(Tap(t_s, point=(at.x_m, at.y_m, at.floor)))
        case "back":
            walk.take_back()
        case "finish":
            walk.finish(t_s)
        case "cancel":
            walk.cancel()
        case "discard":
            walk.discard_last()
        case _:
            raise SladError("Type the room's name, or tap the plan first.")
    return PageAnswer(True, "")


def walk_page(gateway: Gateway, choices: Choices) -> str:
    """The whole page."""
    view, walk = gateway.state.view(), gateway.walk
    if not walk:
        return frame(gateway, view, "/walk", card("Walk-through", tag("p", _NOT_LIVE, class_="note")))
    if not walk.is_walking:
        start = tag("div", _results(walk), data_live="walks")
        form = tag("form", start, tag("output", aria_live="polite"), data_action="walk", class_="walk")
        return frame(gateway, view, "/walk", card("Walk-through", tag("p", _HOW, class_="hint"), form))
    here = next((tap.room for tap in reversed(walk.taps) if tap.room), None)
    rooms = (
        tag("button", f"I am in the {spoken(name)}", name="room", value=name, class_=None if name == here else "second")
        for name in _rooms(view.site, walk)
    )
    taps = (
        tag(
            "li", tag("span", spoken(tap.room) or "A point"), tag("span", f"{lasted(view, tap.t_s)} ago", class_="note")
        )
        for tap in reversed(walk.taps[-_TAPS_SHOWN:])
    )
    drawing = map_card(view.site, view, choices) if _takes_points(view) else None
    controls = [
        tag("input", name="other", placeholder="Another room", aria_label="Another room", maxlength=100),
        _button("I am in it", "room"),
        tag("div", rooms, class_="choices", data_live="rooms"),
        _button("I am at the yellow dot", "point") if drawing else None,
        tag("output", aria_live="polite"),
        tag("ul", taps, class_="rows", data_live="taps"),
        [_button("Take the last tap back", "back"), _button("Cancel", "cancel"), _button("Finish", "finish", None)],
    ]
    form = card("Where are you?", tag("form", controls, data_action="walk", class_="walk"))
    return frame(gateway, view, "/walk", tag("div", drawing, form, class_="teaching" + " columns" * bool(drawing)))


def _takes_points(view: LiveView) -> bool:
    """Points need a plan to be tapped on, and a running filter to be of use."""
    return bool(view.site.plan and (view.position or view.site.setup.has_strides))


def _rooms(site: Site, walk: WalkRecorder) -> list[str]:
    drawn = (room.name for room in site.plan.select("room")) if site.plan else ()
    walked = (score.room for each in Walks.read(walk.folder).walks for score in each.scores)
    named = {*drawn, *site.room_neighbours, *walked, *(radio.room for radio in fixed_radios(site).values())}
    return sorted(name for name in named | {tap.room for tap in walk.taps} if name)


def _button(words: str, step: str, style: str | None = "second") -> Html:
    return tag("button", words, name="step", value=step, class_=style)


def _results(walk: WalkRecorder) -> list[object]:
    is_learning = walk.is_learning  # Before the list is read, which the learning writes last.
    noted = Walks.read(walk.folder)
    if is_learning:
        return [tag("p", "Learning from the walks. This takes a minute or so.")]
    parts: list[object] = [_button("Start a walk", "start", None)]
    if noted.walks:
        last, count = noted.walks[-1], len(noted.walks)
        parts.append(_button("Discard the last walk", "discard"))
        if not last.is_learnt:
            why = noted.fault or "it was interrupted, and will be tried again with the next walk"
            return [*parts, tag("p", f"Nothing was learnt from the last walk: {why}", class_="warning")]
        parts.append(tag("p", f"What {count} walk{'s' * (count > 1)} taught is in use.", class_="good"))
        parts += _scores(last)
    return parts


def _scores(walk: Walk) -> list[Html]:
    rows = []
    for score in walk.scores:
        mistaken = f"Taken for the {spoken(score.taken_for)}. " if score.taken_for else ""
        share = tag("span", f"{score.right_share:.0%} right", class_="pill bad" if score.advice else "pill good")
        advice = tag("p", mistaken + score.advice, class_="note") if score.advice else None
        rows.append(tag("li", tag("span", f"{spoken(score.room)}, {duration(round(score.seconds))}"), share, advice))
    basis = "with what the earlier walks taught" if walk.on_earlier_walks else "before anything was learnt"
    return [tag("h3", f"The last walk, {basis}"), tag("ul", rows, class_="rows scores")] if rows else []
