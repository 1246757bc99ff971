"""interface.txt lists what the user docs show, and all of it is still there.

SLAD_REWRITE=1 adds what the docs have begun to show. A line is removed by hand, with an upgrade step in CHANGELOG.md.
"""

import inspect
import json
import os
import re
import socket
import time
import urllib.request
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer
from rig import PATIENCE_S, SLAD, START_OPTION, Program, kept_to_itself
from typer.testing import CliRunner

import slad_ros
from slad_ros import api, msg, srv
from slad_ros.cli.main import app
from slad_ros.graph.launch_arguments import ARGUMENTS, COMMON, LIVE, PREFIX
from slad_ros.io.recordings.writer import write_recording
from slad_ros.nodes.messages.topics import TOPICS
from slad_ros.pipeline.node_settings import NODE_SETTINGS
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import write_site

PROMISED = Path(__file__).with_name("interface.txt")
ROOT = Path(__file__).parents[2]
NODES = Path(slad_ros.__file__).parent / "nodes"
NOT_FOR_USERS = ("architecture.md", "contributing.md", "ablation.md")
USER_DOCS = [ROOT / "README.md", *(page for page in (ROOT / "docs").glob("*.md") if page.name not in NOT_FOR_USERS)]


def shown_in(*files):
    """The words that these pages set as code, and those of these programs."""
    code = [
        "\n".join(re.findall(r"```.*?```|`[^`]*`", file.read_text(), re.DOTALL))
        if file.suffix == ".md"
        else file.read_text()
        for file in files
    ]
    return set(re.findall(r"--[\w-]+|\w+", "\n".join(code)))


def layout(kind):
    """One line for a whole message, since any change to it breaks other programs and old bags."""
    return ", ".join(f"{form} {name}" for name, form in kind.get_fields_and_field_types().items())


def commands_and_ros():
    """The docs point to msg/, srv/ and `--show-args`, and other tests hold them to list the rest."""
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command slad {name}"
        yield from (f"command slad {name} {flag}" for option in command.params for flag in option.opts if "--" in flag)
    for name, topic in TOPICS.items():
        yield f"topic {name}: {topic.type.__name__}" + ", latched" * topic.latched
    for node, kinds in NODE_SETTINGS.items():
        for kind in kinds:
            yield from (f"parameter {node} {n}: {type(info.default).__name__}" for n, info in kind.model_fields.items())
    yield from (f"message {name}: {layout(kind)}" for name, kind in inspect.getmembers(msg, inspect.isclass))
    for name, kind in inspect.getmembers(srv, lambda kind: hasattr(kind, "Request")):
        yield f"service type {name}: {layout(kind.Request)} --- {layout(kind.Response)}"
    source = "".join(file.read_text() for file in NODES.rglob("*.py"))
    services = re.findall(r'(?:offer\(\w+, |create_service\()\s*(\w+), "(\w+)"', source)
    yield from (f"service {name}: {kind}" for kind, name in services)
    yield from (f"launch argument {name}" for name in ARGUMENTS)
    yield from (f"launch argument {PREFIX}{name}" for name in (*COMMON, *LIVE))


def python():
    shown = shown_in(ROOT / "docs/python.md", *(ROOT / "examples").glob("*.py"))
    assert set(api.__all__) - shown == set(), "docs/python.md lacks these names"
    yield from (f"python api.{name}" for name in api.__all__)
    for function in (api.run, api.stage, api.Recording.from_arrays, api.Results.table):
        names = inspect.signature(function).parameters.keys() - {"self"}
        assert names - shown == set(), f"docs/python.md lacks these arguments of {function.__name__}"
        yield from (f"python api.{function.__qualname__} {name}" for name in names)
    for name in set(api.__all__) - {"Recording", "SladError"}:
        kind = getattr(api, name)
        if inspect.isclass(kind) and not name.endswith("Settings"):
            own = [field.name for field in fields(kind)] if is_dataclass(kind) else []
            in_message = getattr(msg, name).get_fields_and_field_types() if hasattr(msg, name) else {}
            members = {member for member in (*own, *vars(kind)) if member[0] != "_"}
            yield from (f"python api.{name} {member}" for member in members & {*shown, *in_message})
    in_order = {api.Stride: 14, api.Start: 4, api.ImuBatch: 3, api.Candidates: 3}  # As the docs and examples call them.
    for kind, count in in_order.items():
        yield f"python api.{kind.__name__}({', '.join(field.name for field in fields(kind)[:count])})"


def result_files(folder):
    write_recording(folder / "walk", simulate(duration_s=20)[0])
    site = write_site(folder, with_plan=True)
    words = ["run", folder / "walk", "--site", site, START_OPTION, "--out", folder / "out", "--jobs", 1]
    assert CliRunner().invoke(app, list(map(str, words))).exit_code == 0
    shown = shown_in(*USER_DOCS)
    for file in (folder / "out/walk").iterdir():
        if file.stem.removesuffix("_smoothed") in shown:
            yield f"file {file.name}"
        if file.suffix == ".csv":
            columns = {name.partition(":")[0] for name in file.read_text().splitlines()[0].split(",")}
            yield from (f"column {file.name} {name}" for name in columns & shown)


def http(folder):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    routes = {route for page in USER_DOCS for route in re.findall(r"`GET (/[\w/]*)`", page.read_text())}
    with kept_to_itself(folder):
        words = ["up", "--site", write_site(folder, "wrist"), "--only", "rssi_filter", "--web", port]
        gateway, deadline_s = Program([*SLAD, *words], folder / "log.txt"), time.monotonic() + PATIENCE_S
        try:
            while not _listens(port):
                assert gateway.process.poll() is None, gateway.output
                assert time.monotonic() < deadline_s
                time.sleep(0.1)
            for route in routes:
                with urllib.request.urlopen(f"http://127.0.0.1:{port}{route}", timeout=PATIENCE_S) as answer:
                    keys = json.load(answer).keys() if "json" in answer.headers["Content-Type"] else set()
                yield f"http GET {route}"
                yield from (f"http GET {route} {key}" for key in keys & shown_in(*USER_DOCS))
        finally:
            gateway.interrupt()


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


def test_all_that_was_promised_is_offered_and_all_that_the_docs_show_is_listed(tmp_path):
    now = {*commands_and_ros(), *python(), *result_files(tmp_path), *http(tmp_path)}
    if os.environ.get("SLAD_REWRITE"):
        PROMISED.write_text("".join(f"{line}\n" for line in sorted(now | set(PROMISED.read_text().splitlines()))))
    promised = set(PROMISED.read_text().splitlines())
    assert promised - now == set(), "these have gone from the product or its docs"
    assert now - promised == set(), "run this test with SLAD_REWRITE=1"
