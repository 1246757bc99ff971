import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from slad_ros.edges.files.plan_file import read_plan
from slad_ros.edges.files.safe_text import read_yaml
from slad_ros.estimation.site import Beacon, Receiver, Site


@dataclass(frozen=True)
class SiteFile:
    site: Site
    devices: Any = None
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    path: Path | None = None


def read_site(path: Path | str | None) -> SiteFile:
    raw = {} if path is None else read_yaml(path)
    beacons = {}
    for key, b in raw.get("beacons", {}).items():
        position = b.pop("position", None)
        beacons[key] = Beacon(**{"name": key, **b}, position_m=tuple(position) if position else None)
    site = Site(
        raw.get("worn", "foot"),
        beacons,
        {k: Receiver(**(v or {})) for k, v in raw.get("receivers", {}).items()},
        read_plan(Path(path or "").parent / raw["plan"]) if "plan" in raw else None,
        {k: v["height"] for k, v in raw.get("floors", {}).items()},
        {k: tuple(v.get("neighbours", ())) for k, v in raw.get("rooms", {}).items()},
        {k: tuple(v.get("rooms", ())) for k, v in raw.get("activities", {}).items()},
        math.radians(raw["north_deg"]) if "north_deg" in raw else None,
    )
    try:
        from slad_ros.edges.devices.config import DeviceConfig

        devices = DeviceConfig(**{k: raw[k] for k in ("imu", "scanner", "push") if k in raw})
    except ImportError:
        devices = None
    return SiteFile(site, devices, raw.get("parameters", {}), None if path is None else Path(path))
