"""The simulated building: its plan, and the places that one walks between. The upper floor is a wing to the west."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from shapely.geometry import LineString, box

from slad_ros.core.plan import Feature, FeatureKind, Plan
from slad_ros.errors import SladError

UPPER_M = 2.8
TREAD_M = 0.28
EAST, NORTH, WEST, SOUTH = 0.0, math.pi / 2, math.pi, -math.pi / 2

# Floor, name, and (west, south, east, north).
ROOMS = (
    (0, "stairs", (6, 6.4, 10.5, 7.5)),
    (0, "living room", (6, 0, 12, 4.5)),
    (0, "kitchen", (12, 0, 18, 4.5)),
    (0, "hall", (4.6, 4.5, 15, 7.5)),
    (0, "bathroom", (15, 4.5, 18, 7.5)),
    (0, "terrace", (10.5, 7.5, 18, 9)),
    (1, "stairs", (6, 6.4, 10.5, 7.5)),
    (1, "landing", (2.6, 4.5, 6, 7.5)),
    (1, "study", (0, 4.5, 2.6, 7.5)),
    (1, "bedroom", (0, 0, 6, 4.5)),
)
_WALLS: dict[int, tuple[list[tuple[float, float]], ...]] = {
    0: (
        [(6, 7.5), (11.1, 7.5)],
        [(12.1, 7.5), (18, 7.5), (18, 0), (6, 0), (6, 4.5)],
        [(10.5, 6.4), (6, 6.4), (6, 6), (4.6, 6), (4.6, 4.5), (9.5, 4.5)],
        [(10.5, 4.5), (13, 4.5)],
        [(14, 4.5), (18, 4.5)],
        [(12, 0), (12, 1.7)],
        [(12, 3.1), (12, 4.5)],
        [(15, 4.5), (15, 5.1)],
        [(15, 6.1), (15, 7.5)],
        [(10.5, 7.5), (10.5, 9), (18, 9), (18, 7.5)],
    ),
    1: (
        [(10.5, 7.5), (0, 7.5), (0, 0), (6, 0), (6, 6.4), (10.5, 6.4)],
        [(0, 4.5), (3.1, 4.5)],
        [(4.1, 4.5), (6, 4.5)],
        [(4.6, 6), (6, 6)],
        [(2.6, 4.5), (2.6, 5.5)],
        [(2.6, 6.5), (2.6, 7.5)],
    ),
}
_DOORS = (
    (0, (11.1, 7.5), (12.1, 7.5)),
    (0, (9.5, 4.5), (10.5, 4.5)),
    (0, (13, 4.5), (14, 4.5)),
    (0, (15, 5.1), (15, 6.1)),
    (1, (3.1, 4.5), (4.1, 4.5)),
    (1, (2.6, 5.5), (2.6, 6.5)),
)
_BOXES: tuple[tuple[FeatureKind, int, tuple[float, float, float, float]], ...] = (
    ("stairs", 0, (6, 6.4, 10.5, 7.5)),
    ("stairs", 1, (6, 6.4, 10.5, 7.5)),
    ("lift", 0, (4.6, 4.5, 6, 6)),
    ("lift", 1, (4.6, 4.5, 6, 6)),
    ("obstacle", 0, (6.1, 1.2, 6.9, 3.4)),  # Sofa.
    ("obstacle", 0, (9, 0.1, 11, 0.5)),  # Sideboard.
    ("obstacle", 0, (13.6, 0.4, 15.4, 1.2)),  # Dining table.
    ("obstacle", 0, (17.3, 0.1, 17.9, 4.4)),  # Counter.
    ("obstacle", 0, (15.8, 4.6, 17.9, 5.0)),  # Bathroom cupboard.
    ("obstacle", 1, (0.1, 0.5, 2.1, 2.1)),  # Bed.
    ("obstacle", 1, (5.3, 0.4, 5.9, 3.0)),  # Wardrobe.
    ("obstacle", 1, (0.1, 5.2, 0.7, 6.8)),  # Desk.
)


@dataclass(frozen=True, slots=True)
class Place:
    """Where the feet go. A place with a facing is a destination; the others are only passed."""

    x_m: float
    y_m: float
    z_m: float = 0.0
    facing_rad: float | None = None

    @property
    def floor(self) -> int:
        """The floor that the place is on."""
        return int(self.z_m > UPPER_M / 2)


PLACES = {
    "hall": Place(7.0, 5.45, 0, EAST),
    "hall middle": Place(10.0, 5.45),
    "hall crossing": Place(11.6, 5.5),
    "hall east": Place(13.5, 5.55),
    "broom cupboard": Place(14.2, 6.9, 0, NORTH),
    "living room": Place(10.0, 3.0, 0, SOUTH),
    "sofa": Place(7.3, 2.3, 0, EAST),
    "armchair": Place(8.3, 1.0, 0, NORTH),
    "archway": Place(12.0, 2.4),
    "kitchen": Place(13.5, 2.8, 0, EAST),
    "counter": Place(16.9, 3.0, 0, EAST),
    "dining table": Place(14.7, 1.55, 0, SOUTH),
    "bathroom": Place(15.9, 5.7, 0, EAST),
    "toilet": Place(17.2, 5.8, 0, EAST),
    "tap": Place(16.1, 6.8, 0, NORTH),
    "front door": Place(11.6, 6.95),
    "porch": Place(11.6, 8.25),
    "ramp top": Place(12.3, 8.25),
    "terrace": Place(17.3, 8.25, -0.5, EAST),
    "stairs foot": Place(10.5, 6.95),
    "stairs head": Place(10.5 - 16 * TREAD_M, 6.95, UPPER_M),
    "lift below": Place(5.3, 5.3),
    "lift above": Place(5.3, 5.3, UPPER_M),
    "landing north": Place(4.4, 6.9, UPPER_M),
    "landing": Place(3.6, 5.9, UPPER_M, SOUTH),
    "desk": Place(1.2, 6.0, UPPER_M, WEST),
    "bedroom": Place(3.6, 3.2, UPPER_M, SOUTH),
    "wardrobe": Place(4.8, 1.5, UPPER_M, EAST),
    "bed": Place(1.5, 2.5, UPPER_M, NORTH),
}
# One can walk between neighbours in each row.
_WAYS = (
    ("hall", "hall middle", "hall crossing", "hall east", "bathroom", "toilet", "tap", "bathroom"),
    ("hall east", "broom cupboard", "hall crossing", "front door", "porch", "ramp top", "terrace"),
    ("hall middle", "living room", "sofa", "armchair", "living room", "archway", "kitchen", "hall east"),
    ("kitchen", "counter", "dining table", "kitchen"),
    ("front door", "stairs foot", "stairs head", "landing north", "landing", "desk"),
    ("landing", "bedroom", "bed", "wardrobe", "bedroom"),
)
_LIFT_WAY = ("hall", "lift below", "lift above", "landing")


@cache
def plan() -> Plan:
    """The plan of both floors."""
    features = [Feature("wall", floor, LineString(line)) for floor, lines in _WALLS.items() for line in lines]
    features += [Feature("door", floor, LineString(ends)) for floor, *ends in _DOORS]
    features += [Feature(kind, floor, box(*bounds)) for kind, floor, bounds in _BOXES]
    for floor, name, bounds in ROOMS:
        shape = (
            box(*bounds).difference(box(4.6, 6, 6, 7.5) | box(6, 6.4, 10.5, 7.5)) if name == "hall" else box(*bounds)
        )
        features.append(Feature("room", floor, shape, name))
    return Plan(tuple(features))


def place(name: str) -> Place:
    """Look a place up by name."""
    if name not in PLACES:
        known = ", ".join(sorted(key for key, value in PLACES.items() if value.facing_rad is not None))
        raise SladError(f"The simulated home has no place called {name!r}. Choose from: {known}.")
    return PLACES[name]


@cache
def route(start: str, goal: str, by_lift: bool) -> tuple[str, ...]:
    """The places on the shortest way, with both ends.

    >>> route("sofa", "kitchen", False)
    ('sofa', 'living room', 'archway', 'kitchen')
    """
    place(goal)
    links = [pair for way in (*_WAYS, _LIFT_WAY) for pair in pairwise(way)]
    links.remove(("stairs foot", "stairs head") if by_lift else ("lift below", "lift above"))
    links += [(b, a) for a, b in links]
    best: dict[str, tuple[float, tuple[str, ...]]] = {start: (0.0, (start,))}
    for _ in PLACES:
        for a, b in links:
            if a in best:
                length_m = best[a][0] + math.hypot(PLACES[a].x_m - PLACES[b].x_m, PLACES[a].y_m - PLACES[b].y_m)
                if b not in best or length_m < best[b][0]:
                    best[b] = (length_m, (*best[a][1], b))
    return best[goal][1]
