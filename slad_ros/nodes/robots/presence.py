"""How fresh our knowledge of the person is, told to robots as REP-155 lays down."""

import math
from collections.abc import Callable
from importlib.util import find_spec

from rclpy.qos import qos_profile_services_default
from std_msgs.msg import Bool, Float32, String

from slad_ros.core.records import Activity, BeaconRange, Record, Room
from slad_ros.core.stage import of_kind
from slad_ros.nodes.messages.topics import Topic
from slad_ros.nodes.plumbing.stage_node import StageNode
from slad_ros.srv import WhereIsPerson

USUAL_DELAY_S = 3.0  # Activities and rooms come this late when all is well.
LABEL_LASTS_S = 8.0  # That delay plus the second between repeats, doubled for a busy machine.
UNKNOWN_BELOW = 0.01  # REP-155 wants exactly 0, and no TF, for a person whose place is unknown.


class Presence:
    """Any sign of the worn sensor counts, so that no one node is needed for the person to be present."""

    def __init__(self, node: StageNode, add_pose: Callable[[WhereIsPerson.Response], None] | None = None) -> None:
        self.lost = False
        self._node, self._add_pose = node, add_pose
        self.data_s = -math.inf  # When the worn sensor was last heard.
        self._slice_at_s = math.inf  # ROS time at the last slice.
        self._labels = dict.fromkeys(("activity", "room"), ("", -math.inf, -math.inf))  # Name, end and arrival.
        self._publishers = {
            name: node.create_publisher(kind, f"/humans/persons/{node.person_id}/{name}", Topic(kind, 1, True).qos)
            for name, kind in (("anonymous", Bool), ("name", String), ("location_confidence", Float32))
        }
        self._publishers["anonymous"].publish(Bool(data=False))
        self._publishers["name"].publish(String(data=node.person_id))
        self._lists = None
        if find_spec("hri_msgs"):
            from slad_ros.nodes.robots.person_lists import PersonLists

            self._lists = PersonLists(node)
        self._service = node.create_service(
            WhereIsPerson, "where_is_person", self._answer, qos_profile=qos_profile_services_default
        )

    def close(self) -> None:
        """Leave all this to another node."""
        self._node.destroy_service(self._service)
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)
        if self._lists:
            self._lists.close()

    def hear(self, records: list[Record]) -> None:
        """Note a slice's inputs. Ranges tell of a tag or a wrist, but not that a foot's odometry still works."""
        node = self._node
        times_s = [span.end_s for span in of_kind(Activity, records)]
        ranged = not node.site.setup.has_strides and bool(of_kind(BeaconRange, records))
        times_s += [node.until_s] * (node.sensor_heard or ranged)
        self.data_s = min(max([self.data_s, *times_s]), node.until_s)
        self._slice_at_s = node.now_s()

    def label(self, kind: str, span: Activity | Room) -> None:
        """Take the latest `activity` or `room`. An empty one says only that the last has aged, which is known here."""
        if getattr(span, kind):
            self._labels[kind] = getattr(span, kind), span.end_s, self._node.elapsed_s()

    @property
    def age_s(self) -> float:
        """Time since the worn sensor was last heard. It goes on growing when the link to the sensor is cut."""
        node = self._node
        return node.until_s - self.data_s + node.stalled_s if math.isfinite(self.data_s) else node.elapsed_s()

    @property
    def greatest_age_s(self) -> float:
        """The age that a robot is told. It also counts a leap of the clock, which may be time that really passed."""
        leap_s = self._node.now_s() - self._slice_at_s - self._node.stalled_s
        return self.age_s + max(leap_s, 0.0)

    @property
    def confidence(self) -> float:
        """1 while data flows, then halving at a steady pace, to 0."""
        confidence = math.pow(0.5, max(0.0, self.age_s - USUAL_DELAY_S) / self._node.values["confidence_half_life_s"])
        return 0.0 if self.lost or confidence < UNKNOWN_BELOW or not math.isfinite(self.data_s) else confidence

    @property
    def activity(self) -> str:
        """With no data, or no node to classify it, nothing is known of what the person does."""
        return self._label_at("activity", self._node.until_s + self._node.stalled_s)

    @property
    def room(self) -> str:
        """A foot that falls silent was last in its room, and the confidence says how long ago. A tag may have left."""
        node = self._node
        return self._label_at("room", self.data_s if node.site.setup.has_strides else node.until_s + node.stalled_s)

    def publish(self) -> None:
        """Send the confidence."""
        confidence = self.confidence
        self._publishers["location_confidence"].publish(Float32(data=confidence))
        if self._lists:
            self._lists.publish(confidence)

    def _label_at(self, kind: str, t_s: float) -> str:
        name, end_s, arrival_s = self._labels[kind]
        just_said = self._node.elapsed_s() - arrival_s < USUAL_DELAY_S  # A fast replay leaves the decoder behind.
        return name if just_said or abs(t_s - end_s) < LABEL_LASTS_S else ""

    def _answer(self, _: WhereIsPerson.Request, response: WhereIsPerson.Response) -> WhereIsPerson.Response:
        response.room, response.activity = self.room, self.activity
        response.confidence, response.age_s = self.confidence, self.greatest_age_s
        if self._add_pose:
            self._add_pose(response)
        return response
