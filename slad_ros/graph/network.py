"""Keep ROS traffic on this machine unless the user says otherwise."""

import os
import sys
from pathlib import Path

from slad_ros.errors import SladError

RANGES = {"localhost": "LOCALHOST", "peers": "LOCALHOST", "subnet": "SUBNET", "system": "SYSTEM_DEFAULT", "off": "OFF"}
CLOSED = ("localhost", "off")

# Each of these can take a graph off this machine, whatever its discovery range. Empty, they mean the default.
NETWORK_SETTINGS = (
    *("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_SUPER_CLIENT", "ROS2_EASY_MODE", "CYCLONEDDS_URI"),
    *("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE", "FASTDDS_ENVIRONMENT_FILE"),
    *("ZENOH_SESSION_CONFIG_URI", "ZENOH_CONFIG_OVERRIDE"),
)


def ros_environment(discovery: str | None = None) -> dict[str, str]:
    """Variables for a node's process.

    A stock ROS 2 shell sets ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET by itself, and a robot's may name peers or a profile.
    None of that is a sign of consent: only `discovery` or SLAD_DISCOVERY opens the graph.
    """
    choice = (discovery or os.environ.get("SLAD_DISCOVERY") or "localhost").lower()
    if choice not in RANGES:
        raise SladError(f"discovery is {choice!r}: choose from {', '.join(RANGES)}")
    closed = {name: "" for name in NETWORK_SETTINGS if name in os.environ} if choice in CLOSED else {}
    return closed | {
        "SLAD_DISCOVERY": choice,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": RANGES[choice],
        "AMENT_PREFIX_PATH": os.environ.get("AMENT_PREFIX_PATH") or sys.prefix,
    }


def keep_to_loopback(middleware: str) -> None:
    """Bind this process's Fast DDS to loopback. ROS's own LOCALHOST still answers any host that names this one."""
    if os.environ["SLAD_DISCOVERY"] not in CLOSED:
        return
    for name in (*NETWORK_SETTINGS, "FASTDDS_BUILTIN_TRANSPORTS"):
        os.environ.pop(name, None)
    os.environ["SKIP_DEFAULT_XML_FILE"] = "1"  # Fast DDS would also take a profile from the current folder.
    if "fastrtps" in middleware and os.environ["SLAD_DISCOVERY"] == "localhost":
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"  # Any other adds a transport of its own.
        for name in ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):  # Up to Jazzy, and since.
            os.environ[name] = str(Path(__file__).with_name("loopback.xml"))
