"""slad backup and slad restore: move a gateway's whole state to another machine."""

from pathlib import Path
from typing import Annotated

import typer

from slad_ros.cli import options
from slad_ros.cli.history import State, existing_state


def backup(
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The zip file to write.")],
    state: State = None,
    namespace: options.Namespace = "",
) -> None:
    """Write a gateway's map, labels, alerts and history in one file. The gateway may be running."""
    from slad_ros.history.writer import bring_up_to_date
    from slad_ros.io.stored.backup import write_backup

    folder = existing_state(state, namespace)
    bring_up_to_date(folder)
    print(f"{out}: {write_backup(folder, out)} files of {folder}. The site file is not among them.")


def restore(
    file: Annotated[Path, typer.Argument(help="A file that `slad backup` wrote.")],
    state: State = None,
    namespace: options.Namespace = "",
) -> None:
    """Put a backup in a state folder. Any state that is there is kept aside."""
    from slad_ros.io.stored.backup import restore_backup
    from slad_ros.io.stored.state_folder import default_state_folder

    folder = state or default_state_folder(namespace)
    kept = restore_backup(file, folder)
    print(f"Restored {file} to {folder}." + (f" The state that was there is kept in {kept}." if kept else ""))
