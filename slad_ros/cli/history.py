"""slad report and slad erase: the commands for a gateway's history."""

from pathlib import Path
from typing import Annotated

import typer

from slad_ros.cli import options
from slad_ros.errors import SladError

_State = Annotated[Path | None, typer.Option("--state", help="The gateway's state folder. Default: that of `slad up`.")]


def report(
    state: _State = None,
    out: Annotated[Path, typer.Option("--out", help="Folder for report.html and daily.csv.")] = Path("out/history"),
    namespace: options.Namespace = "",
) -> None:
    """Write the report and daily.csv of a gateway's history. The gateway may be running."""
    from slad_ros.report.history import export_history

    days = export_history(_folder(state, namespace), out)
    print(f"{days} day{'s' * (days != 1)} with data. Open {out / 'report.html'}")


def erase(
    state: _State = None,
    namespace: options.Namespace = "",
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Erase a gateway's history for good. The map and what was taught stay, and so do bags."""
    from slad_ros.history import database

    folder = _folder(state, namespace)
    if not database.history_files(folder):
        print(f"There is no history in {folder}.")
        return
    if not yes:
        typer.confirm(f"Erase all the history in {folder}? It cannot be brought back", abort=True)
    database.erase(folder)
    print(f"Erased the history in {folder}. Bags from --record are left alone: delete those yourself.")


def _folder(state: Path | None, namespace: str) -> Path:
    from slad_ros.io.stored.state_store import default_state_folder

    if state and not state.is_dir():
        raise SladError(f"{state} is not a folder: give the one that `slad up --state` was given")
    return state or default_state_folder(namespace)
