"""The events that a timeline does not show."""

from collections.abc import Iterable

from slad_ros.care.calendar import Zone
from slad_ros.care.equipment import dead_receivers
from slad_ros.care.words import ROUTINE, in_words
from slad_ros.core.records import Event
from slad_ros.core.results import Results
from slad_ros.report.clock import clock
from slad_ros.report.markup import Html, table, tag

_MOST_NOTICES = 50


def dead_receiver_warnings(events: Iterable[Event]) -> list[Html]:
    """A warning if any receiver is dead."""
    names = ", ".join(sorted(dead_receivers(events)))
    text = f"Silent receivers: {names}. Time in their rooms may be missing, or be given to another room."
    return [tag("p", text, class_="warning")] if names else []


def alerts_section(results: Results, zone: Zone) -> list[Html]:
    """A table of the alerts that a gateway would have sent."""
    rows = [
        (
            clock(alert.start_s, results, zone),
            "still open" if alert.end_s is None else clock(alert.end_s, results, zone),
            alert.text,
        )
        for alert in results.alerts[-_MOST_NOTICES:]
    ]
    note = tag("p", "A gateway would have sent these. All of them are in alerts.csv.", class_="note")
    return [table(["Opened", "Closed", "Message"], rows), note] if rows else []


def notices_section(results: Results, zone: Zone) -> list[Html]:
    """A table of the events that the timeline does not show."""
    events = sorted((e for e in results.events if e.kind not in ROUTINE), key=lambda event: event.t_s)
    rows = [(clock(event.t_s, results, zone), in_words(event)) for event in events[-_MOST_NOTICES:]]
    more = [tag("p", f"The last {len(rows)} of {len(events)}.", class_="note")] * (len(events) > len(rows))
    return [table(["Time", "What"], rows), *more] if rows else []
