"""The faults of a cheap IMU."""

import math
from dataclasses import dataclass

import numpy as np

from slad_ros.core.records import Floats, ImuBatch


@dataclass(frozen=True)
class ImuErrors:
    """Sizes of the errors; each sensor draws its own. The gyro's bias is that of the real home recordings."""

    gyro_bias_dps: float = 1.0  # Length of the vector.
    gyro_wander_dps: float = 0.03  # The bias swings by this much over minutes, as with temperature.
    gyro_scale: float = 0.005  # Error of gain and of alignment, as a share.
    gyro_noise_dps: float = 0.25  # A sample, at 200 Hz.
    gyro_range_dps: float = 2000.0
    accel_bias_mps2: float = 0.04
    accel_scale: float = 0.002
    accel_noise_mps2: float = 0.04
    accel_range_g: float = 16.0
    dropouts_per_minute: float = 0.0  # Each loses up to 50 ms.


PERFECT = ImuErrors(0, 0, 0, 0, math.inf, 0, 0, 0, math.inf)


class Imu:
    """Turns true specific force and turn rate, in the sensor's axes, into samples."""

    def __init__(self, errors: ImuErrors, rate_hz: float, rng: np.random.Generator) -> None:
        self._errors, self._rng, self._noise_gain = errors, rng, math.sqrt(rate_hz / 200)
        direction = rng.normal(size=3)
        self._gyro_bias_radps = math.radians(errors.gyro_bias_dps) * direction / np.linalg.norm(direction)
        self._wander_period_s, self._wander_phase = rng.uniform(600, 1800, 3), rng.uniform(0, math.tau, 3)
        self._gyro_gain = np.eye(3) + rng.normal(0, errors.gyro_scale, (3, 3))
        self._accel_bias_mps2 = rng.normal(0, errors.accel_bias_mps2, 3)
        self._accel_gain = np.diag(1 + rng.normal(0, errors.accel_scale, 3))

    def measure(self, t_s: Floats, accel_mps2: Floats, gyro_radps: Floats | None) -> ImuBatch:
        """Add bias, gain error and noise, clip, and drop samples."""
        errors, rng = self._errors, self._rng
        kept = np.ones(len(t_s), bool)
        for start_s in rng.uniform(t_s[0], t_s[-1], rng.poisson(errors.dropouts_per_minute * (t_s[-1] - t_s[0]) / 60)):
            kept &= (t_s < start_s) | (t_s > start_s + rng.uniform(0.01, 0.045))
        noise = rng.standard_normal((2, len(t_s), 3), np.float32) * self._noise_gain
        accel_mps2 = accel_mps2 @ self._accel_gain + self._accel_bias_mps2 + errors.accel_noise_mps2 * noise[0]
        limit = errors.accel_range_g * 9.80665
        accel_mps2 = accel_mps2.clip(-limit, limit)[kept]
        if gyro_radps is None:
            return ImuBatch(t_s[kept], accel_mps2)
        wander = np.sin(math.tau * t_s[:, None] / self._wander_period_s + self._wander_phase)
        faults_dps = errors.gyro_wander_dps * wander + errors.gyro_noise_dps * noise[1]
        gyro_radps = gyro_radps @ self._gyro_gain + self._gyro_bias_radps + np.radians(faults_dps)
        limit = math.radians(errors.gyro_range_dps)
        return ImuBatch(t_s[kept], accel_mps2, gyro_radps.clip(-limit, limit)[kept])
