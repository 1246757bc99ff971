"""What a stretch of samples shows to be set badly in a sensor that still works. Each warning names its cure."""

import numpy as np

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.core.setup import Setup
from slad_ros.health.limits import FIELD_UT, G_MPS2

GAP_S = 0.2  # A whole slice with no sample.
MIN_SPAN_S = 1.0  # Of samples, to judge them by.
RATE_TOLERANCE = 0.9  # A sensor may run this much under its nominal rate.
RANGES_G = (2, 4, 8)  # What accelerometers offer below 16 g.
RANGE_TOLERANCE = 0.12  # Calibration moves the rail, and some chips reach a little beyond their nominal range.
RAIL_SHARE = 0.995  # Of an axis's extreme.
FEWEST_CLIPS = 4
CLIPPED_SHARE = 0.01  # Of the samples in swing. A heel strike alone, clipped at 8 g, is a few in a thousand.


def rate_hz(imu: ImuBatch) -> float:
    """Samples a second, gaps aside."""
    steps_s = np.diff(imu.t_s)
    steps_s = steps_s[(steps_s > 0) & (steps_s <= max(GAP_S, 3 * np.median(steps_s)))] if len(steps_s) else steps_s
    return len(steps_s) / float(steps_s.sum()) if len(steps_s) else 0.0


def setting_warnings(imu: ImuBatch, setup: Setup) -> list[str]:
    """A low rate, a missing gyro and an unlikely magnetic field, in a few seconds of live samples."""
    if imu.t_s[-1] - imu.t_s[0] < MIN_SPAN_S:
        return []
    found = []
    if rate_hz(imu) < (lowest_hz := RATE_TOLERANCE * setup.good_rate_hz):
        found.append(f"The IMU's rate is under {lowest_hz:g} Hz, too low for `worn: {setup.worn}`. Raise it.")
    if imu.gyro_radps is None and setup.odometry == "steps":
        found.append(f"The IMU sends no turn rate, which `worn: {setup.worn}` needs. Switch its gyroscope on.")
    field_ut = imu.mag_ut if setup.uses_compass else None
    if field_ut is not None and not FIELD_UT[0] < np.median(np.linalg.norm(field_ut, axis=1)) < FIELD_UT[1]:
        found.append("The magnetic field is far from the Earth's. Check imu.mag_unit, and move magnets away.")
    return found


def clipping_warning(imu: ImuBatch, setup: Setup) -> str | None:
    """Whether a foot's accelerometer is set to too narrow a range. Other set-ups do not integrate it."""
    if setup.odometry != "strides" or not (range_g := _clipped_range_g(imu.accel_mps2)):
        return None
    return (
        f"The accelerometer clips at ±{range_g} g, which a walking foot exceeds, so stride length and speed suffer. "
        "Set its range to ±16 g."
    )


def _clipped_range_g(accel_mps2: Floats) -> int | None:
    """The range, if an axis comes back to the same extreme again and again, and that extreme is a usual range."""
    axes = np.ascontiguousarray(accel_mps2.T)
    peak_g = float(np.abs(axes).max()) / G_MPS2
    range_g = next((each for each in RANGES_G if abs(peak_g / each - 1) < RANGE_TOLERANCE), None)
    if range_g is None:
        return None
    at_rail = np.zeros(len(accel_mps2), bool)
    for axis in (*axes, *-axes):
        if (extreme := axis.max()) > (1 - RANGE_TOLERANCE) * range_g * G_MPS2:
            hits = axis >= RAIL_SHARE * extreme
            if np.count_nonzero(hits[1:] > hits[:-1]) >= FEWEST_CLIPS:
                at_rail |= hits
    in_swing = np.abs(np.sqrt(np.einsum("ij,ij->j", axes, axes)) - G_MPS2) > 0.2 * G_MPS2
    return range_g if at_rail.sum() > CLIPPED_SHARE * in_swing.sum() else None
