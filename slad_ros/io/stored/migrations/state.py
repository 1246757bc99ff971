"""Saved state. A step edits one node's state in place, from one version to the next.

A step holds its own numbers and imports no stage, so that it means the same when the stages have changed.
Version 1 was written by two releases, and the first of them saved fewer keys.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.io.stored.migrations.map import upgrade_map
from slad_ros.io.text.digests import digest_of

VERSION = 2
Step = Callable[[Plain, str], None]  # It takes the state, and what was worn.


def _pdr_zupt_1(state: Plain, worn: str) -> None:
    stage = state["stage"]
    state.setdefault("previewed_s", None)
    state["sensor_check"] = {}
    at_origin = {"at": [0.0] * 4, "P": [[1e-6, 0.0, 0.0], [0.0, 1e-6, 0.0], [0.0, 0.0, 1e-6]], "z_m2": 0.01}
    state.setdefault("reckoning", at_origin)
    if worn == "foot":
        stage["memory"] = {"rolling": [0.0], "calmest_radps": [0.0]} | stage["memory"]
        _foot_1(stage)
    else:
        # The first release learnt the gyro's bias only at rest, and so knew it either well or not at all.
        stage.setdefault("gyro_sigmas_radps", [0.0 if any(stage["gyro_bias_radps"]) else math.radians(3)] * 3)
        stage.setdefault("accel_errors_mps2", [0.0] * 6)


def _foot_1(stage: Plain) -> None:
    """The accelerometer's three axes now stand before the gyro's in what is known of clipping. Rows gain a height."""
    memory, rows = stage["memory"], stage["rows"]
    del memory["clock_lag_s"]
    for old, new in (("peak_radps", "peaks"), ("range_radps", "ranges"), ("clip_run", "clip_run")):
        memory[new] = [0.0] * 3 + memory.pop(old)
    widened = ([*rows[i : i + 9], 0.0, 0.0, 0.0, *rows[i + 9 : i + 16], 0.0] for i in range(0, len(rows), 16))
    stage["rows"] = [value for row in widened for value in row]


def _rssi_filter_1(state: Plain, worn: str) -> None:
    state["stage"] = {"extremes_dbm": state["stage"].get("extremes_dbm", {})}


def _har_classifier_1(state: Plain, worn: str) -> None:
    state["stage"]["sleep"] = {}
    state["sensor_check"] = {}


def _fastslam_1(state: Plain, worn: str) -> None:
    stage = state["stage"]
    state.setdefault("opening", None)
    state["path"] = []
    upgrade_map(stage["map"])
    if stage["pose"]:
        stage["pose"]["drift_radps"] = 0.0
    # An alignment had no floor and no error. Half a metre is usual for one from three beacons in a house.
    origin, error = state.pop("origin"), {"centre_m": [0.0, 0.0], "sigma_m": 0.5, "yaw_sigma_rad": 0.0}
    state["alignment"] = origin and {"origin": [*origin, 0], "robot_floor": None, **error}
    sensors = stage.setdefault("sensors", {})  # By class name, which a plug-in may go on using as its `state_key`.
    if "ReceiverModel" in sensors:
        sensors["receivers"] = sensors.pop("ReceiverModel")


def _room_decoder_1(state: Plain, worn: str) -> None:
    """What version 1 may lack of `watch` is what a new `EventState` starts with."""
    state["stage"]["room_decoder"].setdefault("usual_levels", {})


_STEPS: dict[int, dict[str, Step]] = {
    1: {
        "pdr_zupt": _pdr_zupt_1,
        "rssi_filter": _rssi_filter_1,
        "har_classifier": _har_classifier_1,
        "fastslam": _fastslam_1,
        "room_decoder": _room_decoder_1,
    },
}


def upgrade_state(node: str, state: Plain, version: int, worn: str) -> Plain:
    """Bring a node's state from that version to today's."""
    for old in range(version, VERSION):
        if step := _STEPS[old].get(node):
            step(state, worn)
    return state


def upgrade_origin(origin: Plain, version: int) -> Plain:
    """Version 1 knew a map or a model by its path. It is taken to have held what it holds now."""
    for kind in ("map", "model") if version == 1 else ():
        if origin.get(kind):
            with suppress(SladError):
                origin[kind] = digest_of(Path(origin[kind]).expanduser(), kind)
    return origin
