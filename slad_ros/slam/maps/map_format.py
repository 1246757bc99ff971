"""The map as plain, versioned data, for map.yaml and for snapshots."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.pose import Covariance
from slad_ros.core.site import BeaconKind
from slad_ros.core.stage import Plain
from slad_ros.core.validation import validated
from slad_ros.errors import SladError
from slad_ros.slam.maps.named_places import PlacesLayer

FORMAT = "slad_map"
VERSION = 3
RADIO_LAYER, PATHS_LAYER = "radio", "paths"
OWN_FRAME_LAYER = "own_frame"  # An empty layer, which says that the frame began at a start and not from the site.
UNALIGNED_LAYER = "unaligned"  # A whole earlier map, until it is known where it lies on a plan that was added since.
SURE_OBSERVATIONS = 40.0

Metres = Annotated[float, Field(ge=-1e7, le=1e7)]
Floor = Annotated[int, Field(ge=-1000, le=1000)]
_Count = Annotated[float, Field(ge=0.0, le=1e12)]


def _is_a_covariance(value: Covariance) -> Covariance:
    xx, xy, yy = value
    if xx < 0 or yy < 0 or abs(xy) > (xx * yy) ** 0.5 + 1e-3:
        raise ValueError("it must be [xx, xy, yy] of a covariance, in square metres")
    return value


_Covariance = Annotated[tuple[Metres, Metres, Metres], AfterValidator(_is_a_covariance)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class _Beacon(_Strict):
    name: str = ""
    kind: BeaconKind = "stationary"
    position: tuple[Metres, Metres] | None = None
    floor: Floor = 0
    covariance: _Covariance = (0.0, 0.0, 0.0)
    status: Literal["ok", "moved", "silent"] = "ok"
    last_heard: float | None = None
    placed: float | None = None
    rssi_at_1m: float | None = Field(None, ge=-150, le=20)


class _Layer(_Strict):
    landmarks: list[tuple[Metres, Metres, Metres, float, Annotated[float, Field(gt=0)]]] = Field(max_length=100_000)


class FormerPlace(_Strict):
    """Where a beacon was before it was judged to have moved."""

    position: tuple[Metres, Metres]
    floor: Floor
    covariance: _Covariance
    observations: _Count


class BeaconEvidence(_Strict):
    """What is known of a beacon besides its place and level."""

    observations: _Count = SURE_OBSERVATIONS  # Independent ones. A beacon that was typed in is taken as well known.
    height: float | None = Field(None, ge=0.0, le=1000.0)  # In metres over or under the receiver, if it is ranged.
    former: FormerPlace | None = None


class RadioLayer(_Strict):
    """The evidence of each beacon."""

    beacons: dict[str, BeaconEvidence] = {}

    @classmethod
    def of(cls, beacon_map: BeaconMap) -> "RadioLayer":
        """A map's own, or an empty one."""
        return validated(cls, beacon_map.layers.get(RADIO_LAYER, {}), "the map", ["layers", RADIO_LAYER])


class _Layers(_Strict, extra="allow"):
    __pydantic_extra__: dict[str, _Layer]
    radio: RadioLayer | None = None
    named_places: PlacesLayer | None = None
    own_frame: _Strict | None = None
    unaligned: Plain | None = None


class _Map(_Strict):
    format: Literal["slad_map"] = "slad_map"
    version: Literal[3] = 3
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
