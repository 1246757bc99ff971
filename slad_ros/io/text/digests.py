"""Maps and models are told apart by what they hold, wherever the files are and however they are laid out."""

import hashlib
import json
from pathlib import Path

from slad_ros.io.text.safe_text import read_json, read_yaml


def digest_of(path: Path | None, kind: str) -> str:
    """Of a "map" or a "model", or nothing for no file. It is of the file's own format, which no upgrade changes."""
    if path is None:
        return ""
    content = read_yaml(path) if kind == "map" else read_json(path)
    as_json = json.loads(json.dumps(content, default=str))  # Keys are then all text, and can be sorted.
    return hashlib.sha256(json.dumps(as_json, sort_keys=True).encode()).hexdigest()[:32]
