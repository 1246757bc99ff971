"""The features of a wrist's motion that any watch shares, whichever wrist it is on and however its axes lie."""

import numpy as np

from slad_ros.activity.running import running, running_means
from slad_ros.core.records import Floats

RATE_HZ = 20

# Chosen on the rooms, band and wrists recordings, with each source left out in turn.
STILL_G, QUIET_G, STEPPING_G = 0.03, 0.08, 0.1
MEMORIES = np.array([5, 25, 100.0])  # In spans. They tell a pause in the cooking from an evening on the sofa.
AXIS_MEMORY = 3000  # In spans with steps: half an hour.
AXIS_MARGIN, SURE_SIDE = 15.0, 8.0  # In spans with steps.
AXIS_RATIO = 3.0  # Work with the hands also shakes the arm, and puts gravity across it.
STEP_HZ, HARMONIC_WIDTH_HZ = (1.0, 2.8), 0.25

_PADDED = 240  # Twice the longest window, so that the autocorrelation does not wrap.
_HZ = np.fft.rfftfreq(_PADDED, 1 / RATE_HZ)
_STEPS = np.flatnonzero((STEP_HZ[0] <= _HZ) & (STEP_HZ[1] >= _HZ))
_HARMONICS = np.exp(-(((_HZ - _HZ[_STEPS, None, None] * np.array([[0.5], [1], [2], [3]])) / HARMONIC_WIDTH_HZ) ** 2))
_TO_TRAVEL = 9 * np.minimum(1, (_HZ / 0.9) ** 4) / np.maximum(_HZ, 0.3) ** 4  # Integrates twice, above 0.9 Hz.
_MOUNTINGS = np.array([[0, 1, 2], [1, 0, 2], [2, 0, 1]])
_POSTURE = 5  # Columns of a summary.
# Of a row, those that need no axes: the gait, each span's spread and swing, and two running means of motion.
GAIT_COLUMNS = np.r_[0:52, 55:102:_POSTURE, 56:102:_POSTURE, 102:106, 109:113]


