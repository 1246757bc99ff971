"""Reading the columns of a CSV file, a block at a time."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.core.validation import quoted
from slad_ros.errors import SladError
from slad_ros.io.tables.headers import Column, Field
from slad_ros.io.tables.layout import MAX_TITLE_LINES, Header, Layout, find_layout, given_layout, split
from slad_ros.io.tables.spool import Spool, scale
from slad_ros.io.tables.units import unit_factor
from slad_ros.io.text import cells
from slad_ros.io.text.decoding import MB, File, text_blocks
from slad_ros.io.text.notes import Notes
from slad_ros.io.text.safe_text import plain_text

MAX_TABLE_BYTES = 4096 * MB  # Four days at 200 Hz.
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Texts(Sequence[str]):
    """A column of names, which repeat: each row holds the index of its own."""

    names: list[str]
    codes: Floats

    @classmethod
    def of(cls, column: Iterable[str]) -> "Texts":
        """From a name for each row."""
        codes: dict[str, int] = {}
        rows = np.array([codes.setdefault(name, len(codes)) for name in column], float)
        return cls(list(codes), rows)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: Any) -> Any:
        return Texts(self.names, self.codes[row]) if isinstance(row, slice) else self.names[int(self.codes[row])]


@dataclass
class Table:
    """Columns by field name. A blank or unreadable number is NaN."""

    file: str
    header: list[str]
    numbers: dict[str, Floats] = field(default_factory=dict)  # In our units, but for times.
    texts: dict[str, Texts] = field(default_factory=dict)
    units: dict[str, float] = field(default_factory=dict)  # The factor of each field whose unit the file names.
    headings: dict[str, str] = field(default_factory=dict)
    local: set[str] = field(default_factory=set)  # The fields of dates that name no time zone. They are read as UTC.


def read_table(
    file: File,
    fields: Sequence[Field],
    notes: Notes,
    *,
    strict: bool = False,
    first_block: bool = False,
    sensor: str | None = None,
    header: Header | None = None,
) -> Table | None:
    """Read the fields that a file has, or return None if it has no rows.

    A logger's file may have bad rows and a cut-off end. In a `strict` one, typed by a person, a bad row is an error.
    """
    blocks = text_blocks(file, notes, max_bytes=MAX_TABLE_BYTES)
    start = "".join(islice(blocks, 2))  # A last line with no end comes by itself.
    if not start.strip():
        return None
    lines = start.split("\n", 2 * MAX_TITLE_LINES)[: 2 * MAX_TITLE_LINES]
    layout = given_layout(lines, header, fields, str(file)) if header else find_layout(lines, fields, str(file), sensor)
    reader = _Reader(str(file), layout, notes, strict)
    # The first rows go by themselves, since they are read by row if they hold dates or decimal commas.
    *first, rest = start.split("\n", layout.first_row + _SAMPLE_ROWS)
    first_rows = "".join(f"{line}\n" for line in first[layout.first_row :])
    for block in chain([first_rows, rest * (len(first) >= layout.first_row)], () if first_block else blocks):
        reader.add(block)
    return reader.finish()


def first_lines(file: File) -> list[str]:
    """Enough lines to hold any header."""
    start = next(text_blocks(file, Notes(), max_bytes=MAX_TABLE_BYTES), "")
    return start.split("\n", 2 * MAX_TITLE_LINES)[: 2 * MAX_TITLE_LINES]


def read_headings(file: File, fields: Sequence[Field]) -> list[str] | None:
    """The header row, if this is a table with these fields."""
    with suppress(SladError):
        return find_layout(first_lines(file), fields, str(file)).headings
    return None


class _Reader:
    """Reads each block with pyarrow. A block with a ragged row or an odd cell is read by row, to name its line."""

    def __init__(self, file: str, layout: Layout, notes: Notes, strict: bool) -> None:
        self._file, self._layout, self._notes, self._strict = file, layout, notes, strict
        self._lines_read = layout.first_row
        self._values = {f: Spool(*([3] if f.kind == "vector" else [])) for f in layout.columns}
        self._codes: dict[Field, dict[str, int]] = {f: {} for f in layout.columns if f.kind == "text"}
        self._local: set[str] = set()
        self._marks: str | None = None
        self._dates: dict[Field, str] = {}  # A cell of each field of times, or "" if it holds plain numbers.
        self._rows = 0
        self._bad_lines: set[int] = set()
        self._first_fault = ""
        self._previous: list[str] = []

    def add(self, block: str) -> None:
        *before, last = block.rsplit("\n", _SAMPLE_ROWS + 1)[-_SAMPLE_ROWS - 1 :]
        self._previous = (self._previous + before)[-_SAMPLE_ROWS:]
        if last and not self._strict and self._is_cut_off(last, self._previous):
            self._notes.count("cut-off last lines dropped")
            block = block.removesuffix(last)
        elif last:
            block += "\n"
        try:
            found = self._by_row(block) if self._strict else self._by_column(block)
        except (ValueError, cells.AmbiguousError):
            found = self._by_row(block)
        for f, values in found.items():
            self._values[f].add(values)
        # str.count takes five times as long.
        self._lines_read += int(np.count_nonzero(np.frombuffer(block.encode(), np.uint8) == ord("\n")))

    def _by_column(self, block: str) -> dict[Field, Floats]:
        from slad_ros.io.tables.arrow import read_columns

        layout = self._layout
        worded = {f: self._parser(f) for f in layout.columns if f.kind in ("text", "flag") or self._dates.get(f)}
        columns = read_columns(
            block,
            layout,
            "," if self._marks == "," else ".",
            {layout.columns[f][0].index: (parse, self._dates.get(f, "")) for f, parse in worded.items()},
        )
        self._rows += len(next(iter(columns.values())))
        return {f: np.column_stack([columns[c.index] for c in group]) for f, group in layout.columns.items()}

    def _by_row(self, block: str) -> dict[Field, Floats]:
        rows = dict(self._split(block.split("\n")[:-1]))
        if not rows:
            return {}
        columns, lines = list(zip(*rows.values(), strict=True)), list(rows)
        self._rows += len(lines)
        if self._marks is None:
            numeric = [c for f, group in self._layout.columns.items() if f.kind != "text" for c in group]
            sample = (cell for c in numeric for cell in columns[c.index][:: len(lines) // _SAMPLE_ROWS + 1])
            self._marks = cells.decimal_marks(sample, self._layout.delimiter)
        return {
            f: np.column_stack([self._parse(f, column, columns[column.index], lines) for column in group])
            for f, group in self._layout.columns.items()
        }

    def finish(self) -> Table | None:
        if len(self._bad_lines) > self._rows / 2:
            raise SladError(f"{self._first_fault}, and most rows are as bad. Check the separator and the columns.")
        if self._bad_lines:
            self._notes.warn(f"{self._first_fault}. Rows that could not be read in full: {len(self._bad_lines)}.")
        if not self._rows:
            return None
        table = Table(self._file, self._layout.headings, local=self._local)
        for f, group in self._layout.columns.items():
            values, table.headings[f.name] = self._values[f].array(), group[0].heading
            if f.kind == "text":
                table.texts[f.name] = Texts(list(self._codes[f]), values)
                continue
            table.numbers[f.name] = values
            if factors := [1.0] if self._dates.get(f) else self._factors(f, group):
                table.units[f.name] = factors[0]
                scale(values, 1.0 if f.kind == "time" else factors)
        return table

    def _factors(self, f: Field, group: list[Column]) -> list[float]:
        """A factor for each column, or none. A unit on one axis holds for those that name none."""
        factors = [unit_factor(f.quantity, column.unit) for column in group]
        known = [factor for factor in factors if factor]
        if not known and f.quantity in ("accel", "gyro", "length") and re.search(r"\w", group[0].unit):
            self._notes.warn(f"{self._file}: the unit {quoted(group[0].unit)} is unknown, and was ignored.")
        return [factor or known[0] for factor in factors] if known else []

    def _is_cut_off(self, last: str, before: list[str]) -> bool:
        """A last line with no end is cut if it has fewer cells, or a shorter last cell, than all those before it."""
        rows = [split(line, self._layout.delimiter) for line in before if line.strip()]
        row = split(last, self._layout.delimiter)
        if not rows or not any(row):
            return False
        if len(row) < min(map(len, rows)):
            return True
        above = [len(other[len(row) - 1].strip()) for other in rows if len(other) >= len(row)]
        return len(above) >= 10 and len(row[-1].strip()) < min(above)

    def _split(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells, as many as the header has."""
        delimiter, width = self._layout.delimiter, len(self._layout.headings)
        rows: Iterable[tuple[int, list[str]]] = enumerate((split(line, delimiter) for line in lines), 1)
        if delimiter != " ":
            reader = csv.reader(
                (f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
            )
            with suppress(csv.Error):  # Then lines are split one by one, so that a stray quote swallows no other.
                rows = [(reader.line_num, row) for row in reader]
        for number, row in rows:
            if not "".join(row).strip() or row == self._layout.headings:
                continue
            if row[0].startswith("#") and (len(row) != width or row[0][1:2].isspace()):  # But #2 may be an id.
                continue
            if "".join(row[width:]).strip():
                self._fault(self._lines_read + number, f"the row has {len(row)} cells and the header {width}")
                row = []
            yield self._lines_read + number, row[:width] + [""] * (width - len(row))

    def _parser(self, f: Field) -> Callable[[str], float]:
        """What turns a cell of this field into a number. A name becomes its index among the field's names."""
        if f.kind == "text":
            return lambda cell: self._codes[f].setdefault(_name(cell), len(self._codes[f]))
        if f.kind == "flag":
            return cells.flag
        return cells.moment_s if self._dates.get(f) else partial(cells.number, marks=self._marks or "")

    def _parse(self, f: Field, column: Column, texts: Sequence[str], lines: Sequence[int]) -> Floats:
        if f.kind == "time" and f not in self._dates:
            dates = list(filter(cells.is_moment, texts[:_SAMPLE_ROWS]))
            self._dates[f] = dates[0] if len(dates) > len(texts[:_SAMPLE_ROWS]) / 2 else ""
            if any(map(cells.is_local, dates)) and not re.search("utc|gmt", column.heading.lower()):
                self._local.add(f.name)
        parse, values = self._parser(f), dict[str, float]()
        for text, line in zip(texts, lines, strict=True):
            if text in values:
                continue
            try:
                values[text] = parse(text)
            except cells.AmbiguousError as error:
                raise SladError(f"{self._file}, line {line}: {quoted(text)} is ambiguous: {error}.") from None
            except ValueError:
                kind = {"time": "a time", "flag": "0 or 1"}.get(f.kind, "a number")
                self._fault(line, f"{quoted(text)} under {quoted(column.heading)} is not {kind}")
                continue
            if self._strict and f.required and not (_name(text) and math.isfinite(values[text])):
                self._fault(line, f"{column.heading} is blank or not a finite number")
        return np.array([values.get(text, math.nan) for text in texts], float)

    def _fault(self, line: int, what: str) -> None:
        self._first_fault = self._first_fault or f"{self._file}, line {line}: {what}"
        if self._strict:
            raise SladError(f"{self._first_fault}. Correct or remove that row.")
        self._bad_lines.add(line)
        if len(self._bad_lines) > 10_000 + self._rows:  # Refuse a wrong file without reading all of it.
            self.finish()


def _name(cell: str) -> str:
    as_text = re.fullmatch(r'="(.*)"', cell.strip())  # How people keep Excel from making a number of 007.
    return plain_text(as_text[1] if as_text else cell)
