"""A researcher's own parts, by import path. Only a node's ROS parameters may name them: no file of ours can."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from slad_ros.errors import SladError
from slad_ros.pipeline.stages import Plugins


def load_plugins(parameters: Mapping[str, Any]) -> Plugins:
    """Make what a node's parameters name."""

    def made(name: str) -> list[Any]:
        return [_make(name, path) for path in parameters.get(name, "").replace(",", " ").split()]

    classifier, motion_model = (next(iter(made(name)), None) for name in ("own_classifier", "own_motion_model"))
    return Plugins(classifier, motion_model, made("own_sensor_models"))


def _make(name: str, path: str) -> Any:
    module, _, attribute = path.partition(":")
    try:
        maker = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise SladError(f"{name} is {path!r}, which should be module:name, on the PYTHONPATH: {error}") from None
    try:
        return maker()
    except TypeError as error:
        raise SladError(f"{name} is {path!r}, which should be callable with no arguments: {error}") from None
