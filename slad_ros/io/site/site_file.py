"""Reading a site file."""

import difflib
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count, islice, pairwise
from pathlib import Path
from typing import Any

import shapely

from slad_ros.core.plan import Feature, Plan
from slad_ros.core.site import Beacon, Receiver, Site
from slad_ros.core.validation import mistake, quoted, suggestion, validated
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.devices.secret import Secret
from slad_ros.errors import SladError
from slad_ros.io.site.alert_keys import beside, read_rules
from slad_ros.io.site.ids import id_key
from slad_ros.io.site.plan_file import read_plan
from slad_ros.io.site.site_keys import HISTORY_DAYS, BeaconKeys, ReceiverKeys, SiteKeys
from slad_ros.io.stored.migrations.site import VERSION, upgrade_site
from slad_ros.io.text.decoding import MB
from slad_ros.io.text.notes import Notes
from slad_ros.io.text.safe_text import read_yaml, typed
from slad_ros.io.text.schema import key_spelling, tidy_keys

MAX_SITE_BYTES = 1 * MB
_MAX_UNKNOWN_NAMES = 20  # Looking for near names is slow.
_SECRET = re.compile(r"""(?:(?:password|token|irk|\bkey) ?[:=] *["']?|://\w*:)([^\s,{}"']{4,})""", re.IGNORECASE)
_OFF_PLAN_M = 20.0  # Farther than a garden.


@dataclass(frozen=True)
class SiteFile:
    """A home, its devices, and parameter values by node."""

    site: Site = field(default_factory=Site)
    devices: DeviceConfig = field(default_factory=DeviceConfig)
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    path: Path | None = None
    history_days: int = HISTORY_DAYS
    figures_days: int | None = None
    notify: tuple[Secret, ...] = ()  # Apprise URLs.
    heartbeat: Secret | None = None
    shoe_is_assumed: bool = False  # Nothing says what is worn, so a recording must itself show a shoe.
    residents: dict[str, str] = field(default_factory=dict)  # Each one's tag, by name, if the site lists them.
    resident: str = ""  # The one of them whom `site` and `devices` are for.

    @property
    def shares_a_scanner(self) -> bool:
        """Whether one scanner hears the tags of several residents."""
        return bool(self.site.housemates) and self.devices.scanner.source != "none"

    def of_resident(self, name: str) -> "SiteFile":
        """The home as one of its residents has it. A bag's topics are chosen by `imu.topic`, even for a tag."""
        devices = self.devices
        scanner = devices.scanner.model_copy(update={"tag": self.residents[name]})
        imu = devices.imu.model_copy(update={"topic": f"{name}/imu"})
        site = replace(self.site, housemates=tuple(other for other in self.residents if other != name))
        return replace(
            self, site=site, devices=devices.model_copy(update={"scanner": scanner, "imu": imu}), resident=name
        )

    def in_namespace(self, namespace: str) -> "SiteFile":
        """The home as a graph has it. With `residents`, the last part of its namespace says whose it is."""
        name = namespace.strip("/").rpartition("/")[2]
        if self.residents and name not in self.residents:
            raise SladError(f"{self.path} has `residents`, so give one as the namespace: {', '.join(self.residents)}")
        return self.of_resident(name) if self.residents else self


def read_site(path: Path | str | None) -> SiteFile:
    """Read a site file. With none, the sensor is on a foot and nothing is known of the home."""
    if path is None:
        return SiteFile(shoe_is_assumed=True)
    path = _at_home(path)
    try:
        return _read_site(path)
    except SladError as error:
        raise SladError(_without_secrets(str(error), path)) from None


def _without_secrets(message: str, path: Path) -> str:
    """A slip, such as no space after a colon, makes a secret part of a key or a value that the message quotes."""
    message = re.sub(r"://[^\s'`]+", "://…", message)  # An alert's URL is secret as a whole.
    if "bind_keys" in message:
        message = re.sub("[0-9a-fA-F]{16,}", "…", message)
    if path.is_file() and os.access(path, os.R_OK):
        with path.open(errors="replace") as file:
            text = file.read(MAX_SITE_BYTES).replace("\0", "")
        for secret in islice(_SECRET.finditer(text), 100):
            message = re.sub(re.escape(secret[1][:12]) + r"[^\s'`]*", "…", message)
    return message


