"""Text from other people: read within limits, and written so that it stays text."""

import json
from pathlib import Path
from typing import Any

import yaml

from slad_ros.errors import SladError


def read_yaml(path: Path | str) -> Any:
    try:
        return yaml.safe_load(Path(path).read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise SladError(f"{path}: {error}") from error


def read_json(path: Path | str) -> Any:
    try:
        return json.loads(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise SladError(f"{path}: {error}") from error


def csv_text(name: str) -> str:
    return "'" + name if name.lstrip()[:1] in tuple("=+-@") else name
