"""A small JSON file of the state folder, which a person's action changes now and then."""

from pathlib import Path
from typing import ClassVar, TypeVar

from pydantic import BaseModel, Field, ValidationError

from slad_ros.errors import SladError
from slad_ros.io.text.atomic import write_atomically

SomeFile = TypeVar("SomeFile", bound="SmallFile")


class SmallFile(BaseModel):
    """A subclass names the file, and gives each of its fields a default."""

    file_name: ClassVar[str]
    version: int = Field(1, le=1)

    @classmethod
    def read(cls: type[SomeFile], folder: Path) -> SomeFile:
        """The defaults, if there is no file yet."""
        path = folder / cls.file_name
        try:
            return cls.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            return cls()
        except (OSError, ValidationError):
            raise SladError(f"{path} is damaged, or is from a newer slad_ros: upgrade, or move it away") from None

    def write(self, folder: Path) -> None:
        """Replace the file."""
        write_atomically(folder / self.file_name, self.model_dump_json())
