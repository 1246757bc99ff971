"""Replay a recording: ros2 launch slad_ros replay.launch.py recording:=p01 site:=home.yaml rviz:=true"""

from slad_ros.nodes.starting.launching import describe


def generate_launch_description():
    return describe("recording", "start", "rate", "out")
