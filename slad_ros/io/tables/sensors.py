"""Choosing one sensor in a header that has the columns of several."""

import re
from collections.abc import Iterable, Sequence

from slad_ros.core.validation import quoted
from slad_ros.errors import SladError
from slad_ros.io.tables.headers import name_and_unit

_Words = tuple[str, ...]
# Every sensor has this column, so what else its heading says is the sensor's name.
_ACCEL_X = re.compile(r"\b(?:acc(?:el(?:erometer|eration)?)?|a) ?(?:ln |wr )?(\d+ )?x\b(?: cal| axis)?|\bx acc\w*")


def sensors_in(headings: Sequence[str]) -> list[str]:
    """The names of the sensors in a header.

    >>> sensors_in(["t", "Left foot Acc X (g)", "ax_shank", "acc2_x", "gx_shank"])
    ['left_foot', 'shank', '2']
    """
    texts = (" ".join(_words(name_and_unit(heading)[0])) for heading in headings if "x" in heading.lower())
    names = ("_".join(_ACCEL_X.sub(r" \1 ", text, count=1).split()) for text in texts if _ACCEL_X.search(text))
    return list(dict.fromkeys(filter(None, names)))


def chosen_sensor(names: Sequence[str], wanted: str | None, place: str, key: str = "imu.sensor") -> str:
    """The one of these names that is, or holds, the words that the site file gives as `key`."""
    fitting = [name for name in names if _words(name) == _words(wanted or "")]
    fitting = fitting or [name for name in names if _less(_words(name), _words(wanted or "")) is not None]
    if len(fitting) == 1:
        return fitting[0]
    section, _, option = key.partition(".")
    fault = f"`{key}` is {quoted(wanted)}, but the file has" if wanted else f"the file has more than one {option}:"
    raise SladError(
        f"{place}: {fault} {', '.join(map(quoted, names[:10]))}. "
        f"Choose one in the site file, as `{section}: {{{option}: {quoted(names[0])}}}`."
    )


def of_sensor(headings: Sequence[str], chosen: str) -> list[str]:
    """The headings without the chosen sensor's name. Those of the other sensors are blank.

    >>> of_sensor(["t", "ax_1 (m/s^2)", "gx_1", "ax_2 (m/s^2)", "gx_2"], "1")
    ['t', 'ax (m/s^2)', 'gx', '', '']
    """
    names = sorted(map(_words, sensors_in(headings)), key=len, reverse=True)
    kept = []
    for heading in headings:
        text, unit = name_and_unit(heading)
        owner = next((name for name in names if _less(_words(text), name) is not None), None)
        if owner == _words(chosen):
            kept.append(" ".join(_less(_words(text), _words(chosen)) or ()) + (f" ({unit})" if unit else ""))
        else:
            kept.append("" if owner else heading)
    return kept


def _words(text: str) -> _Words:
    return tuple(word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+", text))


def _less(words: _Words, name: Iterable[str]) -> list[str] | None:
    """The words without those of the name, or None if they lack one."""
    rest = list(words)
    for word in name:
        if word not in rest:
            return None
        rest.remove(word)
    return rest
