"""Model files: what was learnt, as plain versioned JSON."""

import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from slad_ros.core.stage import Model, Plain
from slad_ros.errors import SladError
from slad_ros.io.text.atomic import write_atomically
from slad_ros.io.text.safe_text import read_json

FORMAT = "slad_model"
VERSION = 1
_BUILT_IN = Path(__file__).parents[2] / "models"


def read_model(path: Path | str | None) -> Model:
    """The built-in sections, each replaced by the file's section of the same name."""
    sections: dict[str, Plain] = {}
    for file in [*sorted(_BUILT_IN.glob("*.json")), *([] if path is None else [path])]:
        sections |= read_sections(file)
    return sections


def read_sections(path: Path | str) -> dict[str, Plain]:
    """The sections of one model file."""
    content = read_json(path)
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise SladError(f"{path} is not a model file. Give a file that `slad learn` wrote.")
    version, sections = content.get("version"), content.get("sections")
    if type(version) is int and version > VERSION:
        raise SladError(f"{path} is a model of version {version}; this slad_ros reads up to {VERSION}. Upgrade it.")
    if version != VERSION or not isinstance(sections, dict) or not all(isinstance(s, dict) for s in sections.values()):
        raise SladError(f"{path} is damaged: it lacks a version or its sections. Make it again with `slad learn`.")
    return sections


def check_model_path(path: Path) -> None:
    """Refuse to put a model in the place of anything but a model."""
    if path.is_dir():
        raise SladError(f"{path} is a folder: give --out the name of a file, such as {path / 'model.json'}")
    with suppress(SladError):
        if not path.exists() or (path.is_file() and (not path.stat().st_size or read_sections(path) is not None)):
            return
    raise SladError(f"{path} exists, and is not a model that may be replaced. Give --out another name.")


def keep_earlier_model(path: Path) -> Path | None:
    """Copy the model that is at this path, if any, to the first free name of NAME.1.json, NAME.2.json and so on."""
    if not path.is_file() or not (content := path.read_bytes()):
        return None
    copies = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
    copy = next(copy for copy in copies if not copy.exists() or (copy.is_file() and copy.read_bytes() == content))
    write_atomically(copy, content)
    return copy


def write_model(path: Path | str, sections: Mapping[str, Plain]) -> None:
    """Save learnt sections."""
    content = {"format": FORMAT, "version": VERSION, "sections": dict(sections)}
    write_atomically(path, json.dumps(content, allow_nan=False, separators=(",", ":")) + "\n")
