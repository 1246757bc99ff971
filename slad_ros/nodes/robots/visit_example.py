"""An example for robot builders: after a fall or long stillness, go and look, and say where an object is.

    ros2 run slad_ros visit_example --ros-args -r __ns:=/alice -p object:=jug -p floor:=0

It runs in the resident's namespace, and publishes on `goal_topic`, where Nav2 takes goals. It needs nothing of
slad_ros but its messages and services. It never acknowledges an alert: that would tell the carer that help has come.
"""

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future

from slad_ros.msg import Event, OpenAlerts
from slad_ros.srv import ApproachPose, WhereIsObject

RETRY_PERIOD_S = 5.0


class Visitor(Node):
    """Sends one goal for each reason to visit. If refused, it asks again while a fall's alert is open."""

    def __init__(self) -> None:
        super().__init__("visit_example")
        self._object = self.declare_parameter("object", "jug").value
        self._floor = self.declare_parameter("floor", 0).value  # The one that the robot is on.
        self._frame = self.declare_parameter("robot_frame", "map").value
        goal_topic = self.declare_parameter("goal_topic", "/goal_pose").value
        self._goals = self.create_publisher(PoseStamped, goal_topic, QoSProfile(depth=1))
        self._approach = self.create_client(ApproachPose, "approach_pose")
        self._thing = self.create_client(WhereIsObject, "where_is_object")
        self.create_subscription(Event, "event", self._on_event, QoSProfile(depth=10))
        # It is latched, so a robot that starts after the fall still hears of it.
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(OpenAlerts, "open_alerts", self._on_alerts, latched)
        self.create_timer(RETRY_PERIOD_S, self._retry)
        self._falls: set[str] = set()  # The ids of the open alerts.
        self._visited: set[str] = set()

    def _on_alerts(self, message: OpenAlerts) -> None:
        self._falls = {alert.id for alert in message.alerts if alert.kind == "fall"}
        self._visited &= self._falls
        self._retry()

    def _on_event(self, event: Event) -> None:
        if event.kind == "long_stillness":
            self._ask()

    def _retry(self) -> None:
        if not self._approach.service_is_ready():
            self.get_logger().warning(f"no resident in {self.get_namespace()}: give theirs as -r __ns:=/NAME")
        elif self._falls - self._visited:
            self._ask()

    def _ask(self) -> None:
        self._approach.call_async(ApproachPose.Request(distance_m=1.0)).add_done_callback(self._on_approach)
        self._thing.call_async(WhereIsObject.Request(name=self._object)).add_done_callback(self._on_thing)

    def _on_approach(self, future: Future) -> None:
        if (goal := future.result()) is None:
            return
        if not goal.success:
            self.get_logger().warning(f"not going: {goal.message}")
        elif goal.pose.header.frame_id != self._frame:
            self.get_logger().warning(f"not going: the resident's map is not aligned to {self._frame}")
        elif goal.floor != self._floor:
            self.get_logger().warning(f"not going: the person is on floor {goal.floor}")
        elif not self._goals.get_subscription_count():  # The goal would be lost, as while Nav2 is still starting.
            self.get_logger().warning(f"not going: nothing subscribes to {self._goals.topic_name}")
        else:
            self.get_logger().info(f"going to a place {goal.message}")
            self._visited |= self._falls
            self._goals.publish(goal.pose)

    def _on_thing(self, future: Future) -> None:
        if thing := future.result():
            at = thing.pose.pose.pose.position
            where = f"the {self._object} is at {at.x:.1f}, {at.y:.1f}"
            self.get_logger().info(where if thing.success else thing.message)


NODE = Visitor
