"""The docs and the YAML agree with the code. With SLAD_REWRITE=1, the generated ones are written again."""

import dataclasses
import json
import os
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
import typer

import slad_ros
from slad_ros.cli.main import app
from slad_ros.graph.options import GraphOptions
from slad_ros.io.site.site_file import read_site
from slad_ros.nodes.messages.topics import TOPICS
from slad_ros.pipeline.node_settings import NODE_SETTINGS, TUNABLE, bounds

ROOT = Path(__file__).parents[2]
SET_BY_OPTIONS = {field.name for field in dataclasses.fields(GraphOptions)} | {
    "live",
    "read_imu_topic",
    "recorded",
    "resume_bag",
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def parameters(node):
    return [item for kind in NODE_SETTINGS[node] for item in kind.model_fields.items()]


def agrees(path, text):
    if os.environ.get("SLAD_REWRITE"):
        path.write_text(text)
    assert path.read_text() == text, "run this test with SLAD_REWRITE=1"


@pytest.mark.parametrize("node", NODE_SETTINGS)
def test_each_parameter_has_one_owner_a_description_and_a_range(node):
    names = [name for name, _ in parameters(node)]
    assert len(names) == len(set(names))
    for name, info in parameters(node):
        assert info.description, name
        assert info.annotation not in (int, float) or None not in bounds(info), name


def test_the_parameter_file_holds_the_defaults():
    lines = [
        "# Every tuning parameter at its default. Copy it, keep what you change, and launch with params_file:=COPY."
    ]
    for node in NODE_SETTINGS:
        lines += ["", f"/**/{node}:", "  ros__parameters:"]
        for name, info in parameters(node):
            if name not in SET_BY_OPTIONS:
                lines.append(f"    {name}: {json.dumps(info.default)}  # {info.description}")
    agrees(ROOT / "config/parameters.yaml", "\n".join(lines) + "\n")


def test_the_parameter_page_lists_them_all():
    page, groups = ROOT / "docs/parameters.md", {}
    for kind in dict.fromkeys(kind for kinds in NODE_SETTINGS.values() for kind in kinds):
        nodes = [f"`{node}`" for node, kinds in NODE_SETTINGS.items() if kind in kinds]
        groups.setdefault("Every node" if len(nodes) == len(NODE_SETTINGS) else ", ".join(nodes), []).append(kind)
    lines = [page.read_text().split("\n## ")[0].rstrip()]
    for title, kinds in groups.items():
        lines += ["", f"## {title}", "", "| Parameter | Default | Range | Meaning |", "| --- | --- | --- | --- |"]
        for name, info in (item for kind in kinds for item in kind.model_fields.items()):
            span = "" if None in bounds(info) else "{:.10g} to {:.10g}".format(*bounds(info))
            meaning = info.description.replace("<", "\\<") + " *Tunable*." * (name in TUNABLE)
            lines.append(f"| `{name}` | `{json.dumps(info.default)}` | {span} | {meaning} |")
    agrees(page, "\n".join(lines) + "\n")


def test_every_topic_and_service_is_on_the_ros_page():
    page = (ROOT / "docs/ros.md").read_text()
    for name, topic in TOPICS.items():
        row = next(line for line in page.splitlines() if line.startswith("|") and f"`{name}`" in line.split("|")[1])
        assert topic.type.__name__ in row
        assert ("latched" in row) == topic.latched, name
        assert ("best effort" in row) == topic.best_effort, name
    assert [file.stem for file in (ROOT / "srv").iterdir() if file.stem not in page] == []


def test_every_command_and_flag_is_documented():
    docs = "".join(page.read_text() for page in PAGES)
    for name, command in typer.main.get_command(app).commands.items():
        assert f"slad {name}" in docs
        flags = [flag for option in command.params for flag in option.opts if flag.startswith("--")]
        assert [flag for flag in flags if flag not in docs] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize(
    ("name", "worn"), [("worn_gateway", "foot"), ("carried_phone", "phone"), ("receivers", "wrist")]
)
def test_the_example_sites_open(name, worn):
    assert read_site(ROOT / f"config/{name}.yaml").site.worn == worn


def test_the_version_is_the_packages():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == slad_ros.__version__
