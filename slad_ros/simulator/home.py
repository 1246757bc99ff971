"""The simulated home's beacons and receivers, and the site that an installer would write for it."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml
from shapely.geometry import mapping

from slad_ros.core.setup import Worn
from slad_ros.core.site import Beacon, Receiver, Site, Start
from slad_ros.errors import SladError
from slad_ros.io.text.atomic import write_atomically
from slad_ros.simulator.layout import EAST, PLACES, ROOMS, UPPER_M, plan
from slad_ros.simulator.setups import SIMULATED

START_PLACE = "hall"
START = Start(PLACES[START_PLACE].x_m, PLACES[START_PLACE].y_m, 0, EAST)
NORTH_RAD = 1.2  # Magnetic north in the plan's frame; not along a wall, so that a mistaken axis shows.


@dataclass(frozen=True, slots=True)
class Fixture:
    """A beacon as it really is when the day starts, and where one stands to use its object."""

    beacon: Beacon
    x_m: float
    y_m: float
    floor: int = 0
    used_from: str = ""


_FIXTURES = {
    "b01": Fixture(Beacon("hall"), 11.7, 4.7),
    "b02": Fixture(Beacon("sofa"), 7.0, 3.0),
    "b03": Fixture(Beacon("cooker"), 17.3, 2.0),
    "b04": Fixture(Beacon("dining table"), 14.0, 1.2),
    "b05": Fixture(Beacon("jug", "mobile", "using_jug"), 17.3, 3.0, 0, "counter"),
    "b06": Fixture(Beacon("landing"), 4.4, 7.4, 1),
    "b07": Fixture(Beacon("toilet lid", "active", "using_toilet"), 17.6, 5.8, 0, "toilet"),
    "b08": Fixture(Beacon("tap", "active", "using_sink"), 16.1, 7.2, 0, "tap"),
    "b09": Fixture(Beacon("bedside"), 0.9, 2.3, 1),
    "b10": Fixture(Beacon("broom", "mobile", "sweeping"), 14.2, 7.3, 0, "broom cupboard"),
}
_DOOR_FIXTURE = {"d01": Fixture(Beacon("bathroom door", "active", door=True), 15.0, 5.6)}

# Room, then x, y and floor.
RECEIVERS = {
    "r1": ("living room", 7.0, 0.3, 0),
    "r2": ("kitchen", 16.0, 0.3, 0),
    "r3": ("bathroom", 17.0, 7.3, 0),
    "r4": ("bedroom", 1.0, 3.5, 1),
}
ACCESS_POINTS = {"w1": (6.5, 0.5, 0), "w2": (17.5, 4.0, 0), "w3": (0.5, 7.0, 1), "w4": (12.0, 14.0, 0)}
_NEIGHBOURS = {
    "hall": ("living room", "kitchen", "bathroom", "terrace", "stairs"),
    "living room": ("hall", "kitchen"),
    "kitchen": ("hall", "living room"),
    "bathroom": ("hall",),
    "terrace": ("hall",),
    "stairs": ("hall", "landing"),
    "landing": ("stairs", "study", "bedroom"),
    "study": ("landing",),
    "bedroom": ("landing",),
}

_TITLE = "# The simulated home.\n"


def fixtures(worn: Worn = "foot", beacons: int = 10) -> dict[str, Fixture]:
    """This many beacons: the home's own ten, and then stationary ones. One is on a door if doors are sensed."""
    if SIMULATED[worn].setup.receivers_hear_tag:
        return {}
    found = dict(list(_FIXTURES.items())[:beacons])
    rng = np.random.default_rng(0)
    rooms = [room for room in ROOMS if room[1] != "stairs"]
    for number in range(len(found) + 1, beacons + 1):
        floor, name, (west, south, east, north) = rooms[number % len(rooms)]
        x_m, y_m = rng.uniform((west + 0.2, south + 0.2), (east - 0.2, north - 0.2)).round(2).tolist()
        found[f"b{number:02}"] = Fixture(Beacon(f"{name} {number}"), x_m, y_m, floor)
    return found | _DOOR_FIXTURE if SIMULATED[worn].senses_doors and beacons else found


def usable_objects() -> dict[str, Fixture]:
    """All that the person can move."""
    return _FIXTURES | _DOOR_FIXTURE


def simulated_site(worn: Worn = "foot", *, surveyed: bool = False, with_plan: bool = False, beacons: int = 10) -> Site:
    """The site. With a survey or a plan, positions are in the plan's frame, where the day begins at `START`."""
    setup = SIMULATED[worn].setup
    if setup.receivers_hear_tag:
        receivers = {key: Receiver(room) for key, (room, *_) in RECEIVERS.items()}
        return Site(worn, receivers=receivers, room_neighbours=_NEIGHBOURS, plan=plan() if with_plan else None)
    listed = {
        key: replace(item.beacon, position_m=(item.x_m, item.y_m), floor=item.floor)
        if surveyed and item.beacon.kind != "mobile"
        else item.beacon
        for key, item in fixtures(worn, beacons).items()
    }
    return Site(
        worn,
        listed,
        plan=plan() if with_plan else None,
        floor_heights_m={0: 0.0, 1: UPPER_M} if with_plan or surveyed else {},
        north_rad=NORTH_RAD if with_plan and setup.uses_compass else None,
    )


def write_site(
    folder: Path, worn: Worn = "foot", *, surveyed: bool = False, with_plan: bool = False, beacons: int = 10
) -> Path:
    """Write that site as site.yaml (and plan.geojson), and return the site file's path."""
    site = simulated_site(worn, surveyed=surveyed, with_plan=with_plan, beacons=beacons)
    keys = {
        "worn": worn,
        "plan": "plan.geojson" if with_plan else None,
        "floors": {floor: {"height": height_m} for floor, height_m in site.floor_heights_m.items()},
        "north_deg": None if site.north_rad is None else float(np.degrees(site.north_rad)),
        "beacons": {key: _beacon_keys(beacon) for key, beacon in site.beacons.items()},
        "receivers": {key: {"room": receiver.room} for key, receiver in site.receivers.items()},
        "rooms": {room: {"neighbours": list(others)} for room, others in site.room_neighbours.items()},
    }
    path = folder / "site.yaml"
    in_the_way = [file for file in (path, folder / "plan.geojson") if file.exists()]
    if in_the_way and not (path.is_file() and path.read_bytes().startswith(_TITLE.encode())):
        raise SladError(f"{in_the_way[0]} is not the simulated home's, so it is left as it is. Choose another --out.")
    if site.plan:
        features = [
            {
                "type": "Feature",
                "properties": {"kind": item.kind, "floor": item.floor} | ({"name": item.name} if item.name else {}),
                "geometry": mapping(item.shape),
            }
            for item in site.plan.features
        ]
        write_atomically(folder / "plan.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    text = yaml.safe_dump({k: v for k, v in keys.items() if v}, sort_keys=False, default_flow_style=None)
    write_atomically(path, _TITLE + text)
    return path


def _beacon_keys(beacon: Beacon) -> dict[str, object]:
    keys = {"name": beacon.name, "kind": beacon.kind, "activity": beacon.activity, "door": beacon.door}
    survey = {"position": list(beacon.position_m), "floor": beacon.floor} if beacon.position_m else {}
    return {key: value for key, value in keys.items() if value} | survey
