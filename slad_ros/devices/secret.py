"""A password or key in a site file: given in place, or kept in a file or an environment variable."""

import base64
import os
import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, SecretStr, model_validator

from slad_ros.errors import SladError

MAX_SECRET_BYTES = 4096


class Secret(BaseModel):
    """It is read only when used, so that a recording can be run on a machine that lacks it.

    >>> secret = Secret.model_validate("hunter2")
    >>> "hunter2" in repr(secret), secret.text("mqtt.password")
    (False, 'hunter2')
    """

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True, defer_build=True)

    value: SecretStr | None = None
    file: str | None = None
    env: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        if isinstance(given, str | int):
            return {"value": str(given)}
        if not isinstance(given, dict) or list(given) not in (["file"], ["env"]):
            raise ValueError("write it in quotes, or as {file: PATH} or {env: NAME}")
        return given

    def text(self, name: str) -> str:
        """The secret itself. `name` is its key in the site file, for errors."""
        if self.value is not None:
            return self.value.get_secret_value()
        if self.env is not None:
            if not os.environ.get(self.env):
                raise SladError(f"{name}: the environment variable {self.env} is not set.")
            return os.environ[self.env]
        try:
            with Path(self.file or "").open(encoding="utf-8-sig") as file:
                return file.read(MAX_SECRET_BYTES).strip("\r\n")
        except (OSError, ValueError) as error:
            why = error.strerror if isinstance(error, OSError) else "It is not UTF-8 text"
            raise SladError(f"{name}: cannot read {self.file}. {why}.") from None

    def key(self, name: str, size: int = 16) -> bytes:
        """The secret as a key of `size` bytes, written in hex or base64."""
        text = self.text(name).strip().removeprefix("irk:")
        digits = re.sub("[-: ]", "", text)
        try:
            key = bytes.fromhex(digits) if len(digits) == 2 * size else base64.b64decode(text, validate=True)
        except ValueError:
            key = b""
        if len(key) != size:
            raise SladError(f"{name}: it must be {2 * size} hex digits, or the same {size} bytes in base64.")
        return key
