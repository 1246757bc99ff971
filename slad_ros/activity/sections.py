"""The model's sections for activities. They may come from anyone, so they are checked when read."""

from typing import Annotated, ClassVar, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from slad_ros.core.stage import Model, Plain
from slad_ros.core.validation import checked_section
from slad_ros.errors import SladError

GAIT_CUES, PROXIMITY_CUES = 9, 4
MOST_ACTIVITIES, LONGEST_NAME, MOST_CUES = 64, 100, 500

_Number = Annotated[float, Field(ge=-1e3, le=1e3)]
_Name = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME)]
_Windows = Annotated[list[dict[str, _Number]], Field(max_length=1500)]


class _Checked(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Section(_Checked):
    """What every section has."""

    name: ClassVar[str]
    version: Literal[1] = 1

    def named(self) -> dict[str, Plain]:
        """This section as a model holds it."""
        return {self.name: self.model_dump(mode="json")}


class Cluster(_Checked):
    """A round Gaussian among the gait cues, and the activity of most of its windows."""

    activity: _Name
    centre: Annotated[list[_Number], Field(min_length=GAIT_CUES, max_length=GAIT_CUES)]
    spread: Annotated[float, Field(ge=0, le=10)]
    windows: Annotated[int, Field(ge=1, le=10**9)]


class GaitSection(Section):
    """What a foot does when still, walking and on stairs, in a form that any classifier can learn from."""

    name = "foot_activities"
    clusters: Annotated[list[Cluster], Field(min_length=1, max_length=5000)]


class ProximitySection(Section):
    """Logistic regression from the proximity cues to the chance that the person is at an object."""

    name = "object_nearness"
    weights: Annotated[list[_Number], Field(min_length=PROXIMITY_CUES, max_length=PROXIMITY_CUES)]
    bias: _Number


class LabelSection(Section):
    """The cues of labelled windows by activity, oldest first, and of ordinary ones to tell them from."""

    name = "activity_lessons"
    labelled: Annotated[dict[_Name, _Windows], Field(max_length=MOST_ACTIVITIES)]
    ordinary: _Windows

    @model_validator(mode="after")
    def _bounded(self) -> "LabelSection":
        if len({cue for rows in (self.ordinary, *self.labelled.values()) for row in rows for cue in row}) > MOST_CUES:
            raise ValueError(f"it has more than {MOST_CUES} different cues")
        return self


SomeSection = TypeVar("SomeSection", bound=Section)


def read_section(model: Model, kind: type[SomeSection]) -> SomeSection:
    """The model's section of this kind."""
    if kind.name not in model:
        raise SladError(f"The model has no {kind.name}. Install slad_ros again: its built-in model is missing.")
    return checked_section(model, kind.name, kind)
