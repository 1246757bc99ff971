"""A phone that rides on a rollator, a trolley or a wheelchair, where it feels no steps."""

import math

import numpy as np

from slad_ros.odometry.phone.motion import UP, MotionBuffer
from slad_ros.odometry.phone.resampler import RATE_HZ

# Set on the one trolley recording, against the still time of all other sets.
LEAST_RUMBLE_MPS2 = 0.05  # The median change of the upward acceleration from one sample to the next.
MOST_ROCKING_RAD = {False: 0.008, True: 0.02}  # By whether it is already rolling.
TURN_RAD, PUSH_MPS2 = 0.2, 0.25
LONGEST_STRAIGHT_S = 20.0
_ROWS = 2 * RATE_HZ


class Wheels:
    """Wheels rumble, and hold the phone level through a push or a turn, which no hand does.

    A table beside a washing machine rumbles too, so rolling begins only with a push or a turn, and needs another now
    and then. It takes a gyro.
    """

    def __init__(self) -> None:
        self.rolling = False
        self._steered_s = -math.inf

    def hop(self, motion: MotionBuffer, stepping: bool) -> None:
        """Take in the hop that has just ended."""
        was_rolling, self.rolling = self.rolling, False
        if stepping or not motion.has_gyro or motion.count < 2 * _ROWS:
            return
        felt, now_s = motion.felt[-_ROWS:], float(motion.t_s[-1])
        rows = slice(-_ROWS, None)
        if motion.rumble_mps2(rows) < LEAST_RUMBLE_MPS2 or motion.rocking_rad(rows) > MOST_ROCKING_RAD[was_rolling]:
            self._steered_s = -math.inf
            return
        push_mps2 = math.hypot(*(felt[RATE_HZ:, :UP] - felt[:RATE_HZ, :UP]).mean(axis=0))
        if push_mps2 > PUSH_MPS2 or np.ptp(motion.yaw_rad[-_ROWS:]) > TURN_RAD:
            self._steered_s = now_s
        self.rolling = now_s < self._steered_s + LONGEST_STRAIGHT_S
