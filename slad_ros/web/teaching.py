"""What the page may ask of the graph."""

from typing import Annotated

import shapely
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from slad_ros.care.concerns import lasted
from slad_ros.care.words import spoken
from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.site import Site
from slad_ros.report.region import region_95
from slad_ros.web.live_state import LiveView
from slad_ros.web.requests import PageAnswer

TAP_SIGMA_M = 0.5  # Of a finger on a map.
_NEAR_M = 3.0
_DOUBTS = {"moved": "It seems to have been moved since.", "silent": "It has gone silent, and may be elsewhere by now."}
_Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200, pattern=r"^\P{Cc}*$")]
RoomName = Annotated[str, StringConstraints(strip_whitespace=True, max_length=100, pattern=r"^\P{Cc}*$")]
_Metres = Annotated[float, Field(ge=-1e7, le=1e7)]


class PageRequest(BaseModel):
    """The JSON body of a POST."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class LabelRequest(PageRequest):
    """As the service `label_activity`."""

    start_s: float
    end_s: float
    activity: _Name


class UnlabelRequest(PageRequest):
    """As the service `undo_label`."""

    start_s: float
    end_s: float
    activity: _Name


class AtPoint(PageRequest):
    """A point that was tapped on the map."""

    x_m: _Metres
    y_m: _Metres
    floor: Annotated[int, Field(ge=-1000, le=1000)]


class HereRequest(AtPoint):
    """The person is at this point, facing any way."""

    sigma_m: Annotated[float, Field(ge=0, le=100)] = TAP_SIGMA_M


class PlaceRequest(AtPoint):
    """As the service `name_place`."""

    name: RoomName


class ForgetRequest(AtPoint):
    """Forget the named place at this point."""


class RenameRequest(PageRequest):
    """Give all of a room's places, and its history, another name."""

    old: RoomName
    new: RoomName


class UndoRequest(PageRequest):
    """Take one of the listed actions back."""

    id: int


class FindRequest(PageRequest):
    """As the service `where_is_object`."""

    name: _Name


class AcknowledgeRequest(PageRequest):
    """As the service `acknowledge_alert`."""

    id: _Name


REQUESTS: dict[str, type[PageRequest]] = {
    "acknowledge": AcknowledgeRequest,
    "label": LabelRequest,
    "here": HereRequest,
    "place": PlaceRequest,
    "forget": ForgetRequest,
    "rename": RenameRequest,
    "find": FindRequest,
    "undo": UndoRequest,
}


def whereabouts(beacon: MappedBeacon, site: Site, view: LiveView) -> PageAnswer:
    """Where a beacon is, in words: its room or else what it is near, and how sure that is."""
    assert beacon.position_m
    at_m, point = complex(*beacon.position_m), shapely.Point(beacon.position_m)
    rooms = site.plan.select("room", floor=beacon.floor) if site.plan else []
    marks = [(place.name, complex(place.x_m, place.y_m)) for place in view.places if place.floor == beacon.floor]
    for other in view.recent.map.beacons.values() if view.recent.map else ():
        if other.position_m and other.kind != "mobile" and other.floor == beacon.floor and other.name != beacon.name:
            marks.append((other.name, complex(*other.position_m)))
    near = sorted((abs(mark_m - at_m), name) for name, mark_m in marks if abs(mark_m - at_m) < _NEAR_M)
    words = [
        *[f"in {spoken(room.name)}" for room in rooms if room.name and room.shape.covers(point)][:1],
        *[f"near {spoken(name)}" for _, name in near[:1]],
        f"within {region_95(beacon.covariance_m2)[0]:.1f} m of the ring",
    ]
    doubt = "It is being moved now." if beacon.moving else _DOUBTS.get(beacon.status, "")
    if beacon.kind == "mobile" and not beacon.moving:
        put = f"It was put there {lasted(view, beacon.placed_s)} ago." if beacon.placed_s is not None else ""
        doubt = f"{put or 'When it was put there is not known.'} {doubt}"
    elif beacon.last_heard_s is not None:
        doubt = f"It was last heard {lasted(view, beacon.last_heard_s)} ago. {doubt}"
    message = f"{beacon.name}: {', '.join(words)}. {doubt}".strip()
    return PageAnswer(True, message, (at_m.real, at_m.imag, beacon.floor))
