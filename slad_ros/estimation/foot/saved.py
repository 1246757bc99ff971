"""The odometry's state as plain data."""

import numpy as np
from pydantic import BaseModel, ConfigDict, FiniteFloat

from slad_ros.errors import SladError
from slad_ros.estimation.foot.memory import Memory
from slad_ros.estimation.foot.strides import StrideMaker
from slad_ros.estimation.foot.tracker import new_memory
from slad_ros.estimation.stage import Plain

VERSION = 1
SENSOR_FIELDS = ("peak_radps", "range_radps", "state", "covariance", "rotation", "bias_radps", "bias_covariance")


class _Saved(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    version: int
    sensor: dict[str, list[FiniteFloat]]
    strides: StrideMaker
    last_s: float | None


def save(memory: Memory, maker: StrideMaker, last_s: float | None) -> Plain:
    """What was learnt of the sensor, the chain of strides, and the time of the last sample."""
    sensor = {name: memory[name].ravel().tolist() for name in SENSOR_FIELDS}
    return _Saved(version=VERSION, sensor=sensor, strides=maker, last_s=last_s).model_dump(mode="json")


def load(state: Plain) -> tuple[Memory, StrideMaker, float | None]:
    """The reverse of `save`, with the memory in its array."""
    memories = new_memory()
    memory = memories[0]
    try:
        if state["version"] != VERSION:
            raise ValueError(f"it is of version {state['version']}, and this release reads {VERSION}")
        saved = _Saved.model_validate(state)
        for name in SENSOR_FIELDS:
            memory[name] = np.reshape(saved.sensor[name], memory[name].shape)
        if not np.allclose(memory["rotation"] @ memory["rotation"].T, np.eye(3), atol=1e-3):
            raise ValueError("its attitude is no rotation")
        if min(np.linalg.eigvalsh(memory[name])[0] for name in ("covariance", "bias_covariance")) < -1e-9:
            raise ValueError("it has a negative variance")
    except (KeyError, TypeError, ValueError) as error:
        raise SladError(f"The saved state of the foot odometry cannot be used: {error}") from error
    return memories, saved.strides, saved.last_s
