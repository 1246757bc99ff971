"""Checking typed-in settings against a pydantic model, with errors that name the key and the likely fix."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from slad_ros.errors import SladError
from slad_ros.io.text import cells
from slad_ros.io.text.notes import quoted

Checked = TypeVar("Checked", bound=BaseModel)

_EXPECTED = {
    "float": "a number",
    "finite": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "a word or a name (in quotes if it holds a colon or brackets)",
    "list": "a list, such as [a, b]",
    "tuple": "a list, such as [1, 2, 3]",
    "dict": "`key: value` pairs, indented below it, with a space after each colon",
    "model": "`key: value` pairs, indented below it, with a space after each colon",
}


def _number(value: object) -> object:
    try:
        return cells.number(value) if isinstance(value, str) else value
    except ValueError:
        return value


def key_spelling(key: object) -> str:
    """Case does not count in a key, and a space or hyphen is an underscore."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", str(key)).strip().lower())


def tidy_keys(keys: dict[Any, Any]) -> dict[str, Any]:
    """Keys in their usual spelling, without those left blank."""
    tidy: dict[str, Any] = {}
    for key, value in keys.items():
        if key_spelling(key) in tidy:
            raise ValueError(f"the key {quoted(key)} is given twice; remove one")
        if value is None and re.search(r":|^\d+$", str(key)):  # What `{kind:mobile}` and `{height: 2,5}` parse to.
            raise ValueError(f"{quoted(key)} has no value; put a space after each colon, and use a decimal point")
        if value is not None:
            tidy[key_spelling(key)] = value
    return tidy


Number = Annotated[float, BeforeValidator(_number)]
any_case = BeforeValidator(lambda value: key_spelling(value).rstrip(".") if isinstance(value, str) else value)


class FixedKeys(BaseModel):
    """A mapping with fixed keys."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_strip_whitespace=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, keys: Any) -> Any:
        return tidy_keys(keys) if isinstance(keys, dict) else {} if keys is None else keys


def validated(model: type[Checked], data: object, file: Path | str, within: Sequence[str] = ()) -> Checked:
    """The data as a model, or an error for its first mistake."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        more = f" ({len(faults) - 1} more to mend after this.)" if len(faults) > 1 else ""
        raise mistake(file, [*within, *faults[0]["loc"]], _explain(model, faults[0]), more) from None


def mistake(file: Path | str, key: Sequence[object], what: str, more: str = "") -> SladError:
    """The error for a mistake at a key."""
    name = quoted(".".join(str(part) for part in key if part != "[key]"))[1:-1]
    return SladError(f"{file}: {name + ': ' if name else ''}{what}{'' if what.endswith('?') else '.'}{more}")


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The likely fix for a word that is none of the choices.

    >>> suggestion("fot", ["foot", "phone"]), suggestion("ankle", ["foot", "phone"])
    ('Did you mean `foot`?', 'Use one of: foot, phone')
    """
    choices = list(choices)
    close = difflib.get_close_matches(str(word)[:100].lower(), choices, n=1, cutoff=0.7)
    return f"Did you mean `{close[0]}`?" if close else f"Use one of: {', '.join(choices)}"


def _explain(model: type[BaseModel], fault: Any) -> str:
    kind, location, value = fault["type"], fault["loc"], fault["input"]
    if kind == "extra_forbidden":
        keys = _keys_at(model, location[:-1])
        if isinstance(value, dict) and "beacons" in keys and {"name", "kind"} & value.keys():
            return "unknown key. If it is a beacon, indent it under `beacons:`"
        return f"unknown key. {suggestion(location[-1], keys)}"
    if kind == "missing":
        return "this is missing. Add it"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    shown = "this" if isinstance(value, dict | list) or "token" in location else quoted(value)
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", fault["ctx"]["expected"])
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
