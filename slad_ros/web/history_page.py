"""History: one day's timeline and maps, and the trends over weeks."""

from datetime import date

from slad_ros.care.calendar import is_dated
from slad_ros.errors import SladError
from slad_ros.history.reader import History, open_history
from slad_ros.history.waiting import ask_for_a_write
from slad_ros.report.carer import amount
from slad_ros.report.history import day_sections
from slad_ros.report.markup import Html, tag, tiles
from slad_ros.report.notices import notices_section
from slad_ros.report.page import sections_of, totals
from slad_ros.report.trends import trends_section, verdict_note
from slad_ros.web.layout import Choices, Gateway, card, frame, switch

_PERIODS = {4: "4 weeks", 13: "3 months", 53: "Year"}


def history_page(gateway: Gateway, choices: Choices) -> str:
    """The whole page. It reads one day, and only the stored summaries of the others."""
    off = "The site file has turned the history off, so nothing new is kept."
    content: list[object] = [] if gateway.keeps_history else [tag("p", off, class_="warning")]
    ask_for_a_write(gateway.folder, wait=False)
    try:
        with open_history(gateway.folder) as history:
            nothing = card("No history yet", tag("p", "It begins with the first data.", class_="note"))
            content.append(_days(history, history.latest, choices) if history.latest else nothing)
    except SladError as error:
        content.append(tag("p", f"The history cannot be shown: {error}.", class_="warning"))
    return frame(gateway, gateway.state.view(), "/history", content)


def _days(history: History, latest: str, choices: Choices) -> list[object]:
    name, site = choices.day or latest, history.site
    parts: list[object] = [_picker(history, name, choices)]
    if name in history.days and (day := history.summary(name).figures).recorded_s:
        if is_dated(day.span[0]):
            parts += verdict_note(history.trends(date.fromisoformat(name), 1).verdicts[-1], site)
        parts.append(tiles([*totals([day], site), ("Walking speed", amount(day.walking_speed_mps, ".2f", "m/s"))]))
        notices = notices_section(history.results(day.span, track=False), site.time_zone)
        parts += sections_of(day_sections(history, day) | {"Notices": notices})
    else:
        parts.append(card("No data", tag("p", "Nothing was recorded on this day.", class_="note")))
    if is_dated(history.days[latest][0]):
        trends = history.trends(date.fromisoformat(latest), 7 * choices.weeks)
        charts = trends_section(trends, lambda day: choices.link(day=str(day)))
        options = ((text, f"{choices.link(weeks=n)}#trends", n == choices.weeks) for n, text in _PERIODS.items())
        early = tag("p", "Trends begin with the second day.", class_="note")
        parts.append(card("Trends", charts or early, beside=switch(options), id="trends"))
    return parts


def _picker(history: History, name: str, choices: Choices) -> Html:
    names = list(history.days)
    dates = [each for each in names if is_dated(history.days[each][0])]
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
