"""What an installer can do on the set-up page. Each action is the body of a request, and changes a draft."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, StringConstraints
from shapely import affinity

from slad_ros.commissioning import plan_edits
from slad_ros.commissioning.site_draft import Backdrop, Draft
from slad_ros.core.plan import Feature, Plan
from slad_ros.core.setup import SETUPS, Worn
from slad_ros.core.site import Beacon, Receiver
from slad_ros.errors import SladError
from slad_ros.io.site.drawing import find_walls
from slad_ros.io.site.ids import id_key

TRIAL_WIDTHS_M = (14.0, 28.0, 8.0, 56.0)  # Of a picture whose scale is not yet known: a flat, a house, a room, a home.
LEAST_DRAG_M = 0.05

Metres = Annotated[float, Field(ge=-1e7, le=1e7)]
Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100, pattern=r"^\P{Cc}*$")]
Section = Literal["receivers", "beacons"]


@dataclass(frozen=True)
class Picture:
    """A drawing that waits for its scale. Until then it is shown at a guessed one, from the origin."""

    grey: NDArray[np.uint8]
    pixel_m: float

    @classmethod
    def of(cls, grey: NDArray[np.uint8]) -> "Picture":
        """Refuse a picture that shows no home at any likely scale."""
        for width_m in TRIAL_WIDTHS_M:
            if find_walls(grey, width_m / max(grey.shape), 0):
                return cls(grey, width_m / max(grey.shape))
        raise SladError(
            "no walls were found in it. A plan has dark walls, thicker than its other lines, on light paper"
        )

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """The box that it fills."""
        return 0.0, 0.0, self.grey.shape[1] * self.pixel_m, self.grey.shape[0] * self.pixel_m


class Action(BaseModel):
    """`apply` changes the draft, and `words` says what was done."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    floor: Annotated[int, Field(ge=-100, le=300)] = 0

    @property
    def words(self) -> str:
        """The change, as the page lists it."""
        raise NotImplementedError

    def apply(self, draft: Draft) -> None:
        """Make the change."""
        raise NotImplementedError


class _Tap(Action):
    at: tuple[Metres, Metres]


class _TwoTaps(_Tap):
    to: tuple[Metres, Metres]

    @property
    def line(self) -> shapely.LineString:
        line = shapely.LineString([self.at, self.to])
        if line.length < LEAST_DRAG_M:
            raise SladError("The two taps are on one spot. Tap two that are further apart.")
        return line

    @property
    def box(self) -> shapely.Polygon:
        return self.line.envelope.buffer(LEAST_DRAG_M / 2, join_style="mitre")


class ChooseWorn(Action):
    """What the person wears."""

    worn: Worn

    @property
    def words(self) -> str:
        return f"Chose: {SETUPS[self.worn].title}"

    def apply(self, draft: Draft) -> None:
        draft.keys["worn",] = self.worn


class SetScale(_TwoTaps):
    """The true length between two points. The floor grows or shrinks about its corner, with all that is on it."""

    length_m: Annotated[float, Field(ge=0.2, le=500)]

    @property
    def words(self) -> str:
        return f"Set the scale from a length of {self.length_m:g} m"

    @property
    def factor(self) -> float:
        """How much larger the floor is than it was shown."""
        return float(self.length_m / self.line.length)

    def apply(self, draft: Draft) -> None:
        west_m, south_m, _, _ = _drawn(draft, self.floor).bounds
        _transform(draft, self.floor, self.factor, west_m * (1 - self.factor), south_m * (1 - self.factor))


class MoveFloor(_TwoTaps):
    """Line a floor up with the others: the first point goes to the second."""

    @property
    def words(self) -> str:
        return f"Moved floor {self.floor}"

    def apply(self, draft: Draft) -> None:
        _drawn(draft, self.floor)
        _transform(draft, self.floor, 1.0, self.to[0] - self.at[0], self.to[1] - self.at[1])


class Draw(_TwoTaps):
    """A wall or a door from end to end, or an area from corner to corner."""

    what: Literal["wall", "door", "stairs", "lift", "obstacle", "indoors"]

    @property
    def words(self) -> str:
        nouns = {"stairs": "stairs", "obstacle": "furniture", "indoors": "floor area"}
        return f"Added {nouns.get(self.what, f'a {self.what}')}"

    def apply(self, draft: Draft) -> None:
        _drawn(draft, self.floor)
        match self.what:
            case "wall":
                draft.plan = plan_edits.with_wall(draft.plan, self.floor, *shapely.points(self.line.coords))
            case "indoors":
                draft.plan = plan_edits.with_indoors(draft.plan, self.floor, self.box)
            case kind:
                shape = self.line if kind == "door" else self.box
                draft.plan = plan_edits.with_feature(draft.plan, kind, self.floor, shape)


class RubOut(_TwoTaps):
    """Clear an area of what is drawn in it or, if it is outdoors, of the floor too."""

    outdoors: bool = False

    @property
    def words(self) -> str:
        return "Marked an area as outdoors" if self.outdoors else "Rubbed out an area"

    def apply(self, draft: Draft) -> None:
        plan = plan_edits.cut(draft.plan, self.floor, self.box, "wall", "door", "stairs", "lift", "obstacle")
        if self.outdoors:
            plan = plan_edits.with_indoors(plan, self.floor, plan_edits.indoors(draft.plan, self.floor))
            plan = plan_edits.cut(plan, self.floor, self.box, "outline", "room")
        if self.floor not in plan.floors:
            raise SladError("That would leave nothing of this floor. Choose another picture to begin again.")
        draft.plan = plan


