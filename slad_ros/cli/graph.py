"""slad up, slad replay and slad demo: the commands that start the nodes."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slad_ros.cli import options
from slad_ros.errors import SladError

if TYPE_CHECKING:
    from slad_ros.graph.options import GraphOptions

WATCHING_RATE = "2"  # Slow enough to follow on the page.


class Worn(str, Enum):
    """Where the simulated sensor is."""

    foot = "foot"
    phone = "phone"


def up(
    site: Annotated[Path, typer.Option("--site", help="The site file: what is worn, the devices, the beacons.")],
    map_path: options.Map = None,
    model: options.Model = None,
    start: options.Start = None,
    seed: options.Seed = 0,
    record: options.Record = None,
    namespace: options.Namespace = "",
    only: Annotated[list[str] | None, typer.Option(help="Start just `drivers`, `estimators` or a named node.")] = None,
    state: Annotated[Path | None, typer.Option(help="Folder for saved state. Default: under ~/.local/state.")] = None,
    use_sim_time: options.SimTime = False,
    discovery: options.Discovery = None,
    web: options.Web = None,
    compose: Annotated[bool, typer.Option("--compose", help="Run the nodes in one process, to save memory.")] = False,
    params_file: Annotated[
        Path | None, typer.Option(help="A ROS parameter file. The other options override it.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Keep the saved state aside, and start afresh.")] = False,
    new_radios: Annotated[
        bool, typer.Option("--new-radios", help="Carry on although the site shares no radio with the saved state.")
    ] = False,
) -> None:
    """Run live until Ctrl-C, restarting any node that dies."""
    from slad_ros.graph.options import GraphOptions

    chosen = GraphOptions(
        site, namespace, map_path, model, start, seed or None, record, use_sim_time, state, only or ()
    )
    chosen = replace(chosen, web=web, params_file=params_file, fresh=fresh, new_radios=new_radios)
    _start(chosen, discovery, compose=compose)


def replay(
    recording: options.Recording,
    site: options.Site = None,
    out: options.Out = Path("out"),
    map_path: options.Map = None,
    model: options.Model = None,
    start: options.Start = None,
    seed: options.Seed = 0,
    no_report: options.NoReport = False,
    fresh: options.FreshBag = False,
    rate: options.Rate = None,
    record: options.Record = None,
    namespace: options.Namespace = "",
    use_sim_time: options.SimTime = False,
    discovery: options.Discovery = None,
    web: options.Web = None,
) -> None:
    """Process a recording through the nodes, over DDS."""
    from slad_ros.graph.options import GraphOptions

    chosen = GraphOptions(site, namespace, map_path, model, start, seed, record, use_sim_time, web=web, fresh=fresh)
    _start(replace(chosen, recording=recording, rate=_pace(rate, web), out=out, report=not no_report), discovery)


def demo(
    out: Annotated[Path, typer.Option(help="Folder for the simulated input and the results.")] = Path("out/demo"),
    worn: Annotated[Worn, typer.Option(help="Where the simulated sensor is.")] = Worn.foot,
    seed: options.Seed = 0,
    rate: options.Rate = None,
    record: options.Record = None,
    namespace: options.Namespace = "",
    web: options.Web = None,
) -> None:
    """Take a simulated person round a simulated home, through the real nodes."""
    from slad_ros.evaluation.evaluate import evaluate
    from slad_ros.graph.demo import NAME, demo_options
    from slad_ros.graph.options import GraphOptions

    print("SIMULATED data through the real nodes. The first run also compiles the filters.", flush=True)
    chosen = GraphOptions(namespace=namespace, seed=seed, bag=record, rate=_pace(rate, web), web=web)

    def print_score() -> None:
        figures = evaluate(out / "input", out, site_frame=True)
        error_m, right = figures["live_error_m"], figures["activity_accuracy"]
        score = f"position error {error_m:.2f} m, activity right {right:.0%} of the time"
        print(f"Against the simulation's truth: {score}.")
        print(f"Open {out / NAME / 'report.html'}", flush=True)

    _start(demo_options(chosen, out, worn.value), None, on_finished=print_score)


def _pace(rate: str | None, web: str | None) -> float:
    from slad_ros.graph.options import parse_rate

    return parse_rate(rate if rate is not None else WATCHING_RATE if web else "max")


def _start(
    chosen: "GraphOptions",
    discovery: str | None,
    *,
    compose: bool = False,
    on_finished: Callable[[], None] = lambda: None,
) -> None:
    from slad_ros.graph.household import residents_graphs, run_household
    from slad_ros.graph.namespace_lock import locked_namespace
    from slad_ros.graph.state_claim import claim_state
    from slad_ros.graph.supervisor import supervise
    from slad_ros.graph.table import graph_nodes

    if not (find_spec("rclpy") and find_spec("slad_ros.msg")):
        raise SladError("rclpy or our messages are missing: `pip install .`, or source ROS 2 and the colcon workspace")
    if graphs := residents_graphs(chosen):
        raise typer.Exit(run_household(graphs, discovery, compose=compose))
    live = not chosen.recording
    with locked_namespace(chosen, live=live) as namespace:
        nodes = graph_nodes(claim_state(chosen))
        if compose:
            from slad_ros.nodes.starting import composition

            composition.compose(nodes, namespace, discovery, chosen.params_file)
            return
        code = supervise(
            nodes, namespace, live=live, discovery=discovery, params_file=chosen.params_file, on_finished=on_finished
        )
    if code:
        raise typer.Exit(code)
