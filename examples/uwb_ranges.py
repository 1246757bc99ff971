"""A sensor model of one's own, for UWB ranges: python examples/uwb_ranges.py

It follows a made-up walk round a circle, whose strides curve too little, with and without the ranges.
"""

import cmath
from dataclasses import dataclass

import numpy as np

from slad_ros import api

ANCHORS_M = (-5 - 1j, 5 - 1j, 8j)  # x + iy
SIGMA_M, OUTLIER_DENSITY = 0.2, 0.01


@dataclass
class UwbRange:
    anchor_m: complex
    range_m: float


class UwbModel(api.SensorModel):
    """A normal error, and now and then a reflection that could be any length."""

    fixes_frame = True  # The anchors' places are known.

    def weigh(self, record: object, particles: api.Particles) -> np.ndarray | None:
        if not isinstance(record, UwbRange):
            return None
        miss_m = abs(particles.x_m + 1j * particles.y_m - record.anchor_m) - record.range_m
        return np.log(np.exp(-0.5 * (miss_m / SIGMA_M) ** 2) + OUTLIER_DENSITY)


def last_error_m(sensor_models: list[api.SensorModel]) -> float:
    slam = api.stage("fastslam", start=api.Start(0, 0, 0, 0), sensor_models=sensor_models)
    rng, true_m, odometry_m, estimates = np.random.default_rng(0), 0j, 0j, []
    for t_s in range(1, 61):
        heading_rad = 0.28 * (t_s - 1)
        true_m += cmath.rect(1, 0.3 * (t_s - 1))
        odometry_m += cmath.rect(1, heading_rad)
        place = (odometry_m.real, odometry_m.imag, 0.0)
        stride = api.Stride(t_s - 1, t_s, 1.0, heading_rad, 0.0, *place, heading_rad, "walk", 0.05, 0.05, 0.01, 0.03)
        ranges = [UwbRange(anchor_m, abs(true_m - anchor_m) + rng.normal(0, SIGMA_M)) for anchor_m in ANCHORS_M]
        for record in (stride, *ranges, api.Tick(t_s + 0.1)):
            estimates += slam.push(record)
    return abs(complex(estimates[-1].x_m, estimates[-1].y_m) - true_m)


if __name__ == "__main__":
    print(f"strides alone: {last_error_m([]):.2f} m out")
    print(f"with UWB: {last_error_m([UwbModel()]):.2f} m out")
