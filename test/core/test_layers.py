"""Imports point one way: estimation, then edges, then nodes and the command line."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import slad_ros

PACKAGE = Path(slad_ros.__file__).parent
ROS = ("rclpy", "launch", "launch_ros", "std_srvs", "rcl_interfaces", "slad_ros.msg", "slad_ros.srv")
ABOVE_EDGES = (*ROS, "slad_ros.nodes", "slad_ros.cli", "slad_ros.api")
INPUT_OUTPUT_AND_CLOCKS = ("os", "io", "pathlib", "socket", "subprocess", "yaml", "csv", "pickle", "time", "datetime")


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("layer", "banned"),
    [
        ("estimation", (*ABOVE_EDGES, "slad_ros.edges", *INPUT_OUTPUT_AND_CLOCKS)),
        ("edges", (*ABOVE_EDGES, "pickle")),
        ("nodes", ("slad_ros.cli",)),
    ],
)
def test_a_layer_imports_nothing_above_it(layer, banned):
    found = [(file.name, name) for file in (PACKAGE / layer).rglob("*.py") for name in imports(file)]
    assert len(found) > 100
    if layer != "nodes":
        banned = (*banned, *(name for _, name in found if name.split(".")[0].endswith("_msgs")))
    assert [(file, name) for file, name in found if any(f"{name}.".startswith(f"{b}.") for b in banned)] == []


def test_help_loads_no_heavy_library():
    program = "import sys, slad_ros.cli.main; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in modules
    assert not {"numpy", "rclpy", "numba", "river", "pydantic"} & set(modules)
