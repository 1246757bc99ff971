"""Setting a home up: scan, calibrate and doctor."""
