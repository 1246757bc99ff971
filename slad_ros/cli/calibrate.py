"""slad calibrate"""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from slad_ros.cli import options


class Part(str, Enum):
    """What can be calibrated."""

    gyro = "gyro"
    accel = "accel"
    mag = "mag"
    path_loss = "path-loss"


def calibrate(
    part: Annotated[Part, typer.Argument(help="What to calibrate.", show_default=False)],
    site: options.Site = None,
    recording: Annotated[Path | None, typer.Option(help="Use this recording in place of the live sensor.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0.5, max=3600, help="How long to measure.")] = None,
) -> None:
    """Fit the gyro's bias, the accelerometer's or magnetometer's ellipsoid, or a beacon's path loss."""
    from slad_ros.edges.installer.calibrate import calibrate_imu

    print(calibrate_imu(part.value, site, recording, seconds))
