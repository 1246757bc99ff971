"""Checkpoints as a bag holds them: JSON with the version of saved state, whose migrations they share."""

import json
from collections.abc import Callable, Iterable
from dataclasses import astuple, replace
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from slad_ros.core.recording import Recording, StageCheckpoint
from slad_ros.core.site import Site, Start
from slad_ros.core.stage import Plain
from slad_ros.core.validation import validated
from slad_ros.errors import SladError
from slad_ros.io.stored.migrations.map import upgrade_map
from slad_ros.io.stored.migrations.state import VERSION, upgrade_state
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.stages import RunConfig
from slad_ros.slam.maps.map_format import map_from_plain, map_to_plain

AFRESH = "so it starts afresh, and may differ from the live run"


class _StoredCheckpoint(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    version: int = Field(ge=1)
    node: str
    worn: str
    first_s: float
    live: bool
    state: Plain | None
    model: dict[str, Plain]
    map: Plain | None
    start: tuple[float, float, int, float] | None
    seed: int = Field(ge=0)
    parameters: dict[str, tuple[Any, Any]]


def checkpoint_text(node: str, worn: str, checkpoint: StageCheckpoint) -> str:
    """Raises ValueError for a number that is not finite. The built-in sections of the model are left out."""
    built_in, content = read_model(None), {"version": VERSION, "node": node, "worn": worn} | vars(checkpoint)
    content["model"] = {name: section for name, section in checkpoint.model.items() if section != built_in.get(name)}
    content["map"] = map_to_plain(checkpoint.saved_map) if checkpoint.saved_map else None
    del content["saved_map"]
    content["start"] = astuple(checkpoint.start) if checkpoint.start else None
    return json.dumps(content, allow_nan=False, separators=(",", ":"))


def read_checkpoints(
    texts: Iterable[str], site: Site, source: str, warn: Callable[[str], None]
) -> dict[str, StageCheckpoint]:
    """The first of each node's, by node, from a bag that our recorder wrote."""
    found: dict[str, StageCheckpoint] = {}
    try:
        for content in map(json.loads, texts):
            if content["version"] > VERSION or content["worn"] != site.worn:
                warn(f"{source} was recorded by a newer slad_ros, or with another `worn`, {AFRESH}.")
                return {}
            stored = validated(_StoredCheckpoint, content, "checkpoint")
            if stored.node in found:
                warn(f"{stored.node} was restarted during {source}, so later results may differ from the live run.")
            else:
                found[stored.node] = _checkpoint(stored)
    except (SladError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        warn(f"The state that {source} began with is damaged, {AFRESH}.")  # Its data is still worth having.
        return {}
    if not found:
        warn(f"{source} does not hold the map, model and state that it began with, {AFRESH}.")
    return found


def _checkpoint(stored: _StoredCheckpoint) -> StageCheckpoint:
    state = stored.state and upgrade_state(stored.node, stored.state, stored.version, stored.worn)["stage"]
    saved_map, start = (
        map_from_plain(upgrade_map(stored.map)) if stored.map else None,
        Start(*stored.start) if stored.start else None,
    )
    return StageCheckpoint(
        stored.first_s, stored.live, state, stored.model, saved_map, start, stored.seed, stored.parameters
    )


def carried_on(recording: Recording, run_config: RunConfig, warn: Callable[[str], object]) -> RunConfig:
    """The set-up with which a bag's stages began. A model, map or start of the user's own replaces what it affects."""
    if not (checkpoints := recording.checkpoints):
        return run_config
    built_in, last = read_model(None), checkpoints.get("fastslam") or next(iter(checkpoints.values()))
    model = {**built_in, **{name: part for one in checkpoints.values() for name, part in one.model.items()}}
    saved_map, start = last.saved_map, last.start
    states = {node: one.state for node, one in checkpoints.items() if one.state is not None}
    if run_config.model not in (built_in, model):
        warn(f"{recording.name} was recorded with another model. The given one is used, without what was taught live.")
        model = dict(run_config.model)
        states.pop("har_classifier", None)
    is_own_map = run_config.saved_map and run_config.saved_map != saved_map
    if is_own_map or run_config.start not in (None, start):
        warn(f"{recording.name} was recorded with another map or start. The given ones replace its saved state.")
        saved_map, start = run_config.saved_map, run_config.start
        states.pop("fastslam", None)
    parameters = dict(run_config.parameters)
    for node, one in checkpoints.items():  # What ROS was given holds, unless the user has changed that value since.
        own = parameters.get(node, {})
        parameters[node] = {**own, **{name: it for name, (it, was) in one.parameters.items() if own.get(name) == was}}
    return replace(
        run_config,
        model=model,
        parameters=parameters,
        saved_map=saved_map,
        start=start,
        seed=run_config.seed or last.seed,
        states=states,
        first_s={node: one.first_s for node, one in checkpoints.items()},
    )
