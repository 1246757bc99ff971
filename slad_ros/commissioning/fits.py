"""The fits behind `slad calibrate`. Each refuses readings that cannot determine it, and says what to do instead."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.optimize import least_squares

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.errors import SladError
from slad_ros.health.limits import G_MPS2
from slad_ros.health.samples import rate_hz
from slad_ros.radio.path_loss import fit_level_and_exponent

REST_WINDOW_S = 1.0
# Spread of an axis within a window. Cheap sensors on a table stay under half of these.
REST_ACCEL_MPS2, REST_GYRO_RADPS = 0.15, 0.02
MIN_REST_WINDOWS = 3
MAX_BIAS_RADPS = 0.35  # 20 deg/s, the worst that the MPU-6050's data sheet allows.
SAME_POSE_COS = np.cos(np.radians(10))
MIN_SPREAD = 0.06  # See `_spread`: a whole sphere gives 0.26, and half of one 0.05.
MAX_STRETCH = 1.6  # Longest axis over shortest.
EARTH_UT = (15.0, 100.0)  # 25 to 65 outdoors.
MAX_FIELD_SAMPLES = 3000


@dataclass(frozen=True)
class Ellipsoid:
    """`matrix @ (reading - offset)` has the size `radius`. The errors are of that size, as root mean squares."""

    offset: Floats
    matrix: Floats
    radius: float
    points: int
    error_before: float
    error_after: float


def fit_gyro_bias(imu: ImuBatch) -> Floats:
    """The turn rate that the sensor reads while it lies still."""
    if imu.gyro_radps is None:
        raise SladError("The sensor sends no turn rate. Switch its gyroscope on.")
    means = _windows(imu.gyro_radps, imu)[_at_rest(imu)].mean(axis=1)
    if len(means) < MIN_REST_WINDOWS:
        raise SladError(
            f"The sensor lay still for {len(means)} s, and {MIN_REST_WINDOWS} s are needed. Put it on a firm table. "
            "If it was on one, check imu.gyro_unit and imu.accel_unit."
        )
    bias: Floats = np.median(means, axis=0)
    if np.abs(bias).max() > MAX_BIAS_RADPS:
        raise SladError(
            f"At rest the gyro reads {np.abs(bias).max():.2f} rad/s, which is no bias. Check imu.gyro_unit."
        )
    return bias


def fit_accelerometer(imu: ImuBatch) -> Ellipsoid:
    """Make gravity the same size in every pose. Six faces give offsets and scales; more give the axes' skew too."""
    poses: list[list[Floats]] = []
    for mean in _windows(imu.accel_mps2, imu)[_at_rest(imu)].mean(axis=1):
        if not 0.7 < np.linalg.norm(mean) / G_MPS2 < 1.3:
            raise SladError(f"At rest the sensor reads {np.linalg.norm(mean):.3g} m/s², not 9.8. Check imu.accel_unit.")
        alike = [pose for pose in poses if _directions(pose[0]) @ _directions(mean) > SAME_POSE_COS]
        if alike:
            alike[0].append(mean)
        else:
            poses.append([mean])
    points = np.array([np.mean(pose, axis=0) for pose in poses]).reshape(-1, 3)
    advice = f"Too few poses, or too much alike ({len(poses)} found). Rest the sensor on all six faces, 3 s each."
    fit = _fit_ellipsoid(points, np.zeros(3), advice, radius=G_MPS2)
    if fit.error_after > 0.01 * G_MPS2:
        raise SladError("The poses disagree with each other. Let go of the sensor in each one, and try again.")
    return fit


