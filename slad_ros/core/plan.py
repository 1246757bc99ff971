"""A floor plan, in metres in the map frame."""

from dataclasses import dataclass
from typing import Literal

from shapely.geometry.base import BaseGeometry

FeatureKind = Literal["wall", "obstacle", "outline", "door", "stairs", "lift", "room"]


@dataclass(frozen=True)
class Feature:
    """One shape on one floor. Rooms have a name."""

    kind: FeatureKind
    floor: int
    shape: BaseGeometry
    name: str = ""


@dataclass(frozen=True)
class Plan:
    """The shapes of a building."""

    features: tuple[Feature, ...]

    @property
    def floors(self) -> list[int]:
        """The floors that have any shape, from the lowest."""
        return sorted({feature.floor for feature in self.features})

    def select(self, *kinds: FeatureKind, floor: int | None = None) -> list[Feature]:
        """The features of these kinds, on one floor or on all."""
        return [f for f in self.features if f.kind in kinds and floor in (None, f.floor)]
