"""What the gait network sees: the shape of the last stride or two, the same however the phone is turned."""

# Renews numba's cache: 89612302

import cmath
import math
from collections.abc import Sequence

import numpy as np
from numba import njit
from numba.extending import register_jitable
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.motion import FORWARD, LEFT, PITCH, ROLL, UP
from slad_ros.odometry.phone.resampler import RATE_HZ

POINTS = 64  # In two strides.
HARMONICS = 12  # Of the stride. The even ones are those of the step.
FEATURES = 88
VIEWS = 4  # The samples do not say which way along the walk is ahead, nor which leg stepped first.
_LEAST_SIZE = 0.05  # Of an acceleration or a rate of turn: sensor noise.
_LEG_M2 = 2.0  # Weighs a rate of turn against an acceleration, in finding the direction of the walk.
_WAVES = np.exp(-2j * np.pi * np.outer(2 * np.arange(1, HARMONICS + 1), np.arange(POINTS)) / POINTS) * 2 / POINTS
_YAW = PITCH + 1
# The terms that are features, as a signal and an index of its series: with their phases, and by their sizes alone.
_PHASED = np.array(
    [(UP, k) for k in (*range(8), 9, 11)] + [(FORWARD, k) for k in range(8)] + [(PITCH, k) for k in range(6)]
)
_UNPHASED = np.array([(UP, k) for k in range(8)] + [(i, k) for i in (FORWARD, LEFT, ROLL, _YAW) for k in range(4)])
_RANKS = np.array([0, 6, 16, 32, 47, 57, 63])


def gait_cycle(t_s: Floats, felt: Floats, footfalls_s: Sequence[float]) -> tuple[Floats, float]:
    """The acceleration and rate of turn of the last two strides, as (POINTS, 6), and the time of a step.

    It takes at least three footfalls. With fewer than five, one stride stands for both.
    """
    edges_s = footfalls_s[-5:] if len(footfalls_s) >= 5 else footfalls_s[-3:]
    steps = len(edges_s) - 1
    return _resampled(t_s, felt, np.array(edges_s, float)), (edges_s[-1] - edges_s[0]) / steps


def gait_features(cycles: Floats, periods_s: Floats, views: NDArray[np.int64]) -> Floats:
    """A row of FEATURES for each of (n, POINTS, 6) cycles, in one of its VIEWS.

    Each signal is a Fourier series in the stride, c_k = mean of x(phase) exp(-i k phase). The phase is counted from the
    peak of the upward bounce. The level signals are turned to the axis of the walk, along which each step surges and
    about which a leg does not swing. Each series is then divided by its size, so that shape and vigour are apart.
    """
    return _features(np.ascontiguousarray(cycles), np.sort(cycles[..., UP], axis=1), periods_s, views)


@njit(cache=True)
def _resampled(t_s: Floats, felt: Floats, edges_s: Floats) -> Floats:
    cycle = np.empty((POINTS, 6))
    for point in range(POINTS):
        step, share = divmod(point * 4 / POINTS % (len(edges_s) - 1), 1.0)
        at_s = edges_s[int(step)] + share * (edges_s[int(step) + 1] - edges_s[int(step)])
        rows = min(max((at_s - t_s[0]) * RATE_HZ, 0.0), len(t_s) - 1.0)
        before, after = int(rows), min(int(rows) + 1, len(t_s) - 1)
        for i in range(6):
            cycle[point, i] = felt[before, i] + (rows - before) * (felt[after, i] - felt[before, i])
    return cycle


@njit(cache=True)
def _features(cycles: Floats, sorted_up: Floats, periods_s: Floats, views: NDArray[np.int64]) -> Floats:
    features = np.empty((len(cycles), FEATURES))
    for n in range(len(cycles)):
        row, series = features[n], _series(cycles[n], views[n])
        row[0] = math.log(periods_s[n])
        for i in range(6):
            size = math.sqrt(_product(series, i, i, 0, HARMONICS, 1)) + _LEAST_SIZE
            row[1 + i] = math.log(size)
            for k in range(HARMONICS):
                series[i, k] /= size
        count = len(_PHASED)
        for j in range(count):
            term, other = series[_PHASED[j, 0], _PHASED[j, 1]], series[_UNPHASED[j, 0], _UNPHASED[j, 1]]
            row[7 + j], row[7 + count + j], row[7 + 2 * count + j] = term.real, term.imag, abs(other)
        _describe_bounce(sorted_up[n], row[7 + 3 * count :])
    return features


@register_jitable
def _series(cycle: Floats, view: int) -> NDArray[np.complex128]:
    """The Fourier series of each signal, by signal and harmonic."""
    series = np.zeros((6, HARMONICS), np.complex128)
    for i in range(6):
        for k in range(HARMONICS):
            for point in range(POINTS):
                series[i, k] += cycle[point, i] * _WAVES[k, point]
    phase_rad = cmath.phase(series[UP, 1]) / 2 + math.pi * (view % 2)
    along = _axis(series, FORWARD, 1, 6, 2) - _LEG_M2 * _axis(series, ROLL, 0, 4, 1)
    along_rad = cmath.phase(along) / 2 + math.pi * (view // 2)
    cos, sin = math.cos(along_rad), math.sin(along_rad)
    for k in range(HARMONICS):
        for x in (FORWARD, ROLL):
            a, b = series[x, k], series[x + 1, k]
            series[x, k], series[x + 1, k] = cos * a + sin * b, cos * b - sin * a
        shift = cmath.rect(1.0, -(k + 1) * phase_rad)
        for i in range(6):
            series[i, k] *= shift
    return series


@register_jitable
def _product(series: NDArray[np.complex128], a: int, b: int, first: int, end: int, every: int) -> float:
    """The inner product of two signals, over some of their harmonics."""
    total = 0.0
    for k in range(first, end, every):
        total += (series[a, k] * series[b, k].conjugate()).real
    return total


@register_jitable
def _axis(series: NDArray[np.complex128], x: int, first: int, end: int, every: int) -> complex:
    """A number whose angle is twice that of the principal axis of a level signal, which is in rows x and x + 1."""
    xx, yy = _product(series, x, x, first, end, every), _product(series, x + 1, x + 1, first, end, every)
    return complex(xx - yy, 2 * _product(series, x, x + 1, first, end, every))


@register_jitable
def _describe_bounce(sorted_up: Floats, out: Floats) -> None:
    """Quantiles, skewness and kurtosis of the upward acceleration."""
    mean = second = third = fourth = 0.0
    for value in sorted_up:
        mean += value / POINTS
    for value in sorted_up:
        second += (value - mean) ** 2 / POINTS
        third += (value - mean) ** 3 / POINTS
        fourth += (value - mean) ** 4 / POINTS
    size = math.sqrt(second) + _LEAST_SIZE
    for j in range(len(_RANKS)):
        out[j] = (sorted_up[_RANKS[j]] - mean) / size
    out[-2], out[-1] = third / size**3, math.log(fourth / size**4 + 0.1)
