"""The tools of whoever sets a home up: scan, calibrate and doctor."""
