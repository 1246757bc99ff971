"""Writing a CSV file."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np
from pydantic_core import to_json

from slad_ros.core.records import Floats
from slad_ros.io.tables.spool import pieces
from slad_ros.io.text.atomic import write_atomically
from slad_ros.io.text.safe_text import csv_text

Cell = str | float | int | None
_ROWS_AT_ONCE = 4096
_WHOLE = (int, np.integer, np.bool_)


def write_csv(
    path: Path, header: str | Sequence[str], rows: Iterable[Sequence[Cell]], *, decimals: int | None = None
) -> None:
    """Write `csv_blocks` as UTF-8."""
    write_atomically(path, csv_blocks(header, rows, decimals=decimals))


def csv_blocks(
    header: str | Sequence[str], rows: Iterable[Sequence[Cell]], *, decimals: int | None = None
) -> Iterator[str]:
    """Text with commas. What is None or not finite is an empty cell, and text can never be a formula."""
    scale = 10 ** (decimals or 0)

    def plain(cell: Cell) -> Cell:
        if cell is None:
            return None
        if not isinstance(cell, float):
            if isinstance(cell, str):
                return csv_text(cell)
            if isinstance(cell, _WHOLE):
                return int(cell)
        if not math.isfinite(scaled := float(cell) * scale):
            return None
        return scaled if decimals is None else round(scaled) / scale  # Thrice as fast as round(cell, decimals).

    def blocks(remaining: Iterator[Sequence[Cell]]) -> Iterator[str]:
        while some := list(islice(remaining, _ROWS_AT_ONCE)):
            buffer = io.StringIO()
            csv.writer(buffer, lineterminator="\n").writerows(map(plain, row) for row in some)
            yield buffer.getvalue()

    return blocks(chain([header.split(",") if isinstance(header, str) else header], rows))


def write_numbers(path: Path, header: str, columns: Sequence[Floats]) -> None:
    """Write finite columns side by side so that they read back exactly, many times as fast as `write_csv`."""
    parts = (np.column_stack([values[part] for values in columns]) for part in pieces(len(columns[0]), _ROWS_AT_ONCE))
    texts = (to_json(part.tolist())[2:-2].decode().replace("],[", "\n") + "\n" for part in parts)
    write_atomically(path, chain([header + "\n"], texts))
