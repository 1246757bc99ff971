"""The keys of a site file."""

import difflib
import re
import unicodedata
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, AliasChoices, BeforeValidator, Field, PlainValidator, field_validator

from slad_ros.core.setup import Worn
from slad_ros.core.site import BeaconKind
from slad_ros.core.validation import one_line, quoted
from slad_ros.io.site.alert_keys import AlertKeys
from slad_ros.io.text.schema import FixedKeys, Number, any_case

MAX_NAME_CHARS = 200
MAX_RESIDENTS = 8  # Each has a graph of their own.
MAX_ENTRIES = 10_000
HISTORY_DAYS = 400  # A year, and a month to compare it with.


def label_spelling(label: str) -> str:
    """An activity's name in lower case with no full stop, unless it is more than plain words."""
    words = re.fullmatch(r"([\w ]+)\.?", unicodedata.normalize("NFKC", label))
    return words[1].lower() if words else label


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_pair(value: Any) -> Any:
    if isinstance(value, dict) and sorted(map(str.lower, value)) == ["x", "y"]:
        value = [value[key] for key in sorted(value, key=str.lower)]
    if isinstance(value, str):
        value = re.split(r"\s*;\s*|,?\s+", value.strip("() "))
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("write it as [x, y] in metres, with decimal points, and give the storey as `floor`")
    return value


def _by_id(value: Any) -> Any:
    """Take a list of ids, or of entries with an `id`, as the mapping that it stands for."""
    if not isinstance(value, list):
        return value
    entries = {}
    for entry in value:
        keys = {key.lower(): item for key, item in entry.items()} if isinstance(entry, dict) else {"id": entry}
        entry_id = keys.pop("id", None)
        if not isinstance(entry_id, str):
            raise ValueError("write each entry as `its_id: {...}`, with no dash before it")
        if entry_id in entries:
            raise ValueError(f"{quoted(entry_id)} is listed twice; remove one")
        entries[entry_id] = keys
    return entries


def _zone(value: object) -> ZoneInfo:
    """A zone by its name in the tz database, in any case, or by its city alone."""
    names = {name.casefold(): name for name in sorted(available_timezones() - {"localtime"})}
    cities = {name.rpartition("/")[2]: names[name] for name in names if not name.startswith("etc/")}
    word = str(value).strip().casefold().replace(" ", "_")
    if name := names.get(word) or cities.get(word):
        return ZoneInfo(name)
    close = difflib.get_close_matches(word[:100].rpartition("/")[2], cities, n=1, cutoff=0.8)
    if close and not re.search(r"\d", word):
        raise ValueError(f"{quoted(value)} is not a time zone. Did you mean `{cities[close[0]]}`?")
    raise ValueError(f"{quoted(value)} is not a time zone. Name a region and city, such as Europe/London, or UTC")


Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_CHARS), AfterValidator(one_line)]
Label = Annotated[Name, AfterValidator(label_spelling)]
Names = Annotated[list[Name], BeforeValidator(_as_list)]
Paths = Annotated[list[str], BeforeValidator(_as_list)]
Floor = Annotated[int, Field(ge=-100, le=300)]
Metres = Annotated[Number, Field(ge=-1e7, le=1e7)]
Position = Annotated[tuple[Metres, Metres], BeforeValidator(_as_pair)]


class BeaconKeys(FixedKeys):
    """An entry of `beacons`."""

    name: Name | None = None
    kind: Annotated[BeaconKind | None, any_case] = None
    activity: Label | None = None
    position: Position | None = None
    floor: Floor = 0
    room: Name | None = None
    door: bool = False
    rssi_at_1m_dbm: Annotated[Number, Field(ge=-120, le=0)] | None = None
    path_loss_exponent: Annotated[Number, Field(ge=0.1, le=10)] | None = None


class ReceiverKeys(FixedKeys):
    """An entry of `receivers`."""

    room: Name | None = None
    position: Position | None = None
    floor: Floor = 0
    offset_db: Annotated[Number, Field(ge=-60, le=60)] = 0.0


class FloorKeys(FixedKeys):
    """An entry of `floors`."""

    height: Annotated[Number, Field(ge=-1000, le=9000)] | None = None
    plan: Paths = Field(default_factory=list)


class RoomKeys(FixedKeys):
    """An entry of `rooms`."""

    neighbours: Names = Field(default_factory=list, validation_alias=AliasChoices("neighbours", "neighbors"))
    robots: bool = True


class ResidentKeys(FixedKeys):
    """An entry of `residents`."""

    tag: Name


class ActivityKeys(FixedKeys):
    """An entry of `activities`."""

    rooms: Names = Field(default_factory=list)


class HistoryKeys(FixedKeys):
    """What a gateway keeps of the past."""

    keep_days: Annotated[int, Field(ge=0, le=36500)] = HISTORY_DAYS
    keep_figures_days: Annotated[int, Field(ge=0, le=36500)] | None = None

    @property
    def figures_days(self) -> int | None:
        """How long daily figures stay, or None for good. A site that asks for a shorter history means them too."""
        if self.keep_figures_days is not None:
            return max(self.keep_figures_days, self.keep_days)
        return self.keep_days if self.keep_days < HISTORY_DAYS else None


class SiteKeys(FixedKeys):
    """The whole file. The device keys and parameters are checked by the models of those who use them."""

    version: Annotated[int, Field(ge=1)] = 1
    name: Name | None = None
    worn: Annotated[Worn, any_case] = "foot"
    beacons: dict[Name, BeaconKeys] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    receivers: dict[Name, ReceiverKeys] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    plan: Paths = Field(default_factory=list)
    floors: dict[Floor, FloorKeys] = Field(default_factory=dict)
    rooms: dict[Name, RoomKeys] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    activities: dict[Label, ActivityKeys] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    residents: dict[Name, ResidentKeys] = Field(default_factory=dict, max_length=MAX_RESIDENTS)
    north_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    time_zone: Annotated[ZoneInfo, PlainValidator(_zone)] | None = Field(
        default=None, validation_alias=AliasChoices("time_zone", "timezone")
    )
    imu: dict[str, Any] = Field(default_factory=dict)
    scanner: dict[str, Any] = Field(default_factory=dict)
    push: dict[str, Any] = Field(default_factory=dict)
    mqtt: dict[str, Any] | None = None
    alerts: AlertKeys = Field(default_factory=AlertKeys)
    history: HistoryKeys = Field(default_factory=HistoryKeys)
    parameters: dict[str, dict[str, Any] | None] = Field(default_factory=dict)

    _lists = field_validator("beacons", "receivers", "rooms", mode="before")(_by_id)
