"""A made-up fall."""

from dataclasses import replace

import numpy as np

from slad_ros.core.recording import Recording
from slad_ros.core.records import ImuBatch

IMPACT_S = 10.0


def fall(duration_s=30.0, rate_hz=50, impact_g=7.0):
    """Standing; a topple through a right angle with little weight; the impact and two rebounds; and lying still."""
    t_s, rng = np.arange(0, duration_s, 1 / rate_hz), np.random.default_rng(0)
    since_s = t_s - IMPACT_S
    size_g = np.interp(since_s, [-0.8, -0.4, -0.12, 0.0, 0.5], [1, 0.6, 0.3, 1.5, 1])
    for at_s, peak_g in ((0.0, impact_g), (0.15, impact_g / 3), (0.35, impact_g / 8)):
        size_g += (peak_g - 0.5) * np.exp(-(((since_s - at_s) / 0.045) ** 2))
    angle_rad = np.pi / 2 * np.interp(since_s, [-0.9, 0.0], [0, 1]) ** 2
    accel_g = size_g[:, None] * np.column_stack([np.sin(angle_rad), 0 * t_s, np.cos(angle_rad)])
    accel_g += rng.normal(size=accel_g.shape) * (0.003 + 0.4 * np.exp(-(((since_s - 0.1) / 0.4) ** 2)))[:, None]
    gyro_radps = np.outer(np.gradient(angle_rad, t_s), [0, -1, 0]) + rng.normal(0, 0.002, accel_g.shape)
    return ImuBatch(t_s, 9.81 * accel_g, gyro_radps)


def fall_slices(start_s, duration_s):
    imu = fall(duration_s)
    return list(Recording("fall", replace(imu, t_s=imu.t_s + start_s)).slices())
