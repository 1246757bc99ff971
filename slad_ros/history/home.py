"""As much of the site and the map as a drawing needs, as JSON, so that a report needs no site file."""

import json
from dataclasses import asdict
from typing import Any
from zoneinfo import ZoneInfo

import shapely

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.plan import Feature, Plan
from slad_ros.core.site import Beacon, Receiver, Site


def site_to_json(site: Site) -> str:
    """What is worn, the time zone, the radios, and the plan with its shapes as well-known text."""
    features = site.plan.features if site.plan else ()
    return json.dumps(
        {
            "name": site.name,
            "worn": site.worn,
            "separate_tag": site.separate_tag,
            "housemates": site.housemates,
            "time_zone": site.time_zone and site.time_zone.key,
            "beacons": {key: {"name": b.name, "kind": b.kind, "room": b.room} for key, b in site.beacons.items()},
            "receivers": {
                key: {"room": r.room, "position_m": r.position_m, "floor": r.floor} for key, r in site.receivers.items()
            },
            "plan": [[f.kind, f.floor, shapely.to_wkt(f.shape, rounding_precision=3), f.name] for f in features],
        }
    )


def site_from_json(text: str) -> Site:
    """The reverse of `site_to_json`."""
    kept = json.loads(text)
    features = tuple(Feature(kind, floor, shapely.from_wkt(shape), name) for kind, floor, shape, name in kept["plan"])
    return Site(
        kept["worn"],
        {key: Beacon(**beacon) for key, beacon in kept["beacons"].items()},
        {key: Receiver(**_with_tuples(receiver)) for key, receiver in kept["receivers"].items()},
        Plan(features) if features else None,
        name=kept.get("name", ""),
        separate_tag=kept.get("separate_tag", False),
        housemates=tuple(kept.get("housemates", ())),
        time_zone=ZoneInfo(kept["time_zone"]) if kept.get("time_zone") else None,
    )


def map_to_json(beacon_map: BeaconMap) -> str:
    """Where the beacons are."""
    wanted = ("name", "kind", "position_m", "floor", "covariance_m2")
    beacons = {key: {name: asdict(beacon)[name] for name in wanted} for key, beacon in beacon_map.beacons.items()}
    return json.dumps(json.loads(json.dumps(beacons), parse_float=lambda text: round(float(text), 3)))


def map_from_json(text: str) -> BeaconMap:
    """The reverse of `map_to_json`."""
    return BeaconMap({key: MappedBeacon(**_with_tuples(beacon)) for key, beacon in json.loads(text).items()})


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
