"""Model files: what was learnt, as plain versioned JSON."""

import json
from collections.abc import Mapping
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


def write_model(path: Path | str, sections: Mapping[str, Plain], *, private: bool = False) -> None:
    """Save learnt sections."""
    content = {"format": FORMAT, "version": VERSION, "sections": dict(sections)}
    write_atomically(path, json.dumps(content, allow_nan=False, separators=(",", ":")) + "\n", private=private)