def _read_site(path: Path) -> SiteFile:
    data = read_yaml(path, as_text=True, max_bytes=MAX_SITE_BYTES)
    if not isinstance(data, dict):
        what = "is empty" if data is None else "does not hold `key: value` lines"
        raise SladError(f"{path} {what}. The least site file is the line `worn: foot`, with a space after the colon.")
    version = next((typed(str(value)) for key, value in data.items() if key_spelling(key) == "version"), 1)
    if isinstance(version, int | float) and version > VERSION:  # First, since a newer file may have keys unknown here.
        raise mistake(path, ["version"], f"this slad_ros reads site files up to version {VERSION}. Upgrade it")
    notes = Notes()
    if isinstance(version, int | float) and version >= 1:
        upgrade_site(data, int(version), lambda text: notes.warn(f"{path}: {text}"))
    keys = validated(SiteKeys, data, path)
    devices = {name: _device_keys(getattr(keys, name), path, [name]) for name in DeviceConfig.model_fields}
    site, config = _site(keys, path, notes), validated(DeviceConfig, devices, path)
    site = replace(site, separate_tag=config.scanner.separate_tag)
    site_file = SiteFile(site, config, _parameters(keys, path), path, keys.history.keep_days, keys.history.figures_days)
    site_file = _with_alerts(site_file, keys, path, notes)
    notes.log()
    residents = _residents(keys, site, config, path)
    return replace(site_file, shoe_is_assumed="worn" not in keys.model_fields_set, residents=residents)


def _residents(keys: SiteKeys, site: Site, config: DeviceConfig, path: Path) -> dict[str, str]:
    if keys.residents and site.setup.has_imu:
        why = "this is for `worn: tag`. Give each wearer of an IMU a site file and a --namespace of their own"
        raise mistake(path, ["residents"], why)
    if keys.residents and config.scanner.tag:
        raise mistake(
            path, ["scanner"], "with `residents`, each has their own `tag`. Remove scanner.tag and scanner.irk"
        )
    owners = {id_key(key): f"the beacon {quoted(key)}" for key in keys.beacons}
    for name, entry in keys.residents.items():
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            why = "this names their namespace and folder, so use a Latin letter and then letters, digits or _"
            raise mistake(path, ["residents", name], why)
        if entry.tag.lower().startswith("irk:"):
            raise mistake(path, ["residents", name, "tag"], "a phone or a watch cannot be one of several tags")
        if (owner := owners.setdefault(id_key(entry.tag), name)) != name:
            raise mistake(path, ["residents", name, "tag"], f"this is also the id of {owner}")
    return {name: entry.tag for name, entry in keys.residents.items()}


def _with_alerts(site_file: SiteFile, keys: SiteKeys, path: Path, notes: Notes) -> SiteFile:
    site, alerts = site_file.site, keys.alerts
    rooms = {feature.name for feature in site.plan.select("room")} if site.plan else set()
    rooms |= {*keys.rooms, *site.room_neighbours, *(receiver.room or "" for receiver in site.receivers.values())}
    rooms |= {beacon.room or "" for beacon in site.beacons.values()}
    rules = read_rules(alerts, site.setup, rooms - {""}, path, notes)
    return replace(
        site_file,
        site=replace(site, alert_rules=tuple(rules), default_alerts_off=frozenset(alerts.defaults_off)),
        notify=tuple(beside(url, path) for url in alerts.notify),
        heartbeat=alerts.heartbeat and beside(alerts.heartbeat, path),
    )


def _at_home(path: Path | str) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (this one leaves an unknown ~name alone)


