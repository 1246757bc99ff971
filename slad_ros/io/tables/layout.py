"""Finding a table's header among its first lines."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from slad_ros.errors import SladError
from slad_ros.io.tables.headers import Column, Field, find_columns
from slad_ros.io.tables.units import unit_factor
from slad_ros.io.text.notes import quoted

MAX_TITLE_LINES = 100
MAX_COLUMNS = 1000
_MAX_CELLS_TRIED = 3 * MAX_COLUMNS  # So that a wrong file is refused at once.
_DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class Layout:
    """How a table's rows are split, and where each field that it has is."""

    delimiter: str
    headings: list[str]
    columns: dict[Field, list[Column]]
    first_row: int  # Index of the first line of data.


def split(line: str, delimiter: str) -> list[str]:
    """One line's cells."""
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s[(\[]\S+)?', line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def find_layout(lines: Sequence[str], fields: Sequence[Field], file: str) -> Layout:
    """Take the line and separator that give the most columns, and a row of units if one follows."""
    best, tried = (0, 0, ","), 0
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            if (delimiter in line or delimiter == ",") and line.count(delimiter) < MAX_COLUMNS:
                headings = _headings(line, delimiter)
                tried += len(headings)
                found = {field: find_columns(field, headings) for field in fields}
                complete = all(all(axes) for field, axes in found.items() if field.required)
                score = sum(bool(axis) for axes in found.values() for axis in axes)
                # Words of a title are not columns, though spaces part them.
                score += MAX_COLUMNS * complete - (delimiter == " ") * (len(headings) - score)
                if score > best[0]:
                    best = (score, index, delimiter)
        in_data = best[0] > MAX_COLUMNS / 2 and re.match(r'[\s"]*-?\d', line) and index > best[1]
        if in_data or tried > _MAX_CELLS_TRIED:
            break
    _, index, delimiter = best
    if not best[0]:
        index = next((i for i, line in enumerate(lines) if line.strip()), 0)
    headings = _headings(lines[index], delimiter)
    columns = _columns(fields, headings, f"{file}, line {index + 1}")
    following = next((i for i in range(index + 1, len(lines)) if lines[i].strip(delimiter + " \t")), index)
    if following > index and (with_units := _with_units(columns, _headings(lines[following], delimiter))):
        columns, index = with_units, following
    return Layout(delimiter, headings, columns, index + 1)


def _headings(line: str, delimiter: str) -> list[str]:
    return split(line.lstrip("#% ") if line.startswith(("#", "%")) else line, delimiter)[:MAX_COLUMNS]


def _columns(fields: Sequence[Field], headings: list[str], place: str) -> dict[Field, list[Column]]:
    columns, missing = {}, []
    for field in fields:
        axes = find_columns(field, headings)
        if rivals := next((axis for axis in axes if len(axis) > 1), None):
            raise SladError(
                f"{place}: the columns {quoted(rivals[0].heading)} and {quoted(rivals[1].heading)} "
                "seem to hold the same thing. Remove or rename one."
            )
        if all(axes):
            columns[field] = [axis[0] for axis in axes]
        elif field.required or any(axes):
            missing += [field.name + name for name, axis in zip(field.axes, axes, strict=True) if not axis]
    if missing:
        usual = ",".join(f.name + axis for f in fields if f.required for axis in f.axes)
        raise SladError(
            f"{place}: no column {', '.join(missing)} in {quoted(','.join(headings))}. "
            f"The file needs a header row with at least {usual}."
        )
    return columns


def _with_units(columns: dict[Field, list[Column]], row: list[str]) -> dict[Field, list[Column]] | None:
    cells = dict(enumerate(cell.strip() for cell in row))
    pairs = [(f, cells.get(c.index, "")) for f, group in columns.items() if f.kind != "text" for c in group]
    names_a_unit = any(unit_factor(f.quantity, cell) for f, cell in pairs) or all(
        re.fullmatch(r"-?|[(\[].*[)\]]", cell) for _, cell in pairs
    )
    if not names_a_unit or any(re.match(r"[-+]?[.,]?\d(?!/s)", cell) for _, cell in pairs):
        return None
    return {f: [replace(c, unit=c.unit or cells.get(c.index, "")) for c in group] for f, group in columns.items()}
