"""study.csv: the daily figures of many recordings or gateways in one tidy table, with its dictionary."""

import csv
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from slad_ros.errors import SladError
from slad_ros.io.results.dictionary import COLUMNS, MEASURES, unit_of
from slad_ros.io.results.run_record import opening_of, read_record, recording_of
from slad_ros.io.tables.csv_writer import Cell, write_csv
from slad_ros.io.text import cells
from slad_ros.io.text.decoding import MB, read_text
from slad_ros.io.text.notes import Notes

STUDY_FILE, DICTIONARY_FILE = "study.csv", "study_dictionary.csv"
_DICTIONARY_COLUMNS = ("name", "kind", "unit", "meaning")
_MAX_DAILY_BYTES = 64 * MB


def folders_with_days(tops: Sequence[Path]) -> list[Path]:
    """The folders at or below these that hold a daily.csv, with each recording once."""
    folders: list[Path] = []
    for top in tops:
        found = [file.parent for file in sorted(top.rglob("daily.csv")) if not file.parent.name.startswith(".")]
        if not found:
            raise SladError(f"{top} has no daily.csv in or below it. Give what `slad run` or `slad report` wrote.")
        folders += found
    return newest_runs(list(dict.fromkeys(folder.resolve() for folder in folders)))


def newest_runs(folders: Sequence[Path]) -> list[Path]:
    """Leave out each folder whose recording has newer results beside it, so that nobody is counted twice.

    That happens when `alice/day1` is run with others, as `alice_day1`, and then alone, as `day1`.
    """
    newest: dict[object, Path] = {}
    for folder in sorted(folders, key=lambda folder: (folder / "daily.csv").stat().st_mtime_ns):
        record = read_record(folder) or {}
        path, resident = recording_of(record), record.get("resident")
        out = folder.parent.parent if resident else folder.parent
        newest[(out, path, opening_of(record), resident) if path else folder] = folder
    kept = set(newest.values())
    return [folder for folder in folders if folder in kept]


def write_study(out: Path, folders: Sequence[Path]) -> None:
    """Write the table and its dictionary in `out`. Each folder is named by its path from the one above them all."""
    for name, columns in ((STUDY_FILE, COLUMNS), (DICTIONARY_FILE, _DICTIONARY_COLUMNS)):
        if (out / name).exists() and not _has_header(out / name, ",".join(columns)):
            raise SladError(f"{out / name} was not written by slad, so it is left as it is. Choose another --out.")
    top = Path(os.path.commonpath([folder.resolve().parent for folder in folders]))
    rows = [row for folder in folders for row in _rows(folder / "daily.csv", str(folder.resolve().relative_to(top)))]
    write_csv(out / STUDY_FILE, list(COLUMNS), rows)
    measures = dict.fromkeys([*MEASURES, *(str(row[2]) for row in rows)])
    entries = [(name, "column", "", meaning) for name, meaning in COLUMNS.items()]
    entries += [(name, "measure", unit_of(name), MEASURES.get(name, "")) for name in measures]
    write_csv(out / DICTIONARY_FILE, _DICTIONARY_COLUMNS, entries)


def _has_header(file: Path, header: str) -> bool:
    with file.open("rb") as stream:
        return stream.readline(1000).rstrip() == header.encode()


def _rows(file: Path, recording: str) -> Iterator[tuple[Cell, ...]]:
    source = str(recording_of(read_record(file.parent) or {}) or "")
    return tidy_rows(read_text(file, Notes(), max_bytes=_MAX_DAILY_BYTES), str(file), recording, source)


def tidy_rows(text: str, file: str, recording: str, source: str) -> Iterator[tuple[Cell, ...]]:
    """The table's rows from the text of one daily.csv. `file` names it in an error."""
    days = csv.DictReader(text.split("\n"))
    if list(days.fieldnames or ())[:2] != ["day", "recorded_s"]:
        raise SladError(f"{file} is not as slad writes it: it should begin `day,recorded_s`. Make it again.")
    for day in days:
        for heading in list(days.fieldnames or ())[1:]:
            measure, _, label = heading.partition(":")
            cell, text = day[heading] or "", ""
            try:
                value: Cell = int(cell) if cell.isdecimal() else cells.number(cell, ".")
            except ValueError:
                value, text = None, cell
            yield recording, day["day"], measure, label, value, text, unit_of(measure), source
