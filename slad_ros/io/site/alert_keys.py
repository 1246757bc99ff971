"""The `alerts` section of a site file."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

from pydantic import AliasChoices, BeforeValidator, Field, PlainValidator

from slad_ros.care.alerts.rules import KINDS, MORNING_MIN
from slad_ros.core.alerts import AlertKind, AlertRule, Hours
from slad_ros.core.setup import Setup
from slad_ros.core.validation import mistake, quoted, suggestion
from slad_ros.devices.secret import Secret
from slad_ros.io.text.notes import Notes
from slad_ros.io.text.schema import FixedKeys, Number, any_case, key_spelling, tidy_keys

MOST_ENTRIES = 100
LONGEST_S = 30 * 86_400


def _minutes(value: object) -> int:
    """A time of day, in minutes after midnight.

    >>> _minutes("7:30"), _minutes("22.00"), _minutes("10 pm"), _minutes("12am"), _minutes("24:00"), _minutes("6")
    (450, 1320, 1320, 0, 0, 360)
    """
    found = re.fullmatch(r"(\d\d?)(?:[:.h]([0-5]\d)(?::00)?)? ?(?:([ap])\.?m\.?)?", str(value).strip().lower())
    hour, minute, half = (int(found[1]), int(found[2] or 0), found[3]) if found else (99, 0, None)
    if not (1 <= hour <= 12 if half else hour * 60 + minute <= 1440):
        raise ValueError(f"{quoted(value)} is not a time of day. Write it like 07:30 or 22:00")
    return ((hour % 12 + 12 * (half == "p") if half else hour) * 60 + minute) % 1440


def _hours(value: object) -> Hours:
    ends = value if isinstance(value, list) else re.split(r"\s*(?:[-\N{EN DASH}\N{EM DASH}]|\bto\b)\s*", str(value))
    if len(ends) != 2:
        raise ValueError("write it like 22:00-06:00")
    return _minutes(ends[0]), _minutes(ends[1])


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _tidy_secret(value: Any) -> Any:
    """A key that is not ours may be half of a URL, which no message must quote."""
    if isinstance(value, dict) and [*map(key_spelling, value)] in (["file"], ["env"]):
        return tidy_keys(value)
    return value if isinstance(value, str) else {}


_Kind = Annotated[AlertKind, any_case]
_Url = Annotated[Secret, BeforeValidator(_tidy_secret)]


class RuleKeys(FixedKeys):
    """An entry of `alerts.rules`."""

    kind: _Kind
    room: str | None = None
    after_s: Annotated[Number, Field(ge=0, le=LONGEST_S)] | None = None
    hours: Annotated[Hours, PlainValidator(_hours)] | None = None
    by: Annotated[int, PlainValidator(_minutes)] | None = None
    repeat_s: Annotated[Number, Field(ge=10, le=LONGEST_S)] | None = None


class AlertKeys(FixedKeys):
    """Who is told, and when."""

    notify: Annotated[list[_Url], BeforeValidator(_listed)] = Field(default_factory=list, max_length=MOST_ENTRIES)
    heartbeat: _Url | None = None
    rules: Annotated[list[RuleKeys], BeforeValidator(_listed)] = Field(
        default_factory=list, max_length=MOST_ENTRIES, validation_alias=AliasChoices("rules", "rule")
    )
    defaults_off: Annotated[list[_Kind], BeforeValidator(_listed)] = Field(default_factory=list)


def beside(secret: Secret, path: Path) -> Secret:
    """The secret, with its file's path taken from the site file's folder."""
    if secret.file is None:
        return secret
    return secret.model_copy(update={"file": str(path.absolute().parent / os.path.expanduser(secret.file))})  # noqa: PTH111


def read_rules(keys: AlertKeys, setup: Setup, rooms: Collection[str], path: Path, notes: Notes) -> list[AlertRule]:
    """A rule that could never be met is refused, since its author would rely on it."""
    spellings, rules = {key_spelling(name): name for name in rooms}, []
    for number, rule in enumerate(keys.rules, 1):
        key, kind = [f"alerts.rules, rule {number} ({rule.kind})"], KINDS[rule.kind]
        if why := _misfit(rule, setup):
            raise mistake(path, key, why)
        room = rule.room and spellings.get(key_spelling(rule.room), rule.room)
        if room and room not in rooms:
            if rooms:
                hint = "A room that was learnt, or named on the page, must be listed under `rooms`."
                raise mistake(path, key, f"there is no room {quoted(room)}. {suggestion(room, sorted(rooms))}", hint)
            notes.warn(f"{path}: {key[0]}: the site names no rooms, so {quoted(room)} must be learnt or named.")
        hours = rule.hours if rule.by is None else (rule.by, MORNING_MIN)
        after_s = kind.after_s if rule.after_s is None else rule.after_s
        rules.append(AlertRule(rule.kind, after_s, room or None, hours, rule.repeat_s))
    return rules


def _misfit(rule: RuleKeys, setup: Setup) -> str:
    kind = KINDS[rule.kind]
    if kind.needs_imu and not setup.has_imu:
        return "a tag senses no movement, so it cannot give this alert. Use long_stay or not_up"
    if rule.kind == "long_stay" and not rule.room:
        return "it needs a `room`"
    if rule.kind != "not_up" and rule.by is not None:
        return "only not_up has `by`. Use `hours`, like 22:00-06:00"
    if rule.kind == "not_up" and (rule.by is None or rule.by <= MORNING_MIN + 60 or rule.hours or rule.after_s):
        return "it needs `by`, a time after 05:00, and has no `hours` or `after_s`"
    after_s = kind.after_s if rule.after_s is None else rule.after_s
    if rule.hours and rule.hours[0] == rule.hours[1]:
        return "" if rule.hours[0] == 0 else "its `hours` end when they begin. Leave them out to mean all day"
    if rule.hours and after_s >= (rule.hours[1] - rule.hours[0]) % 1440 * 60:
        return f"its `hours` are too short to hold `after_s`, which is {after_s:g}"
    return ""
