"""Each particle's own map of the beacons and of the places that the person returns to."""
