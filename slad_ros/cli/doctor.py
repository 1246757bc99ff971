"""slad doctor"""

import os
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slad_ros.cli import options
from slad_ros.cli.calibrate import topic_opener

if TYPE_CHECKING:
    from slad_ros.commissioning.finding import Finding


def doctor(
    site: options.Site = None,
    seconds: Annotated[float, typer.Option(min=0.5, max=3600, help="How long to listen to the devices.")] = 10.0,
    map_path: options.Map = None,
    model: options.Model = None,
    namespace: options.Namespace = "",
    only: Annotated[list[str] | None, typer.Option(help="The nodes that this machine runs, as for `up`.")] = None,
    state: Annotated[Path | None, typer.Option(help="Folder for saved state, as for `up`.")] = None,
    discovery: options.Discovery = None,
) -> None:
    """Say what is wrong with a set-up, and how to mend it.

    It asks the nodes if they are running, and else tries the devices itself. It exits with 1 if there is a fault.
    """
    from slad_ros.commissioning.doctor import examine
    from slad_ros.graph.table import GraphOptions

    if discovery:
        os.environ["SLAD_DISCOVERY"] = discovery
    chosen = GraphOptions(
        site=site, namespace=namespace, map=map_path, model=model, state_folder=state, only=only or ()
    )
    levels = []
    for finding in examine(chosen, seconds, topic_opener(namespace), _hear_nodes):
        print(finding, flush=True)
        levels.append(finding.level)
    print(f"Faults: {levels.count('fault')}. Warnings: {levels.count('warning')}.")
    if "fault" in levels:
        raise typer.Exit(1)


def _hear_nodes(namespace: str, names: Collection[str], seconds: float) -> dict[str, "Finding"]:
    from slad_ros.nodes.plumbing.taps import hear_nodes

    return hear_nodes(namespace, names, seconds)
