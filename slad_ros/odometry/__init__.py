"""Dead reckoning: IMU samples in, strides out."""
