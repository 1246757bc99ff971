"""Imports point one way, and no folder is in a circle of imports."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import slad_ros

PACKAGE = Path(slad_ros.__file__).parent
STAGES = ("odometry", "radio", "slam", "activity", "rooms", "care")
ESTIMATION = ("errors", "core", "learning", "health", *STAGES, "robots", "pipeline", "training")
ADAPTERS = ("nodes", "cli", "api", "__main__")
GENERATED = ("msg", "srv")
ROS = ("rclpy", "launch", "launch_ros", "std_srvs", "rcl_interfaces", *(f"slad_ros.{name}" for name in GENERATED))
INPUT_OUTPUT_AND_CLOCKS = ("os", "io", "pathlib", "socket", "subprocess", "yaml", "csv", "pickle", "time")

MODULES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
    for file in PACKAGE.rglob("*.py")
    if file.parent.name not in GENERATED and file.stem != "__init__"
}
OUTSIDE_WORLD = tuple(sorted({name.split(".")[1] for name in MODULES} - {*ESTIMATION, *ADAPTERS}))


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def ours(parts):
    return tuple(f"slad_ros.{part}" for part in parts)


@pytest.mark.parametrize(
    ("layer", "banned"),
    [
        (ESTIMATION, (*ROS, *ours(ADAPTERS), *ours(OUTSIDE_WORLD), *INPUT_OUTPUT_AND_CLOCKS)),
        (OUTSIDE_WORLD, (*ROS, *ours(ADAPTERS), "pickle")),
        (("nodes",), ours(["cli"])),
    ],
    ids=["estimation", "outside world", "nodes"],
)
def test_a_layer_imports_nothing_above_it(layer, banned):
    files = (file for module, file in MODULES.items() if module.split(".")[1] in layer)
    found = [(file.name, name) for file in files for name in imports(file)]
    assert len(found) > 100
    if "rclpy" in banned:
        banned = (*banned, *(name for _, name in found if name.split(".")[0].endswith("_msgs")))
    assert [(file, name) for file, name in found if any(f"{name}.".startswith(f"{b}.") for b in banned)] == []


def test_of_the_estimation_only_care_knows_dates_and_it_reads_no_clock():
    files = {file: module.split(".")[1] for module, file in MODULES.items() if module.split(".")[1] in ESTIMATION}
    dated = {part for file, part in files.items() if any(name.startswith("datetime") for name in imports(file))}
    assert dated == {"care"}
    nodes = (node for file, part in files.items() if part == "care" for node in ast.walk(ast.parse(file.read_text())))
    assert not {node.attr for node in nodes if isinstance(node, ast.Attribute)} & {"now", "today", "utcnow"}


@pytest.mark.parametrize(
    ("folder", "banned"),
    [("rooms", "care"), ("history", "report"), ("home_assistant", "web"), ("report", "drivers"), ("web", "drivers")],
)
def test_what_a_carer_is_told_comes_from_care_and_not_from_another_output(folder, banned):
    found = [name for module, file in MODULES.items() if module.split(".")[1] == folder for name in imports(file)]
    assert found and [name for name in found if name.startswith(f"slad_ros.{banned}.")] == []


def test_no_folders_import_each_other():
    def folder(module):
        return module.rpartition(".")[0] if module.count(".") > 1 else module

    needs = defaultdict(set)
    for module, file in MODULES.items():
        used = {found for name in imports(file) for found in (name, name.rpartition(".")[0]) if found in MODULES}
        needs[folder(module)] |= set(map(folder, used)) - {folder(module)}
    order = list(TopologicalSorter(needs).static_order())  # A circle raises, and is named.
    assert order.index("slad_ros.core") < order.index("slad_ros.slam.filter") < order.index("slad_ros.slam")


@pytest.mark.parametrize(("folder", "banned"), [("io", "drivers"), ("drivers", "io"), ("devices", "io")])
def test_files_and_live_devices_meet_only_in_what_both_know_of_devices(folder, banned):
    found = [name for module, file in MODULES.items() if module.split(".")[1] == folder for name in imports(file)]
    assert any(name.startswith("slad_ros.devices.") for name in found)
    assert [name for name in found if name.startswith(f"slad_ros.{banned}.")] == []


def test_no_two_classes_have_one_name():
    places = defaultdict(list)
    for module, file in MODULES.items():
        for node in ast.parse(file.read_text()).body:
            if isinstance(node, ast.ClassDef) and module != "slad_ros.api":  # It adds to Recording and Results.
                places[node.name].append(module)
    assert {name: modules for name, modules in places.items() if len(modules) > 1} == {}


def test_help_loads_no_heavy_library():
    program = "import sys, slad_ros.cli.main; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in modules
    assert not {"numpy", "rclpy", "numba", "river", "pydantic"} & set(modules)
