"""Applies what `slad calibrate` fitted."""

import numpy as np

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.devices.device_keys import DeviceConfig, Matrix, Vector


def calibrated(imu: ImuBatch, config: DeviceConfig) -> ImuBatch:
    """Correct samples that are in SI units already. With no calibration they stay bit for bit."""
    fit = config.imu.calibration
    return ImuBatch(
        imu.t_s,
        _corrected(imu.accel_mps2, fit.accel_offset_mps2, fit.accel_matrix),
        None if imu.gyro_radps is None else _corrected(imu.gyro_radps, fit.gyro_bias_radps, None),
        None if imu.mag_ut is None else _corrected(imu.mag_ut, fit.mag_offset_ut, fit.mag_matrix),
    )


def _corrected(readings: Floats, offset: Vector | None, matrix: Matrix | None) -> Floats:
    if offset is not None:
        readings = readings - np.array(offset)
    return readings if matrix is None else readings @ np.array(matrix).T
