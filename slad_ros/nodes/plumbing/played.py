"""Keep played and simulated data out of a resident's graph, whoever plays it."""

from rclpy.node import Node

MARK = " (played)"  # Ends the `source` of each batch that is made from such data.
BAG_PLAYER = "rosbag2_player"  # The node of `ros2 bag play`. Its messages bear no mark.


class BagWatch:
    """Tells whether a bag is being played onto a topic."""

    def __init__(self, node: Node, topic: str) -> None:
        self._node, self._topic = node, node.resolve_topic_name(topic)
        self._publishers, self._is_played = 0, False

    def is_played(self) -> bool:
        """Publishers are listed only when their number changes, which is too slow to do for each message."""
        if (count := self._node.count_publishers(self._topic)) != self._publishers:
            names = [info.node_name for info in self._node.get_publishers_info_by_topic(self._topic)]
            self._is_played = any(name.startswith(BAG_PLAYER) for name in names)
            self._publishers = -1 if "_NODE_NAME_UNKNOWN_" in names else count  # A name may come after its publisher.
        return self._is_played
