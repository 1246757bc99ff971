"""The arguments of the launch files. This runs under ROS's Python, so it may import only the standard library."""

from collections.abc import Mapping
from pathlib import Path

from slad_ros.errors import SladError
from slad_ros.graph.options import GraphOptions, parse_rate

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
    "web": ("", "Serve the carer's page at [HOST:]PORT."),
    "record": ("", "A rosbag to record the inputs and results in."),
    "use_sim_time": ("false", "Follow /clock, which a replay then publishes."),
    "discovery": ("", "Who can find the graph: localhost (the default), peers, subnet or system."),
    "only": ("", "Start just these, with commas between: drivers, estimators, or nodes by name."),
    "state": ("", "Folder for saved state."),
    "compose": ("false", "Run the nodes in one process, to save memory."),
    "fresh": ("false", "Keep the saved state aside, and start afresh."),
    "new_radios": ("false", "Carry on although the site shares no radio with the saved state."),
    "recording": (None, "A folder of CSV files, a rosbag, or a device's export."),
    "rate": ("1", "Times real time, or max."),
    "out": ("out", "Folder for the results."),
}
LIVE = ("start", "only", "state", "compose", "fresh", "new_radios")
COMMON = tuple(name for name in ARGUMENTS if name not in (*LIVE, "recording", "rate", "out"))
PREFIX = "slad_"  # Of the arguments of include.launch.py. An included file sees all the arguments of its parent.
TRUE, FALSE = ("true", "1", "yes", "on"), ("false", "0", "no", "off")


def flag(given: Mapping[str, str], name: str) -> bool | None:
    """A true or false argument, or None if it was not given."""
    text = given.get(name, "").lower()
    if text and text not in TRUE + FALSE:
        raise SladError(f"{name} is {given[name]!r}: choose true or false")
    return text in TRUE if text else None


def path(given: Mapping[str, str], name: str) -> Path | None:
    """A file or folder argument, or None if it was not given."""
    return Path(given[name]).expanduser() if given.get(name) else None


def graph_options(given: Mapping[str, str]) -> GraphOptions:
    """The options that these arguments ask for."""
    seed = given.get("seed", "")
    if seed and not (seed.isdecimal() and int(seed) < 2**31):
        raise SladError(f"seed is {seed!r}: choose a whole number from 0 to {2**31 - 1}")
    return GraphOptions(
        site=path(given, "site"),
        namespace=given.get("namespace", ""),
        map=path(given, "map"),
        model=path(given, "model"),
        start=given.get("start") or None,
        seed=int(seed) if seed else None,
        bag=path(given, "record"),
        use_sim_time=flag(given, "use_sim_time"),
        state_folder=path(given, "state"),
        only=tuple(given.get("only", "").replace(",", " ").split()),
        recording=path(given, "recording"),
        rate=parse_rate(given["rate"]) if given.get("rate") else None,
        out=path(given, "out"),
        fresh=bool(flag(given, "fresh")),
        new_radios=bool(flag(given, "new_radios")),
        params_file=path(given, "params_file"),
        web=given.get("web") or None,
    )