def _site(keys: SiteKeys, path: Path, notes: Notes) -> Site:
    plan = _plan(keys, path)
    for section in ("beacons", "receivers"):
        seen: dict[str, str] = {}
        for radio_id in getattr(keys, section):
            if (twin := seen.setdefault(id_key(radio_id), radio_id)) != radio_id:
                raise mistake(path, [section, radio_id], f"this is the same id as {quoted(twin)}. Remove one")
    area = plan and shapely.box(*shapely.total_bounds([feature.shape for feature in plan.features]))
    for section in ("beacons", "receivers"):
        for radio_id, radio in getattr(keys, section).items():
            key = f"{path}: {section}.{radio_id}"
            if plan and radio.position and radio.floor not in plan.floors:
                notes.warn(f"{key}.floor: the plan has no floor {radio.floor}, only {plan.floors}.")
            elif area and radio.position and (away_m := area.distance(shapely.Point(radio.position))) > _OFF_PLAN_M:
                notes.warn(f"{key}.position is {away_m:.0f} m off the plan. Give it in the plan's metres.")
    for beacon_id, beacon in keys.beacons.items():
        if beacon.kind == "stationary" and beacon.activity:
            notes.warn(f"{path}: beacons.{beacon_id} is stationary, so it shows no activity. Make it `kind: active`.")
    heights_m = {floor: entry.height for floor, entry in sorted(keys.floors.items()) if entry.height is not None}
    if len(keys.floors) == 1 and not (plan or heights_m):  # A site with one floor keeps the person on it.
        heights_m = dict.fromkeys(keys.floors, 0.0)
    for below, above in pairwise(heights_m):
        if heights_m[above] <= heights_m[below]:
            why = f"this is not above floor {below}. Give each floor's level in metres, not the height of its ceiling"
            raise mistake(path, ["floors", above, "height"], why)
    room = _room_speller(keys, plan, path, notes)
    neighbours: dict[str, dict[str, None]] = {}
    for name, entry in keys.rooms.items():
        for other in entry.neighbours:
            here, there = room(name, "rooms"), room(other, f"rooms.{name}.neighbours")
            neighbours.setdefault(here, {})[there] = neighbours.setdefault(there, {})[here] = None
    return Site(
        worn=keys.worn,
        beacons={key: _beacon(key, entry, room) for key, entry in keys.beacons.items()},
        receivers={
            key: Receiver(r.room and room(r.room, f"receivers.{key}.room"), r.position, r.floor, r.offset_db)
            for key, r in keys.receivers.items()
        },
        plan=plan,
        floor_heights_m=heights_m,
        room_neighbours={name: tuple(others) for name, others in neighbours.items()},
        activity_rooms={
            activity: tuple(room(name, f"activities.{activity}.rooms") for name in entry.rooms)
            for activity, entry in keys.activities.items()
            if entry.rooms
        },
        north_rad=None if keys.north_deg is None else math.radians(keys.north_deg),
        time_zone=keys.time_zone,
        name=keys.name or "",
        closed_to_robots=tuple(room(name, "rooms") for name, entry in keys.rooms.items() if not entry.robots),
    )


def _beacon(beacon_id: str, keys: BeaconKeys, room: Callable[[str, str], str]) -> Beacon:
    return Beacon(
        name=keys.name or beacon_id,
        kind=keys.kind or ("active" if keys.activity or keys.door else "stationary"),
        activity=keys.activity,
        position_m=keys.position,
        floor=keys.floor,
        room=keys.room and room(keys.room, f"beacons.{beacon_id}.room"),
        door=keys.door,
        rssi_at_1m_dbm=keys.rssi_at_1m_dbm,
        path_loss_exponent=keys.path_loss_exponent,
        floor_stated="floor" in keys.model_fields_set and not keys.position,
    )


