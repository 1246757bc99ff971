"""Reading back the files of a run, for scoring."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.core.truth import Span
from slad_ros.errors import SladError
from slad_ros.io.formats.csv_files import TIME
from slad_ros.io.recordings.truth_files import ACTIVITY, END, FLOOR, LENGTH, ROOM, START, X, Y
from slad_ros.io.tables.headers import Field
from slad_ros.io.tables.table import read_table
from slad_ros.io.text.notes import Notes
from slad_ros.io.text.safe_text import read_yaml

Points = NDArray[np.complex128]  # x + iy, so that a rotation is a product.
_LIKELIEST = Field("likeliest", ("likeliest",), "text", required=False)
_SIGMA = Field("sigma", ("sigma",), required=False)


@dataclass(frozen=True)
class Trajectory:
    """A trajectory file."""

    t_s: Floats
    points: Points
    floors: Floats | None
    sigmas_m: Floats | None = None


def read_track(path: Path) -> Trajectory:
    """One of the three trajectories."""
    table = read_table(path, (TIME, X, Y, FLOOR, _SIGMA), Notes(), strict=True)
    if table is None:
        raise SladError(f"{path} has no rows. Run `slad run` again.")
    numbers = table.numbers
    return Trajectory(numbers["t"], numbers["x"] + 1j * numbers["y"], numbers.get("floor"), numbers.get("sigma"))


def read_distance_m(path: Path) -> float:
    """The distance of all days in a daily.csv. One that is unknown counts as none."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        try:
            return sum(float(day["distance_m"] or 0) for day in csv.DictReader(file))
        except (KeyError, ValueError):
            raise SladError(f"{path} has no column `distance_m` of numbers. Run `slad run` again.") from None


def read_falls_s(path: Path) -> list[float]:
    """The times of the possible falls in an events.csv."""
    table = read_table(path, (TIME, Field("kind", ("kind",), "text")), Notes(), strict=True)
    rows = zip(table.numbers["t"].tolist(), table.texts["kind"], strict=True) if table else ()
    return [t_s for t_s, kind in rows if kind == "possible_fall"]


def read_spans(path: Path, name: str) -> list[Span]:
    """The spans of activities.csv or rooms.csv, as `name` is "activity" or "room".

    Where a row names the likeliest label, that is taken, since published figures force a choice too.
    """
    table = read_table(path, (START, END, ROOM if name == "room" else ACTIVITY, _LIKELIEST), Notes(), strict=True)
    if table is None:
        return []
    said = zip(table.texts.get("likeliest", table.texts[name]), table.texts[name], strict=True)
    labels = (likeliest or label for likeliest, label in said)
    return list(map(Span, table.numbers["start"].tolist(), table.numbers["end"].tolist(), labels))


def read_strides(path: Path) -> tuple[Floats, Floats]:
    """Each stride's toe-off and length, or NaN where unknown."""
    fields = (START, Field("toe_off", ("toeoff",), required=False), Field("length", LENGTH.patterns, required=False))
    table = read_table(path, fields, Notes(), strict=True)
    unknown = np.full(len(table.numbers["start"]) if table else 0, np.nan)
    numbers = table.numbers if table else {}
    return numbers.get("toe_off", unknown), numbers.get("length", unknown)


def read_beacon_places(path: Path) -> dict[str, complex]:
    """The beacons to which a map gives a position."""
    try:
        beacons = read_yaml(path)["beacons"] or {}
        return {str(key): complex(*entry["position"][:2]) for key, entry in beacons.items() if entry.get("position")}
    except (TypeError, KeyError, AttributeError, ValueError):
        raise SladError(f"{path} is not a map with `beacons`. Run `slad run` again.") from None
