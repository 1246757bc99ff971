"""The sections of a model that a survey makes. They may come from anyone, so they are checked when read."""

from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from slad_ros.core.stage import Model
from slad_ros.core.validation import checked_section

_Metres = Annotated[float, Field(ge=-1e7, le=1e7)]
_Microtesla = Annotated[float, Field(ge=-1e4, le=1e4)]
_Places = Annotated[list[tuple[_Metres, _Metres, Annotated[int, Field(ge=-1000, le=1000)]]], Field(min_length=1)]


class SurveySection(BaseModel):
    """What every section has."""

    model_config = ConfigDict(allow_inf_nan=False)
    version: Literal[1] = 1


class RadioSection(SurveySection):
    """For each place (x, y, floor), which of `ids` were heard there, and how far above silence."""

    ids: list[str]
    places: _Places
    heard: list[list[Annotated[int, Field(ge=0)]]]
    levels_db: list[list[Annotated[int, Field(ge=0, le=200)]]]

    @model_validator(mode="after")
    def _consistent(self) -> "RadioSection":
        if len(self.heard) != len(self.places) or list(map(len, self.heard)) != list(map(len, self.levels_db)):
            raise ValueError("places, heard and levels_db differ in length")
        if any(max(row, default=-1) >= len(self.ids) for row in self.heard):
            raise ValueError("heard points past the end of ids")
        return self


class MagneticSection(SurveySection):
    """For each place (x, y, floor), the field in the map frame."""

    places: _Places
    fields_ut: list[tuple[_Microtesla, _Microtesla, _Microtesla]]

    @model_validator(mode="after")
    def _consistent(self) -> "MagneticSection":
        if len(self.fields_ut) != len(self.places):
            raise ValueError("places and fields_ut differ in length")
        return self


class WaysSection(SurveySection):
    """For each place (x, y, floor), a line along which it was walked, either way."""

    places: _Places
    lines_rad: list[Annotated[float, Field(ge=-7, le=7)]]
    sigma_m: float = Field(0.8, ge=0.0, le=100.0)  # How well the survey knows where it was. Older models do not say.

    @model_validator(mode="after")
    def _consistent(self) -> "WaysSection":
        if len(self.lines_rad) != len(self.places):
            raise ValueError("places and lines_rad differ in length")
        return self


class NorthSection(SurveySection):
    """Magnetic north in the map frame."""

    north_rad: float


SomeSection = TypeVar("SomeSection", bound=SurveySection)


def read_section(model: Model, name: str, kind: type[SomeSection]) -> SomeSection | None:
    """The section, or None if the model has none of that name."""
    if name not in model:
        return None
    return checked_section(model, name, kind)
