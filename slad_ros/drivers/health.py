"""What live readings show to be wrong with a sensor or a beacon. /diagnostics and `slad doctor` both say it."""

from collections.abc import Sequence

import numpy as np

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.core.setup import Setup
from slad_ros.devices.device_keys import ACCEL_UNITS_MPS2
from slad_ros.odometry.axes import axes_fault

G_MPS2 = ACCEL_UNITS_MPS2["g"]
GAP_S = 0.2  # A whole slice with no sample.
MIN_SPAN_S = 1.0  # Over a stride or more, the body's own acceleration averages out.
RATE_TOLERANCE = 0.9  # A sensor may run this much under its nominal rate.
GRAVITY_MPS2 = (6.0, 45.0)  # Mean size of the acceleration, from lying still to a sprinting foot.
MAX_SPIN_RADPS = 45.0  # Above the 2000 deg/s range of common gyros.
FIELD_UT = (5.0, 3000.0)  # The Earth's is 25 to 65; iron in the device adds hundreds.


def joined(batches: Sequence[ImuBatch]) -> ImuBatch:
    """One batch of all the samples, with the sensors that all of them have."""

    def column(name: str) -> Floats | None:
        parts = [getattr(batch, name) for batch in batches]
        return None if any(part is None for part in parts) else np.concatenate(parts)

    t_s, accel = np.concatenate([b.t_s for b in batches]), np.concatenate([b.accel_mps2 for b in batches])
    return ImuBatch(t_s, accel, column("gyro_radps"), column("mag_ut"))


def rate_hz(imu: ImuBatch) -> float:
    """Samples a second, gaps aside."""
    steps_s = np.diff(imu.t_s)
    steps_s = steps_s[(steps_s > 0) & (steps_s <= max(GAP_S, 3 * np.median(steps_s)))] if len(steps_s) else steps_s
    return len(steps_s) / float(steps_s.sum()) if len(steps_s) else 0.0


def imu_faults(imu: ImuBatch, setup: Setup) -> list[str]:
    """Why a few seconds of samples cannot be tracked, each with its fix."""
    if imu.t_s[-1] - imu.t_s[0] < MIN_SPAN_S:
        return []
    faults = []
    if rate_hz(imu) < (lowest_hz := RATE_TOLERANCE * setup.good_rate_hz):
        faults.append(f"The IMU's rate is under {lowest_hz:g} Hz, too low for `worn: {setup.worn}`. Raise it.")
    gravity = float(np.linalg.norm(imu.accel_mps2, axis=1).mean())
    if not GRAVITY_MPS2[0] < gravity < GRAVITY_MPS2[1]:
        faults.append(f"The acceleration is far from gravity's size. {_accel_fix(gravity)}")
    if imu.gyro_radps is None and setup.has_strides:
        faults.append(f"The IMU sends no turn rate, which `worn: {setup.worn}` needs. Switch its gyroscope on.")
    if imu.gyro_radps is not None and np.percentile(np.abs(imu.gyro_radps).max(axis=1), 95) > MAX_SPIN_RADPS:
        faults.append("The turn rate is beyond any body's. It looks like deg/s: send rad/s, or set imu.gyro_unit.")
    field_ut = imu.mag_ut if setup.uses_compass else None
    if field_ut is not None and not FIELD_UT[0] < np.median(np.linalg.norm(field_ut, axis=1)) < FIELD_UT[1]:
        faults.append("The magnetic field is far from the Earth's. Check imu.mag_unit, and move magnets away.")
    return faults


def axes_faults(imu: ImuBatch) -> list[str]:
    """Whether the accelerometer and the gyro disagree. It takes several seconds of walking to tell."""
    fault = axes_fault(imu)
    return [f"{fault[0].upper()}{fault[1:]}."] if fault else []


def _accel_fix(gravity: float) -> str:
    for unit in ("g", "mg"):
        if 0.85 < gravity * ACCEL_UNITS_MPS2[unit] / G_MPS2 < 2:
            return f"It looks like {unit}: send m/s^2, or set imu.accel_unit."
    return "Send it with gravity included, and check imu.accel_unit."