class MotionDescriber:
    """Steps are described along gravity and across it, which needs no axes. Posture is in the forearm's own frame.

    That frame is learnt from the data. The arm hangs while walking, so the axis that then bears gravity runs along
    the forearm, and the back of the hand faces up more often than down. Until the data says otherwise, the axes are
    taken to be a watch's: x along the forearm, and z out of the face.
    """

    count = 2 * 26 + 10 * _POSTURE + 21 + 4 + 3

    def __init__(self) -> None:
        self._spans = 0
        self._slow = np.zeros((len(MEMORIES), 7))
        self._hanging, self._moving = np.zeros(3), np.zeros(3)  # Sums of gravity, over steps and over any motion.
        self._last_g: Floats | None = None

    def summarise(self, accel_g: Floats, heard: Floats) -> Floats:
        """A row for each new span.

        Columns: its posture; its mean along and across the forearm; the sign of each when the arm hangs; how nearly
        it hangs; the running means.
        """
        means_g, spreads_g = accel_g.mean(axis=1), np.sqrt(accel_g.var(axis=1).sum(axis=1))
        swings_g = np.linalg.norm(accel_g, axis=2).std(axis=1)
        before_g = np.vstack([means_g[0] if self._last_g is None else self._last_g, means_g[:-1]])
        turns, self._last_g = log_g(np.linalg.norm(means_g - before_g, axis=1)), means_g[-1]
        is_stepping, is_moving = swings_g[:, None] > STEPPING_G, spreads_g[:, None] > QUIET_G
        hanging = running(self._hanging, 1 - is_stepping / AXIS_MEMORY, is_stepping * means_g)
        moving = running(self._moving, 1 - is_moving / AXIS_MEMORY, is_moving * means_g)
        spans, axes = np.arange(len(accel_g))[:, None], _forearm_axes(hanging)
        turned_g = means_g[spans, axes]
        face_g = np.where(moving[spans, axes[:, 2:]] < -2 * AXIS_MARGIN, -turned_g[:, 2:], turned_g[:, 2:])
        postures = np.concatenate([abs(turned_g[:, :2]), face_g], axis=1)
        now = [spreads_g[:, None] < STILL_G, spreads_g[:, None] < QUIET_G, is_stepping, turns[:, None], postures]
        slow = running_means(self._slow, self._spans, MEMORIES, np.concatenate(now, axis=1))
        self._hanging, self._moving, self._slow = hanging[-1], moving[-1], slow[-1]
        self._spans += len(accel_g)
        sides = np.tanh(hanging[spans, axes[:, :2]] / SURE_SIDE)
        hangs = (means_g * hanging).sum(axis=1) / (np.sqrt((hanging * hanging).sum(axis=1)) + SURE_SIDE)
        sizes = log_g(spreads_g[:, None]), log_g(swings_g[:, None])
        columns = postures, *sizes, turned_g[:, :2], sides, hangs[:, None], slow.reshape(len(slow), -1)
        return np.concatenate(columns, axis=1)

    def describe(self, accel_g: Floats, summaries: Floats) -> Floats:
        """A row for each window, from the samples and the summaries of its ten spans."""
        count, newest = len(accel_g), summaries[:, -1]
        accel_g = accel_g.reshape(count, -1, 3)
        # Whether the hand is above or below the elbow is known only as well as which way the arm hangs.
        signed = [summaries[:, [4, 7, 9], 5] * newest[:, 7:8], summaries[:, 7, 6:7] * newest[:, 8:9]]
        signed.append(summaries[:, [4, 7, 9], 9])
        gaits = [_gait(accel_g[:, accel_g.shape[1] // 2 :]), _gait(accel_g)]
        return np.hstack([*gaits, summaries[..., :_POSTURE].reshape(count, -1), newest[:, _POSTURE + 5 :], *signed])


def _forearm_axes(hanging: Floats) -> np.ndarray:
    """For each span, the sensor's axes along the forearm, across it, and out of the back of the hand."""
    x, y, z = abs(hanging).T
    return _MOUNTINGS[(np.maximum(y, z) >= AXIS_RATIO * x + AXIS_MARGIN) * (2 - (y > z))]


def log_g(size_g: Floats) -> Floats:
    """The logarithm of a size, levelling off below a sensor's noise."""
    return np.log(size_g + 0.01)


def _gait(accel_g: Floats) -> Floats:
    """The shape, size and rhythm of the magnitude's wave, and the arm's swing across gravity at the same rhythm."""
    samples = accel_g.shape[1]
    gravity_g, size_g = accel_g.mean(axis=1, keepdims=True), np.linalg.norm(accel_g, axis=2)
    weight_g = np.linalg.norm(gravity_g, axis=2, keepdims=True)
    up, moving_g = gravity_g / np.maximum(weight_g, 0.1), accel_g - gravity_g
    vertical_g = (moving_g * up).sum(axis=2, keepdims=True)
    level_g, wave_g = moving_g - vertical_g * up, size_g - size_g.mean(axis=1, keepdims=True)
    sigma_g = np.sqrt((wave_g**2).mean(axis=1) + 4e-4)
    wave = wave_g / sigma_g[:, None]
    tapered_g = np.dstack([wave_g, level_g]) * np.hanning(samples + 2)[1:-1, None]
    power = abs(np.fft.rfft(tapered_g, _PADDED, axis=1)) ** 2 * 8 / (samples * _PADDED)
    step = power[:, _STEPS, 0].argmax(axis=1)
    harmonics = _HARMONICS[step] @ power
    lags = np.fft.irfft(abs(np.fft.rfft(wave, _PADDED)) ** 2)[:, : 2 * RATE_HZ] / (samples - np.arange(2 * RATE_HZ))
    powers = [sigma_g**2, (vertical_g**2).mean(axis=(1, 2)), 3 * (level_g**2).mean(axis=(1, 2)), harmonics[..., 0]]
    powers += [harmonics[:, :3, 1:].sum(axis=2), power[..., 0] @ _TO_TRAVEL]
    squares, slopes = wave * wave, np.diff(wave)
    shape = [np.tanh((squares * wave).mean(axis=1)), np.log1p((squares * squares).mean(axis=1))]
    shape += [
        np.sort(wave)[:, np.array([1, 5, 10, 15, 19]) * samples // 20],
        np.tanh((slopes**2 * slopes).mean(axis=1)),
    ]
    rhythm = [lags[:, 1:3], lags[:, 7:19].max(axis=1), lags[:, 18:].max(axis=1), lags[:, 3:12].min(axis=1)]
    rhythm.append(_HZ[_STEPS[step]] * np.tanh(10 * sigma_g))
    turning = np.tanh(10 * (size_g.mean(axis=1) - weight_g[:, 0, 0]))
    return np.column_stack([log_g(np.sqrt(np.column_stack(powers))), *shape, *rhythm, turning])
