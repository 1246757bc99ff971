"""A phone in a car, a bus or a train, where bumps would pass for steps and hills for lifts."""

import math

from slad_ros.odometry.phone.motion import FORWARD, LEFT, UP, MotionBuffer
from slad_ros.odometry.phone.resampler import RATE_HZ
from slad_ros.odometry.phone.step_detection import Step

# Set on one drive, against all of the recordings on foot.
PUSH_MPS2 = {False: 0.8, True: 0.4}  # The mean level acceleration over two seconds, by whether it is already riding.
MOST_ROCKING_RAD, MOST_BOUNCE_MPS2 = 0.03, 1.3
# The median change of the upward acceleration between samples, by whether there is a gyro to show a hand's rocking.
LEAST_RUMBLE_MPS2 = {True: 0.05, False: 0.1}
WALK_STEPS = 4  # So many steps in a row show that a push is the carrier's own.
LEAVING_STEPS = 8  # A rough road gives fewer bumps in a rhythm.
LONGEST_CRUISE_S = 300.0
_ROWS, _WINDOWS = 2 * RATE_HZ, 4


class Vehicle:
    """A ride begins when the phone gains more level speed than a walker could, while it rumbles and is not rocked.

    It ends with a walk, or after some minutes with no more braking, speeding up or turning.
    """

    def __init__(self) -> None:
        self.riding = False
        self._pushed_s = self._walked_s = -math.inf
        self._steps = 0  # In a row.

    def step(self, step: Step) -> None:
        """Take a footfall, or a bump that looks like one."""
        self._steps = 1 if step.first else self._steps + 1
        if self._steps >= (LEAVING_STEPS if self.riding else WALK_STEPS):
            self.riding, self._walked_s = False, step.found_s

    def hop(self, motion: MotionBuffer) -> None:
        """Take in the hop that has just ended."""
        now_s = motion.t_s.item(-1)
        if now_s > self._walked_s + _WINDOWS * _ROWS / RATE_HZ and self._is_pushed(motion):
            self._pushed_s, self.riding = now_s, True
        self.riding &= now_s < self._pushed_s + LONGEST_CRUISE_S

    def _is_pushed(self, motion: MotionBuffer) -> bool:
        # In the first seconds of a run the tilt is still being found, and gravity would pass for a push.
        if motion.count < (_WINDOWS + 1) * _ROWS:
            return False
        newest = slice(-_ROWS, None)
        windows = (slice(-(older + 1) * _ROWS, -older * _ROWS or None) for older in range(_WINDOWS))
        return (
            math.hypot(motion.mean(FORWARD, newest), motion.mean(LEFT, newest)) > PUSH_MPS2[self.riding]
            and motion.rocking_rad(newest) < MOST_ROCKING_RAD
            and all(
                motion.spread(UP, rows) < MOST_BOUNCE_MPS2
                and motion.rumble_mps2(rows) > LEAST_RUMBLE_MPS2[motion.has_gyro]
                for rows in windows
            )
        )
