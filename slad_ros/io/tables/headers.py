"""Which column of a table holds what, and in which unit."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from slad_ros.io.tables.units import unit_factor

_MAX_UNIT_WORDS = 4


@dataclass(frozen=True)
class Field:
    """Something to look for in a header.

    `patterns` match a heading's lower-case letters and digits, without its unit. The first that fits is used.
    A vector's patterns have {} for the axis.
    """

    name: str
    patterns: tuple[str, ...]
    kind: Literal["number", "vector", "time", "text", "flag"] = "number"
    quantity: str = ""
    required: bool = True

    @property
    def axes(self) -> tuple[str, ...]:
        """What fills the {} of a pattern."""
        return ("x", "y", "z") if self.kind == "vector" else ("",)


@dataclass(frozen=True)
class Column:
    """A column, and the unit that its heading names."""

    index: int
    heading: str
    unit: str


def time_field(name: str = "t") -> Field:
    """The stamps. Sensor Logger's elapsed seconds come first, since a spreadsheet rounds its nanoseconds away."""
    patterns = (
        "secondselapsed",
        *(f"(unix|epoch|utc|iso)?({word})(unix|epoch|utc|iso)?" for word in ("timestamp|stamp|ts", "time", "datetime")),
        "t",  # After those, since beside them it is a temperature.
        ".*timestampunix(cal)?",
        ".*timestamp(formattedunix|shimmer)?cal",
        "elapsed(time)?|timeelapsed|epoch|date|seconds|millis|micros|nanos",
    )
    return Field(name, patterns, "time", "time")


def find_columns(field: Field, headings: Sequence[str]) -> list[list[Column]]:
    """For each of the field's axes, the columns that fit it. A sound header has one each."""
    return _found_columns(field, tuple(headings))


@lru_cache(maxsize=256)  # The search for a header asks the same many times.
def _found_columns(field: Field, headings: tuple[str, ...]) -> list[list[Column]]:
    readings = [_readings(heading, field.quantity) for heading in headings]
    best: list[list[Column]] = [[] for _ in field.axes]
    for pattern in field.patterns:
        found = [_fitting(re.compile(pattern.replace("{}", axis)), headings, readings) for axis in field.axes]
        if sum(map(bool, found)) > sum(map(bool, best)):
            best = found
    return best


def _fitting(pattern: re.Pattern[str], headings: Sequence[str], readings: list[list[tuple[str, str]]]) -> list[Column]:
    columns = []
    for index, options in enumerate(readings):
        units = [unit for name, unit in options if pattern.fullmatch(name)]
        if units:
            columns.append(Column(index, headings[index].strip(), units[0]))
    return columns


def name_and_unit(heading: str) -> tuple[str, str]:
    """A heading parted from whatever unit of an IMU's it names."""
    found = (option for quantity in ("accel", "gyro", "mag", "time") for option in _splits(heading, quantity))
    return next(found, (heading, ""))


@lru_cache(maxsize=4096)
def _readings(heading: str, quantity: str) -> list[tuple[str, str]]:
    options = [*_splits(heading, quantity), (heading[:200], heading if unit_factor(quantity, heading[:200]) else "")]
    return [(re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKC", name).lower()), unit) for name, unit in options]


def _splits(heading: str, quantity: str) -> Iterator[tuple[str, str]]:
    """The ways to take a heading as a name and a unit: `ax (g)`, `acc [g] x`, `ax_g`, `ax / g`, `timeMs`."""
    heading = unicodedata.normalize("NFKC", heading.strip()[:200])
    if bracketed := re.fullmatch(r"(.+?)[(\[](.*)[)\]]([^)\]]*)", heading):
        yield bracketed[1] + bracketed[3], bracketed[2]
    for cut in list(re.finditer(r"(?:\sin)?[\s_/,.-]+|(?<=[a-z])(?=[A-Z])", heading))[-_MAX_UNIT_WORDS:]:
        if unit_factor(quantity, heading[cut.end() :]):
            yield heading[: cut.start()], heading[cut.end() :]
