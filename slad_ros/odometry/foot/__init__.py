"""Dead reckoning from an IMU on one foot."""
