"""The open alerts, which stand first on each live page."""

from slad_ros.care.status import Status
from slad_ros.core.alerts import Alert
from slad_ros.report.markup import Html, tag


def alert_cards(view: Status) -> Html:
    """A card for each, and a warning if alerts cannot reach a carer."""
    word = view.nodes.get("alerts")
    fault = f"Alerts may not reach anyone. {word.message.rstrip('.')}." if word and not word.is_well else None
    warning = tag("p", fault, class_="warning") if fault and view.status != "ended" else None
    return tag("div", [*map(_card, view.alerts)], warning, id="alerts", data_live="alerts")


def _card(alert: Alert) -> Html:
    button = [
        tag("input", type="hidden", name="id", value=alert.id),
        tag("button", "Acknowledge"),
        tag("output", aria_live="polite"),
    ]
    seen = tag("span", "Acknowledged", class_="pill calm")
    return tag(
        "article",
        tag("div", tag("h2", alert.title), tag("p", alert.text)),
        seen if alert.acknowledged else tag("form", button, data_action="acknowledge"),
        class_="alert is-acknowledged" if alert.acknowledged else "alert",
        data_kind=alert.kind,
        role=None if alert.acknowledged else "alert",
    )
