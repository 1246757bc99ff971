"""Mapping: the particle filter that finds the person and the beacons."""
