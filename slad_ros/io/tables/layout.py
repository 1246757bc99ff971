"""Finding a table's header among its first lines."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from slad_ros.core.validation import quoted
from slad_ros.errors import SladError
from slad_ros.io.tables.headers import Column, Field, find_columns
from slad_ros.io.tables.sensors import chosen_sensor, of_sensor, sensors_in
from slad_ros.io.tables.units import unit_factor

MAX_TITLE_LINES = 100
MAX_COLUMNS = 1000
_MAX_CELLS_TRIED = 3 * MAX_COLUMNS  # So that a wrong file is refused at once.
UNNAMED = "unnamed"  # Stands for a blank first heading.
_NUMBERS = re.compile(r'[\s"]*-?\d')
_DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class Layout:
    """How a table's rows are split, and where each field that it has is."""

    delimiter: str
    headings: list[str]  # As they stand in the header's last row.
    columns: dict[Field, list[Column]]
    first_row: int  # Index of the first line of data.


@dataclass(frozen=True)
class Header:
    """Headings for a table that has none of use, and the index of its first line of data."""

    headings: list[str]
    first_row: int


def delimiter_of(line: str) -> str:
    """The separator of a line that stands by itself. Beside a tab or a semicolon, a comma marks decimals."""
    return next((delimiter for delimiter in "\t;|" if delimiter in line), ",")


def given_layout(lines: Sequence[str], header: Header, fields: Sequence[Field], file: str) -> Layout:
    """The layout under these headings. Any further columns are not read."""
    line = next((line for line in lines[header.first_row :] if line.strip()), "")
    headings = header.headings + [""] * (len(split(line, delimiter_of(line))) - len(header.headings))
    return Layout(delimiter_of(line), headings, _columns(fields, headings, file), header.first_row)


def split(line: str, delimiter: str) -> list[str]:
    """One line's cells."""
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s[(\[]\S+)?', line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def find_layout(lines: Sequence[str], fields: Sequence[Field], file: str, sensor: str | None = None) -> Layout:
    """Take the line and separator that give the most columns, with a row of groups above and of units below, if any."""
    index, delimiter, headings = _header(lines, fields)
    cells, place = _headings(lines[index], delimiter), f"{file}, line {index + 1}"
    grouped = _grouped(lines, index, delimiter, cells)
    below = [i for i in range(index + 1, min(len(lines), index + 100)) if lines[i].strip(delimiter + " \t")][:1]
    row = _headings(lines[below[0]], delimiter) if below else []
    headings = _of_one_sensor(headings, grouped, fields, sensor, place)
    if headings and not cells[0].strip() and not headings[0].strip():  # The index of a pandas table.
        headings[0] = UNNAMED
    if row and not cells[0].strip() and row[0][:1].isalpha() and not "".join(row[1:]).strip():  # And its name.
        headings[0], index, row = row[0], below[0], []
    columns = _columns(fields, headings, place)
    if row and (with_units := _with_units(columns, row)):
        columns, index = with_units, below[0]
    return Layout(delimiter, cells, columns, index + 1)


def _header(lines: Sequence[str], fields: Sequence[Field]) -> tuple[int, str, list[str]]:
    """The header's last line, its separator and its headings."""
    first = next((i for i, line in enumerate(lines) if line.strip()), 0)
    best, best_score, tried = (first, ",", _headings(lines[first], ",")), 0, 0
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        in_data = _NUMBERS.match(line)
        if (in_data and best_score > MAX_COLUMNS / 2) or tried > _MAX_CELLS_TRIED:
            break
        for delimiter in _DELIMITERS:
            if (delimiter in line or delimiter == ",") and line.count(delimiter) < MAX_COLUMNS:
                own = _headings(line, delimiter)
                tried += len(own)
                for headings in [own] if in_data or delimiter == " " else [own, _grouped(lines, index, delimiter, own)]:
                    if (score := _score(headings, fields, delimiter)) > best_score:
                        best, best_score = (index, delimiter, list(headings)), score
    if best_score < MAX_COLUMNS / 2:  # It will be refused, and the line to name is the one above the numbers.
        numeric = "".join("n" if _NUMBERS.match(line) else "t" if line.strip() else " " for line in lines)
        if (above := numeric.find("tnnn")) > best[0] + 1:
            return above, best[1], _headings(lines[above], best[1])
    return best


def _score(headings: list[str], fields: Sequence[Field], delimiter: str) -> int:
    if names := sensors_in(headings):
        return max(_columns_score(each, fields, delimiter) for each in (headings, of_sensor(headings, names[0])))
    return _columns_score(headings, fields, delimiter)


def _columns_score(headings: list[str], fields: Sequence[Field], delimiter: str) -> int:
    found = {field: find_columns(field, headings) for field in fields}
    complete = all(all(axes) for field, axes in found.items() if field.required)
    count = sum(bool(axis) for axes in found.values() for axis in axes)
    # Words of a title are not columns, though spaces part them.
    return count + MAX_COLUMNS * complete - (delimiter == " ") * (len(headings) - count)


def _headings(line: str, delimiter: str) -> list[str]:
    return split(re.sub(r"^(#|%|//)[#%/ ]*", "", line), delimiter)[:MAX_COLUMNS]


def _grouped(lines: Sequence[str], index: int, delimiter: str, own: list[str]) -> list[str]:
    """Each heading after the one above it. A blank cell there continues the one before, as a merged cell does."""
    groups = [cell.strip() for cell in _headings(lines[index - 1], delimiter)] if index else []
    if len(groups) < 2 or len(groups) > len(own):
        return own
    filled: Iterable[str] = accumulate(groups + [""] * (len(own) - len(groups)), lambda before, cell: cell or before)
    return [f"{group} {cell}".strip() for group, cell in zip(filled, own, strict=True)]


def _of_one_sensor(
    headings: list[str], grouped: list[str], fields: Sequence[Field], sensor: str | None, place: str
) -> list[str]:
    """Unless the site names a sensor, a header that can be read as it stands is left so."""
    accel = next((field for field in fields if field.quantity == "accel" and field.required), None)
    if not accel or (not sensor and all(len(axis) == 1 for axis in find_columns(accel, headings))):
        return headings
    for option in (headings, grouped):
        if names := sensors_in(option):
            return of_sensor(option, chosen_sensor(names, sensor, place))
    return headings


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
    if not pairs or not names_a_unit or any(re.match(r"[-+]?[.,]?\d(?!/s)", cell) for _, cell in pairs):
        return None
    return {f: [replace(c, unit=c.unit or cells.get(c.index, "")) for c in group] for f, group in columns.items()}
