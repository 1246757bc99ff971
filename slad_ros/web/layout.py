"""What the pages share: their sources, the choices in their address, and their frame."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

from pydantic import BaseModel, ConfigDict, Field

from slad_ros.care.concerns import concerns
from slad_ros.care.status import StatusName
from slad_ros.commissioning.walks import WalkRecorder
from slad_ros.report.markup import Html, tag
from slad_ros.report.page import document
from slad_ros.web.alert_cards import alert_cards
from slad_ros.web.live_state import LiveState, LiveView

_TABS = {"/": "Now", "/history": "History", "/teach": "Teach", "/walk": "Walk"}
_STATUSES: dict[StatusName, tuple[str, str]] = {
    "waiting": ("Waiting for data", "calm"),
    "tracking": ("Live", "good"),
    "lost": ("Position lost", "bad"),
    "stale": ("No data", "bad"),
    "away": ("Not heard at home", "calm"),
    "cannot_tell": ("Cannot tell", "bad"),
    "sensor_fault": ("Sensor fault", "bad"),
    "not_worn": ("Not worn", "bad"),
    "ended": ("Replay ended", "calm"),
}
_ICON = (
    "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16' fill='%230072b2'%3E"
    "%3Ccircle cx='8' cy='8' r='8' opacity='.25'/%3E%3Ccircle cx='8' cy='8' r='4'/%3E%3C/svg%3E"
)


@dataclass(frozen=True)
class Housemate:
    """Another resident of the same home."""

    name: str
    address: str  # Of their page, from this one.
    state: LiveState


@dataclass(frozen=True)
class Gateway:
    """All that the pages are drawn from."""

    state: LiveState
    folder: Path  # Of the history and the token.
    name: str = ""  # Of the site and the resident.
    simulated: bool = False
    keeps_history: bool = True
    notice: Callable[[], str] = str  # What every tab says of the saved state, if anything.
    housemates: Sequence[Housemate] = ()
    walk: WalkRecorder | None = None  # None for a replay.


class Choices(BaseModel):
    """The query of a page's address."""

    model_config = ConfigDict(frozen=True)

    floor: Annotated[int | None, Field(ge=-1000, le=1000)] = None  # None follows the person.
    particles: bool = False
    minutes: Annotated[int, Field(ge=1, le=60)] = 15
    day: Annotated[str, Field(max_length=20)] = ""
    weeks: Annotated[int, Field(ge=1, le=53)] = 4

    def link(self, **changes: object) -> str:
        """The address of the same page with other choices."""
        return "?" + urlencode(self.model_copy(update=changes).model_dump(exclude_defaults=True))


def status_words(view: LiveView) -> tuple[str, str]:
    """A resident's status, and its tone."""
    words, tone = _STATUSES[view.status]
    if tone != "bad" and (view.alerts or concerns(view)):  # No tab may look calm while something is wrong.
        return "Needs a look", "bad"
    return words, tone


def frame(gateway: Gateway, view: LiveView, path: str, content: object) -> str:
    """A whole page. The script fetches it again each second, and takes from it the parts marked `data-live`."""
    words, tone = status_words(view)
    header = tag(
        "header",
        tag("p", tag("b", "slad", class_="brand"), gateway.name),
        tag(
            "nav",
            (tag("a", name, href=f".{to}", aria_current="page" if to == path else None) for to, name in _TABS.items()),
        ),
        tag(
            "p",
            tag("span", "Simulated", class_="pill calm") if gateway.simulated else None,
            # The history is not fetched again, so it must not claim to be live.
            tag("span", words, class_=f"pill {tone}", data_live="status") if path != "/history" else None,
        ),
    )
    notice = tag("p", words, class_="note") if (words := gateway.notice()) else None
    main = tag("main", alert_cards(view) if path != "/history" else None, notice, content)
    return whole_page(f"{_TABS[path]} · {gateway.name or 'slad'}", [header, offline_warning("gateway"), main], "page")


def whole_page(title: str, body: object, script: str) -> str:
    """A page with our style and one of our scripts. Its addresses are relative, so that a proxy may add a prefix."""
    head = [
        tag("link", rel="icon", href=_ICON),
        [tag("link", rel="stylesheet", href=f"{name}.css") for name in ("report", "page")],
        [tag("script", src=f"{name}.js", defer="") for name in ("report", "common", script)],
    ]
    return document(title, head, body)


def offline_warning(server: str) -> Html:
    """What the script shows when it cannot fetch the page again."""
    return tag("p", f"The {server} does not answer. What you see is old.", class_="warning", id="offline", role="alert")


def refusal_page(words: str, *, asks_token: bool) -> str:
    """Why a page is not shown. It needs nothing more from the server, which would refuse that too."""
    style = Html("body, input, button { font: 18px/1.5 system-ui; } body { margin: 1em; } input { max-width: 90%; }")
    form = tag(
        "form", tag("p", tag("input", name="token", aria_label="Token", placeholder="Token")), tag("button", "Open")
    )
    head = [tag("link", rel="icon", href=_ICON), tag("style", style)]
    return document("Not shown · slad", head, [tag("h1", "Not shown"), tag("p", words), form if asks_token else None])


def card(title: object, *content: object, beside: object = None, **attributes: object) -> Html:
    """A section with a heading, and perhaps some choices beside that."""
    return tag("section", tag("div", tag("h2", title), beside, class_="heading"), content, **attributes)


def switch(options: Iterable[tuple[str, str, bool]]) -> Html:
    """A row of links, each with its text, its address, and whether it is the one in force."""
    links = (tag("a", text, href=to, aria_current="true" if is_on else None) for text, to, is_on in options)
    return tag("span", links, class_="switch")
