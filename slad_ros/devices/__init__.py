"""What live drivers and file readers both know of devices: their settings, calibration and beacon payloads."""
