"""Site files. They are the user's own, so they are upgraded as they are read and never rewritten.

A file that states no version is taken for the first. So a step must leave today's keys as they are.
"""

from collections.abc import Callable
from typing import Any

from slad_ros.io.text.schema import key_spelling

VERSION = 2

# By the last version that had them: "node.parameter", and its name since, or None if it has gone.
RETIRED_PARAMETERS: dict[int, dict[str, str | None]] = {
    1: {
        # pdr_zupt
        # rssi_filter
        # har_classifier
        # fastslam
        "fastslam.use_passing": None,
        "fastslam.use_seats": None,
        "fastslam.use_stairs": None,
        # room_decoder
        # The other nodes
    },
}


def upgrade_site(keys: dict[Any, Any], version: int, warn: Callable[[str], None]) -> None:
    """Bring a site's keys, as they were typed, from that version to today's."""
    for old in range(version, VERSION):
        for dotted, new_name in RETIRED_PARAMETERS[old].items():
            node, name = dotted.split(".")
            given = _section(_section(keys, "parameters"), node)
            for key in [key for key in given if key_spelling(key) == name]:
                value = given.pop(key)
                if new_name:
                    given.setdefault(new_name, value)
                else:
                    warn(f"parameters.{dotted} no longer has any effect. Remove it.")


def _section(keys: dict[Any, Any], name: str) -> dict[Any, Any]:
    return next((value for key, value in keys.items() if key_spelling(key) == name and isinstance(value, dict)), {})
