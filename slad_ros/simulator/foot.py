"""An IMU on a shoe. Its samples are derivatives of the shoe's pose, so integrating them gives that pose back."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from transforms3d.quaternions import quat2mat

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.simulator.body import GRAVITY_MPS2, Timeline, ease
from slad_ros.simulator.imu import Imu, ImuErrors

# A stride begins with the foot flat. The rest of it, from heel-off to flat again, has these events, as shares.
TOE_OFF, HEEL_STRIKE = 0.32, 0.85

# The share of a stride spent flat; pitch at toe-off and at heel strike (degrees, toes down); clearance (m).
_SHAPES = {
    "walking": (0.3, 62, -24, 0.06),
    "running": (0.14, 70, -15, 0.2),
    "stairs_up": (0.38, 32, -4, 0.14),
    "stairs_down": (0.33, 42, 14, 0.12),
    "ramp_up": (0.32, 55, -18, 0.07),
    "ramp_down": (0.3, 58, -20, 0.06),
    "sideways": (0.45, 18, 3, 0.05),
    "on_spot": (0.45, 28, 6, 0.12),
    "shuffle": (0.3, 14, -3, 0.025),
}
_FULL_STRIDE_M = 1.1  # Shorter walking strides roll the foot less.
_TOE_LEVER_M = 0.1  # The instep rises as the foot rolls over the toes.


def flat_share(kind: str) -> float:
    """The share of a stride before the heel lifts."""
    return _SHAPES[kind][0]


def foot_pose(timeline: Timeline, t_s: Floats, index: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """Position (n, 3) and yaw, pitch and roll (n, 3) within the strides at `index`."""
    shapes = np.array([_SHAPES.get(kind, (0, 0, 0, 0)) for kind in timeline.kind], float)
    changes = timeline.end - timeline.start
    vigour = np.clip(np.hypot(changes[:, 0], changes[:, 1]) / _FULL_STRIDE_M, 0.35, 1.1)
    shapes[:, 1:] *= np.where(timeline.kind == "walking", vigour, 1)[:, None]
    flat, push_deg, strike_deg, clearance_m = shapes[index].T
    done = (t_s - timeline.start_s[index]) / (timeline.end_s - timeline.start_s)[index]
    u = np.clip((done - flat) / (1 - flat), 0, 1)
    push, swing, land = (np.clip((u - a) / (b - a), 0, 1) for a, b in pairwise((0, TOE_OFF, HEEL_STRIKE, 1)))
    pitch = np.radians(
        push_deg * push**3 * (4 - 3 * push)
        + (strike_deg - push_deg) * swing**2 * (3 - 2 * swing)
        - strike_deg * (1 - (1 - land) ** 3 * (1 + 3 * land))
    )
    pose = timeline.start[index] + changes[index] * ease((u - 0.1) / 0.85)[:, None]
    arc = np.sin(np.pi * u) ** 4
    # The heel's impact is a short ringing that leaves no velocity behind.
    since = (u - HEEL_STRIKE - 0.03) / 0.03
    pose[:, 2] += clearance_m * (arc + 0.012 * since * np.exp(-since * since)) + _TOE_LEVER_M * np.sin(pitch) ** 2
    return pose[:, :3], np.column_stack([pose[:, 3], pitch, 1.5 * clearance_m * arc])


class FootSensor:
    """`mounting` turns the shoe's axes (forward, left, up) into the sensor's; None draws one at random."""

    def __init__(self, errors: ImuErrors, rate_hz: float, mounting: Floats | None, rng: np.random.Generator) -> None:
        drawn = quat2mat(rng.normal(size=4))
        self._mounting = drawn if mounting is None else np.asarray(mounting)
        self._period_s = 1 / rate_hz
        self._imu = Imu(errors, rate_hz, rng)

    def sense(self, timeline: Timeline, t_s: Floats) -> ImuBatch:
        """The samples at these times. Each is a mean over its period, as behind an anti-aliasing filter."""
        accel_mps2, gyro_radps = np.zeros((2, len(t_s), 3))
        accel_mps2[:, 2] = GRAVITY_MPS2
        index, _ = timeline.locate(t_s)
        moving = timeline.stride[index]
        if moving.any():
            accel_mps2[moving], gyro_radps[moving] = self._in_stride(timeline, t_s[moving], index[moving])
        # A lift carries the foot as it does the body.
        if np.char.startswith(timeline.kind, "lift").any():
            accel_mps2[~moving, 2] += _near_lift(timeline, t_s)[~moving] * timeline.body(t_s).accel_mps2[~moving, 2]
        return self._imu.measure(t_s, accel_mps2 @ self._mounting.T, gyro_radps @ self._mounting.T)

    def _in_stride(self, timeline: Timeline, t_s: Floats, index: NDArray[np.intp]) -> tuple[Floats, Floats]:
        dt_s = self._period_s
        before, early, now, late, after = (foot_pose(timeline, t_s + k * dt_s / 2, index) for k in range(-2, 3))
        x, y, z = ((before[0] - 2 * now[0] + after[0]) / dt_s**2 + (0, 0, GRAVITY_MPS2)).T
        (cos_yaw, cos_pitch, cos_roll), (sin_yaw, sin_pitch, sin_roll) = np.cos(now[1].T), np.sin(now[1].T)
        x, y = cos_yaw * x + sin_yaw * y, cos_yaw * y - sin_yaw * x
        x, z = cos_pitch * x - sin_pitch * z, cos_pitch * z + sin_pitch * x
        y, z = cos_roll * y + sin_roll * z, cos_roll * z - sin_roll * y
        yaw_rate, pitch_rate, roll_rate = ((late[1] - early[1]) / dt_s).T
        gyro_radps = [
            roll_rate - yaw_rate * sin_pitch,
            pitch_rate * cos_roll + yaw_rate * cos_pitch * sin_roll,
            yaw_rate * cos_pitch * cos_roll - pitch_rate * sin_roll,
        ]
        return np.column_stack([x, y, z]), np.column_stack(gyro_radps)


def _near_lift(timeline: Timeline, t_s: Floats) -> NDArray[np.bool_]:
    return timeline.eased(np.char.startswith(timeline.kind, "lift").astype(float), t_s) > 0
