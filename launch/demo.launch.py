"""The simulated home: ros2 launch slad_ros demo.launch.py rviz:=true"""

from slad_ros.nodes.starting.launching import describe


def generate_launch_description():
    return describe("rate", "out", defaults={"out": "out/demo"}, demo=True)
