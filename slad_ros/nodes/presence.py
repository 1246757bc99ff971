"""How fresh our knowledge of the person is, told to robots in REP-155's standard-typed topics."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import qos_profile_services_default
from std_msgs.msg import Bool, Float32, String

from slad_ros.core.records import Activity, Record
from slad_ros.nodes.stage_node import StageNode
from slad_ros.nodes.topics import Topic
from slad_ros.pipeline.node_settings import PersonSettings
from slad_ros.srv import WhereIsPerson

USUAL_DELAY_S = 3.0  # Activities come this late when all is well.
UNKNOWN_BELOW = 0.01  # REP-155 wants exactly 0, and no TF, for a person whose place is unknown.


class Presence:
    """The classifier labels all time that has data, so its last label tells when the worn sensor was last heard."""

    def __init__(self, node: StageNode, add_pose: Callable[[Any], None] | None = None) -> None:
        self.activity = self.room = ""
        self.lost = False
        self._node, self._add_pose = node, add_pose
        self._half_life_s = node.settings(PersonSettings).confidence_half_life_s
        self._data_s = -math.inf
        self._publishers = {
            name: node.create_publisher(kind, f"/humans/persons/{node.person_id}/{name}", Topic(kind, 1, True).qos)
            for name, kind in (("anonymous", Bool), ("name", String), ("location_confidence", Float32))
        }
        self._publishers["anonymous"].publish(Bool(data=False))
        self._publishers["name"].publish(String(data=node.person_id))
        node.create_service(WhereIsPerson, "where_is_person", self._answer, qos_profile=qos_profile_services_default)

    def hear(self, records: list[Record]) -> None:
        """Note a slice's inputs."""
        for record in records:
            if isinstance(record, Activity):
                self._data_s = record.end_s

    @property
    def age_s(self) -> float:
        """Time since the worn sensor was last heard. It goes on growing when the link to the sensor is cut."""
        node = self._node
        if not math.isfinite(self._data_s):
            return time.monotonic() - node.started_s
        return max(0.0, node.until_s - self._data_s) + time.monotonic() - node.stepped_s

    @property
    def confidence(self) -> float:
        """1 while data flows, then halving at a steady pace, to 0."""
        confidence = math.pow(0.5, max(0.0, self.age_s - USUAL_DELAY_S) / self._half_life_s)
        return 0.0 if self.lost or confidence < UNKNOWN_BELOW or not math.isfinite(self._data_s) else confidence

    @property
    def current_activity(self) -> str:
        """With no data, nothing is known of what the person does."""
        return self.activity if self.age_s < 2 * USUAL_DELAY_S else ""

    def publish(self) -> None:
        """Send the confidence."""
        self._publishers["location_confidence"].publish(Float32(data=self.confidence))

    def _answer(self, _: Any, response: Any) -> Any:
        response.room, response.activity = self.room, self.current_activity
        response.confidence, response.age_s = self.confidence, self.age_s
        if self._add_pose:
            self._add_pose(response)
        return response
