"""Drivers for the sensors that people buy or build. Nothing here knows of ROS."""
