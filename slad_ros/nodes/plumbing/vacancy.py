"""Whether another of our nodes has been left out of the graph, so that this one should do a part of its work."""

from slad_ros.nodes.plumbing.base import SladNode

DISCOVERY_S = 5.0
RESTART_S = 30.0  # A node that has been seen is given this long to come back.


class Vacancy:
    """The other node is known by a topic that it alone publishes."""

    def __init__(self, node: SladNode, topic: str) -> None:
        self._node, self._topic = node, topic
        self._open_at_s = node.steady_s() + DISCOVERY_S

    def is_open(self) -> bool:
        """Whether the other node is absent, and no longer expected. Ask at each poll."""
        if self._node.count_publishers(self._topic):
            self._open_at_s = self._node.steady_s() + RESTART_S
        return self._node.steady_s() > self._open_at_s
