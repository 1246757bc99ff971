"""The one estimator of the beacons' places, and what the beacons say of the person's."""
