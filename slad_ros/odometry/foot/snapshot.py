"""The odometry's state as plain data."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from slad_ros.core.records import Floats
from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.odometry.foot.gait_events import LONGEST_STANCE_S, LONGEST_SWING_S
from slad_ros.odometry.foot.memory import COLUMNS, MEMORY, TIME, Memory, forget_rows
from slad_ros.odometry.foot.strides import StrideMaker

VERSION = 1
_COVARIANCES = ("covariance", "bias_covariance")


class _Saved(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    version: int
    memory: dict[str, list[float]]
    rows: list[float]
    strides: StrideMaker


def save(memories: Memory, table: Floats, maker: StrideMaker) -> Plain:
    """All of the state but the samples from before the swing under way and the end of its stance."""
    memory = memories.copy()[0]
    rows = table[: memory["count"]]
    if len(rows):
        tracked_s = rows[memory["cursor"] - 1, TIME]
        lifted_s = memory["lifted_s"] if memory["swinging"] and not memory["adrift"] else tracked_s
        swing_s = min(max(tracked_s - lifted_s, memory["airborne_s"]), LONGEST_SWING_S)
        first = rows[:, TIME].searchsorted(tracked_s - swing_s - LONGEST_STANCE_S / 4)
        first = max(first - 4, 0)  # Integration and the search for clipping look back by this many.
        forget_rows(memory, first)
        rows = rows[first:]
    fields = {name: np.ravel(memory[name]).astype(float).tolist() for name in memory.dtype.names}
    return _Saved(version=VERSION, memory=fields, rows=rows.ravel().tolist(), strides=maker).model_dump(mode="json")


def load(state: Plain, most_rows: int) -> tuple[Memory, Floats, StrideMaker]:
    """The reverse of `save`: the memory in its array, the rows of the table, and the maker of strides."""
    memories = np.zeros(1, MEMORY)
    memory = memories[0]
    try:
        if state["version"] != VERSION:
            raise ValueError(f"it is of version {state['version']}, and this release reads {VERSION}")
        saved = _Saved.model_validate(state)
        for name in memory.dtype.names:
            memory[name] = np.reshape(saved.memory[name], np.shape(memory[name]))
        for name in _COVARIANCES:  # The filter keeps them symmetric, but would not make them so.
            memory[name] = memory[name] / 2 + memory[name].T / 2
        rows = np.reshape(saved.rows, (-1, COLUMNS))
        _check(memory, len(rows), most_rows)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise SladError(f"The saved state of the foot odometry cannot be used: {error}") from error
    return memories, rows, saved.strides


def _check(memory: Memory, count: int, most_rows: int) -> None:
    """Compiled code checks no index, so these must be right before it runs."""
    ready, runs = memory["ready"], memory["clip_run"]
    if not (
        0 <= ready <= memory["count"] == count <= most_rows
        and 1 <= memory["cursor"] <= max(ready, 1)
        and 0 <= runs.min() <= runs.max() <= count
    ):
        raise ValueError("its counts do not fit its samples")
    if not np.allclose(memory["rotation"] @ memory["rotation"].T, np.eye(3), atol=1e-3):
        raise ValueError("its attitude is no rotation")
    if min(np.linalg.eigvalsh(memory[name])[0] for name in _COVARIANCES) < -1e-6:
        raise ValueError("it has a negative variance")
