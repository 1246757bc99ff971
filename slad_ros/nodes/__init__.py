"""ROS 2 nodes: each converts messages, calls one stage and publishes."""
