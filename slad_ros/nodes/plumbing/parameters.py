"""A node's ROS parameters, declared from its settings and checked as the site file's are."""

from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from slad_ros.core.stage import checked
from slad_ros.errors import SladError
from slad_ros.pipeline.node_settings import NODE_SETTINGS, TUNABLE, bounds

RESTART = "needs a restart"


def given_parameters(node: Node, executable: str) -> dict[str, Any]:
    """The values that ROS was given for this node. One for another of our nodes is no mistake: a file may name all."""
    ours = {name for kinds in NODE_SETTINGS.values() for kind in kinds for name in kind.model_fields}
    for name in node._parameter_overrides:
        if name not in ours and not node.has_parameter(name):
            node.get_logger().warning(f"there is no parameter {name!r}: see docs/parameters.md")
    own = {name for kind in NODE_SETTINGS[executable] for name in kind.model_fields}
    return {name: parameter.value for name, parameter in node._parameter_overrides.items() if name in own}


class Parameters:
    """`values` has them all by name. `on_change` is called after a tunable one has been set."""

    def __init__(self, node: Node, executable: str, chosen: Mapping[str, Any], on_change: Callable[[], None]) -> None:
        self._executable, self._on_change = executable, on_change
        self.values = self._checked(chosen)
        for name, info in (item for kind in NODE_SETTINGS[executable] for item in kind.model_fields.items()):
            value, (low, high) = self.values[name], bounds(info)
            # Not read-only, and of any type, since rclpy would then refuse in its own words, even 600 for 600.0.
            descriptor = ParameterDescriptor(description=info.description or "", dynamic_typing=True)
            descriptor.additional_constraints = "" if name in TUNABLE else RESTART
            if low is not None and high is not None and isinstance(value, float):
                descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
            elif low is not None and high is not None:
                descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
            node.declare_parameter(name, value, descriptor, ignore_override=True)
        node.add_pre_set_parameters_callback(self._as_declared)
        node.add_on_set_parameters_callback(self._set)

    def _checked(self, chosen: Mapping[str, Any]) -> dict[str, Any]:
        groups = (checked(kind, self._executable, chosen) for kind in NODE_SETTINGS[self._executable])
        return {name: value for group in groups for name, value in group.model_dump().items()}

    def _as_declared(self, parameters: list[Parameter]) -> list[Parameter]:
        """A whole number that is given for a float is kept as a float."""
        return [
            Parameter(p.name, value=float(p.value))
            if type(p.value) is int and type(self.values.get(p.name)) is float
            else p
            for p in parameters
        ]

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        asked = {p.name: p.value for p in parameters if p.name in self.values and p.value != self.values[p.name]}
        if fixed := sorted(asked.keys() - TUNABLE):
            return SetParametersResult(successful=False, reason=f"{', '.join(fixed)} {RESTART}")
        if None in asked.values():
            return SetParametersResult(successful=False, reason="a parameter needs a value")
        try:  # As text, which is what a site file holds. Otherwise `true` would pass for 1.
            self.values |= self._checked(self.values | {name: str(value) for name, value in asked.items()})
        except SladError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if asked:
            self._on_change()
        return SetParametersResult(successful=True)
