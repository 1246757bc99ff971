"""What is wrong with the machine: missing software, an unset clock, no place for saved state."""

import os
import shutil
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from slad_ros.commissioning.finding import Finding
from slad_ros.graph.network import ros_environment

EARLIEST_S = 1_735_689_600  # The start of 2025, before this package. A board with no clock battery boots earlier.
MIN_FREE_BYTES = 100_000_000
LIBRARIES = {"bleak": "bleak", "numba": "numba", "river": "river", "serial": "pyserial", "shapely": "shapely"}


def has_ros() -> bool:
    """Whether the nodes can be imported."""
    return bool(find_spec("rclpy") and find_spec("slad_ros.msg"))


def check_machine(state_folder: Path) -> Iterator[Finding]:
    """Findings that need no device."""
    if has_ros():
        yield Finding("ok", "rclpy and the package's messages are installed.")
    else:
        yield Finding("fault", "rclpy or our messages are missing. Run `pip install .`, or source the ROS 2 workspace.")
    if missing := [package for module, package in LIBRARIES.items() if not find_spec(module)]:
        yield Finding("fault", f"Libraries are missing. Run `pip install {' '.join(missing)}`.")
    if time.time() < EARLIEST_S:
        yield Finding("fault", "The clock is not set. Run `sudo timedatectl set-ntp true`, or fit a clock battery.")
    if ros_environment()["ROS_AUTOMATIC_DISCOVERY_RANGE"] not in ("LOCALHOST", "OFF"):
        yield Finding("warning", "Discovery is open, so anyone on this network can see where the person is.")
    yield _check_state_folder(state_folder)


def _check_state_folder(folder: Path) -> Finding:
    folder = folder.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110 (never raises)
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        return Finding("fault", f"State cannot be saved in {folder}. Make it writable, or choose another with --state.")
    if shutil.disk_usage(nearest).free < MIN_FREE_BYTES:
        return Finding("fault", f"The disk of {folder} is nearly full, so the map may not be saved. Free some space.")
    if nearest == folder and folder.stat().st_mode & 0o077:
        return Finding("warning", f"Other users can look into the saved state. Run `chmod 700 {folder}`.")
    return Finding("ok", f"State is saved in {folder}.")
