"""REP-155's lists of persons. Import this only where hri_msgs is installed."""

import re
from functools import partial

from hri_msgs.msg import IdsList
from std_msgs.msg import Float32

from slad_ros.nodes.messages.convert import header
from slad_ros.nodes.messages.topics import Topic
from slad_ros.nodes.plumbing.base import SladNode

CONFIDENCE_TOPIC = re.compile(r"/humans/persons/(\w+)/location_confidence")
SEARCH_PERIOD_S = 2.0
FRESH_S = 3.0  # Confidences come twice a second.


class PersonLists:
    """A listener takes each list for the whole truth, so each resident's graph lists the others' persons too."""

    def __init__(self, node: SladNode) -> None:
        self._node = node
        self._publishers = {
            name: node.create_publisher(IdsList, f"/humans/persons/{name}", Topic(IdsList, 1, latched=True).qos)
            for name in ("known", "tracked")
        }
        self._topics: dict[str, str] = {}  # The other persons' confidences, by id.
        self._seen_s: dict[str, float] = {}  # When each one's was last 1.
        self._search_at_s = 0.0

    def publish(self, confidence: float) -> None:
        """Send both lists. A person is tracked while their confidence is 1."""
        node, now_s = self._node, self._node.steady_s()
        if now_s >= self._search_at_s:
            self._search_at_s = now_s + SEARCH_PERIOD_S
            self._find_others()
        known = [key for key, topic in self._topics.items() if node.count_publishers(topic)] + [node.person_id]
        tracked = [key for key, seen_s in self._seen_s.items() if now_s - seen_s < FRESH_S]
        for name, ids in (("known", known), ("tracked", tracked + [node.person_id] * (confidence == 1))):
            self._publishers[name].publish(IdsList(header=header(node.now_s()), ids=sorted(ids)))

    def close(self) -> None:
        """Stop publishing."""
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _find_others(self) -> None:
        node = self._node
        for topic, types in node.get_topic_names_and_types():
            found = CONFIDENCE_TOPIC.fullmatch(topic)
            if found and found[1] not in (node.person_id, *self._topics) and types == ["std_msgs/msg/Float32"]:
                self._topics[found[1]] = topic
                node.create_subscription(Float32, topic, partial(self._hear, found[1]), Topic(Float32, 1).qos)

    def _hear(self, key: str, message: Float32) -> None:
        if message.data == 1:
            self._seen_s[key] = self._node.steady_s()
        else:
            self._seen_s.pop(key, None)
