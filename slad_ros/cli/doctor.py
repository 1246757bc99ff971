"""slad doctor"""

from typing import Annotated

import typer

from slad_ros.cli import options


def doctor(
    site: options.Site = None,
    seconds: Annotated[float, typer.Option(min=0.5, max=3600, help="How long to listen to the devices.")] = 10.0,
) -> None:
    """Say what is wrong with a set-up, and how to mend it. Exits with 1 if there is a fault."""
    from slad_ros.edges.installer.doctor import examine

    findings = list(examine(site, seconds))
    print(*findings, sep="\n")
    if any(finding.level == "fault" for finding in findings):
        raise typer.Exit(1)
