"""Faults laid over sound samples."""

from dataclasses import replace

import numpy as np

from slad_ros.health.limits import G_MPS2


def spoil(imu, kind, start_s, end_s=np.inf, axis=0, size=16.0):
    """`size` is in g: where an axis sticks, or the range at which all clip."""
    accel, gyro = imu.accel_mps2.copy(), None if imu.gyro_radps is None else imu.gyro_radps.copy()
    first, end = imu.t_s.searchsorted([start_s, end_s])
    part = slice(first, end)
    match kind:
        case "frozen":
            for values in (accel,) if gyro is None else (accel, gyro):
                values[part] = values[first]
        case "stuck accel":
            accel[part, axis] = size * G_MPS2
        case "stuck gyro":
            gyro[part, axis] = 2 * size
        case "clipped":
            accel[part] = accel[part].clip(-size * G_MPS2, size * G_MPS2)
        case "g" | "mg" | "doubled":
            accel[part] *= {"g": 1 / G_MPS2, "mg": 1000 / G_MPS2, "doubled": 2}[kind]
        case "deg/s" | "too slow":
            gyro[part] *= np.degrees(1) if kind == "deg/s" else np.radians(1)
        case _:
            raise ValueError(kind)
    return replace(imu, accel_mps2=accel, gyro_radps=gyro)
