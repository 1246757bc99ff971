"""What a stretch of samples shows to be set badly in a sensor that still works. Each warning names its cure."""

import math

import numpy as np

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.core.setup import Setup
from slad_ros.health.limits import FIELD_UT, G_MPS2

GAP_S = 0.2  # A whole slice with no sample.
MIN_SPAN_S = 1.0  # Of samples, to judge them by.
RATE_TOLERANCE = 0.9  # A sensor may run this much under its nominal rate.
RANGES_G = (1.5, 2, 3, 4, 6, 8)  # What accelerometers offer below 16 g.
RANGES_DEGPS = (125, 250)  # What gyros offer below 500 deg/s, whose few clipped peaks are rebuilt well.
RANGE_TOLERANCE = 0.12  # Calibration moves the rail, and some chips reach a little beyond their nominal range.
RAIL_SHARE = 0.995  # Of an axis's extreme.
FEWEST_CLIPS = 4
CLIPPED_SHARE = 0.01  # Of the samples in swing. A heel strike alone, clipped at 8 g, is a few in a thousand.
_CLIPS = "The {} clips at ±{}, which a walking foot exceeds, so stride length and speed suffer. Set its range to ±{}."


def sizes(vectors: Floats) -> Floats:
    """The length of each vector, several times as fast as numpy's norm."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.sqrt(x * x + y * y + z * z)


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
    if field_ut is not None and not FIELD_UT[0] < np.median(sizes(field_ut)) < FIELD_UT[1]:
        found.append("The magnetic field is far from the Earth's. Check imu.mag_unit, and move magnets away.")
    return found


def clipping_warning(imu: ImuBatch, setup: Setup) -> str | None:
    """Whether a foot's accelerometer or gyro is set to too narrow a range. Other set-ups do not integrate them."""
    if setup.odometry != "strides":
        return None
    found = []
    if range_g := _clipped_range(imu, imu.accel_mps2, G_MPS2, RANGES_G):
        found.append(_CLIPS.format("accelerometer", f"{range_g:g} g", "16 g"))
    if imu.gyro_radps is not None and (
        range_degps := _clipped_range(imu, imu.gyro_radps, math.radians(1), RANGES_DEGPS)
    ):
        found.append(_CLIPS.format("gyro", f"{range_degps:g} deg/s", "2000 deg/s"))
    return " ".join(found) or None


def _clipped_range(imu: ImuBatch, readings: Floats, unit: float, ranges: tuple[float, ...]) -> float | None:
    """The range, if an axis comes back to the same extreme again and again, and that extreme is a usual range."""
    peak = float(max(readings.max(), -readings.min())) / unit
    found = next((each for each in ranges if abs(peak / each - 1) < RANGE_TOLERANCE), None)
    if found is None:
        return None
    axes, at_rail = np.ascontiguousarray(readings.T) / unit, np.zeros(len(readings), bool)
    for axis in (*axes, *-axes):
        if (extreme := axis.max()) > (1 - RANGE_TOLERANCE) * found:
            hits = axis >= RAIL_SHARE * extreme
            if np.count_nonzero(hits[1:] > hits[:-1]) >= FEWEST_CLIPS:
                at_rail |= hits
    in_swing = np.count_nonzero(np.abs(sizes(imu.accel_mps2) / G_MPS2 - 1) > 0.2)
    return found if at_rail.sum() > CLIPPED_SHARE * in_swing else None
