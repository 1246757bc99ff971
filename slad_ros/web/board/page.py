"""The board: a row a resident, the worst first."""

from dataclasses import dataclass

from slad_ros.care.words import duration
from slad_ros.io.site.gateways_file import GatewayAddress
from slad_ros.report.markup import Html, tag
from slad_ros.web.layout import offline_warning, whole_page
from slad_ros.web.summary import HomeSummary

_RANKS = ("Fall", "Alert", "No answer", "Acknowledged", "Needs a look", "Asking", "Well")
_TONES = {"Fall": "urgent", "Alert": "urgent", "No answer": "urgent", "Asking": "calm", "Well": "good"}


@dataclass(frozen=True)
class BoardRow:
    """A gateway's summary, or why there is none, or None until it has been asked."""

    gateway: GatewayAddress
    answer: HomeSummary | str | None

    @property
    def rank(self) -> str:
        """One of the ranks."""
        home = self.answer
        if not isinstance(home, HomeSummary):
            return "No answer" if home else "Asking"
        if waiting := [alert.kind for alert in home.alerts if not alert.acknowledged]:
            return "Fall" if "fall" in waiting else "Alert"
        if home.alerts:
            return "Acknowledged"
        has_fault = home.concerns or home.dead_receivers or any(battery.is_low for battery in home.batteries)
        return "Needs a look" if has_fault or home.status not in ("tracking", "away") else "Well"


def board_page(rows: list[BoardRow]) -> str:
    """The whole page."""
    rows = sorted(rows, key=lambda row: (_RANKS.index(row.rank), row.gateway.name.casefold()))
    well = sum(row.rank == "Well" for row in rows)
    header = tag(
        "header",
        tag("p", tag("b", "slad", class_="brand"), "All homes"),
        tag("span"),
        tag("p", tag("span", f"{well} of {len(rows)} well", class_="pill calm", data_live="status")),
    )
    figures = tag("p", tag("a", "Every home's daily figures, as one table", href="study.csv"))
    main = tag("main", tag("div", map(_row, rows), class_="board", data_live="homes"), figures)
    return whole_page("All homes · slad", [header, offline_warning("board"), main], "page")


def _row(row: BoardRow) -> Html:
    home, tone = row.answer, _TONES.get(row.rank, "bad")
    title = tag("h2", tag("a", row.gateway.name, href=row.gateway.url, rel="noreferrer"))
    head = tag("div", title, tag("span", row.rank, class_=f"pill {tone}"), class_="heading")
    if not isinstance(home, HomeSummary):
        return tag("section", head, tag("p", f"{home}.", class_=tone) if home else None, class_=f"home is-{tone}")
    alerts = [f"{alert.title}, {_ago(alert.age_s)}{' (acknowledged)' * alert.acknowledged}" for alert in home.alerts]
    low = [battery for battery in home.batteries if battery.is_low]
    shown = [*low, *(battery for battery in home.batteries[:1] if not battery.is_low)]
    facts = {
        "Last data": "None yet" if home.age_s is None else _ago(home.age_s) + " (out)" * (home.status == "away"),
        "Worn yesterday": "Not known" if home.worn_yesterday_s is None else f"{home.worn_yesterday_s / 3600:.1f} h",
        "Batteries": ", ".join(f"{b.name} {b.level}{' (low)' * b.is_low}" for b in shown) or "Not known",
        "Dead receivers": ", ".join(home.dead_receivers) or "None",
        "Version": home.version,
    }
    return tag(
        "section",
        head,
        [tag("p", words, class_="urgent") for words in alerts],
        [tag("p", words, class_="bad") for words in home.concerns],
        tag("dl", (tag("div", tag("dt", name), tag("dd", words)) for name, words in facts.items())),
        class_=f"home is-{tone}",
    )


def _ago(age_s: float) -> str:
    return "just now" if age_s < 60 else f"{duration(age_s // 60 * 60)} ago"
