"""Keep ROS traffic on this machine unless the user says otherwise."""

import fcntl
import os
import sys
import tempfile
from pathlib import Path
from typing import IO

from slad_ros.errors import SladError

RANGES = {"localhost": "LOCALHOST", "subnet": "SUBNET", "system": "SYSTEM_DEFAULT", "off": "OFF"}

PROFILE_SETTINGS = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")  # Up to Jazzy; from Kilted.
OWN_NETWORK_SETTINGS = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", *PROFILE_SETTINGS)


def ros_environment(discovery: str | None = None) -> dict[str, str]:
    """Variables for a node's process.

    A stock ROS 2 shell sets ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET by itself, so that is no sign of consent:
    only `discovery` or SLAD_DISCOVERY opens the graph.
    """
    choice = (discovery or os.environ.get("SLAD_DISCOVERY") or "localhost").lower()
    if choice not in RANGES:
        raise SladError(f"discovery is {choice!r}: choose from {', '.join(RANGES)}")
    return {
        "SLAD_DISCOVERY": choice,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": RANGES[choice],
        "AMENT_PREFIX_PATH": os.environ.get("AMENT_PREFIX_PATH") or sys.prefix,
    }


def loopback_environment(middleware: str) -> dict[str, str]:
    """Variables that bind Fast DDS to loopback. ROS's own LOCALHOST still answers any host that names this one."""
    opened = os.environ["SLAD_DISCOVERY"] != "localhost" or any(map(os.environ.get, OWN_NETWORK_SETTINGS))
    if opened or "fastrtps" not in middleware:
        return {}
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # Any other adds a transport of its own.
        **dict.fromkeys(PROFILE_SETTINGS, str(Path(__file__).with_name("loopback.xml"))),
    }


def lock_namespace(namespace: str) -> IO[str] | None:
    """Hold a namespace until the returned file closes, or return None if another graph of this user has it."""
    name = f"slad_ros-{os.getuid()}-{os.environ.get('ROS_DOMAIN_ID', '0')}-{namespace.strip('/').replace('/', '.')}"
    flags = os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW
    file = os.fdopen(os.open(Path(tempfile.gettempdir()) / f"{name}.lock", flags, 0o600))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    return file
