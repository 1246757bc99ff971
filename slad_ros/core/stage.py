"""The streaming interface that every stage has."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeVar, runtime_checkable

from pydantic import BaseModel, ConfigDict

from slad_ros.core.records import ImuBatch, Record
from slad_ros.core.validation import validated

Plain = dict[str, Any]
"""Data that JSON can hold, with no NaN."""

Model = Mapping[str, Plain]
"""What was learnt, by section. Each stage reads its own sections."""


class Settings(BaseModel):
    """Base of a stage's parameters: flat bool, int, float or str fields, each with a description and a range."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


SomeSettings = TypeVar("SomeSettings", bound=Settings)


def checked(kind: type[SomeSettings], node: str, values: Mapping[str, Any]) -> SomeSettings:
    """Settings from those of a node's parameter values that belong to `kind`."""
    own = {name: value for name, value in values.items() if name in kind.model_fields}
    return validated(kind, own, "parameter", [node])


Takes = TypeVar("Takes", bound=Record, contravariant=True)
Gives = TypeVar("Gives", bound=Record, covariant=True)
SomeRecord = TypeVar("SomeRecord", bound=Record)


def of_kind(kind: type[SomeRecord], records: Iterable[Record]) -> list[SomeRecord]:
    """The records of one kind, in their order."""
    return [record for record in records if isinstance(record, kind)]


class Stage(Protocol[Takes, Gives]):
    """Records in, records out. Seeded, bounded in memory, and with no clock but the data's."""

    def push(self, record: Takes) -> Sequence[Gives]:
        """Take one record and return what is now known. Kinds of record that the stage has no use for are ignored."""

    def finish(self) -> Sequence[Gives]:
        """Return what was held back, now that the data has ended."""

    def snapshot(self) -> Plain:
        """Return what is needed to carry on after a restart."""

    def restore(self, state: Plain) -> None:
        """Carry on from a snapshot. Data was lost meanwhile, and time may go on from earlier or later."""


@runtime_checkable
class Previewer(Protocol):
    """A stage, or a part of one, that works faster if it is shown the samples of many slices beforehand."""

    def preview(self, batches: Sequence[ImuBatch], until_s: float) -> None:
        """Take all the samples that will be pushed before this time. No result may change by it."""
