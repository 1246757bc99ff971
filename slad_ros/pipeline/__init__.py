"""Which stage hears which, and how data is cut into slices and merged, offline and live alike."""
