"""Sets keys in a site file's text, and leaves the rest as it was typed, comments and all.

ruamel.yaml's round trip does not: it drops the comment after a list that is replaced, indents anew, rewrites values,
and takes the ids 007 and 7 for one.
"""

import math
import tempfile
from pathlib import Path
from typing import Any

import yaml

from slad_ros.errors import SladError
from slad_ros.io.site.site_file import MAX_SITE_BYTES, read_site
from slad_ros.io.text.atomic import write_atomically
from slad_ros.io.text.decoding import read_text
from slad_ros.io.text.notes import Notes
from slad_ros.io.text.schema import key_spelling

Keys = dict[tuple[str, ...], Any]
"""Values by their path of keys."""


class _Uneditable(Exception):
    pass


def site_text(path: Path) -> str:
    """The file, in whichever encoding it was saved."""
    return read_text(path.expanduser(), Notes(), max_bytes=MAX_SITE_BYTES)


def with_keys(text: str, keys: Keys) -> str:
    """The text with each key replaced or added.

    >>> print(with_keys("imu: {port: a}  # Left shoe.", {("imu", "baud"): 9600, ("beacons", "007"): {"floor": 1}}))
    imu: {port: a, baud: 9600}  # Left shoe.
    beacons:
      '007': {floor: 1}
    <BLANKLINE>
    """
    edited = text if not text or text.endswith("\n") else text + "\n"
    try:
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(edited)):
            raise _Uneditable  # One edit would change several places.
        for path, value in keys.items():
            root = yaml.compose(edited)
            edited = _set(edited, root, path, value) if root else edited + _block(path, value, 0)
    except (yaml.YAMLError, _Uneditable):
        raise _add_by_hand(keys) from None
    return edited


def save_keys(path: Path, keys: Keys) -> None:
    """Set keys in a site file. It is replaced only by a file that has been read without fault."""
    path = path.expanduser()
    text = with_keys(site_text(path), keys)
    try:
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, prefix=".slad_") as trial:
            trial.write(text)
            trial.flush()
            read_site(trial.name)
    except (OSError, SladError):
        raise _add_by_hand(keys) from None
    write_atomically(path, text, keep_mode=True)


def _add_by_hand(keys: Keys) -> SladError:
    return SladError(f"The site file cannot be edited safely, and is unchanged. Add this to it:\n{with_keys('', keys)}")


def _set(text: str, mapping: yaml.Node, path: tuple[str, ...], value: Any, *, of_ids: bool = False) -> str:
    if not isinstance(mapping, yaml.MappingNode):
        raise _Uneditable
    for key, old in mapping.value:
        if (key.value if of_ids else key_spelling(key.value)) != path[0]:
            continue
        if len(path) > 1 and old.tag != "tag:yaml.org,2002:null":
            return _set(text, old, path[1:], value, of_ids=path[0] in ("beacons", "receivers", "floors"))
        colon = text.index(":", key.end_mark.index)
        return f"{text[:colon]}: {_flow(_nested(path[1:], value))}{text[max(_end(old), colon + 1) :]}"
    if mapping.flow_style:
        at = _end(mapping.value[-1][1]) if mapping.value else mapping.start_mark.index + 1
        return text[:at] + (", " if mapping.value else "") + _flow(_nested(path, value))[1:-1] + text[at:]
    at = text.index("\n", _end(mapping) - 1) + 1
    return text[:at] + _block(path, value, mapping.value[0][0].start_mark.column) + text[at:]


def _end(node: yaml.Node) -> int:
    """Where a value's own text ends. A block's end mark lies beyond the comments that follow it."""
    if isinstance(node, yaml.ScalarNode) or getattr(node, "flow_style", False):
        return int(node.end_mark.index)
    return _end(node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1])


def _nested(path: tuple[str, ...], value: Any) -> Any:
    return {path[0]: _nested(path[1:], value)} if path else value


def _flow(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, width=math.inf, sort_keys=False).strip()[1:-1]


def _block(path: tuple[str, ...], value: Any, column: int) -> str:
    lines = [f"{' ' * (column + 2 * depth)}{_flow(key)}:" for depth, key in enumerate(path)]
    return "\n".join(lines) + f" {_flow(value)}\n"
