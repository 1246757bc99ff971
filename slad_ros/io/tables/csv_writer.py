"""Writing a CSV file."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from slad_ros.io.text.atomic import write_atomically
from slad_ros.io.text.safe_text import csv_text

Cell = str | float | int | None


def write_csv(path: Path, header: str, rows: Iterable[Sequence[Cell]], *, decimals: int | None = None) -> None:
    """Write UTF-8 with commas. What is None or not finite is an empty cell, and text can never be a formula."""

    def text(cell: Cell) -> str:
        if cell is None:
            return ""
        if isinstance(cell, str):
            return csv_text(cell)
        if isinstance(cell, int | np.integer | np.bool_):
            return str(int(cell))
        if not math.isfinite(cell):
            return ""
        return repr(float(cell) if decimals is None else round(float(cell), decimals) + 0.0)

    buffer = io.StringIO()
    buffer.write(header + "\n")
    csv.writer(buffer, lineterminator="\n").writerows(map(text, row) for row in rows)
    write_atomically(path, buffer.getvalue())
