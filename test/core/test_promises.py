"""What a release offered is still there. SLAD_REWRITE=1 adds new lines to the list, and never removes one."""

import inspect
import os
import re
from dataclasses import fields
from pathlib import Path

import typer

import slad_ros
from slad_ros import api, msg, srv
from slad_ros.cli.main import app
from slad_ros.graph.launch_arguments import ARGUMENTS, COMMON, LIVE, PREFIX
from slad_ros.nodes.messages.topics import TOPICS
from slad_ros.pipeline.node_settings import NODE_SETTINGS

PROMISED = Path(__file__).with_name("interface.txt")
NODES = Path(slad_ros.__file__).parent / "nodes"


def layout(kind):
    """One line for a whole message, since any change to it breaks other programs and old bags."""
    return ", ".join(f"{form} {name}" for name, form in kind.get_fields_and_field_types().items())


def offered():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command slad {name} {flag}" for option in command.params for flag in option.opts)
    for name, topic in TOPICS.items():
        yield f"topic {name}: {topic.type.__name__}" + ", latched" * topic.latched
    for node, kinds in NODE_SETTINGS.items():
        for kind in kinds:
            yield from (f"parameter {node} {n}: {type(info.default).__name__}" for n, info in kind.model_fields.items())
    yield from (f"message {name}: {layout(kind)}" for name, kind in inspect.getmembers(msg, inspect.isclass))
    for name, kind in inspect.getmembers(srv, lambda kind: hasattr(kind, "Request")):
        yield f"service type {name}: {layout(kind.Request)} --- {layout(kind.Response)}"
    source = "".join(file.read_text() for file in NODES.rglob("*.py"))
    services = re.findall(r'(?:offer\(\w+, |create_service\()(\w+), "(\w+)"', source)
    yield from (f"service {name}: {kind}" for kind, name in services)
    yield from (f"launch argument {name}" for name in ARGUMENTS)
    yield from (f"launch argument {PREFIX}{name}" for name in (*COMMON, *LIVE))
    yield from (f"python api.{name}" for name in api.__all__)
    for function in (api.run, api.stage, api.Recording.from_arrays, api.Results.table):
        names = inspect.signature(function).parameters.keys() - {"self"}
        yield from (f"python api.{function.__qualname__} {name}" for name in names)
    for kind in (api.Results, api.Site, api.Beacon, api.Receiver, api.Start, api.ImuBatch, api.Pressure, api.Tick):
        yield from (f"python api.{kind.__name__} {field.name}" for field in fields(kind))
    for kind in (api.MotionModel, api.SensorModel):
        yield from (f"python api.{kind.__name__} {name}" for name in vars(kind) if name[0] != "_")


def test_all_that_was_promised_is_offered_and_all_that_is_offered_is_listed():
    now = set(offered())
    if os.environ.get("SLAD_REWRITE"):
        PROMISED.write_text("".join(f"{line}\n" for line in sorted(now | set(PROMISED.read_text().splitlines()))))
    promised = set(PROMISED.read_text().splitlines())
    assert promised - now == set()
    assert now - promised == set(), "run this test with SLAD_REWRITE=1"
