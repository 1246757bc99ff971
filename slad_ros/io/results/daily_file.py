"""daily.csv."""

import csv
import io
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

from slad_ros.care.daily import Day
from slad_ros.io.text.atomic import write_atomically


def write_days(folder: Path | str, days: list[Day]) -> None:
    """Write daily.csv."""
    write_atomically(Path(folder) / "daily.csv", days_text(days))


def days_text(days: list[Day]) -> str:
    """A row a day, and a column such as `room_s:kitchen` for each room and activity."""
    rows = day_rows(days)
    buffer = io.StringIO()
    # A user's name comes only after a prefix of ours, so no cell can be read as a formula.
    writer = csv.DictWriter(buffer, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return buffer.getvalue()


def day_rows(days: list[Day]) -> list[dict[str, object]]:
    """Each day's cells by heading."""
    return [dict(_cells(day)) for day in days]


def _cells(day: Day) -> Iterator[tuple[str, object]]:
    for item in fields(day):
        if item.name == "span":
            continue
        value = getattr(day, item.name)
        named = (
            {f"{item.name}:{_plain(k)}": v for k, v in value.items()} if isinstance(value, dict) else {item.name: value}
        )
        for key, cell in named.items():
            cell = int(cell) if isinstance(cell, bool) else cell
            decimals = 4 if key.endswith("_cv") else 2
            yield key, round(float(cell), decimals) if isinstance(cell, float) else cell


def _plain(name: str) -> str:
    """Spreadsheets set to other separators would start a new cell at these."""
    return name.translate(str.maketrans(";\t\r\n", "    "))
