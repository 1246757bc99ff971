"""Position, map and activities at home from a worn IMU and a few Bluetooth beacons."""

__version__ = "0.1.0"
