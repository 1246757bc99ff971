"""Estimation: plain Python on numpy, with no ROS and no I/O. One subpackage a stage."""
