"""Run live inside a robot's bring-up. Its arguments are those of slad.launch.py, each with `slad_` in front."""

from slad_ros.graph.launch_arguments import LIVE, PREFIX
from slad_ros.nodes.starting.launching import describe


def generate_launch_description():
    return describe(*LIVE, defaults={"site": None}, prefix=PREFIX)
