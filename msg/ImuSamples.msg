# Samples in the sensor's own axes, in REP-145 units. Vectors hold x, y, z for each sample in turn.

float64[] t_s
float64[] accel_mps2
float64[] gyro_radps  # Empty with no gyro.
float64[] mag_ut      # Empty with no magnetometer.
