"""Reading a recording's truth/ folder. People write these files, so a bad row is an error and is never dropped."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slad_ros.core.truth import Checkpoint, Example, Span, TrueStride, Truth
from slad_ros.errors import SladError
from slad_ros.io.recordings import clocks
from slad_ros.io.recordings.csv_recording import TIME, imu_file, pick, tables_in
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import SiteFile
from slad_ros.io.site.site_keys import label_spelling
from slad_ros.io.tables.headers import Field
from slad_ros.io.tables.table import read_table
from slad_ros.io.text.decoding import File
from slad_ros.io.text.notes import Notes

START = Field("start", ("start(time)?|begin|from",), "time", "time")
END = Field("end", ("end(time)?|stop|until|to",), "time", "time")
X, Y, LENGTH = (Field(name, (name,), quantity="length") for name in ("x", "y", "length"))
FLOOR = Field("floor", ("floor",), required=False)
TOE_OFF = Field("toe_off", ("toeoff",), "time", "time")
ACTIVITY, ROOM = (Field(name, (name, "label"), "text") for name in ("activity", "room"))
_DISTANCE = Field("distance", ("distance",), quantity="length", required=False)
_FIELDS = {
    "positions": (TIME, X, Y, FLOOR, Field("name", ("name",), "text", required=False)),
    "activities": (START, END, ACTIVITY),
    "rooms": (START, END, ROOM),
    "beacons": (Field("id", ("id",), "text"), X, Y),
    "strides": (START, END, TOE_OFF, Field("heel_strike", ("heelstrike",), "time", "time"), LENGTH),
    "steps": (TIME,),
    "loop": (START, END),
    "totals": (Field("level", ("level",), "flag", required=False), _DISTANCE),
}


def read_truth(recording_path: Path | str) -> Truth:
    """The truth of a recording's folder, or the labels in one of the authors' .mat files. What is absent is empty."""
    path = Path(recording_path)
    if path.suffix.lower() == ".mat" and path.is_file():
        from slad_ros.io.recordings.mat_recording import read_mat_truth

        return read_mat_truth(path)
    notes = Notes()
    try:
        folders = [entry for entry in path.iterdir() if entry.name.lower() == "truth"] if path.is_dir() else []
        tables = tables_in(folders[0]) if folders else {}
        clock = _imu_clock(path) if tables else None
    except OSError as error:
        raise SladError(f"Cannot read {error.filename}: {error.strerror}. Check its permissions.") from error
    rows = {name: _rows(pick(tables, name), fields, clock, notes) for name, fields in _FIELDS.items()}
    notes.log()
    return Truth(
        positions=[Checkpoint(t, x, y, _floor(floor), name) for t, x, y, floor, name in rows["positions"]],
        activities=[Span(start, end, label_spelling(label)) for start, end, label in rows["activities"]],
        rooms=respell_labels([Span(*row) for row in rows["rooms"]], {}),
        beacons={beacon_id: (x, y) for beacon_id, x, y in rows["beacons"]},
        strides=[TrueStride(*row) for row in rows["strides"]],
        steps_s=[t for (t,) in rows["steps"]],
        is_loop=pick(tables, "loop") is not None,
        is_level=any(level == 1 for level, _ in rows["totals"][:1]),
        distance_m=next((metres for _, metres in rows["totals"][:1] if metres and metres > 0), None),
    )


def read_examples(paths: Iterable[Path], site_file: SiteFile) -> list[Example]:
    """Recordings with their truth, each room spelt one way in all: the site's, if it names the room."""
    site = site_file.site
    rooms = [feature.name for feature in site.plan.select("room")] if site.plan else []
    rooms += [*site.room_neighbours, *(room for places in site.activity_rooms.values() for room in places)]
    rooms += [place.room for places in (site.beacons, site.receivers) for place in places.values() if place.room]
    spellings = {label_spelling(room): room for room in rooms}
    examples = []
    for path in paths:
        recording, truth = read_recording(path, site_file), read_truth(path)
        examples.append(Example(recording, replace(truth, rooms=respell_labels(truth.rooms, spellings))))
    return examples


def respell_labels(spans: list[Span], spellings: dict[str, str]) -> list[Span]:
    """Labels that differ only in case or a full stop become one: that in `spellings`, which gains the commonest."""
    for label, _ in Counter(span.label for span in spans).most_common():
        spellings.setdefault(label_spelling(label), label)
    return [replace(span, label=spellings[label_spelling(span.label)]) for span in spans]


def _imu_clock(path: Path) -> tuple[tuple[float, float], float] | None:
    """The span and unit of the IMU's stamps, unless they are seconds."""
    file = imu_file(tables_in(path))
    try:
        table = file and read_table(file, (TIME,), Notes(), first_block=True)
        unit_s = table and (table.units.get("t") or clocks.sample_unit_s(table.numbers["t"], table.file))
        whole = read_table(file, (TIME,), Notes()) if file and unit_s not in (None, 1.0) else None
    except SladError:
        return None  # That is for the recording's reader to say.
    return (clocks.span(whole.numbers["t"] * unit_s), unit_s) if whole and unit_s else None


def _rows(
    file: File | None, fields: tuple[Field, ...], clock: tuple[tuple[float, float], float] | None, notes: Notes
) -> list[tuple[Any, ...]]:
    """Rows in time order, with None for a column that the file lacks."""
    table = file and read_table(file, fields, notes, strict=True)
    if not table:
        return []
    times = [field.name for field in fields if field.kind == "time"]
    if times:
        stamps = np.concatenate([table.numbers[name] for name in times])
        named = next((table.units[name] for name in times if name in table.units), None)
        unit_s = named or (clocks.matching_unit_s(stamps, *clock) if clock else clocks.unix_unit_s(stamps) or 1.0)
        for name in times:
            table.numbers[name] = clocks.in_seconds(table.numbers[name], table.units.get(name, unit_s))
    if "end" in table.numbers and (backward := table.numbers["end"] < table.numbers["start"]).any():
        start_s = table.numbers["start"][backward][0]
        raise SladError(f"{file}: the row that starts at {start_s} s ends before that. Correct it.")
    columns = {name: values.tolist() for name, values in table.numbers.items()} | table.texts
    count = len(next(iter(columns.values()), ()))
    rows = list(zip(*(columns.get(field.name, [None] * count) for field in fields), strict=True))
    return sorted(rows, key=lambda row: row[0]) if times else rows


def _floor(value: float | None) -> int | None:
    return round(value) if value is not None and math.isfinite(value) else None
