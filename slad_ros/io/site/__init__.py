"""The site file and its floor plan."""
