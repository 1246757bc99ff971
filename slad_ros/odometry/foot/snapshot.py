"""The odometry's state as plain data."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.odometry.foot.gait_events import LONGEST_STANCE_S, LONGEST_SWING_S
from slad_ros.odometry.foot.kalman import SIZE
from slad_ros.odometry.foot.memory import CHUNK_ROWS, COLUMNS, KEPT_ROWS, MEMORY, TIME, Memory, forget_rows
from slad_ros.odometry.foot.strides import StrideMaker

VERSION = 1
_COVARIANCES = ("covariance", "bias_covariance")


class _Saved(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    version: int
    memory: dict[str, list[float]]
    rows: list[float]
    strides: StrideMaker


def save(memories: Memory, maker: StrideMaker) -> Plain:
    """All of the state but the samples from before the swing under way and the end of its stance."""
    memory = {name: field.copy() for name, field in _saved_fields(memories).items()}
    rows = memories["table"][0, : memory["count"]]
    if len(rows):
        tracked_s = rows[memory["cursor"] - 1, TIME]
        lifted_s = memory["lifted_s"] if memory["swinging"] and not memory["adrift"] else tracked_s
        swing_s = min(max(tracked_s - lifted_s, memory["airborne_s"]), LONGEST_SWING_S)
        first = rows[:, TIME].searchsorted(tracked_s - swing_s - LONGEST_STANCE_S / 4)
        first = max(first - 4, 0)  # Integration and the search for clipping look back by this many.
        forget_rows(memory, first)
        rows = rows[first:]
    fields = {name: np.ravel(value).astype(float).tolist() for name, value in memory.items()}
    return _Saved(version=VERSION, memory=fields, rows=rows.ravel().tolist(), strides=maker).model_dump(mode="json")


def load(state: Plain) -> tuple[Memory, StrideMaker]:
    """The reverse of `save`: the memory in its array, and the maker of strides."""
    memories = np.zeros(1, MEMORY)
    try:
        if state["version"] != VERSION:
            raise ValueError(f"it is of version {state['version']}, and this release reads {VERSION}")
        saved = _Saved.model_validate(state)
        fields = _saved_fields(memories)
        for name, field in fields.items():
            field[...] = np.reshape(saved.memory[name], field.shape)
        for name in _COVARIANCES:  # The filter keeps them symmetric, but would not make them so.
            fields[name][...] = fields[name] / 2 + fields[name].T / 2
        rows = np.reshape(saved.rows, (-1, COLUMNS))
        _check(fields, len(rows))
        memories["table"][0, : len(rows)] = rows
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise SladError(f"The saved state of the foot odometry cannot be used: {error}") from error
    return memories, saved.strides


def _saved_fields(memories: Memory) -> Memory:
    """Views of the record's fields by name, but for the table and for what only serves the arithmetic."""
    fields = {name: memories[name][0, ...] for name in memories.dtype.names if name not in ("table", "shared")}
    return fields | {"covariance": fields["covariance"][:, :SIZE]}


def _check(memory: Memory, count: int) -> None:
    """Compiled code checks no index, so these must be right before it runs."""
    ready, runs = memory["ready"], memory["clip_run"]
    if not (
        0 <= ready <= memory["count"] == count <= KEPT_ROWS + CHUNK_ROWS
        and 1 <= memory["cursor"] <= max(ready, 1)
        and 0 <= runs.min() <= runs.max() <= count
    ):
        raise ValueError("its counts do not fit its samples")
    if not np.allclose(memory["rotation"] @ memory["rotation"].T, np.eye(3), atol=1e-3):
        raise ValueError("its attitude is no rotation")
    if min(np.linalg.eigvalsh(memory[name])[0] for name in _COVARIANCES) < -1e-6:
        raise ValueError("it has a negative variance")
