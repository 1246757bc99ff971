# A second accelerometer, on the wrist of someone tracked by phone. x, y, z for each sample in turn.

float64[] t_s
float64[] accel_mps2