def fit_magnetometer(imu: ImuBatch) -> Ellipsoid:
    """Undo the device's own iron, hard and soft. The field keeps its mean size."""
    if imu.mag_ut is None:
        raise SladError("The sensor sends no magnetic field. Switch its magnetometer on.")
    points = imu.mag_ut[np.isfinite(imu.mag_ut).all(axis=1)]
    points = points[:: len(points) // MAX_FIELD_SAMPLES + 1]
    advice = "The sensor did not point in enough directions. Turn it slowly about all three axes, and upside down."
    if len(points) < 50 or points.std(axis=0).max() < 0.05 * min(np.abs(points).max(), EARTH_UT[1]):
        raise SladError(advice)
    # |p - c|² = r² is linear in c and r² - |c|².
    sphere = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(axis=1), rcond=None)
    fit = _fit_ellipsoid(points, sphere[0][:3], advice)
    if fit.error_after > 0.1 * fit.radius:
        raise SladError("The field changed while the sensor was turned. Stay in one place, away from steel and motors.")
    if not EARTH_UT[0] < fit.radius < EARTH_UT[1]:
        raise SladError(f"The field is {fit.radius:.3g} µT, where the Earth's is 25 to 65. Check imu.mag_unit.")
    return fit


def fit_path_loss(distances_m: Floats, rssi_dbm: Floats) -> tuple[float, float, float]:
    """The strength at 1 m, the exponent n and the error in dB of RSSI = strength - 10 n log10(distance).

    >>> [round(value, 2) for value in fit_path_loss(np.array([1, 10, 100]), np.array([-60, -80, -100]))]
    [-60.0, 2.0, 0.0]
    """
    at_1m_dbm, exponent, error_db = fit_level_and_exponent(distances_m, rssi_dbm)
    if not (0.5 <= exponent <= 6 and -120 <= at_1m_dbm <= 0):
        raise SladError(
            f"The signal does not fade with distance as radio does (exponent {exponent:.1f}). "
            "Measure again in line of sight, over a wider span, and turn slowly on the spot at each distance."
        )
    return at_1m_dbm, exponent, error_db


def _windows(vectors: Floats, imu: ImuBatch) -> Floats:
    size = max(round(REST_WINDOW_S * rate_hz(imu)), 4)
    return vectors[: len(vectors) // size * size].reshape(-1, size, 3)


def _at_rest(imu: ImuBatch) -> np.ndarray:
    rest = _windows(imu.accel_mps2, imu).std(axis=1).max(axis=1) < REST_ACCEL_MPS2
    if imu.gyro_radps is not None:
        rest &= _windows(imu.gyro_radps, imu).std(axis=1).max(axis=1) < REST_GYRO_RADPS
    return rest


def _fit_ellipsoid(points: Floats, centre: Floats, advice: str, radius: float | None = None) -> Ellipsoid:
    """Fit the offset and the logarithm of a symmetric matrix, so that the matrix stays positive definite."""
    directions = _directions(points - centre)
    terms = 9 if len(points) >= 12 and _spread(directions, 9) >= MIN_SPREAD else 6
    if _spread(directions, terms) < MIN_SPREAD or (radius is None and terms < 9):
        raise SladError(advice)
    size = radius or float(np.median(np.linalg.norm(points - centre, axis=1)))

    def unpack(values: Floats) -> tuple[Floats, Floats]:
        xx, yy, zz, xy, xz, yz = np.pad(values[3:], (0, 9 - terms))
        return centre + size * values[:3], expm(np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]))

    def errors(values: Floats) -> Floats:
        offset, matrix = unpack(values)
        return np.linalg.norm((points - offset) @ matrix, axis=1) / size - 1

    solution = least_squares(errors, np.zeros(terms), bounds=(-1, 1), loss="soft_l1", f_scale=0.03)
    offset, matrix = unpack(solution.x)
    if np.linalg.cond(matrix) > MAX_STRETCH or _spread(_directions((points - offset) @ matrix), terms) < MIN_SPREAD:
        raise SladError(advice)
    scale = 1.0 if radius else float(np.cbrt(np.linalg.det(matrix)))
    before = np.linalg.norm(points, axis=1)
    return Ellipsoid(
        offset,
        matrix / scale,
        size / scale,
        len(points),
        _rms(before - size / scale),
        _rms(solution.fun) * size / scale,
    )


def _spread(directions: Floats, terms: int) -> float:
    """How well these directions constrain the ellipsoid's least observable parameter. 0 if they leave it free."""
    x, y, z = directions.T
    effects = np.column_stack([x, y, z, x * x, y * y, z * z, x * y, x * z, y * z])[:, :terms]
    return float(np.linalg.svd(effects, compute_uv=False)[-1] / np.sqrt(len(x))) if len(x) >= terms else 0.0


def _directions(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
