"""Beacons: where each is on every particle's map, and what hearing or touching one says of the person."""
