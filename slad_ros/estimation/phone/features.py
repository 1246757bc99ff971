"""What the gait network sees of a few seconds of motion. None of it depends on how the phone is turned."""

import numpy as np

from slad_ros.estimation.phone.motion import Motion
from slad_ros.estimation.phone.resampler import PERIOD_S, RATE_HZ
from slad_ros.estimation.records import Floats

FEATURES_VERSION = 1
FEATURE_COUNT = 146
WINDOW = 3 * RATE_HZ
SHORTEST_WINDOW = RATE_HZ
_BAND_EDGES_HZ = np.array([0.3, 1.25, 2.5, 4.5, 8.0, 15.0])
_LAGS = (-8, -4, 0, 4, 8)  # In samples: up to about a quarter of a step.
_RHYTHM_LAGS = np.arange(14, 46)  # One step.


def gait_features(motion: Motion, gain: float = 1.0) -> Floats:
    """Two rows for the newest window: one for each end of the main level axis, since either may be the front.

    Learning varies `gain`, which scales the motion.
    """
    accel, gyro = gain * motion.accel_mps2[-WINDOW:], gain * motion.gyro_radps[-WINDOW:]
    level = np.stack([accel[:, 0] + 1j * accel[:, 1], gyro[:, 0] + 1j * gyro[:, 1]])
    if motion.has_gyro:
        level *= np.exp(-1j * motion.yaw_rad[-WINDOW:])
    level -= level.mean(axis=1, keepdims=True)
    # A phone swings about the axis across the walk, and surges along it.
    level *= np.exp(-0.5j * np.angle((level[0] ** 2).sum() - 9 * (level[1] ** 2).sum()))
    vertical = accel[:, 2] - accel[:, 2].mean()
    pitch, climb = np.cumsum(level[1].imag) * PERIOD_S, np.cumsum(vertical) * PERIOD_S
    signals = np.stack([vertical, level[0].real, level[1].imag, pitch, climb, level[0].imag, level[1].real, gyro[:, 2]])
    signals -= signals.mean(axis=1, keepdims=True)
    sizes = signals.std(axis=1) + 0.01
    shapes = signals / sizes[:, None]

    power = np.abs(np.fft.rfft(shapes * np.hanning(len(accel)), 4 * RATE_HZ)) ** 2
    bands = np.add.reduceat(power, (4 * _BAND_EDGES_HZ).astype(int), axis=1)[[0, 1, 2, 5, 7]] + 1e-3
    rhythm = np.fft.irfft(np.abs(np.fft.rfft(shapes[4], 2 * WINDOW)) ** 2)[_RHYTHM_LAGS] / len(accel)
    either_way = [
        np.log(sizes),
        np.log((shapes**4).mean(axis=1) + 0.1),
        np.sqrt(bands / bands.sum(axis=1, keepdims=True)).ravel(),
        [np.log(_RHYTHM_LAGS[rhythm.argmax()]), rhythm.max()],
    ]
    flipped = shapes[:5] * np.array([[1], [-1], [-1], [-1], [1]])
    return np.array([np.concatenate([*either_way, *_shape_features(s)]) for s in (shapes[:5], flipped)])


def _shape_features(shapes: Floats) -> list[Floats]:
    """How lopsided each signal is, and which leads which. Rows: vertical, surge, pitch rate, pitch, climb rate."""
    count = shapes.shape[1]
    ranks = (np.array([0.03, 0.25, 0.5, 0.75, 0.97]) * count).astype(int)
    slopes = shapes[:3, 2:] - shapes[:3, :-2]
    slopes /= slopes.std(axis=1, keepdims=True) + 0.01
    first = np.vstack([shapes[[0, 0, 0, 1, 1, 0]], np.abs(shapes[[1, 2, 0, 0, 0, 1, 2]])])[:, 8 : count - 8]
    second = shapes[[1, 2, 3, 2, 3, 0, 0, 0, 1, 2, 3, 3, 1]]
    first = first - first.mean(axis=1, keepdims=True)
    return [
        np.sort(shapes, axis=1)[:, ranks].ravel(),
        np.arcsinh((shapes**3).mean(axis=1)),
        np.arcsinh((slopes**3).mean(axis=1)),
        *[(first * second[:, 8 + lag : count - 8 + lag]).mean(axis=1) for lag in _LAGS],
    ]
