"""Our parameters for the nodes as a ROS parameter file, to follow the user's own."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

NodeParameters = Mapping[str, Mapping[str, Any]]
"""Each node's parameters, by its name."""


@contextmanager
def parameter_arguments(nodes: NodeParameters, namespace: str, users_file: Path | None) -> Iterator[list[str]]:
    """ROS arguments that give the nodes these values, and the user's file for the rest. They hold while this does."""
    prefix = "/".join(["", *filter(None, namespace.split("/"))])
    # Under a node's full name, a value outranks those of the user's file for `/**` and for the node.
    by_node = {f"{prefix}/{name}": {"ros__parameters": dict(values)} for name, values in nodes.items() if values}
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", encoding="utf-8") as file:
        json.dump(by_node, file, ensure_ascii=False)  # JSON is YAML in which a port of "8080" stays a string.
        file.flush()
        paths = filter(None, [users_file, by_node and file.name])
        yield [word for path in paths for word in ("--params-file", str(path))]
