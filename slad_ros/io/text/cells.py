"""Numbers, times and flags as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014", "\\n"})
_FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "t", "on", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", "f", "off", "falsch", "faux", "falso"), 0.0),
}
_DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y", "%d-%B-%Y", "%Y.%m.%d")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-"})
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^{mark}\d]\d*)?") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[\s'\u2019]\d{3})+(?:[.,]\d*)?")
_DECIMAL = re.compile(r"[-+]?[\d.,]*([.,])\d+(?:[eE][-+]?\d+)?")
_MOMENT = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{4}),?[T\s_]+)?"
    r"(?P<hour>\d\d?):(?P<minute>[0-5]?\d)(?::(?P<second>[0-6]?\d)(?:[.,](?P<fraction>\d+)|:(?P<ms>\d{1,3}))?)?"
    r"\s*(?P<half>[AP]M)?"
    r"\s*(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)


class AmbiguousError(Exception):
    """A cell can be read in two ways, and its file does not show which. The text is the fix."""


def decimal_marks(cells: Iterable[str], delimiter: str) -> str:
    """The decimal marks that a sample of numbers uses: ".", "," or both. Empty if it cannot be told.

    >>> decimal_marks(["1,234", "0,5"], ";"), decimal_marks(["1,234", "0.5"], ","), decimal_marks(["1,234"], ",")
    (',', '.', '')
    """
    sure, possible = set(), set()
    for cell in cells:
        cell = _bare(cell)
        if match := _DECIMAL.fullmatch(cell):
            mark = match[1]
            if not _GROUPED[mark].fullmatch(cell):
                sure.add(mark)
            elif cell.count(mark) > 1:
                sure.add("," if mark == "." else ".")
            else:
                possible.add(mark)
    if not sure and "," in possible:
        return "" if delimiter == "," else ","
    return "".join(sorted(sure, reverse=True)) or (".," if delimiter == ";" else ".")


def number(cell: str, marks: str = ".,") -> float:
    """A cell's number, or NaN if it is blank. Raises ValueError for other text.

    >>> number("101.325,5", ","), number("1 013,25"), number("n/a")
    (101325.5, 1013.25, nan)
    """
    if marks == "." or "." not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    cell = _bare(cell)
    if cell.lower() in MISSING:
        return math.nan
    if not marks and "," in cell:
        raise AmbiguousError("its comma may mark decimals or thousands. Save numbers with a decimal point")
    for mark, other in (".,", ",."):
        if mark in cell and (mark not in marks or other in cell) and marks and _GROUPED[mark].fullmatch(cell):
            cell = cell.replace(mark, "")
            break
    return float(cell.replace(",", "."))


def flag(cell: str) -> float:
    """1, 0, or NaN if it is blank. Raises ValueError for other text."""
    cell = cell.strip().lower()
    if cell in _FLAGS:
        return _FLAGS[cell]
    if math.isnan(value := number(cell)) or value in (0, 1):
        return value
    raise ValueError(cell)


def moment_s(cell: str) -> float:
    """Unix time of a date and time (UTC, unless it names its offset), or the seconds since midnight of a time alone.

    >>> moment_s("1970-01-02T01:00:00.25+01:00"), moment_s("00:01:02,5"), moment_s("0:1:2:8")
    (86400.25, 62.5, 62.008)
    """
    match = _MOMENT.fullmatch(cell.strip())
    if not match:
        if cell.strip().lower() in MISSING:
            return math.nan
        raise ValueError(cell)
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    seconds = 3600 * hour + 60 * int(match["minute"]) + int(match["second"] or 0)
    if match["date"]:
        seconds += 86400 * _days(match["date"])
    if match["sign"]:
        seconds -= int(match["sign"] + "60") * (60 * int(match["zone_hour"]) + int(match["zone_minute"] or 0))
    return seconds + (int(match["ms"]) / 1000 if match["ms"] else float("0." + (match["fraction"] or "0")))


def is_moment(cell: str) -> bool:
    """Whether a cell holds a time of day, with or without a date."""
    return _MOMENT.fullmatch(cell.strip()) is not None


def is_local(cell: str) -> bool:
    """Whether a cell holds a date and time that names no zone."""
    match = _MOMENT.fullmatch(cell.strip())
    return bool(match and match["date"] and not match["utc"] and not match["sign"])


@lru_cache(maxsize=64)
def _days(text: str) -> int:
    days = set()
    for form in _DATES:
        with suppress(ValueError):
            days.add(datetime.strptime(re.sub("[/ ]", "-", text).lower().replace("sept-", "sep-"), form).date())
    if len(days) > 1 or not re.search(r"\d{4}", text):
        raise AmbiguousError("the order of its day, month and year is unclear. Save dates as 2025-01-31 14:05:09.250")
    if not days:
        raise ValueError(text)
    return (days.pop() - date(1970, 1, 1)).days


def _bare(cell: str) -> str:
    cell = cell.strip().removeprefix("'")
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    return re.sub(r"[\s'\u2019]", "", cell) if _SPACED.fullmatch(cell) else cell
