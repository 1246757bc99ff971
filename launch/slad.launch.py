"""Run live: ros2 launch slad_ros slad.launch.py site:=home.yaml"""

from slad_ros.graph.launch_arguments import LIVE
from slad_ros.nodes.starting.launching import describe


def generate_launch_description():
    return describe(*LIVE, defaults={"site": None})
