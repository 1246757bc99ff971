"""slad scan"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from slad_ros.cli import options


def scan(
    site: options.Site = None,
    seconds: Annotated[float, typer.Option(min=0.5, max=3600, help="How long to listen.")] = 20.0,
    out: Annotated[Path | None, typer.Option(help="Draft a site file here. It must not exist yet.")] = None,
) -> None:
    """List the beacons that are heard, and draft a site file.

    It scans with this machine's Bluetooth adapter, or with the receivers, phone or wearable that --site names.
    """
    from slad_ros.commissioning.scan import scan_beacons

    print(f"Listening for {seconds:g} s. Shake a beacon to see which one it is.", file=sys.stderr)
    print(scan_beacons(site, seconds, out))
