"""The launch files' body: their arguments, and the table of nodes as launch actions."""

import atexit
import posixpath
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ament_index_python import get_package_share_path, has_resource
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from slad_ros.edges.graph.claim import claimed
from slad_ros.edges.graph.names import map_frame, person_id
from slad_ros.edges.graph.network import ros_environment
from slad_ros.edges.graph.node_settings import StageSettings
from slad_ros.edges.graph.supervisor import STOP_WITHIN_S
from slad_ros.edges.graph.table import GraphOptions, graph_nodes, parse_rate
from slad_ros.errors import BAD_INPUT, SladError
from slad_ros.estimation.stage import checked

# By name: the default (None where the user must give one), and what it is for.
ARGUMENTS: dict[str, tuple[str | None, str]] = {
    "site": ("", "The site file."),
    "map": ("", "A map.yaml to start from."),
    "model": ("", "A model from `slad learn`."),
    "start": ("", "A known start: X,Y,FLOOR,HEADING_DEG."),
    "seed": ("", "Seed of the random numbers."),
    "params_file": ("", "A ROS parameter file, such as a copy of config/parameters.yaml."),
    "namespace": ("", "A ROS namespace: one for each resident."),
    "rviz": ("false", "Open RViz."),
    "record": ("", "A rosbag to record the inputs and results in."),
    "use_sim_time": ("false", "Follow /clock, which a replay then publishes."),
    "discovery": ("", "Who can find the graph: localhost (the default), subnet or system."),
    "only": ("", "Start just these, with commas between: drivers, estimators, or nodes by name."),
    "state": ("", "Folder for saved state."),
    "recording": (None, "A folder of CSV files, a rosbag, or a device's export."),
    "rate": ("1", "Times real time, or max."),
    "out": ("out", "Folder for the results."),
}
COMMON = ("site", "map", "model", "seed", "params_file", "namespace", "rviz", "record", "use_sim_time", "discovery")
TRUE, FALSE = ("true", "1", "yes", "on"), ("false", "0", "no", "off")
RESPAWN_DELAY_S = 1.0


def describe(
    *names: str,
    defaults: Mapping[str, str | None] | None = None,
    prepare: Callable[[GraphOptions], GraphOptions] = lambda options: options,
) -> LaunchDescription:
    """A launch description with the common arguments and those named. `prepare` has the last word on the options."""
    chosen = {name: ARGUMENTS[name][0] for name in (*COMMON, *names)} | dict(defaults or {})

    def actions(context: LaunchContext) -> list[Any]:
        given = {name: context.launch_configurations[name] for name in chosen}
        pushed = context.launch_configurations.get("ros_namespace", "")  # By a launch file that includes ours.
        given["namespace"] = posixpath.join(pushed, given["namespace"]).strip("/")
        return _actions(prepare(_options(given)), given)

    declared = [DeclareLaunchArgument(n, default_value=v, description=ARGUMENTS[n][1]) for n, v in chosen.items()]
    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def _is_true(given: Mapping[str, str], name: str) -> bool:
    if given[name].lower() not in TRUE + FALSE:
        raise SladError(f"{name} is {given[name]!r}: choose true or false")
    return given[name].lower() in TRUE


def _options(given: Mapping[str, str]) -> GraphOptions:
    def path(name: str) -> Path | None:
        return Path(given[name]).expanduser() if given.get(name) else None

    options = GraphOptions(path("site"), given["namespace"], path("map"), path("model"), given.get("start") or None)
    return replace(
        options,
        seed=checked(StageSettings, "launch", {"seed": given["seed"]}).seed if given["seed"] else None,
        bag=path("record"),
        use_sim_time=_is_true(given, "use_sim_time"),
        state_folder=path("state"),
        only=given.get("only", "").replace(",", " ").split(),
        recording=path("recording"),
        rate=parse_rate(given.get("rate", "1")),
        out=path("out"),
    )


def _actions(options: GraphOptions, given: Mapping[str, str]) -> list[Any]:
    nodes, held = graph_nodes(options), ExitStack()
    options = held.enter_context(claimed(options))
    atexit.register(held.close)
    namespace = f"/{options.namespace}" if options.namespace else None
    shared = {"namespace": namespace, "additional_env": ros_environment(given["discovery"])}
    live, watched = not options.recording, _is_true(given, "rviz")
    files = [Path(given["params_file"]).expanduser()] if given["params_file"] else []
    if files and not files[0].is_file():
        raise SladError(f"the parameter file {files[0]} does not exist")
    if watched and not has_resource("packages", "rviz2"):  # Else `launch` fails half way, and leaves nodes running.
        raise SladError("rviz:=true needs the package rviz2: install it, and source ROS 2")

    ended: set[str] = set()

    def on_exit(event: Any, context: LaunchContext) -> Shutdown | None:
        if context.is_shutdown:
            return None
        first = event.process_name not in ended
        ended.add(event.process_name)
        if (event.returncode == BAD_INPUT and first) or (event.returncode and not live):
            raise SladError(f"{event.process_name} has failed")  # After a Shutdown, `ros2 launch` would exit with 0.
        # A replay that went well stays up while RViz is open.
        return None if live or watched else Shutdown(reason=f"{event.process_name} has ended")

    actions = [
        Node(
            package="slad_ros",
            executable=name,
            parameters=[*files, {key: _typed(value) for key, value in parameters.items()}],
            output="screen",
            respawn=live,
            respawn_delay=RESPAWN_DELAY_S,
            on_exit=on_exit,
            sigterm_timeout=str(STOP_WITHIN_S),
            **shared,
        )
        for name, parameters in nodes.items()
    ]
    if watched:
        config, frame = get_package_share_path("slad_ros") / "rviz/slad.rviz", map_frame(person_id(options.namespace))
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(config), "-f", frame],
                parameters=[{"use_sim_time": options.use_sim_time}],
                on_exit=None if live else Shutdown(reason="RViz was closed"),
                **shared,
            )
        )
    return actions


def _typed(value: Any) -> Any:
    """Launch reads a plain string as YAML, which would turn a start of 1,2,0,90 into something else."""
    return ParameterValue(TextSubstitution(text=value), value_type=str) if isinstance(value, str) else value
