"""Which way the carrier faces, in the odometry frame, from whatever sensors the phone has."""

import cmath
import math

from slad_ros.odometry.phone.compass import Compass
from slad_ros.odometry.phone.motion import HOP, HOP_S, YAW, MotionBuffer
from slad_ros.odometry.phone.resampler import RATE_HZ

STEP_SIGMA_RAD = math.radians(0.3)  # The wrist does not hold the phone quite the same from step to step.
TURN_SIGMA_SHARE = 0.03  # Of a turn: the gyro's scale, and the hand leading or trailing the body.
COMPASS_STEP_SIGMA_RAD = math.radians(5)  # With a magnetometer and no gyro.
BLIND_STEP_SIGMA_RAD = math.radians(25)  # With neither, any turn goes unseen.
REGRIP_TILT_RAD = math.radians(50)  # Tilting so far means that the phone went to or from a pocket, bag or ear.
REGRIP_SIGMA_RAD = math.radians(30)
DRIFT_S = 3.0  # An error of the gyro's bias lasts some thirty steps, so in each it counts as over this time.


class PhoneHeading:
    """Follows one unbroken run of motion. The phone's turns are taken as the carrier's, unless it is being moved.

    heading = the gyro's yaw + the compass's correction + the heading at the start + what changes of grip took off
    """

    def __init__(self, motion: MotionBuffer, start_rad: float) -> None:
        self._motion = motion
        self._offset_rad = start_rad  # From the motion's level frame to the odometry frame.
        self._grip_rad = 0.0  # From the phone's forward direction to the carrier's.
        self._compass: Compass | None = None
        self._first_north_rad: float | None = None
        self._regrip_from_rad: float | None = None
        self._regripped = False

    def hop(self, distance_m: float) -> None:
        """Take in the hop that has just ended, in which the carrier went this far."""
        motion = self._motion
        if motion.has_gyro and motion.has_field(slice(-HOP, None)):
            self._compass = self._compass or Compass()
            turn_rad = float(motion.yaw_rad[-1] - motion.yaw_rad[-HOP - 1 :][0])
            self._compass.push(*motion.field(slice(-HOP, None)), HOP_S, distance_m, turn_rad)
        if motion.count < 4 * RATE_HZ:
            return
        before, now = slice(-4 * RATE_HZ, -3 * RATE_HZ), slice(-RATE_HZ, None)
        if motion.tilt_between(before, now) < REGRIP_TILT_RAD:
            self._regrip_from_rad = None
            return
        # The carrier is taken to have kept straight on meanwhile.
        if self._regrip_from_rad is None:
            self._regrip_from_rad, self._regripped = self._facing(before), True
        self._grip_rad += self._regrip_from_rad - self._facing(now)

    def facing_rad(self, rows: slice) -> float:
        """The mean heading over these rows of the motion."""
        return math.remainder(self._facing(rows), math.tau)

    def take_sigma_rad(self, turn_rad: float) -> float:
        """The heading error gained in a step that turned so far."""
        regripped, self._regripped = self._regripped, False
        if not self._motion.has_gyro:
            return COMPASS_STEP_SIGMA_RAD if self._motion.has_mag else BLIND_STEP_SIGMA_RAD
        drift_rad = DRIFT_S * self._motion.gyro.drift_radps(self._motion.up(slice(-1, None)))
        return math.hypot(STEP_SIGMA_RAD, TURN_SIGMA_SHARE * turn_rad, REGRIP_SIGMA_RAD * regripped, drift_rad)

    def north(self) -> tuple[float, float] | tuple[None, None]:
        """Magnetic north and its standard deviation. With no gyro, the heading already holds it."""
        if not self._compass:
            return None, None
        north_rad, sigma_rad = self._compass.north()
        return math.remainder(north_rad + self._offset_rad, math.tau), sigma_rad

    def field_ut(self, rows: slice) -> tuple[float, float, float] | None:
        """The mean magnetic field over these rows."""
        field_ut, rotation = self._motion.field(rows)
        if not field_ut.any():
            return None
        if self._compass:
            field_ut = self._compass.field_ut(field_ut, rotation)
        level = complex(*field_ut[:2]) * cmath.exp(1j * (self._offset_rad + self._turn_by_field(rows)))
        return float(level.real), float(level.imag), float(field_ut[2])

    def _facing(self, rows: slice) -> float:
        turn_rad = self._motion.mean(YAW, rows) if self._motion.has_gyro else self._turn_by_field(rows)
        return turn_rad + self._offset_rad + self._grip_rad + (self._compass.correction_rad if self._compass else 0.0)

    def _turn_by_field(self, rows: slice) -> float:
        """With no gyro the level frame turns with the phone, and the field shows how far."""
        if self._motion.has_gyro or not self._motion.has_mag:
            return 0.0
        x_ut, y_ut, _ = self._motion.field(rows)[0]
        north_rad = math.atan2(y_ut, x_ut)
        if self._first_north_rad is None:
            self._first_north_rad = north_rad
        return self._first_north_rad - north_rad
