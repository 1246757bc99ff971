"""slad study"""

from pathlib import Path
from typing import Annotated

import typer


def study(
    folders: Annotated[list[Path], typer.Argument(help="What `slad run` or `slad report` wrote.", show_default=False)],
    out: Annotated[Path, typer.Option("--out", help="Folder for study.csv and its dictionary.")] = Path("out"),
) -> None:
    """Gather the daily figures of many recordings or gateways in one tidy table."""
    from slad_ros.io.results.study import STUDY_FILE, folders_with_days, write_study

    write_study(out, found := folders_with_days(folders))
    print(f"The days of {len(found)} recordings are in {out / STUDY_FILE}")
