"""Tables that makers' programs export, whose headings do not say what they hold. Each is known by its first lines."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from itertools import dropwhile

from slad_ros.core.setup import Worn
from slad_ros.errors import SladError
from slad_ros.io.tables.layout import Header, delimiter_of, split
from slad_ros.io.text import cells

_IN_G = ["ax (g)", "ay (g)", "az (g)"]
_IN_DEGREES = ["gx (deg/s)", "gy (deg/s)", "gz (deg/s)"]
_DATE_FIELDS = {"yyyy": "%Y", "yy": "%y", "mmm": "%b", "mm": "%m", "m": "%m", "dd": "%d", "d": "%d"}


@dataclass(frozen=True)
class Export:
    """What the maker's description says of a table."""

    header: Header
    worn: Worn | None = None
    rate_hz: float | None = None  # Of a table with no times.
    start_s: float | None = None  # When the first row was taken, as a date that is read as UTC.
    utc_offset_s: float | None = None  # Of its dates. None if it names no zone.


def export_of(lines: Sequence[str], file: str, *, rate_is_given: bool = False) -> Export | None:
    """The export that begins with these lines, if it is one."""
    rows = {index: [cell.strip() for cell in split(line, delimiter_of(line))] for index, line in enumerate(lines)}
    rows = {index: row for index, row in rows.items() if any(row)}
    # What a person typed above a table with no header has too few cells to be one.
    body = dict(dropwhile(lambda item: sum(map(bool, item[1])) < 3, rows.items()))
    try:
        return (
            _actigraph(lines, rows, file)
            or _geneactiv(rows)
            or _empatica(body)
            or _xsens_dot(lines, rows, rate_is_given)
            or _axivity(body)
        )
    except (ValueError, TypeError, StopIteration, cells.AmbiguousError):
        raise SladError(f"{file} is a device's export whose header is cut off or changed. Export it again.") from None


def utc_offset_s(text: str) -> float | None:
    """The offset of a zone that is written as bands write it.

    >>> utc_offset_s("GMT -04:30"), utc_offset_s("01:00:00"), utc_offset_s("GMT"), utc_offset_s("")
    (-16200, 3600, 0, None)
    """
    if found := re.search(r"([-+]?)(\d\d?)(?::?(\d\d))?", text):
        return int(found[1] + "60") * (60 * int(found[2]) + int(found[3] or 0))
    return 0 if re.search("GMT|UTC", text, re.IGNORECASE) else None


def _actigraph(lines: Sequence[str], rows: dict[int, list[str]], file: str) -> Export | None:
    """ActiLife's raw CSV. The start, the rate and the order of its dates are in the first ten lines."""
    text = "\n".join(lines[:20])
    if not re.search("Created By ActiGraph", text, re.IGNORECASE):
        return None

    def found(pattern: str) -> str:
        return next(re.finditer(pattern, text, re.IGNORECASE))[1]

    if re.search(r"Epoch Period.*\) *[0:]*[1-9]", text, re.IGNORECASE):
        raise SladError(f"{file} holds ActiGraph's counts, not samples. Give the .gt3x file, or export it as raw CSV.")
    form = re.sub("[a-z]+", lambda field: _DATE_FIELDS.get(field[0], ""), found(r"date format (\S+)").lower())
    moment = found(r"Start Date (\w+[-/.]\w+[-/.]\w+)") + " " + found(r"Start Time ([\d:]+)")
    start_s = datetime.strptime(moment, f"{form} %H:%M:%S").replace(tzinfo=timezone.utc).timestamp()
    first = next(index for index, row in rows.items() if sum(map(_is_number, row)) >= 3)
    headings = [""] * (not _is_number(rows[first][0])) + _IN_G  # A column of dates adds nothing to the start and rate.
    return Export(Header(headings, first), "wrist", float(found(r"at (\d+) Hz")), start_s)


def _geneactiv(rows: dict[int, list[str]]) -> Export | None:
    """A hundred lines about the device, and then time, x, y, z, light, button and temperature."""
    about = {row[0].lower(): row[1] for row in rows.values() if len(row) > 1}
    if "geneactiv" not in about.get("device type", "").lower():
        return None
    first = next(index for index, row in rows.items() if cells.is_moment(row[0]))
    return Export(Header(["t", *_IN_G], first), "wrist", utc_offset_s=utc_offset_s(about.get("time zone", "")))


def _empatica(rows: dict[int, list[str]]) -> Export | None:
    """An E4's ACC.csv. Each column has the Unix time of the start, the rate, and then samples."""
    top = [list(filter(None, row)) for row in rows.values()][:3]
    if len(top) < 3 or not all(len(row) == 3 and all(map(_is_number, row)) for row in top):
        return None
    start, rate = ({cells.number(cell) for cell in row} for row in top[:2])
    if len(start) > 1 or len(rate) > 1:
        return None
    start_s, rate_hz = start.pop(), rate.pop()
    header = Header([f"a{axis} (g/64)" for axis in "xyz"], list(rows)[2])
    return Export(header, "wrist", rate_hz, start_s, 0) if start_s > 1e9 and 1 <= rate_hz <= 1000 else None


def _xsens_dot(lines: Sequence[str], rows: dict[int, list[str]], rate_is_given: bool) -> Export | None:
    """Its counter is in µs and its turn rates in deg/s. MT Manager has the same headings, for 0.1 ms and rad/s."""
    named = (index for index in rows if re.search("[a-z]", lines[index].lower()))
    names = {index: [re.sub("[^a-z]", "", cell.lower()) for cell in rows[index]] for index in named}
    index = next((index for index, row in names.items() if {"sampletimefine", "accx"} <= set(row)), None)
    above = "\n".join(lines[: index or 0])
    if index is None or not (re.search("DeviceTag|OutputRate", above, re.I) or ("sep=" in above and not rate_is_given)):
        return None
    own = {"sampletimefine": "t (us)", **dict(zip(("gyrx", "gyry", "gyrz"), _IN_DEGREES, strict=True))}
    headings = [own.get(name, name * name.startswith("acc")) for name in names[index]]
    if start := re.search(r"StartTime\W+(\d{4}-\d\d-\d\d_[\d:]+)_(\d+) *(\w*[-+\d:]*)", above, re.IGNORECASE):
        start_s = cells.moment_s(start[1]) + int(start[2]) / 1000
        return Export(Header(headings, index + 1), start_s=start_s, utc_offset_s=utc_offset_s(start[3]))
    return Export(Header(headings, index + 1))


def _axivity(rows: dict[int, list[str]]) -> Export | None:
    """OmGui writes no header: a date, then x, y and z, and for an AX6 the turn rates. The unit may be g or m/s²."""
    if not rows or not cells.is_moment((row := rows[first := min(rows)])[0]):
        return None
    numbers = list(filter(None, row[1:]))
    if len(numbers) not in (3, 6) or not all(map(_is_number, numbers)):
        return None
    return Export(Header(["t", "x", "y", "z", *_IN_DEGREES][: 1 + len(numbers)], first))


def _is_number(cell: str) -> bool:
    try:
        return math.isfinite(cells.number(cell))
    except ValueError:
        return False
