"""slad report and slad erase: the commands for a gateway's history."""

import re
from contextlib import suppress
from datetime import date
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
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day, like 2025-03-01.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day.")] = None,
) -> None:
    """Write the report and daily.csv of a gateway's history. The gateway may be running."""
    from slad_ros.report.history import export_history

    first_day, last_day = _date("--from", first), _date("--to", last)
    if first_day and last_day and first_day > last_day:
        raise SladError(f"--from {first_day} is after --to {last_day}")
    folder = _folder(state, namespace)
    resident = namespace or ("" if folder.name in ("default", "state") else folder.name)
    days = export_history(folder, out, resident=resident, first=first_day, last=last_day)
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


def _date(flag: str, text: str | None) -> date | None:
    """The year comes first, as 03/04/2025 is March to some and April to others."""
    if text is None:
        return None
    with suppress(ValueError):
        if found := re.fullmatch(r"(2\d{3})[-/.](\d\d?)[-/.](\d\d?)", text.strip()):
            return date(*map(int, found.groups()))
    raise SladError(f"{flag} {text!r} is not a date. Write the year, the month and the day, like 2025-03-01")


def _folder(state: Path | None, namespace: str) -> Path:
    from slad_ros.io.stored.state_store import default_state_folder

    if state and not state.is_dir():
        raise SladError(f"{state} is not a folder: give the one that `slad up --state` was given")
    return state or default_state_folder(namespace)
