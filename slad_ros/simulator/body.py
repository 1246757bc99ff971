"""The smooth motion of the body over a run of moves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.simulator.walker import SimulatedMove

GRAVITY_MPS2 = 9.80665
MARGIN_S = 2.0  # A timeline must reach this far beyond the times asked of it.
_GRID_S = 0.05
_EASING_S = 1.0  # The body starts, stops and turns over this long.
_LOCOMOTION = {"door": "still", "carried_off": "still"}


@dataclass(frozen=True)
class BodyMotion:
    """Samples of the body's motion in the map frame, without the bounce and sway of each step."""

    t_s: Floats
    position_m: Floats  # (n, 3): the ground under the body's centre.
    accel_mps2: Floats  # (n, 3), without gravity.
    speed_mps: Floats  # Level.
    yaw_rad: Floats  # Where the person faces, unwrapped.
    yaw_rate_radps: Floats
    step_phase: Floats  # Steps so far: whole at each heel strike, constant at rest.
    stepping: Floats  # Eases between 0 at rest and 1 while stepping.
    kind: NDArray[np.str_]  # still, walking, running, sideways, on_spot, or stairs, ramp or lift with _up or _down
    door_phase: Floats  # Rises from 0 to 1 while a door is opened; else 0.


def locomotion(move: SimulatedMove) -> str:
    """The kind of locomotion that a move is. Turning about is walking; shifting the feet in a seat is not."""
    if move.kind == "shuffle":
        return "walking" if move.posture == "standing" else "still"
    return _LOCOMOTION.get(move.kind, move.kind)


def ease(u: Floats) -> Floats:
    """From 0 to 1 with least jerk, and flat outside.

    >>> ease(np.array([-1.0, 0.5, 2.0])).tolist()
    [0.0, 0.5, 1.0]
    """
    u = np.clip(u, 0, 1)
    return u * u * u * (10 + u * (6 * u - 15))


class Timeline:
    """Consecutive moves as arrays, with one row a move. `steps_before` is the count of steps before the first."""

    def __init__(self, moves: list[SimulatedMove], steps_before: int = 0) -> None:
        self.moves = moves
        self.start_s = np.array([move.start_s for move in moves])
        self.end_s = np.array([move.end_s for move in moves])
        self.start = np.array([move.start for move in moves])
        self.end = np.array([move.end for move in moves])
        self.kind = np.array([move.kind for move in moves])
        self.locomotion = np.array([locomotion(move) for move in moves])
        self.stride = np.array([move.stride for move in moves])
        self.steps = np.array([step_count(move) for move in moves])
        self._steps_before = steps_before + np.cumsum(self.steps) - self.steps
        self._paths: dict[tuple[float, float], Floats] = {}

    def locate(self, t_s: Floats) -> tuple[NDArray[np.intp], Floats]:
        """For each time, its move and the share of it that is done."""
        index = np.clip(np.searchsorted(self.start_s, t_s, "right") - 1, 0, None)
        return index, np.clip((t_s - self.start_s[index]) / (self.end_s - self.start_s)[index], 0, 1)

    def eased(self, values: Floats, t_s: Floats) -> Floats:
        """A value for each move, as a smooth function of time."""
        grid_s = _grid(t_s)
        return np.interp(t_s, grid_s, _smooth(values[self.locate(grid_s)[0]]))

    def pose(self, t_s: Floats) -> Floats:
        """The body's x, y, z and yaw, as (n, 4)."""
        grid_s = _grid(t_s)
        span_s = (grid_s[0], grid_s[-1])
        if span_s not in self._paths:  # Every beacon asks for the same span.
            self._paths[span_s] = self._path(grid_s, self.end - self.start)
        return _resample(t_s, grid_s, self._paths[span_s])

    def body(self, t_s: Floats) -> BodyMotion:
        """The body's motion at these rising times."""
        grid_s = _grid(t_s)
        felt = self._path(grid_s, (self.end - self.start) * (self.kind != "carried_off")[:, None])
        grid_rates = np.gradient(felt, _GRID_S, axis=0)
        rates = _resample(t_s, grid_s, grid_rates)
        pose = self.pose(t_s)
        index, done = self.locate(t_s)
        return BodyMotion(
            t_s,
            pose[:, :3],
            _resample(t_s, grid_s, np.gradient(grid_rates[:, :3], _GRID_S, axis=0)),
            np.hypot(rates[:, 0], rates[:, 1]),
            pose[:, 3],
            rates[:, 3],
            self._steps_before[index] + done * self.steps[index],
            self.eased(self.steps / 2, t_s),
            self.locomotion[index],
            done * (self.kind[index] == "door"),
        )

    def _path(self, grid_s: Floats, changes: Floats) -> Floats:
        index, done = self.locate(grid_s)
        # A lift speeds up for its first quarter and slows down for its last.
        in_lift = (
            8 / 3 * (np.minimum(done, 0.25) ** 2 - np.maximum(done - 0.75, 0) ** 2 + np.maximum(done - 0.25, 0) / 2)
        )
        done = np.where(np.char.startswith(self.kind, "lift")[index], in_lift, done)
        path = self.start[0] + np.cumsum(changes, axis=0)[index] - (1 - done[:, None]) * changes[index]
        return np.column_stack([_smooth(axis) for axis in path.T])


def step_count(move: SimulatedMove) -> int:
    """Steps of either foot in a move."""
    return 2 if move.stride and move.posture == "standing" else 0


def _grid(t_s: Floats) -> Floats:
    return (
        np.arange(round((t_s[0] // 1 - _EASING_S) / _GRID_S), round((t_s[-1] // 1 + 1 + _EASING_S) / _GRID_S)) * _GRID_S
    )


def _smooth(values: Floats) -> Floats:
    half = round(_EASING_S / _GRID_S / 2)
    window = np.hanning(2 * half + 1)
    return np.convolve(np.pad(values, half, "edge"), window / window.sum(), "valid")


def _resample(t_s: Floats, grid_s: Floats, rows: Floats) -> Floats:
    return np.column_stack([np.interp(t_s, grid_s, axis) for axis in rows.T])
