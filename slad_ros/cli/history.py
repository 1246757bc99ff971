"""slad report and slad erase: the commands for a gateway's history."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from slad_ros.cli import options
from slad_ros.errors import SladError

State = Annotated[Path | None, typer.Option("--state", help="The gateway's state folder. Default: that of `slad up`.")]


def report(
    state: State = None,
    out: Annotated[Path, typer.Option("--out", help="Folder for report.html and daily.csv.")] = Path("out/history"),
    namespace: options.Namespace = "",
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day, like 2025-03-01.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day.")] = None,
) -> None:
    """Write the report and daily.csv of a gateway's history. The gateway may be running."""
    from slad_ros.io.stored.owner import read_owner
    from slad_ros.report.destination import note_report, report_folder
    from slad_ros.report.history import export_history

    first_day, last_day = _date("--from", first), _date("--to", last)
    if first_day and last_day and first_day > last_day:
        raise SladError(f"--from {first_day} is after --to {last_day}")
    folder = existing_state(state, namespace)
    owner = read_owner(folder)
    named_by_folder = next((part for part in reversed(folder.resolve().parts) if part != "state"), "")
    resident = (
        owner.namespace
        or namespace.strip("/")
        or ("" if owner.name or named_by_folder == "default" else named_by_folder)
    )
    out = report_folder(out, folder, owner.title or resident)
    days = export_history(folder, out, resident=resident, first=first_day, last=last_day)
    note_report(out, folder, owner.title or resident)
    print(f"{days} day{'s' * (days != 1)} with data. Open {out / 'report.html'}")


def erase(
    state: State = None,
    namespace: options.Namespace = "",
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    everything: Annotated[bool, typer.Option("--all", help="Erase the map and what was taught too.")] = False,
) -> None:
    """Erase for good where a resident was, and when. The map and what was taught stay, and so do bags."""
    from slad_ros.history import erasing

    folder = existing_state(state, namespace)
    what = "the history, the map and the models" if everything else "the history"
    if not yes:
        typer.confirm(f"Erase {what} in {folder}? It cannot be brought back", abort=True)
    erasing.erase(folder, learnt_too=everything)
    print(f"Erased {what} in {folder}. Bags from --record are left alone: delete those yourself.")
    _clear_broker(folder)


def _date(flag: str, text: str | None) -> date | None:
    """The year comes first, as 03/04/2025 is March to some and April to others."""
    if text is None:
        return None
    with suppress(ValueError):
        if found := re.fullmatch(r"(2\d{3})[-/.](\d\d?)[-/.](\d\d?)", text.strip()):
            return date(*map(int, found.groups()))
    raise SladError(f"{flag} {text!r} is not a date. Write the year, the month and the day, like 2025-03-01")


def existing_state(state: Path | None, namespace: str) -> Path:
    """The folder that the options name. If no gateway has used it, the error lists those that one has."""
    from slad_ros.io.stored.owner import holds_state
    from slad_ros.io.stored.state_folder import default_state_folder

    folder = state or default_state_folder(namespace)
    if holds_state(folder):
        return folder
    near = sorted(found for place in (folder, folder.parent) for found in place.glob("*/") if holds_state(found))
    if state:
        known = f"These have one: {', '.join(map(str, near))}" if near else "Give the folder of `slad up --state`"
        raise SladError(f"there is no history or saved state in {state}. {known}")
    names = ["the one with no --namespace" if found.name == "default" else found.name for found in near]
    known = f"The residents are: {', '.join(names)}" if near else f"There is none in {folder.parent}: give --state"
    raise SladError(f"there is no resident {f'named {namespace!r}' if namespace else 'with no --namespace'}. {known}")


def _clear_broker(folder: Path) -> None:
    """A gateway that was killed has left its last states there."""
    from slad_ros.home_assistant.identity import Identity, clear_states
    from slad_ros.io.site.site_file import read_site
    from slad_ros.io.stored.owner import read_owner

    owner = read_owner(folder)
    if name := Identity(folder, "", "").id:
        try:
            if mqtt := read_site(owner.site or None).devices.mqtt:
                clear_states(mqtt, name)
        except SladError as error:
            raise SladError(
                f"the broker may still hold the last room and position, so erase again later: {error}"
            ) from None
