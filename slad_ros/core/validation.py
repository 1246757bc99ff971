"""Check what was stored before a stage takes it up."""

from typing import TypeVar

from pydantic import BaseModel, ValidationError

from slad_ros.core.stage import Model
from slad_ros.errors import SladError

_Kind = TypeVar("_Kind", bound=BaseModel)


def checked_section(model: Model, name: str, kind: type[_Kind]) -> _Kind:
    """A section of a model. The default of `kind`'s version is the newest that this release reads."""
    version, newest = model[name].get("version"), kind.model_fields["version"].default
    if isinstance(version, int) and version > newest:
        raise SladError(f"The model's {name} is of version {version}; this slad_ros reads up to {newest}. Upgrade it.")
    try:
        return kind.model_validate(model[name])
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join([name, *map(str, fault["loc"])])
        raise SladError(f"The model is damaged at {where}: {fault['msg']}. Make it again with `slad learn`.") from None
