"""Falls, from the accelerometer of a wristband, a phone or a shoe."""
