"""Keys and values as people type them, for the pydantic models of site files and plans."""

import re
import unicodedata
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from slad_ros.core.validation import quoted
from slad_ros.io.text import cells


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