class NameRoom(_Tap):
    """Name the room round a point, or the part of an open space between two corners."""

    to: tuple[Metres, Metres] | None = None
    name: Words

    @property
    def words(self) -> str:
        return f"Named the {self.name}"

    def apply(self, draft: Draft) -> None:
        _drawn(draft, self.floor)
        if self.to:
            area = _TwoTaps(at=self.at, to=self.to).box
        else:
            area = plan_edits.enclosure_at(draft.plan, self.floor, shapely.Point(self.at))
        draft.plan = plan_edits.with_room(draft.plan, self.floor, area, self.name)
        for section, key, radio in _radios(draft):
            if radio.position_m and radio.floor == self.floor:
                _set_room(draft, section, key, self.floor, radio.position_m)


class PlaceRadio(_Tap):
    """Put a receiver or a beacon on the plan. One that the site does not list yet is added."""

    section: Section
    id: Words

    @property
    def words(self) -> str:
        return f"Placed {self.id}"

    def apply(self, draft: Draft) -> None:
        _drawn(draft, self.floor)
        listed = (key for section, key, _ in _radios(draft) if section == self.section)
        key = next((key for key in listed if id_key(key) == id_key(self.id)), self.id)
        draft.keys[self.section, key, "position"] = [round(metres, 2) for metres in self.at]
        draft.keys[self.section, key, "floor"] = self.floor
        _set_room(draft, self.section, key, self.floor, self.at)


ACTIONS: dict[str, type[Action]] = {
    "worn": ChooseWorn,
    "scale": SetScale,
    "move": MoveFloor,
    "draw": Draw,
    "rub": RubOut,
    "room": NameRoom,
    "radio": PlaceRadio,
}


def lay_picture(
    draft: Draft, floor: int, picture: Picture, factor: float, keep: Callable[[NDArray[np.uint8]], str]
) -> None:
    """Give a floor the walls of a picture, with their corner on that of the walls before, or of the nearest floor."""
    scaled = Picture(picture.grey, picture.pixel_m * factor)
    found = Plan(tuple(find_walls(scaled.grey, scaled.pixel_m, floor)))
    if not found.features:
        raise SladError(f"No walls were found with the picture {scaled.bounds_m[2]:.1f} m wide. Check the length.")
    nearest = min(draft.plan.floors, key=lambda other: abs(other - floor), default=None)
    corner_m = np.zeros(2) if nearest is None else np.array(plan_edits.indoors(draft.plan, nearest).bounds[:2])
    east_m, north_m = (corner_m - plan_edits.indoors(found, floor).bounds[:2]).tolist()
    lay_walls(draft, floor, plan_edits.transformed(found, floor, [1, 0, 0, 1, east_m, north_m]).features)
    box = affinity.translate(shapely.box(*scaled.bounds_m), east_m, north_m)
    draft.backdrops[floor] = Backdrop(file=keep(picture.grey), bounds_m=box.bounds)


def lay_walls(draft: Draft, floor: int, walls: tuple[Feature, ...]) -> None:
    """Replace a floor's walls and outline, and keep its rooms, doors and stairs."""
    kept = (item for item in draft.plan.features if item.floor != floor or item.kind not in ("wall", "outline"))
    draft.plan = Plan((*kept, *walls))
    draft.backdrops.pop(floor, None)


def _drawn(draft: Draft, floor: int) -> shapely.Geometry:
    if floor not in draft.plan.floors:
        raise SladError("Choose a picture of this floor first.")
    return plan_edits.indoors(draft.plan, floor)


def _radios(draft: Draft) -> list[tuple[Section, str, Receiver | Beacon]]:
    receivers = draft.site.receivers.items()
    radios: list[tuple[Section, str, Receiver | Beacon]] = [("receivers", key, radio) for key, radio in receivers]
    return radios + [("beacons", key, radio) for key, radio in draft.site.beacons.items()]


def _set_room(draft: Draft, section: Section, key: str, floor: int, at_m: tuple[float, float]) -> None:
    if room := plan_edits.room_at(draft.plan, floor, shapely.Point(at_m)):
        draft.keys[section, key, "room"] = room.name


def _transform(draft: Draft, floor: int, factor: float, east_m: float, north_m: float) -> None:
    matrix = [factor, 0, 0, factor, east_m, north_m]
    draft.plan = plan_edits.transformed(draft.plan, floor, matrix)
    if backdrop := draft.backdrops.get(floor):
        bounds_m = affinity.affine_transform(shapely.box(*backdrop.bounds_m), matrix).bounds
        draft.backdrops[floor] = Backdrop(file=backdrop.file, bounds_m=bounds_m)
    for section, key, radio in _radios(draft):
        if radio.position_m and radio.floor == floor:
            moved = affinity.affine_transform(shapely.Point(radio.position_m), matrix)
            draft.keys[section, key, "position"] = [round(moved.x, 2), round(moved.y, 2)]
