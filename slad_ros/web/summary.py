"""What a gateway tells a board: whether all is well, and its daily figures. It tells no position and no track."""

import time
from contextlib import suppress
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from slad_ros import __version__
from slad_ros.care.calendar import day_span
from slad_ros.care.concerns import concerns
from slad_ros.care.equipment import battery_is_low, battery_words, tag_battery
from slad_ros.errors import SladError
from slad_ros.history.reader import figures_on, open_history
from slad_ros.io.results.daily_file import days_text
from slad_ros.web.layout import Gateway

_Words = Annotated[str, Field(max_length=2000)]


class _Told(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)  # A newer gateway may tell more, which is passed over.


class OpenAlert(_Told):
    """`age_s` is by the gateway's own clock, which need not be the board's."""

    kind: _Words
    title: _Words
    age_s: float
    acknowledged: bool


class BatteryLevel(_Told):
    """A battery whose level is known."""

    name: _Words
    level: _Words
    is_low: bool


class HomeSummary(_Told):
    """The answer to GET /api/summary."""

    name: _Words
    version: _Words
    status: _Words
    age_s: float | None
    alerts: list[OpenAlert]
    concerns: list[_Words]
    worn_yesterday_s: float | None  # None if the history cannot tell.
    batteries: list[BatteryLevel]
    dead_receivers: list[_Words]


def summary_of(gateway: Gateway) -> HomeSummary:
    """The gateway as it is now."""
    now = gateway.state.view()
    t_s, worn_s = time.time() if now.t_s is None else now.t_s, None
    with suppress(SladError):  # The page's History tab says what is wrong with it.
        yesterday = figures_on(gateway.folder, day_span(t_s, now.site.time_zone)[0] - 1)
        worn_s = (
            (yesterday.wear_s if now.site.setup.has_imu else yesterday.recorded_s)
            if yesterday
            else 0.0
            if gateway.keeps_history
            else None
        )
    told = [("Sensor", now.sensor_battery), ("Tag", tag_battery(now.adverts.values()))]
    told += [(radio.name, radio.advert) for radio in now.radios if not radio.is_receiver]
    raised, failing = {alert.kind for alert in now.alerts}, now.nodes.get("alerts")
    return HomeSummary(
        name=gateway.name,
        version=__version__,
        status=now.status,
        age_s=now.age_s,
        alerts=[
            OpenAlert(kind=each.kind, title=each.title, age_s=t_s - each.start_s, acknowledged=each.acknowledged)
            for each in now.alerts
        ],
        concerns=[concern.title for concern in concerns(now) if concern.kind not in raised]
        + ["Alerts may not reach anyone"] * bool(failing and not failing.is_well),
        worn_yesterday_s=worn_s,
        batteries=[
            BatteryLevel(name=name, level=battery_words(battery, "").strip(), is_low=bool(battery_is_low(battery)))
            for name, battery in told
            if battery and battery_is_low(battery) is not None
        ],
        dead_receivers=sorted(now.dead),
    )


def daily_text(gateway: Gateway) -> str:
    """daily.csv of the whole history."""
    with open_history(gateway.folder) as history:
        return days_text([history.summary(name).figures for name in history.days])
