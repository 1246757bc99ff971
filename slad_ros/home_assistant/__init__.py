"""A resident as a device in Home Assistant, by MQTT discovery. Nothing here knows of ROS."""
