"""What the gait network sees of a few seconds of motion. It does not depend on how a phone lies in a pocket."""

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.motion import is_held
from slad_ros.odometry.phone.resampler import RATE_HZ

Singles = NDArray[np.float32]

CHANNELS = 9
SIGNAL_HZ = RATE_HZ // 2
WINDOW = 3 * SIGNAL_HZ
SHORTEST_WINDOW = 40  # What one output of the network's last layer spans.
_LEG_M = 3.0  # Weighs a rate of turn against an acceleration, in finding the direction of the walk.
_SCALES = np.array([1 / 2, 1 / 1.5, 1 / 1.5, 2, 2, 2, 6, 5, 1], np.float32)  # To a usual size of one.


def gait_signals(felt: Floats, reverse: NDArray[np.bool_], turn_rad: Floats | float = 0.0) -> Singles:
    """From windows of `as_felt` rows at SIGNAL_HZ, as (windows, samples, 7), to (windows, samples, CHANNELS).

    A held phone points ahead. Any other swings about the axis across the walk and surges along it, which leaves open
    which end is the front: `reverse` chooses. Learning adds `turn_rad`.
    """
    held = is_held(felt)
    felt = felt - felt.mean(axis=1, keepdims=True)
    accel, gyro = felt[..., 0] + 1j * felt[..., 1], felt[..., 3] + 1j * felt[..., 4]
    along_rad = np.angle((accel**2).sum(axis=1) - _LEG_M**2 * (gyro**2).sum(axis=1)) / 2 + np.pi * reverse
    turn = np.exp(1j * (turn_rad - along_rad * ~held)).astype(accel.dtype)[:, None]
    accel, gyro = accel * turn, gyro * turn
    sums = np.cumsum([gyro.imag, felt[..., 2]], axis=2) / SIGNAL_HZ
    pitch, climb = sums - sums.mean(axis=2, keepdims=True)
    flag = np.broadcast_to(held[:, None], pitch.shape)
    signals = [felt[..., 2], accel.real, accel.imag, gyro.real, gyro.imag, felt[..., 5], pitch, climb, flag]
    return np.arcsinh(np.stack(signals, axis=2).astype(np.float32) * _SCALES)
