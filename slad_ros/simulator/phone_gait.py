"""How each kind of step shakes a hand-held phone."""

import math

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.simulator.body import BodyMotion, Timeline

# Size and phase of three harmonics of the step, for upward and forward acceleration (m/s²) and the rate of pitch
# (rad/s). Walking is the mean step of the mall and campus recordings, and stairs that of the locomotion clips.
_WALK = (
    ((3.0, -0.2), (0.8, -0.3), (0.2, -1.0)),
    ((0.6, 1.4), (0.1, -0.5), (0.1, -1.4)),
    ((0.3, 1.3), (0.1, 0.7), (0, 0)),
)
_UP = (
    ((4.1, -0.1), (0.9, -0.2), (0.3, -1.3)),
    ((0.7, 1.2), (0.2, 0.5), (0.1, 0.5)),
    ((0.55, 1.1), (0.13, 0.4), (0.07, -0.7)),
)
_DOWN = (
    ((4.5, -0.1), (1.0, -0.4), (0.2, -1.3)),
    ((0.9, -2.9), (0.35, 2.5), (0.2, 1.5)),
    ((0.37, -0.1), (0.16, 0), (0.08, -0.3)),
)
# The other gaits have no recording. Each is a walk with factors on its three parts, and a sway (m/s²) once a stride.
_GAITS = {
    "walking": (_WALK, (1, 1, 1), 0.5),
    "stairs_up": (_UP, (1, 1, 1), 0.7),
    "stairs_down": (_DOWN, (1, 1, 1), 0.7),
    "ramp_up": (_WALK, (0.95, 1, 1), 0.5),
    "ramp_down": (_WALK, (1.1, 1, 1), 0.5),
    "running": (_WALK, (3.2, 3, 2), 1.0),
    "sideways": (_WALK, (0.5, 0.15, 0.4), 0.0),
    "on_spot": (_WALK, (0.4, 0.05, 0.4), 0.6),
}
_FULL_STRIDE_M = 1.2
_SIDESTEP_MPS2 = 1.5  # The body all but stops each time the feet close, which is also when it is highest.
_SIDESTEP_DIP_MPS2 = 0.5


def step_motion(timeline: Timeline, body: BodyMotion) -> tuple[Floats, Floats]:
    """Acceleration (forward, left, up) and angles (roll, pitch, yaw) that the steps add, each as (n, 3)."""
    speed_mps, wobble_rad = np.zeros((2, len(body.t_s), 3))
    orders = np.arange(1, 4)
    harmonics = np.exp(1j * math.tau * body.step_phase[:, None] * orders)
    stride = np.exp(1j * np.pi * body.step_phase)
    steps_per_s = np.maximum(timeline.steps / (timeline.end_s - timeline.start_s), 1.5)
    step_radps = math.tau * timeline.eased(steps_per_s, body.t_s)
    change, yaw_rad = timeline.end - timeline.start, timeline.start[:, 3]
    stride_m = np.hypot(change[:, 0], change[:, 1])
    for kind, (shape, scales, sway_mps2) in _GAITS.items():
        chosen = (timeline.locomotion == kind) & (timeline.steps > 0)
        if not chosen.any():
            continue
        # A short step on the level bounces less, and one that only turns the body about does not surge.
        full = np.minimum(stride_m / _FULL_STRIDE_M, 1.0) if kind == "walking" else 1.0
        share, onward = (timeline.eased(chosen * part, body.t_s) for part in (np.maximum(full**2, 0.35), full**2))
        sizes, phases = np.moveaxis(np.array(shape), 2, 0)
        sizes = np.array(scales)[:, None] * sizes
        up_mps, forward_mps, pitch_rad = (harmonics @ (sizes * np.exp(1j * phases) / orders).T).imag.T / step_radps
        speed_mps += np.column_stack(
            [onward * forward_mps, -2 * share * sway_mps2 * stride.real / step_radps, share * up_mps]
        )
        wobble_rad += (share * [0.02 * stride.real, pitch_rad, 0.04 * stride.imag]).T

    left_m = change[:, 1] * np.cos(yaw_rad) - change[:, 0] * np.sin(yaw_rad)
    side = timeline.eased(np.sign(left_m) * (timeline.kind == "sideways"), body.t_s)
    speed_mps[:, 1] -= 2 * _SIDESTEP_MPS2 * side * stride.real / step_radps
    speed_mps[:, 2] -= 2 * _SIDESTEP_DIP_MPS2 * abs(side) * stride.imag / step_radps
    return np.gradient(speed_mps, body.t_s, axis=0), wobble_rad  # Differentiated from speeds, so it integrates to zero.
