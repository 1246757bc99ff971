"""An accelerometer on the wrist: x along the forearm to the elbow, y across it, z out of the back of the hand."""

import math

import numpy as np

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.simulator.body import GRAVITY_MPS2, Timeline
from slad_ros.simulator.imu import Imu, ImuErrors

# The forearm's angle below level and its twist (degrees), and how much it fidgets.
_POSTURES = {"standing": (55, 70, 1.0), "sitting": (8, 50, 0.5), "lying": (-8, -10, 0.1)}
_ARM_M = 0.55


class WristSensor:
    """The arm hangs and swings in step, reaches for a handrail on stairs, and fidgets at rest."""

    def __init__(self, errors: ImuErrors, rate_hz: float, rng: np.random.Generator) -> None:
        self._imu = Imu(errors, rate_hz, rng)
        self._fidget_hz, self._fidget_phase = rng.uniform(0.02, 0.9, (2, 8, 1)), rng.uniform(0, math.tau, (2, 8, 1))

    def sense(self, timeline: Timeline, t_s: Floats) -> ImuBatch:
        """The samples at these times."""
        body = timeline.body(t_s)
        postures = np.array([_POSTURES[move.posture] for move in timeline.moves], float)
        on_stairs = np.char.startswith(timeline.kind, "stairs")
        postures[timeline.steps > 0] = (72, 80, 0.3)
        postures[on_stairs] = (40, 65, 0.4)
        dip_deg, twist_deg, fidget = (timeline.eased(column, t_s) for column in postures.T)
        wobble = fidget * np.sin(math.tau * self._fidget_hz * t_s + self._fidget_phase).sum(axis=1)
        swing = body.stepping * np.sin(np.pi * body.step_phase)
        dip, twist = np.radians(dip_deg + 5 * wobble[0] + 14 * swing), np.radians(twist_deg + 6 * wobble[1])
        bounce = timeline.eased(np.where(on_stairs, 3.2, 2.0), t_s) * body.stepping
        up = GRAVITY_MPS2 + body.accel_mps2[:, 2] + bounce * np.cos(math.tau * body.step_phase)
        forward = body.accel_mps2[:, 0] * np.cos(body.yaw_rad) + body.accel_mps2[:, 1] * np.sin(body.yaw_rad)
        along = up * np.sin(dip) - forward * np.cos(dip)
        across = up * np.cos(dip) + forward * np.sin(dip) + _ARM_M * math.radians(14) * 5.6**2 * swing / 2
        return self._imu.measure(t_s, np.column_stack([along, -across * np.sin(twist), across * np.cos(twist)]), None)
