"""A phone held ahead to be read (x right, y to its top edge, z out of the screen), and a watch on the other arm."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from slad_ros.core.records import Floats, ImuBatch, WristBatch
from slad_ros.simulator.body import GRAVITY_MPS2, BodyMotion, Timeline, ease
from slad_ros.simulator.home import NORTH_RAD
from slad_ros.simulator.imu import Imu, ImuErrors
from slad_ros.simulator.phone_gait import step_motion
from slad_ros.simulator.wrist import WristSensor

_ERRORS = ImuErrors(gyro_bias_dps=0.05, gyro_wander_dps=0.01, gyro_scale=0.003)  # A phone calibrates its own gyro.
_FROM_PHONE = Rotation.from_euler("z", -90, degrees=True)  # To forward, left and up.
_EARTH_UT = (20 * math.cos(NORTH_RAD), 20 * math.sin(NORTH_RAD), -44.0)
_STEEL_UT = 1.5  # The building's disturbance is twelve waves of this size: 3.7 µT RMS, less than in a mall.
_WRIST_EVERY = 2  # The watch takes one sample for this many of the phone's.


class PhoneSensor:
    """Steps shake the phone, the hand trembles, and the body twists aside to open a door."""

    def __init__(self, rate_hz: float, rng: np.random.Generator) -> None:
        self._rng, self._imu = rng, Imu(_ERRORS, rate_hz, rng)
        self._wrist = WristSensor(ImuErrors(), rate_hz / _WRIST_EVERY, rng)
        self._tilt_rad, self._vigour = math.radians(rng.uniform(10, 35)), rng.uniform(0.85, 1.15)
        self._tremor_hz = np.exp(rng.uniform(math.log(0.1), math.log(4), (6, 8, 1)))
        self._tremor_phase = rng.uniform(0, math.tau, (6, 8, 1))
        self._offset_ut = rng.normal(0, 0.7, 3)
        home = np.random.default_rng(0)  # The field belongs to the home, whatever the seed.
        self._steel_per_m, self._steel_phase = home.normal(0, 0.8, (3, 36)), home.uniform(0, math.tau, 36)

    def sense(self, timeline: Timeline, t_s: Floats) -> tuple[ImuBatch, WristBatch]:
        """The phone's and the watch's samples at these times."""
        body = timeline.body(t_s)
        shake_mps2, wobble_rad = (self._vigour * part for part in step_motion(timeline, body))
        waves = np.sin(math.tau * self._tremor_hz * t_s + self._tremor_phase)
        unrest = 1 + 1.5 * body.stepping[:, None]
        shake_mps2 += unrest * 0.03 * (waves[:3] * np.minimum(self._tremor_hz[:3], 1) ** 2).sum(axis=1).T
        wobble_rad += unrest * 0.001 * (waves[3:] / np.sqrt(self._tremor_hz[3:])).sum(axis=1).T

        # The carrier leans to the handle, draws the door, and turns aside to let it pass.
        opening = np.sin(np.pi * body.door_phase) ** 2
        shake_mps2[:, 0] += 0.9 * opening * (np.cos(math.tau * body.door_phase) + 0.5)
        roll_rad, pitch_rad, yaw_rad = wobble_rad.T
        angles_rad = np.column_stack([body.yaw_rad + yaw_rad + 0.6 * opening, pitch_rad - self._tilt_rad, roll_rad])
        to_map = Rotation.from_euler("ZYX", angles_rad) * _FROM_PHONE
        force_mps2 = body.accel_mps2 + Rotation.from_rotvec(np.outer(body.yaw_rad, [0, 0, 1])).apply(shake_mps2)
        force_mps2[:, 2] += GRAVITY_MPS2

        between_radps = (to_map[:-1].inv() * to_map[1:]).as_rotvec() / np.diff(t_s)[:, None]
        between_radps = np.pad(between_radps, ((1, 1), (0, 0)), "edge")
        gyro_radps = (between_radps[1:] + between_radps[:-1]) / 2
        imu = self._imu.measure(t_s, to_map.apply(force_mps2, inverse=True), gyro_radps)
        steel_ut = np.sin(body.position_m @ self._steel_per_m + self._steel_phase).reshape(-1, 3, 12).sum(axis=2)
        mag_ut = to_map.apply(_STEEL_UT * steel_ut + _EARTH_UT, inverse=True) + self._offset_ut
        mag_ut += self._rng.normal(0, 0.4, mag_ut.shape)
        return ImuBatch(t_s, imu.accel_mps2, imu.gyro_radps, mag_ut), self._watch(timeline, body)

    def _watch(self, timeline: Timeline, body: BodyMotion) -> WristBatch:
        """The free arm rises to a door's handle, turns it, pulls, and drops."""
        phase = body.door_phase[::_WRIST_EVERY]
        arm = self._wrist.sense(timeline, body.t_s[::_WRIST_EVERY])
        reach = ease(phase / 0.3) - ease((phase - 0.7) / 0.3)
        handle = ease((phase - 0.3) / 0.15) - ease((phase - 0.5) / 0.15)
        turn = Rotation.from_euler("zx", np.column_stack([-0.9 * reach, 0.7 * handle]))
        accel_mps2 = turn.apply(arm.accel_mps2)
        accel_mps2[:, 0] += 2.0 * reach * np.sin(2 * math.tau * phase)
        return WristBatch(arm.t_s, accel_mps2)
