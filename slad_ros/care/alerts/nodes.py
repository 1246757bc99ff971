"""Whether the gateway itself is working, from what its nodes say."""

from collections.abc import Mapping

from slad_ros.care.equipment import SENSOR_DRIVER

DEAD_S = 20.0  # Every node speaks each second, with or without data.
DEAD = "It has stopped answering"
_DECODER = "room_decoder"
_MAY_STOP = ("home_assistant", "recorder")  # Nobody is in danger if these are shut down.
_MOST_NODES, _LONGEST_ERROR = 100, 300


class NodeWatch:
    """Times are those of a steady clock that starts at 0."""

    def __init__(self, failing: Mapping[str, str] | None = None) -> None:
        """A node that was `failing` before a restart must be heard to be well. If it no longer runs, it is let go."""
        self._earlier = dict(failing or {})
        self._nodes: dict[str, tuple[str, float]] = {}  # Each one's error, and when it last spoke.

    def hear(self, name: str, error: str, steady_s: float) -> None:
        """Take a node's error, or "". The driver's is that the sensor is silent, which has an alert of its own."""
        if name in self._nodes or len(self._nodes) < _MOST_NODES:
            is_own_fault = name != SENSOR_DRIVER or error.startswith("failed: ")
            self._nodes[name] = error[:_LONGEST_ERROR] * is_own_fault, steady_s

    def faults(self, steady_s: float) -> dict[str, str]:
        """Each node's fault, or "" if it is well."""
        found = self._earlier if steady_s < DEAD_S else dict.fromkeys(self._earlier, "") | {_DECODER: DEAD}
        return found | {
            name: error if steady_s - at_s < DEAD_S else "" if name in _MAY_STOP else DEAD
            for name, (error, at_s) in self._nodes.items()
        }

    def is_working(self, steady_s: float) -> bool:
        """Whether the nodes run. A receiver on another machine is no part of the gateway."""
        own = (fault for name, fault in self.faults(steady_s).items() if " " not in name)
        return _DECODER in self._nodes and not any(fault == DEAD or fault.startswith("failed: ") for fault in own)
