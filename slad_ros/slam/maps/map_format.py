"""The map as plain, versioned data, for map.yaml and for snapshots."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.site import BeaconKind
from slad_ros.core.stage import Plain
from slad_ros.core.validation import validated
from slad_ros.errors import SladError
from slad_ros.radio.path_loss import EXPONENT, LEVEL_SIGMA_DB
from slad_ros.slam.maps.named_places import PlacesLayer

FORMAT = "slad_map"
VERSION = 2
RADIO_LAYER = "radio"
SURE_M2, SURE_OBSERVATIONS = 1.0, 40.0  # At home, a beacon that is this sharp has mostly been passed several times.

Metres = Annotated[float, Field(ge=-1e7, le=1e7)]
Floor = Annotated[int, Field(ge=-1000, le=1000)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class _Beacon(_Strict):
    name: str = ""
    kind: BeaconKind = "stationary"
    position: tuple[Metres, Metres] | None = None
    floor: Floor = 0
    covariance: tuple[Metres, Metres, Metres] = (0.0, 0.0, 0.0)
    status: Literal["ok", "moved", "silent"] = "ok"
    last_heard: float | None = None
    placed: float | None = None
    rssi_at_1m: float | None = Field(None, ge=-150, le=20)

    @field_validator("covariance")
    @classmethod
    def _is_a_covariance(cls, value: tuple[float, float, float]) -> tuple[float, float, float]:
        xx, xy, yy = value
        if xx < 0 or yy < 0 or abs(xy) > (xx * yy) ** 0.5 + 1e-3:
            raise ValueError("it must be [xx, xy, yy] of a covariance, in square metres")
        return value


class _Layer(_Strict):
    landmarks: list[tuple[Metres, Metres, Metres, float, Annotated[float, Field(gt=0)]]] = Field(max_length=100_000)


class BeaconEvidence(_Strict):
    """How well a beacon is known."""

    observations: float = Field(ge=0.0, le=1e12)  # Independent ones that bore out its place.
    level_sigma: float = Field(LEVEL_SIGMA_DB, ge=0.0, le=100.0)  # In dB.


class RadioLayer(_Strict):
    """What the map knows of the radio, besides the beacons' places and levels."""

    exponent: float = Field(EXPONENT, ge=0.1, le=10.0)
    beacons: dict[str, BeaconEvidence] = {}

    @classmethod
    def of(cls, beacon_map: BeaconMap) -> "RadioLayer":
        """A map's own, or an empty one."""
        return validated(cls, beacon_map.layers.get(RADIO_LAYER, {}), "the map", ["layers", RADIO_LAYER])


def evidence_of(beacon: MappedBeacon) -> BeaconEvidence:
    """For a beacon that was typed in, or is from a map of version 1, only its covariance tells."""
    xx, _, yy = beacon.covariance_m2
    return BeaconEvidence(observations=SURE_OBSERVATIONS if xx + yy < SURE_M2 else 0.0)


class _Layers(_Strict, extra="allow"):
    __pydantic_extra__: dict[str, _Layer]
    radio: RadioLayer | None = None
    named_places: PlacesLayer | None = None


class _Map(_Strict):
    format: Literal["slad_map"] = "slad_map"
    version: Literal[1, 2] = 2
    beacons: dict[str, _Beacon]
    floors: dict[Floor, Metres] = {}
    layers: _Layers = _Layers()

    @field_validator("floors")
    @classmethod
    def _rise(cls, heights_m: dict[int, float]) -> dict[int, float]:
        ordered = [heights_m[floor] for floor in sorted(heights_m)]
        if ordered != sorted(set(ordered)):
            raise ValueError("each floor must be higher than the one below")
        return heights_m


def map_to_plain(beacon_map: BeaconMap) -> Plain:
    """Data that JSON and YAML can hold."""
    beacons = {
        beacon_id: {
            "name": b.name,
            "kind": b.kind,
            "position": b.position_m and [round(float(value), 3) for value in b.position_m],
            "floor": int(b.floor),
            "covariance": [round(float(value), 5) for value in b.covariance_m2],
            "status": b.status,
            "last_heard": _rounded(b.last_heard_s),
            "placed": _rounded(b.placed_s),
            "rssi_at_1m": _rounded(b.rssi_at_1m_dbm),
        }
        for beacon_id, b in beacon_map.beacons.items()
    }
    floors = {int(floor): round(float(height_m), 3) for floor, height_m in sorted(beacon_map.floor_heights_m.items())}
    return {"format": FORMAT, "version": VERSION, "beacons": beacons, "floors": floors, "layers": beacon_map.layers}


def map_from_plain(plain: object) -> BeaconMap:
    """Check the data and build the map."""
    if (
        not isinstance(plain, dict)
        or "beacons" not in plain
        or "worn" in plain
        or plain.get("format", FORMAT) != FORMAT
    ):
        raise SladError("this is not a map. Give the map.yaml that a run wrote.")
    if isinstance(version := plain.get("version"), int) and version > VERSION:
        raise SladError(f"the map has version {version}, and this release reads up to {VERSION}. Upgrade slad_ros.")
    checked = validated(_Map, plain, "", fix="Correct it, or map the home again.")
    beacons = {
        beacon_id: MappedBeacon(
            name=b.name or beacon_id,
            kind=b.kind,
            position_m=b.position,
            floor=b.floor,
            covariance_m2=b.covariance,
            status=b.status,
            last_heard_s=b.last_heard,
            placed_s=b.placed,
            rssi_at_1m_dbm=b.rssi_at_1m,
        )
        for beacon_id, b in checked.beacons.items()
    }
    layers = checked.layers.model_dump(mode="json", exclude_none=True)
    return BeaconMap(beacons, checked.floors, layers)


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 2)
