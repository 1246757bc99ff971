"""Reading a recording's truth/ folder. People write these files, so a bad row is an error and is never dropped."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.core.truth import Checkpoint, Example, Span, TrueStride, Truth
from slad_ros.devices.device_keys import TIME_UNITS_S, ImuConfig
from slad_ros.errors import SladError
from slad_ros.io.cleaning import clocks
from slad_ros.io.cleaning.local_time import LocalClock
from slad_ros.io.formats.csv_files import TIME, imu_file, pick, tables_in
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import SiteFile
from slad_ros.io.site.site_keys import label_spelling
from slad_ros.io.tables.headers import Field
from slad_ros.io.tables.table import Table, read_table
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
    "falls": (TIME,),
    "loop": (START, END),
    "totals": (Field("level", ("level",), "flag", required=False), _DISTANCE),
}


def read_truth(recording_path: Path | str, site_file: SiteFile | None = None) -> Truth:
    """The truth of a recording's folder, or the labels in one of the authors' .mat files. What is absent is empty."""
    path = Path(recording_path)
    if path.suffix.lower() == ".mat" and path.is_file():
        from slad_ros.io.formats.mat import read_mat_truth

        return read_mat_truth(path)
    notes = Notes()
    try:
        folders = [entry for entry in path.iterdir() if entry.name.lower() == "truth"] if path.is_dir() else []
        tables = tables_in(folders[0]) if folders else {}
        if not tables:
            return Truth()
        clock = _MainClock(path, site_file or SiteFile())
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
        falls_s=[t for (t,) in rows["falls"]] if pick(tables, "falls") else None,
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
        recording, truth = read_recording(path, site_file), read_truth(path, site_file)
        examples.append(Example(recording, replace(truth, rooms=respell_labels(truth.rooms, spellings))))
    return examples


def respell_labels(spans: list[Span], spellings: dict[str, str]) -> list[Span]:
    """Labels that differ only in case or a full stop become one: that in `spellings`, which gains the commonest."""
    for label, _ in Counter(span.label for span in spans).most_common():
        spellings.setdefault(label_spelling(label), label)
    return [replace(span, label=spellings[label_spelling(span.label)]) for span in spans]


def _main_stamps(path: Path, config: ImuConfig) -> tuple[Floats, float, bool] | None:
    """The stamps of the IMU or the tag, with their unit and whether they are local dates, unless they are seconds."""
    tables = tables_in(path)
    imu = imu_file(tables)
    try:
        file = imu or pick(tables, "receivers")
        if not file or not (start := read_table(file, (TIME,), Notes(), first_block=True)):
            return None
        t = start.numbers["t"]
        unit_s = start.units.get("t") or TIME_UNITS_S.get(config.time_unit or "")
        unit_s = unit_s or (
            clocks.sample_unit_s(t, start.file, config.rate_hz) if imu else clocks.unix_unit_s(t) or 1.0
        )
        plain = unit_s == 1 and not clocks.unix_unit_s(t)
        whole = None if plain else read_table(file, (TIME,), Notes())
    except SladError:
        return None  # That is for the recording's reader to say.
    return (whole.numbers["t"], unit_s, "t" in whole.local) if whole else None


class _MainClock:
    """Puts the truth's times on the clock of its recording."""

    def __init__(self, path: Path, site_file: SiteFile) -> None:
        self._zone = zone = site_file.site.time_zone
        self._span_s: tuple[float, float] | None = None
        self._unit_s, self._local = 1.0, None
        if stamps := _main_stamps(path, site_file.devices.imu):
            t, self._unit_s, is_local = stamps
            if is_local:
                self._local = LocalClock(t, clocks.span(t), None, zone, str(path))
                self._local.convert(t)
            start, end = clocks.span(t)
            self._span_s = start * self._unit_s, end * self._unit_s

    def convert(self, table: Table, names: list[str]) -> None:
        stamps = np.column_stack([table.numbers[name] for name in names])
        unit_s = next((table.units[name] for name in names if name in table.units), None)
        if not unit_s and self._span_s:
            unit_s = clocks.matching_unit_s(stamps.ravel(), self._span_s, self._unit_s)
        unit_s = unit_s or clocks.unix_unit_s(stamps.ravel()) or 1.0
        for name, column in zip(names, stamps.T, strict=True):
            column[:] = clocks.in_seconds(column, table.units.get(name, unit_s))
            table.numbers[name] = column
        if table.local:  # Row by row, so that a span which holds a change of the clocks shows it.
            t_s = stamps.reshape(-1)
            clock = self._local or LocalClock(np.empty(0), clocks.span(t_s), self._span_s, self._zone, table.file)
            clock.convert(t_s)


def _rows(file: File | None, fields: tuple[Field, ...], clock: _MainClock, notes: Notes) -> list[tuple[Any, ...]]:
    """Rows in time order, with None for a column that the file lacks."""
    table = file and read_table(file, fields, notes, strict=True)
    if not table:
        return []
    if times := [field.name for field in fields if field.kind == "time"]:
        clock.convert(table, times)
    if "end" in table.numbers and (backward := table.numbers["end"] < table.numbers["start"]).any():
        start_s = table.numbers["start"][backward][0]
        raise SladError(f"{file}: the row that starts at {start_s} s ends before that. Correct it.")
    columns: dict[str, Any] = {name: values.tolist() for name, values in table.numbers.items()} | table.texts
    count = len(next(iter(columns.values()), ()))
    rows = list(zip(*(columns.get(field.name, [None] * count) for field in fields), strict=True))
    return sorted(rows, key=lambda row: row[0]) if times else rows


def _floor(value: float | None) -> int | None:
    return round(value) if value is not None and math.isfinite(value) else None
