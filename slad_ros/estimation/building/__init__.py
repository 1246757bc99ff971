"""What a building offers the particle filter: its plan, its magnetic north and its fingerprints."""
