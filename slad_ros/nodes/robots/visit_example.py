"""An example for robot builders: when the person has been still for long, go and see, and say where an object is.

    ros2 run slad_ros visit_example --ros-args -r __ns:=/alice -p object:=jug -p floor:=0

It runs in the resident's namespace, and publishes on `goal_topic`, where Nav2 takes goals. It needs nothing of
slad_ros but its messages and services.
"""

from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile

from slad_ros.msg import Event
from slad_ros.srv import ApproachPose, WhereIsObject, WhereIsPerson

LEAST_CONFIDENCE = 0.5
LOOK_PERIOD_S = 10.0


class Visitor(Node):
    """Asks where the person is, how to get near them, and where the object is."""

    def __init__(self) -> None:
        super().__init__("visit_example")
        self._object = self.declare_parameter("object", "jug").value
        self._floor = self.declare_parameter("floor", 0).value  # The one that the robot is on.
        self._frame = self.declare_parameter("robot_frame", "map").value
        goal_topic = self.declare_parameter("goal_topic", "/goal_pose").value
        self._goals = self.create_publisher(PoseStamped, goal_topic, QoSProfile(depth=1))
        self._person = self.create_client(WhereIsPerson, "where_is_person")
        self._approach = self.create_client(ApproachPose, "approach_pose")
        self._thing = self.create_client(WhereIsObject, "where_is_object")
        self.create_subscription(Event, "event", self._on_event, QoSProfile(depth=10))
        self.create_timer(LOOK_PERIOD_S, self._look_for_resident)

    def _look_for_resident(self) -> None:
        if not self._person.service_is_ready():
            self.get_logger().warning(f"no resident in {self.get_namespace()}: give theirs as -r __ns:=/NAME")

    def _on_event(self, event: Event) -> None:
        if event.kind == "long_stillness":
            self._person.call_async(WhereIsPerson.Request()).add_done_callback(self._on_person)

    def _on_person(self, future: Any) -> None:
        person = future.result()
        if person.has_pose and person.confidence >= LEAST_CONFIDENCE:
            self.get_logger().info(f"the person is still, in the {person.room or 'home'}")
            self._approach.call_async(ApproachPose.Request(distance_m=1.0)).add_done_callback(self._on_approach)
            self._thing.call_async(WhereIsObject.Request(name=self._object)).add_done_callback(self._on_thing)

    def _on_approach(self, future: Any) -> None:
        goal = future.result()
        if not goal.success:
            self.get_logger().warning(f"not going: {goal.message}")
        elif goal.pose.header.frame_id != self._frame:
            self.get_logger().warning(f"not going: the resident's map is not aligned to {self._frame}")
        elif goal.floor != self._floor:
            self.get_logger().warning(f"not going: the person is on floor {goal.floor}")
        else:
            self._goals.publish(goal.pose)

    def _on_thing(self, future: Any) -> None:
        thing = future.result()
        at = thing.pose.pose.pose.position
        self.get_logger().info(f"the {self._object} is at {at.x:.1f}, {at.y:.1f}" if thing.success else thing.message)


NODE = Visitor
