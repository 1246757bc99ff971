"""The launch files' body: the table of nodes as launch actions.

`ros2` runs under the system's Python, so this and all that it imports may use only ROS and the standard library.
"""

import atexit
import json
import posixpath
import subprocess
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ament_index_python import get_package_prefix, get_package_share_path, has_resource
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.logging import get_logger
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from slad_ros.errors import BAD_INPUT, SladError
from slad_ros.graph.launch_arguments import ARGUMENTS, COMMON, flag, graph_options, path
from slad_ros.graph.namespace_lock import locked_namespace
from slad_ros.graph.network import ros_environment
from slad_ros.graph.rviz_config import for_resident
from slad_ros.graph.supervisor import LAST_OF_A_REPLAY, STOP_WITHIN_S

RESPAWN_DELAY_S = 1.0
COLLISION_HINT = "If that came from a launch file that includes this one, include include.launch.py instead"


def describe(
    *names: str, defaults: Mapping[str, str | None] | None = None, prefix: str = "", demo: bool = False
) -> LaunchDescription:
    """A launch description with the common arguments and those named.

    With a `prefix` it is a guest in somebody's bring-up: it reads only arguments that start so, and a node of ours
    that fails does not end the launch.
    """
    chosen = {name: ARGUMENTS[name][0] for name in (*COMMON, *names)} | dict(defaults or {})
    given: dict[str, str] = {}

    def read_given(context: LaunchContext) -> None:
        """Before the defaults are filled in, since those must not override a parameter file."""
        values = context.launch_configurations
        given.clear()
        given.update({name: values[prefix + name] for name in chosen if prefix + name in values})
        if "out" in chosen and not given.get("out"):
            given["out"] = str(chosen["out"])
        pushed = values.get("ros_namespace", "")  # By a launch file that includes ours.
        given["namespace"] = posixpath.join(pushed, given.get("namespace", "")).strip("/")

    declared = [
        DeclareLaunchArgument(prefix + name, default_value=value, description=ARGUMENTS[name][1])
        for name, value in chosen.items()
    ]
    start = OpaqueFunction(function=lambda _: _actions(given, demo=demo, guest=bool(prefix)))
    return LaunchDescription([OpaqueFunction(function=read_given), *declared, start])


def _plan(given: Mapping[str, str], *, demo: bool, guest: bool) -> dict[str, Any]:
    """Each node's parameters by its name, or under "residents" the arguments of each one's graph."""
    planner = f"{get_package_prefix('slad_ros')}/lib/slad_ros/plan_graph"
    request = json.dumps({"arguments": given, "demo": demo})
    answer = subprocess.run([planner], input=request, capture_output=True, text=True, check=False)
    said = answer.stderr.strip()
    if answer.returncode:
        collides = not guest and given.get("map") and posixpath.basename(given["map"]) in said
        raise SladError(f"{said}. {COLLISION_HINT}" if collides else said)
    if said:
        get_logger("slad_ros").warning(said)
    return dict(json.loads(answer.stdout))


def _actions(given: Mapping[str, str], *, demo: bool, guest: bool) -> list[ExecuteProcess]:
    options, watched, params_file = graph_options(given), bool(flag(given, "rviz")), path(given, "params_file")
    environment = ros_environment(given.get("discovery"))
    if watched and not has_resource("packages", "rviz2"):  # Else `launch` fails half way, and leaves nodes running.
        raise SladError("rviz:=true needs the package rviz2: install it, and source ROS 2")
    nodes, held = _plan(given, demo=demo, guest=guest), ExitStack()
    if residents := nodes.get("residents"):
        return [action for own in residents for action in _actions({**given, **own}, demo=demo, guest=guest)]
    live = not (demo or options.recording)
    namespace = held.enter_context(locked_namespace(options, live=live))
    atexit.register(held.close)

    def node(package: str, name: str, parameters: Mapping[str, Any], **more: Any) -> Node:
        # Under the node's full name, these outrank a parameter file's entries for `/**` and for the node.
        typed = {key: _typed(value) for key, value in parameters.items()}
        return Node(
            package=package,
            executable=name,
            name=name,
            namespace=f"/{namespace}",
            parameters=[source for source in (params_file, typed) if source],
            additional_env=environment,
            **more,
        )

    awaited = {name for name in nodes if name in LAST_OF_A_REPLAY}

    def tended(name: str) -> dict[str, Any]:
        return {
            "output": "screen",
            "respawn": live,
            "respawn_delay": RESPAWN_DELAY_S,
            "on_exit": None if guest else _on_exit(name, awaited, live=live, watched=watched),
            "sigterm_timeout": str(STOP_WITHIN_S),
        }

    actions: list[ExecuteProcess]
    if flag(given, "compose"):
        request = json.dumps([nodes, namespace, given.get("discovery") or None, params_file and str(params_file)])
        command = [f"{get_package_prefix('slad_ros')}/lib/slad_ros/compose_graph", request]
        actions = [ExecuteProcess(cmd=command, additional_env=environment, **tended("compose_graph"))]
    else:
        actions = [node("slad_ros", name, parameters, **tended(name)) for name, parameters in nodes.items()]
    if watched:
        config = Path(held.enter_context(TemporaryDirectory()), "slad.rviz")
        shipped = get_package_share_path("slad_ros") / "rviz/slad.rviz"
        config.write_text(for_resident(shipped.read_text("utf-8"), namespace), "utf-8")
        actions.append(
            node(
                "rviz2",
                "rviz2",
                {} if options.use_sim_time is None else {"use_sim_time": options.use_sim_time},
                arguments=["-d", str(config)],
                on_exit=None if live else Shutdown(reason="RViz was closed"),
            )
        )
    return actions


def _on_exit(
    name: str, awaited: set[str], *, live: bool, watched: bool
) -> Callable[[ProcessExited, LaunchContext], Shutdown | None]:
    """What the end of one node's process means for the launch. A replay is over when the `awaited` have ended."""
    restarted = False

    def on_exit(event: ProcessExited, context: LaunchContext) -> Shutdown | None:
        nonlocal restarted
        if context.is_shutdown:
            return None
        if (event.returncode == BAD_INPUT and not restarted) or (event.returncode and not live):
            raise SladError(f"{event.process_name} has failed")  # After a Shutdown, `ros2 launch` would exit with 0.
        restarted = True
        awaited.discard(name)
        # A replay that went well stays up while RViz is open.
        return (
            None
            if live or watched or (awaited and name in LAST_OF_A_REPLAY)
            else Shutdown(reason=f"{event.process_name} has ended")
        )

    return on_exit


def _typed(value: Any) -> Any:
    """Launch reads a plain string as YAML, which would turn a start of 1,2,0,90 into something else."""
    return ParameterValue(TextSubstitution(text=value), value_type=str) if isinstance(value, str) else value