def _room_speller(keys: SiteKeys, plan: Plan | None, path: Path, notes: Notes) -> Callable[[str, str], str]:
    """A function that gives each room one spelling, the plan's if it has one, and warns of likely slips."""
    drawn = [feature.name for feature in plan.select("room")] if plan else []
    placed: list[BeaconKeys | ReceiverKeys] = [*keys.beacons.values(), *keys.receivers.values()]
    named = [*drawn, *keys.rooms, *(entry.room for entry in placed if entry.room)]
    known = {name.casefold(): name for name in reversed(named)}

    unknown_names = count()

    def spell(name: str, key: str) -> str:
        spelt = known.get(name.casefold(), name)
        if (spelt in drawn if drawn else name.casefold() in known) or next(unknown_names) >= _MAX_UNKNOWN_NAMES:
            return spelt
        if drawn:
            notes.warn(f"{path}: {key}: the plan has no room {quoted(name)}. {suggestion(name, drawn)}")
        else:
            for close in difflib.get_close_matches(name, known.values(), n=1, cutoff=0.8):
                if re.sub(r"\d", "", close) != re.sub(r"\d", "", name):
                    notes.warn(f"{path}: {key}: {quoted(name)} is named nowhere else. Did you mean `{close}`?")
        return spelt

    return spell


def _plan(keys: SiteKeys, path: Path) -> Plan | None:
    files = [("plan", 0, name) for name in keys.plan]
    files += [(f"floors.{floor}.plan", floor, name) for floor, entry in keys.floors.items() for name in entry.plan]
    features: list[Feature] = []
    for key, floor, name in dict.fromkeys(files):
        file = path.parent / _at_home(name.replace("\\", "/"))
        if not os.path.isfile(file):  # noqa: PTH113 (this one takes any name without raising)
            raise mistake(path, [key], f"there is no file {quoted(name)}. Give its path from the site file's folder")
        features += read_plan(file, floor=floor).features
    return Plan(tuple(features)) if files else None


def _device_keys(value: Any, path: Path, key: list[str]) -> Any:
    if isinstance(value, dict):
        try:
            return {name: _device_keys(item, path, [*key, name]) for name, item in tidy_keys(value).items()}
        except ValueError as error:
            raise mistake(path, key, str(error)) from None
    if isinstance(value, str) and key[-1] in ("source", "platform"):
        return value.lower()
    if isinstance(value, str) and key[-1] in ("file", "ca_file"):
        return str(path.absolute().parent / _at_home(value))
    return _with_point(value) if key[-1].endswith(("_s", "_hz")) else value


def _with_point(value: Any) -> Any:
    """Take 0,5 as 0.5, but leave 1,000 to be refused."""
    is_decimal = isinstance(value, str) and re.fullmatch(r"-?(0,\d+|\d+,(\d\d?|\d{4,}))", value)
    return value.replace(",", ".") if is_decimal else value


def _parameters(keys: SiteKeys, path: Path) -> dict[str, dict[str, Any]]:
    if not keys.parameters:
        return {}
    from slad_ros.pipeline.node_settings import NAMES_CODE, NODE_SETTINGS  # Most sites set none.

    parameters: dict[str, dict[str, Any]] = {}
    for node, given in _device_keys(keys.parameters, path, ["parameters"]).items():
        if node not in NODE_SETTINGS:
            raise mistake(path, ["parameters", node], f"no such node. {suggestion(node, NODE_SETTINGS)}")
        names = [name for kind in NODE_SETTINGS[node] for name in kind.model_fields]
        if unknown := [name for name in given if name not in names]:
            raise mistake(path, ["parameters", node, unknown[0]], f"no such parameter. {suggestion(unknown[0], names)}")
        if code := sorted(NAMES_CODE.intersection(given)):
            raise mistake(
                path, ["parameters", node, code[0]], "a site file cannot name code. Give it as a ROS parameter"
            )
        parameters[node] = {}
        for kind in NODE_SETTINGS[node]:
            own = {name: _with_point(value) for name, value in given.items() if name in kind.model_fields}
            parameters[node] |= validated(kind, own, path, ["parameters", node]).model_dump(include=set(own))
    return parameters
