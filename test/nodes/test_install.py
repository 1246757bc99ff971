"""What `ros2 launch` and colcon need of us, checked with neither of them."""

import ast
import json
import os
import re
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from slad_ros.graph.options import GraphOptions
from slad_ros.graph.table import graph_nodes

ROOT = Path(__file__).parents[2]
LAUNCH_MAY_USE = {"launch", "launch_ros", "ament_index_python", *sys.stdlib_module_names}
PREFIXES = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]


def imported_by(file):
    """Every module that importing this file may load, with the packages above each."""
    for node in ast.walk(ast.parse(file.read_text())):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
        for name in names:
            parts = (f"{node.module}.{name}" if isinstance(node, ast.ImportFrom) else name).split(".")
            yield from (".".join(parts[:count]) for count in range(1, len(parts) + 1))


def libraries_behind(files):
    """The top-level names of all that these files import, through any number of our own modules."""
    waiting, seen = list(files), set()
    while waiting:
        for name in set(imported_by(waiting.pop())) - seen:
            seen.add(name)
            stem = ROOT / name.replace(".", "/")
            if name.startswith("slad_ros"):
                waiting += [file for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()]
    return {name.split(".")[0] for name in seen} - {"slad_ros"}


def plan_graph(arguments, **environment):
    executable = next(file for p in PREFIXES if (file := Path(p, "lib/slad_ros/plan_graph")).exists())
    request = json.dumps({"arguments": arguments, "demo": False})
    return subprocess.run([executable], input=request, capture_output=True, text=True, env=os.environ | environment)


def test_the_launch_files_import_only_ros_and_the_standard_library():
    used = libraries_behind((ROOT / "launch").glob("*.launch.py"))
    assert {"launch_ros", "socket"} <= used
    assert used - LAUNCH_MAY_USE == set()


def test_the_requirements_are_the_libraries_that_we_import():
    def plain(name):
        return name.lower().replace("_", "-")

    lines = [
        line for name in ("", "-esphome", "-devices") for line in (ROOT / f"requirements{name}.txt").read_text().split()
    ]
    required = {plain(re.match(r"[\w.-]+", line)[0]) for line in lines}
    sources = [file for file in (ROOT / "slad_ros").rglob("*.py") if file.parent.name not in ("msg", "srv")]
    modules = {name for file in sources for name in imported_by(file) if "." not in name}
    ros = {name for name in modules if name.endswith(("_msgs", "_srvs", "_interfaces")) or name.startswith("rosidl")}
    providers = packages_distributions()
    others = modules - ros - LAUNCH_MAY_USE - {"slad_ros", "rclpy", "pydantic_core"}
    others.add("typing_extensions")  # river imports it, and does not require it.
    others.add("tzdata")  # zoneinfo reads it where the system has no time zones.
    assert {plain(providers.get(name, [name])[0]) for name in others} == required


def test_the_planner_answers_with_the_table_of_nodes_whichever_python_is_on_the_path(tour):
    answer = plan_graph({"site": str(tour.site), "start": "1,2,0,90"}, PATH="/usr/bin:/bin")
    assert json.loads(answer.stdout) == graph_nodes(GraphOptions(tour.site, start="1,2,0,90"))


@pytest.mark.parametrize(("name", "value"), [("site", "nowhere.yaml"), ("seed", "-1"), ("use_sim_time", "ture")])
def test_the_planner_names_a_bad_argument(tour, name, value):
    answer = plan_graph({"site": str(tour.site), name: value})
    assert (answer.returncode, answer.stdout) == (2, "")
    assert value in answer.stderr
    assert "Traceback" not in answer.stderr


def test_a_python_without_our_libraries_is_named_with_the_fix(tour, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    bare = str(tmp_path / "bare/bin/python3")
    answer = plan_graph({"site": str(tour.site)}, SLAD_PYTHON=bare, PYTHONPATH=str(ROOT))
    assert answer.returncode == 2
    assert f"{bare} has no module" in answer.stderr
    assert "SLAD_PYTHON" in answer.stderr


def test_only_what_was_asked_for_can_override_a_parameter_file(tour):
    assert graph_nodes(GraphOptions(tour.site))["fastslam"] == {"site": str(tour.site)}
    asked = graph_nodes(GraphOptions(tour.site, seed=0, use_sim_time=False))["fastslam"]
    assert asked == {"site": str(tour.site), "seed": 0, "use_sim_time": False}
