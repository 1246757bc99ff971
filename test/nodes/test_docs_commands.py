"""The commands in the docs are run, or else checked as far as they can be with no devices and no `ros2`."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer
import yaml
from rig import SLAD

from slad_ros import msg, srv
from slad_ros.cli.main import app
from slad_ros.graph.launch_arguments import ARGUMENTS, graph_options
from slad_ros.graph.table import graph_nodes
from slad_ros.io.recordings.writer import write_recording
from slad_ros.simulator.day import simulate

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OPEN = {"--web", "--discovery"}  # These may listen beyond this machine, and have tests of their own.
BLOCKS = [
    [shlex.split(line.removesuffix("&"), comments=True) for line in text.replace("\\\n", " ").splitlines()]
    for page in PAGES
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    if language in ("", "sh")
]


def commands(*start):
    found = {shlex.join(words): words for block in BLOCKS for words in block if tuple(words[: len(start)]) == start}
    assert found, start
    return [pytest.param(words, id=line[:70]) for line, words in found.items()]


@pytest.fixture
def home(bench, tour):
    """A folder with the files that the docs name."""
    for name in ("home.yaml", "site.yaml"):
        shutil.copy(tour.site, bench.folder / name)
    shutil.copy(tour.site.with_name("plan.geojson"), bench.folder)
    return bench


@pytest.mark.parametrize("words", [*commands("slad"), *commands("./run.sh", "demo")])
def test_each_command_has_the_flags_that_it_is_given(words):
    command = typer.main.get_command(app).commands[words[1]]
    assert command.make_context(words[1], words[2:]).params


@pytest.mark.parametrize("words", [it for it in commands("slad", "up") if not OPEN & set(it.values[0])])
def test_each_live_graph_starts_and_one_for_a_bag_leaves_the_residents_state_alone(home, words):
    program = home.slad(*words[1:])
    home.probe("/diagnostics").said("fastslam", "")
    assert program.interrupt() == 0
    if "--use-sim-time" in words:
        assert not (home.folder / "state/slad_ros").exists()
        assert (home.folder / words[words.index("--state") + 1]).is_dir()


@pytest.mark.parametrize("words", commands("ros2", "launch"))
def test_each_launch_has_its_file_and_gives_nodes(home, monkeypatch, words):
    assert (ROOT / "launch" / words[3]).is_file()
    given = dict(word.split(":=") for word in words[4:])
    assert given.keys() <= ARGUMENTS.keys()
    write_recording(home.folder / "p01", *simulate(duration_s=10))
    monkeypatch.chdir(home.folder)
    assert "fastslam" in graph_nodes(graph_options(given))


@pytest.mark.parametrize("words", [*commands("ros2", "service", "call"), *commands("ros2", "topic", "pub")])
def test_each_message_has_the_fields_that_it_is_given(words):
    _, folder, name = words[-2].split("/")
    kind = getattr(srv, name).Request if folder == "srv" else getattr(msg, name)
    assert yaml.safe_load(words[-1]).keys() <= kind.get_fields_and_field_types().keys()


def test_the_headline_figures_come_from_the_authors_files(bench, data):
    block = next(block for block in BLOCKS if any("P*.mat" in words for words in block))
    (bench.folder / "P1.mat").symlink_to(data / "formats/P1.mat")
    for words in (words for words in block if words[:1] == ["slad"]):
        program = bench.start(*SLAD, *(word.replace("P*", "P1") for word in words[1:]))
        assert program.wait() == 0
    figures = yaml.safe_load(program.output)
    assert max(figures["live_error_m"], figures["beacon_error_m"]) < 1.5
    assert figures["activity_window_macro_f1"] > 0.85
