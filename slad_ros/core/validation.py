"""The one wording of pydantic's errors, for site files, parameters, maps, models and saved state."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from slad_ros.errors import SladError

Checked = TypeVar("Checked", bound=BaseModel)

_EXPECTED = {
    "float": "a number",
    "finite": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "a word or a name (in quotes if it holds a colon or brackets)",
    "list": "a list, such as [a, b]",
    "tuple": "a list, such as [1, 2, 3]",
    **dict.fromkeys(
        ("dict", "model", "dataclass"), "`key: value` pairs, indented below it, with a space after each colon"
    ),
}
_SECRET_KEY = re.compile("token|password|secret|psk|_key$|bindkey")


def validated(kind: type[Checked], data: object, source: object, within: Sequence[str] = (), fix: str = "") -> Checked:
    """The data as a `kind`, or an error for its first mistake: `SOURCE: KEY: WHAT IS WRONG. FIX`.

    `within` is the path of keys at which the data was found.
    """
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        more = f"({len(faults) - 1} more to mend after this.)" if len(faults) > 1 else ""
        raise mistake(source, [*within, *faults[0]["loc"]], _explain(kind, faults[0], bool(fix)), fix or more) from None


def checked_section(model: Mapping[str, dict[str, Any]], name: str, kind: type[Checked]) -> Checked:
    """A section of a model. The default of `kind`'s version is the newest that this release reads."""
    version, newest = model[name].get("version"), kind.model_fields["version"].default
    if isinstance(version, int) and version > newest:
        raise SladError(f"The model's {name} is of version {version}; this slad_ros reads up to {newest}. Upgrade it.")
    return validated(kind, model[name], "The model is damaged", [name], "Make it again with `slad learn`.")


def mistake(source: object, key: Sequence[object], what: str, more: str = "") -> SladError:
    """The error for a mistake at a key."""
    name = quoted(".".join(str(part) for part in key if part != "[key]"))[1:-1]
    text = ": ".join(filter(None, (str(source), name, what)))
    return SladError(f"{text}{'' if what.endswith('?') else '.'} {more}".rstrip())


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The likely fix for a word that is none of the choices.

    >>> suggestion("fot", ["foot", "phone"]), suggestion("ankle", ["foot", "phone"])
    ('Did you mean `foot`?', 'Use one of: foot, phone')
    """
    choices = list(choices)
    close = difflib.get_close_matches(str(word)[:100].lower(), choices, n=1, cutoff=0.7)
    return f"Did you mean `{close[0]}`?" if close else f"Use one of: {', '.join(choices)}"


def one_line(name: str) -> str:
    """A name without control characters, which would steer a terminal, and with accents in one form."""
    name = re.sub(r"\x1b\[[0-9;]*m", "", name)
    return unicodedata.normalize("NFC", re.sub(r"[\x00-\x1f\x7f-\xa0\ud800-\udfff]+", " ", name)).strip()


def quoted(value: object) -> str:
    """A value from a file, short and safe to print in a message.

    >>> quoted("a\\x1b[2J")
    "'a\\\\x1b[2J'"
    """
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _explain(model: type[BaseModel], fault: ErrorDetails, has_fix: bool) -> str:
    kind, location, value = fault["type"], fault["loc"], fault["input"]
    if kind == "extra_forbidden":
        keys = _keys_at(model, location[:-1])
        if isinstance(value, dict) and "beacons" in keys and {"name", "kind"} & value.keys():
            return "unknown key. If it is a beacon, indent it under `beacons:`"
        return f"unknown key. {suggestion(location[-1], keys)}"
    if kind == "missing":
        return "this is missing" if has_fix else "this is missing. Add it"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    hidden = isinstance(value, dict | list) or any(_SECRET_KEY.search(str(part)) for part in location)
    shown = "this" if hidden else quoted(value)
    if kind == "literal_error" and (choices := re.findall("'(.*?)'", fault["ctx"]["expected"])):
        return f"{shown} is not known. {suggestion(value, choices)}"
    if kind.endswith(("_type", "_parsing", "_number")) and kind.split("_")[0] in _EXPECTED:
        return f"{shown} should be {_EXPECTED[kind.split('_')[0]]}"
    return f"{shown} {fault['msg'].partition(' ')[2]}"


def _keys_at(model: type[BaseModel], location: Sequence[object]) -> list[str]:
    entry_follows = False
    for part in location:
        if entry_follows:
            entry_follows = False
        elif field := model.model_fields.get(str(part)):
            inner: tuple[Any, ...] = (field.annotation, *get_args(field.annotation))
            entry_follows = getattr(field.annotation, "__origin__", None) is dict
            model = next((kind for kind in inner if hasattr(kind, "model_fields")), model)
    return list(model.model_fields)
