"""Reading the columns of a CSV file, a block at a time."""

import csv
import math
import re
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice, repeat
from typing import Any

import numpy as np
from pydantic_core import from_json

from slad_ros.core.records import Floats
from slad_ros.core.validation import quoted
from slad_ros.errors import SladError
from slad_ros.io.tables.headers import Column, Field
from slad_ros.io.tables.layout import MAX_TITLE_LINES, Layout, find_layout, split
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
) -> Table | None:
    """Read the fields that a file has, or return None if it has no rows.

    A logger's file may have bad rows and a cut-off end. In a `strict` one, typed by a person, a bad row is an error.
    """
    blocks = text_blocks(file, notes, max_bytes=MAX_TABLE_BYTES)
    start = "".join(islice(blocks, 2))  # A last line with no end comes by itself.
    if not start.strip():
        return None
    layout = find_layout(start.split("\n", 2 * MAX_TITLE_LINES)[: 2 * MAX_TITLE_LINES], fields, str(file), sensor)
    reader = _Reader(str(file), layout, notes, strict)
    body = "".join(start.split("\n", layout.first_row)[layout.first_row :])
    for block in chain([body], () if first_block else blocks):
        reader.add(block)
    return reader.finish()


def read_headings(file: File, fields: Sequence[Field]) -> list[str] | None:
    """The header row, if this is a table with these fields."""
    with suppress(SladError):
        start = next(text_blocks(file, Notes(), max_bytes=MAX_TABLE_BYTES), "")
        return find_layout(start.split("\n")[: 2 * MAX_TITLE_LINES], fields, str(file)).headings
    return None


