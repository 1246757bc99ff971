"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

_RECORDING_HELP = "A folder of CSV files, a rosbag, or a device's export."

Recording = Annotated[Path, typer.Argument(help=_RECORDING_HELP, show_default=False)]
Recordings = Annotated[list[Path], typer.Argument(help=_RECORDING_HELP, show_default=False)]
Site = Annotated[Path | None, typer.Option("--site", help="The site file: what is worn, the beacons, the plan.")]
Out = Annotated[Path, typer.Option("--out", help="Results go in a folder here, named after the recording.")]
Map = Annotated[Path | None, typer.Option("--map", help="A map.yaml to start from.")]
Model = Annotated[Path | None, typer.Option("--model", help="A model from `slad learn`.")]
Start = Annotated[str | None, typer.Option("--start", metavar="X,Y,FLOOR,HEADING_DEG", help="A known start.")]
Seed = Annotated[int, typer.Option("--seed", min=0, max=2**31 - 1, help="The same seed gives the same output.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
Rate = Annotated[
    str | None, typer.Option("--rate", metavar="R|max", help="Times real time. Default: max, or 2 with --web.")
]
Web = Annotated[str | None, typer.Option("--web", metavar="[HOST:]PORT", help="Serve the carer's live page.")]
Record = Annotated[Path | None, typer.Option("--record", metavar="BAG", help="Record inputs and results as MCAP.")]
Namespace = Annotated[str, typer.Option("--namespace", help="A ROS namespace: one for each resident.")]
SimTime = Annotated[bool, typer.Option("--use-sim-time", help="Follow /clock, which a replay then publishes.")]
Discovery = Annotated[
    str | None,
    typer.Option(
        "--discovery", metavar="WHO", help="Who can find the graph: localhost (default), peers, subnet, system."
    ),
]
FreshBag = Annotated[bool, typer.Option("--fresh", help="Ignore the map, model and state that a bag began with.")]
OwnPage = Annotated[str, typer.Option("--web", metavar="[HOST:]PORT", help="Where to serve the page.")]
