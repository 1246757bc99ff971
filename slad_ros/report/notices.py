"""Events in a carer's words."""

from collections.abc import Iterable

from slad_ros.core.records import Event
from slad_ros.core.results import Results
from slad_ros.report.markup import Html, duration, table, tag
from slad_ros.report.palette import spoken
from slad_ros.report.spans import clock

ROUTINE = ("room_changed", "activity_started", "activity_ended")  # The timeline shows these.
WORRYING = ("long_stillness", "data_lost", "not_worn", "receiver_lost", "slow_adverts")
_MOST_NOTICES = 50
_WORDS = {
    "room_changed": "Moved to {name}",
    "activity_started": "Started {name}",
    "long_stillness": "Still for {time}",
    "data_lost": "The data stopped",
    "data_resumed": "The data came back after {time}",
    "left_home": "Left home, or no receiver hears the tag",
    "came_home": "Came home after {time}",
    "not_worn": "The sensor seems not to be worn",
    "worn_again": "The sensor is worn again after {time}",
    "receiver_lost": "Receiver {name} went silent",
    "receiver_back": "Receiver {name} is back after {time}",
    "slow_adverts": "The tag is heard only every {time}, so rooms come late",
}


def in_words(event: Event) -> str:
    """What happened.

    >>> in_words(Event(0, "came_home", duration_s=1800))
    'Came home after 30 min'
    """
    form = _WORDS.get(event.kind, "{kind} {name}")
    name = event.name if event.kind.startswith("receiver") else spoken(event.name)
    time = duration(max(event.duration_s, 0))
    return form.format(kind=spoken(event.kind), name=name, time=time).strip()


def dead_receivers(events: Iterable[Event]) -> set[str]:
    """Those that went silent and have not come back."""
    last = {event.name: event.kind for event in events if event.kind in ("receiver_lost", "receiver_back")}
    return {name for name, kind in last.items() if kind == "receiver_lost"}


def dead_receiver_warnings(events: Iterable[Event]) -> list[Html]:
    """A warning if any receiver is dead."""
    names = ", ".join(sorted(dead_receivers(events)))
    text = f"Silent receivers: {names}. Time in their rooms may be missing, or be given to another room."
    return [tag("p", text, class_="warning")] if names else []


def notices_section(results: Results) -> list[Html]:
    """A table of the events that the timeline does not show."""
    events = sorted((e for e in results.events if e.kind not in ROUTINE), key=lambda event: event.t_s)
    rows = [(clock(event.t_s, results), in_words(event)) for event in events[-_MOST_NOTICES:]]
    more = [tag("p", f"The last {len(rows)} of {len(events)}.", class_="note")] * (len(events) > len(rows))
    return [table(["Time", "What"], rows), *more] if rows else []
