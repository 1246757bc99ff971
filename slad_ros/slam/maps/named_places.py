"""The map's layer of places that a carer has named as rooms."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

LAYER = "named_places"
MOST_PLACES = 500
SAME_PLACE_M = 0.5  # A place that is named this near to another replaces it.

_Metres = Annotated[float, Field(ge=-1e7, le=1e7)]


class NamedPlace(BaseModel):
    """A point in the map frame, and the room that it is in."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100, pattern=r"^\P{Cc}*$")]
    x_m: _Metres
    y_m: _Metres
    floor: Annotated[int, Field(ge=-1000, le=1000)]


class PlacesLayer(BaseModel):
    """The stored form."""

    model_config = ConfigDict(extra="forbid")

    version: Literal[1] = 1
    places: Annotated[list[NamedPlace], Field(max_length=MOST_PLACES)]
