"""A stage node's part in a bag: saying what the stage begins that bag with."""

import math

from std_msgs.msg import Float64, String

from slad_ros.core.recording import StageCheckpoint
from slad_ros.io.stored.checkpoints import checkpoint_text
from slad_ros.nodes.plumbing.base import SladNode


class Checkpoints:
    """One is due at the first slice of a recorded graph, and after each time that the recorder asks for."""

    def __init__(self, node: SladNode, *, recorded: bool) -> None:
        self.recorded = recorded
        self._node = node
        self._asked_s = {-math.inf} if recorded else set()
        self._last_s = -math.inf
        node.subscribe("checkpoint_request", self._on_request)
        node.publisher("checkpoint")

    def is_due(self, until_s: float) -> bool:
        """Whether one must come before the slice that ends then."""
        return any(asked_s < until_s for asked_s in self._asked_s)

    def publish(self, checkpoint: StageCheckpoint) -> None:
        """Send one."""
        self._last_s = checkpoint.first_s
        self._asked_s = {asked_s for asked_s in self._asked_s if asked_s >= checkpoint.first_s}
        try:
            text = checkpoint_text(self._node.executable, self._node.site_file.site.worn, checkpoint)
        except ValueError:
            self._node.note("checkpoints withheld as not finite")
        else:
            self._node.publisher("checkpoint").publish(String(data=text))

    def forget(self) -> None:
        """Time has jumped back, so the last one no longer answers a request for an earlier time."""
        self._last_s = -math.inf

    def _on_request(self, message: Float64) -> None:
        self.recorded = True
        if message.data >= self._last_s:
            self._asked_s.add(message.data)
