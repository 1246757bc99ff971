"""Radio: the RSSI filter, and the path-loss model."""
