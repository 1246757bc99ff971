"""History: one day's timeline and maps, and the trends over weeks."""

from dataclasses import replace
from datetime import date, timedelta
from operator import itemgetter

from pydantic import BaseModel

from slad_ros.care.calendar import DAY_S, day_span, is_dated, local_time
from slad_ros.care.daily import Day
from slad_ros.care.routine.figures import minutes
from slad_ros.care.routine.verdicts import Trends
from slad_ros.core.spans import Stretch, seconds_within
from slad_ros.errors import SladError
from slad_ros.history.accepted import accepted_days, set_accepted
from slad_ros.history.reader import History, open_history
from slad_ros.history.waiting import ask_for_a_write
from slad_ros.report.carer import amount
from slad_ros.report.history import day_sections
from slad_ros.report.markup import Html, tag, tiles
from slad_ros.report.notices import notices_section
from slad_ros.report.page import sections_of, totals
from slad_ros.report.trends import trend_charts, unusual_spells, verdict_note
from slad_ros.web.layout import Choices, Gateway, card, frame, switch
from slad_ros.web.requests import PageAnswer

_MOST_SILENT_S = 366 * DAY_S  # A longer time since the last data is more likely a wrong clock.
_LEAST_GAP_S, _WRITTEN_WITHIN_S = 5400.0, 120.0
_PERIODS = {4: "4 weeks", 13: "3 months", 53: "Year"}


class AcceptRequest(BaseModel):
    """The change that was under way on a day is the new usual, or no longer is."""

    day: date
    undo: bool = False


def accept(gateway: Gateway, request: AcceptRequest) -> PageAnswer:
    """Note it beside the history."""
    try:
        set_accepted(gateway.folder, request.day, is_accepted=not request.undo)
    except SladError as error:
        return PageAnswer(False, str(error))
    return PageAnswer(True, "Done.")


def history_page(gateway: Gateway, choices: Choices) -> str:
    """The whole page. It reads one day, and only the stored summaries of the others."""
    off = "The site file has turned the history off, so nothing new is kept."
    content: list[object] = [] if gateway.keeps_history else [tag("p", off, class_="warning")]
    ask_for_a_write(gateway.folder)
    view = gateway.state.view()
    try:
        with open_history(gateway.folder) as history:
            nothing = card("No history yet", tag("p", "It begins with the first data.", class_="note"))
            accepted = accepted_days(gateway.folder)
            content.append(_days(history, history.latest, choices, view.t_s, accepted) if history.latest else nothing)
    except SladError as error:
        content.append(tag("p", f"The history cannot be shown: {error}.", class_="warning"))
    return frame(gateway, view, "/history", content)


def _days(history: History, latest: str, choices: Choices, now_s: float | None, accepted: set[date]) -> list[object]:
    """The days run on to the gateway's own time, so that those with a dead sensor are there, and look dead."""
    site, names, trends = history.site, dict(history.days), None
    until_s = history.extent(names[latest])[1]
    if is_dated(names[latest][0]):
        if now_s and (moment := local_time(now_s, site.time_zone)) and until_s < now_s < until_s + _MOST_SILENT_S:
            latest, until_s = str(moment.date()), now_s
            names.setdefault(latest, day_span(now_s, site.time_zone))
        last = date.fromisoformat(latest)
        chosen = date.fromisoformat(choices.day) if choices.day in names and is_dated(names[choices.day][0]) else last
        trends = history.trends(last, max(7 * choices.weeks, (last - chosen).days + 1), accepted)
    name = choices.day or latest
    parts: list[object] = [_picker(dict(sorted(names.items(), key=itemgetter(1))), name, choices)]
    if name in history.days and (day := history.summary(name).figures).recorded_s:
        silent_s = seconds_within([(history.extent(day.span)[1], until_s)], *day.span)  # Since the last data of all.
        day = replace(day, no_data_s=day.no_data_s + silent_s * (silent_s > _WRITTEN_WITHIN_S))
        verdicts = dict(zip(map(str, trends.dates), trends.verdicts, strict=True)) if trends else {}
        parts.append(_gap_warning(day, trends, until_s))
        if name in verdicts:
            parts += verdict_note(verdicts[name], site, _accepting(name, is_accepted=False))
            parts.append(_accepting(name, is_accepted=True) if date.fromisoformat(name) in accepted else None)
        parts.append(tiles([*totals([day], site), ("Walking speed", amount(day.walking_speed_mps, ".2f", "m/s"))]))
        notices = notices_section(history.results(day.span, track=False), site.time_zone)
        parts += sections_of(day_sections(history, day, until_s) | {"Notices": notices})
    else:
        silence = "Nothing was recorded on this day." + f" The last data is from {history.latest}." * (name == latest)
        parts.append(tag("div", tag("b", "No data"), tag("p", silence), class_="warning"))
    if trends:
        trends = trends.between(last - timedelta(7 * choices.weeks - 1), last)
        charts = [*unusual_spells(trends, lambda day: choices.link(day=str(day))), *trend_charts(trends)]
        options = ((text, f"{choices.link(weeks=n)}#trends", n == choices.weeks) for n, text in _PERIODS.items())
        early = tag("p", "Trends begin with the second day.", class_="note")
        parts.append(card("Trends", charts or early, beside=switch(options), id="trends"))
    return parts


def _gap_warning(day: Day, trends: Trends | None, until_s: float) -> Html | None:
    """A night with the sensor off is missing from every day, and so is not remarked on."""
    unseen_s = day.no_data_s + day.activity_s.get("not_worn", 0.0)
    usual_s = trends.usually_unseen_s(min(until_s, day.span[1]) - day.span[0]) if trends else 0.0
    if unseen_s < usual_s + _LEAST_GAP_S:
        return None
    text = f"For {minutes(unseen_s)} of this day there was no data, or the sensor was not worn."
    return tag("div", tag("b", "Data is missing"), tag("p", text), class_="warning")


def _accepting(name: str, *, is_accepted: bool) -> Html:
    """If the change is known and will last, as after an operation, later days should be set against it."""
    words = "Take that back" if is_accepted else "Accept as the new normal"
    return tag(
        "form",
        tag("p", "On this day, a change was accepted as the new normal.", class_="note") if is_accepted else None,
        tag("input", type="hidden", name="day", value=name),
        tag("input", type="hidden", name="undo", value=str(is_accepted).lower()),
        tag("button", words, class_="second"),
        tag("output", aria_live="polite"),
        data_action="accept",
    )


def _picker(days: dict[str, Stretch], name: str, choices: Choices) -> Html:
    names = list(days)
    dates = [each for each in names if is_dated(days[each][0])]
    index = names.index(name) if name in names else sum(each < name or each not in dates for each in names) - 0.5
    before = [each for number, each in enumerate(names) if number < index][-1:]
    after = [each for number, each in enumerate(names) if number > index][:1]
    steps = [
        tag("a", sign, href=choices.link(day=to[0]) if to else None, aria_label=label, class_="step")
        for sign, to, label in (("←", before, "Day before"), ("→", after, "Day after"))
    ]
    calendar = tag("input", type="date", value=name, min=dates[0], max=dates[-1], aria_label="Day") if dates else None
    title = f"{(day := date.fromisoformat(name)):%A} {day.day} {day:%B}" if name in dates else name.capitalize()
    onward = tag("a", "Trends ↓", href="#trends") if len(dates) > 1 else None
    controls = tag("span", onward, steps[0], calendar, steps[1]) if names != [name] else None
    return tag("div", tag("h1", title), controls, class_="picker")
