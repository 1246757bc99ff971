"""What the gait network sees: the shape of the last stride or two, the same however the phone is turned."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.motion import UP

POINTS = 64  # In two strides.
HARMONICS = np.arange(1, 13)  # Of the stride. The even ones are those of the step.
FEATURES = 88
VIEWS = 4  # The samples do not say which way along the walk is ahead, nor which leg stepped first.
_LEAST_SIZE = 0.05  # Of an acceleration or a rate of turn: sensor noise.
_LEG_M2 = 2.0  # Weighs a rate of turn against an acceleration, in finding the direction of the walk.


def gait_cycle(t_s: Floats, felt: Floats, footfalls_s: Sequence[float]) -> tuple[Floats, float]:
    """The acceleration and rate of turn of the last two strides, as (POINTS, 6), and the time of a step.

    It takes at least three footfalls. With fewer than five, one stride stands for both.
    """
    edges_s = footfalls_s[-5:] if len(footfalls_s) >= 5 else footfalls_s[-3:]
    steps = len(edges_s) - 1
    at_s = np.interp(np.arange(POINTS) * 4 / POINTS % steps, range(steps + 1), edges_s)
    return np.column_stack([np.interp(at_s, t_s, column) for column in felt.T[:6]]), (edges_s[-1] - edges_s[0]) / steps


def gait_features(cycles: Floats, periods_s: Floats, views: NDArray[np.int64]) -> Floats:
    """A row of FEATURES for each of (n, POINTS, 6) cycles, in one of its VIEWS.

    Each signal is a Fourier series in the stride, c_k = mean of x(phase) exp(-i k phase). The phase is counted from the
    peak of the upward bounce. The level signals are turned to the axis of the walk, along which each step surges and
    about which a leg does not swing. Each series is then divided by its size, so that shape and vigour are apart.
    """
    cycles = cycles - cycles.mean(axis=1, keepdims=True)
    series = np.fft.rfft(cycles, axis=1)[:, 2 * HARMONICS] * 2 / POINTS
    phase_rad = np.angle(series[:, 1, UP]) / 2 + np.pi * (views % 2)
    series *= np.exp(-1j * HARMONICS * phase_rad[:, None])[..., None]
    along = _axis(series[:, 1:6:2, :2]) - _LEG_M2 * _axis(series[:, :4, 3:5])
    along_rad = (np.angle(along) / 2 + np.pi * (views // 2))[:, None, None]
    x, y = series[..., [0, 3]], series[..., [1, 4]]
    series[..., [0, 3]] = np.cos(along_rad) * x + np.sin(along_rad) * y
    series[..., [1, 4]] = np.cos(along_rad) * y - np.sin(along_rad) * x

    sizes = np.linalg.norm(series, axis=1) + _LEAST_SIZE
    surge, sway, bounce, roll, pitch, yaw = np.moveaxis(series / sizes[:, None], 2, 0)
    phased = np.hstack([bounce[:, :8], bounce[:, 9::2], surge[:, :8], pitch[:, :6]])
    unphased = np.hstack([bounce[:, :8], surge[:, :4], sway[:, :4], roll[:, :4], yaw[:, :4]])
    up = cycles[..., UP] / (cycles[..., UP].std(axis=1, keepdims=True) + _LEAST_SIZE)
    ranks = np.sort(up, axis=1)[:, [0, 6, 16, 32, 47, 57, 63]]
    moments = [(up * up * up).mean(axis=1), np.log(np.square(up * up).mean(axis=1) + 0.1)]
    return np.column_stack([np.log(periods_s), np.log(sizes), phased.real, phased.imag, abs(unphased), ranks, *moments])


def _axis(series: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """A number whose angle is twice that of the principal axis of a level signal."""
    x, y = series[..., 0], series[..., 1]
    axis: NDArray[np.complex128] = (abs(x) ** 2 - abs(y) ** 2 + 2j * (x * y.conj()).real).sum(axis=1)
    return axis
