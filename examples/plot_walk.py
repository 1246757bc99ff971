"""From arrays to a plotted walk: python examples/plot_walk.py imu.csv walk.png

The file is from an IMU on a shoe, with the columns t, ax, ay, az, gx, gy, gz. `slad demo` writes one.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from slad_ros import api

samples = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
recording = api.Recording.from_arrays(t_s=samples[:, 0], accel_mps2=samples[:, 1:4], gyro_radps=samples[:, 4:7])
results = api.run(recording, settings=[api.SlamSettings(particles=200)])

strides, track = results.table("strides"), results.table("smoothed")
plt.plot(strides["x_m"], strides["y_m"], ":", label="dead reckoning")
plt.plot(track["x_m"], track["y_m"], label="smoothed")
plt.gca().set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
plt.legend()
plt.savefig(sys.argv[2])
print(f"{len(results.strides)} strides, {strides['length_m'].sum():.1f} m")