def _plain_numbers(text: str, delimiter: str, width: int) -> Floats | None:
    """The rows of a block that holds nothing but numbers with decimal points.

    Most such blocks are a JSON list but for their line ends, and pydantic parses that four times as fast as numpy.
    """
    data, mark, count = text.encode(), delimiter.encode(), text.count("\n")
    if data.translate(None, b"0123456789.-+eE") == (mark * (width - 1) + b"\n") * count:
        with suppress(ValueError, OverflowError, struct.error):
            numbers = from_json(b"[%b]" % data[:-1].translate(bytes.maketrans(mark + b"\n", b",,")))
            return np.frombuffer(struct.pack(f"{count * width}d", *numbers)).reshape(count, width)
    with suppress(ValueError):
        rows = np.loadtxt(text.split("\n"), delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
        return rows if rows.shape[1] == width else None
    return None


class _Reader:
    def __init__(self, file: str, layout: Layout, notes: Notes, strict: bool) -> None:
        self._file, self._layout, self._notes, self._strict = file, layout, notes, strict
        self._lines_read = layout.first_row
        self._values = {f: Spool(*([3] if f.kind == "vector" else [])) for f in layout.columns}
        self._codes: dict[Field, dict[str, int]] = {f: {} for f in layout.columns if f.kind == "text"}
        self._local: set[str] = set()
        self._marks: str | None = None
        self._dated: dict[Field, bool] = {}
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
        worded = self._codes or self._strict or self._marks == "," or any(self._dated.values()) or not block.strip()
        rows = None if worded else _plain_numbers(block, self._layout.delimiter, len(self._layout.headings))
        if rows is None:
            self._add_cells(block.split("\n")[:-1])
        else:
            for f, group in self._layout.columns.items():
                self._values[f].add(rows.take([column.index for column in group], axis=1))
            self._rows += len(rows)
        self._lines_read += block.count("\n")

    def _add_cells(self, lines: list[str]) -> None:
        columns, line_numbers = self._split(lines)
        if not line_numbers:
            return
        self._rows += len(line_numbers)
        if self._marks is None:
            numeric = [c for f, group in self._layout.columns.items() if f.kind != "text" for c in group]
            sample = (cell for c in numeric for cell in columns[c.index][:: len(line_numbers) // _SAMPLE_ROWS + 1])
            self._marks = cells.decimal_marks(sample, self._layout.delimiter)
        for f, group in self._layout.columns.items():
            if f.kind == "text":
                names = {cell: _name(cell) for cell in dict.fromkeys(columns[group[0].index])}
                codes = {cell: self._codes[f].setdefault(name, len(self._codes[f])) for cell, name in names.items()}
                self._values[f].add(tuple(map(codes.__getitem__, columns[group[0].index])))
                blanks = [not names[cell] for cell in columns[group[0].index]] if self._strict else []
            else:
                values = np.column_stack([self._parse(f, c, columns[c.index], line_numbers) for c in group])
                self._values[f].add(values)
                blanks = [not all(map(math.isfinite, row)) for row in values.tolist()] if self._strict else []
            if f.required and any(blanks):
                self._fault(line_numbers[blanks.index(True)], f"{group[0].heading} is blank or not a finite number")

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
            if factors := [1.0] if self._dated.get(f) else self._factors(f, group):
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

    def _split(self, lines: list[str]) -> tuple[Sequence[Sequence[str]], Sequence[int]]:
        """The cells by column, and each row's line number."""
        delimiter, width = self._layout.delimiter, len(self._layout.headings)
        first, joined = self._lines_read + 1, delimiter.join(lines)
        if (
            delimiter != " "
            and not any(mark in joined for mark in ('"', "#", delimiter.join(self._layout.headings)))
            and set(map(str.count, lines, repeat(delimiter))) == {width - 1}
            and all(map(str.strip, lines, repeat(delimiter + " \t")))
        ):
            flat = joined.split(delimiter)
            return [flat[i::width] for i in range(width)], range(first, first + len(lines))
        rows, line_numbers = [], []
        for index, row in self._split_slowly(lines):
            if not "".join(row).strip() or row == self._layout.headings:
                continue
            if re.match(r"#\s" if len(row) == width else "#", row[0]):  # A whole row may start with the id #2.
                continue
            if "".join(row[width:]).strip():
                self._fault(first + index, f"the row has {len(row)} cells and the header {width}")
                row = []
            rows.append(row[:width] + [""] * (width - len(row)))
            line_numbers.append(first + index)
        return list(zip(*rows, strict=True)), line_numbers

    def _split_slowly(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        delimiter = self._layout.delimiter
        if delimiter != " ":
            reader = csv.reader(
                (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
            )
            try:
                return iter([(reader.line_num - 1, row) for row in reader])
            except csv.Error:
                pass  # A stray quote must not swallow the lines after it.
        return enumerate(split(line, delimiter) for line in lines)

    def _parse(self, f: Field, column: Column, texts: Sequence[str], line_numbers: Sequence[int]) -> Floats:
        if f.kind == "time" and f not in self._dated:
            self._dated[f] = sum(map(cells.is_moment, texts[:_SAMPLE_ROWS])) > len(texts[:_SAMPLE_ROWS]) / 2
            if any(map(cells.is_local, texts[:_SAMPLE_ROWS])) and not re.search("utc|gmt", column.heading.lower()):
                self._local.add(f.name)
        parse: Callable[[str], float] = partial(cells.number, marks=self._marks or "")
        if f.kind == "flag":
            parse = cells.flag
        elif self._dated.get(f):
            parse = cells.moment_s
        else:
            try:
                if self._marks != ",":
                    return np.fromiter(map(float, texts), float, len(texts))
                if "." not in (joined := "\0".join(texts)):
                    return np.fromiter(map(float, joined.replace(",", ".").split("\0")), float, len(texts))
            except ValueError:
                pass
        values, unreadable = {}, set()
        for text in dict.fromkeys(texts):
            try:
                values[text] = parse(text)
            except ValueError:
                values[text] = math.nan
                unreadable.add(text)
            except cells.AmbiguousError as error:
                line = line_numbers[texts.index(text)]
                raise SladError(f"{self._file}, line {line}: {quoted(text)} is ambiguous: {error}.") from None
        if unreadable:
            kind = {"time": "a time", "flag": "0 or 1"}.get(f.kind, "a number")
            for text, line in zip(texts, line_numbers, strict=True):
                if text in unreadable:
                    self._fault(line, f"{quoted(text)} under {quoted(column.heading)} is not {kind}")
        return np.fromiter(map(values.__getitem__, texts), float, len(texts))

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
