"""Edges: devices, files, bags, the report and the simulator."""
