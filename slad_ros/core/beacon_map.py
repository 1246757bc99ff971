"""The map: what is kept of a home from one run to the next."""

from dataclasses import dataclass, field

from slad_ros.core.site import BeaconKind
from slad_ros.core.stage import Plain


@dataclass(frozen=True)
class MappedBeacon:
    """What is known of one beacon. It has no position until there is enough evidence."""

    name: str
    kind: BeaconKind
    position_m: tuple[float, float] | None = None
    floor: int = 0
    covariance_m2: tuple[float, float, float] = (0.0, 0.0, 0.0)  # xx, xy, yy
    status: str = "ok"  # ok, moved, silent
    moving: bool = False
    last_heard_s: float | None = None
    placed_s: float | None = None  # When a mobile beacon was last put down.
    rssi_at_1m_dbm: float | None = None


@dataclass(frozen=True)
class BeaconMap:
    """Beacons by id, the heights of floors, and what else the evidence has learnt of the home."""

    beacons: dict[str, MappedBeacon] = field(default_factory=dict)
    floor_heights_m: dict[int, float] = field(default_factory=dict)
    layers: dict[str, Plain] = field(default_factory=dict)
