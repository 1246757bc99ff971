"""Every topic of a graph, with its type and QoS. Names are relative unless a REP fixes them."""

from dataclasses import dataclass, replace

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import FluidPressure, Imu, MagneticField
from std_msgs.msg import Float64, String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from slad_ros import msg

# 30 s. A node that starts late, or again, reads what it missed from here, so nodes may start in any order.
BATCHES_KEPT = 150


@dataclass(frozen=True)
class Topic:
    """A latched topic gives its last `kept` messages to a subscriber that comes late."""

    type: type
    depth: int = 100
    latched: bool = False
    best_effort: bool = False  # As a subscriber, this matches reliable publishers too.
    recorded: bool = True
    newest_only: bool = False  # Each message replaces the one before, which would mislead a late subscriber.

    @property
    def kept(self) -> int:
        """How many messages a publisher keeps."""
        return 1 if self.newest_only else self.depth

    @property
    def publisher_qos(self) -> QoSProfile:
        """The profile of our publishers."""
        return replace(self, depth=self.kept).qos

    @property
    def qos(self) -> QoSProfile:
        """The profile of a subscriber."""
        return QoSProfile(
            history=HistoryPolicy.KEEP_LAST,
            depth=self.depth,
            reliability=ReliabilityPolicy.BEST_EFFORT if self.best_effort else ReliabilityPolicy.RELIABLE,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE,
        )


def _input(kind: type, depth: int) -> Topic:
    return Topic(kind, depth, best_effort=True, recorded=False)  # The batches hold the same data.


BATCH_TOPICS = {
    "imu": "imu_batch",
    "adverts": "advert_batch",
    "strides": "stride_batch",
    "ranges": "range_batch",
    "activities": "activity_batch",
    "estimates": "estimate_batch",
    "decoded": "decoded_batch",
}

TOPICS = {
    "imu": _input(Imu, 2000),
    "imu/mag": _input(MagneticField, 100),
    "wrist/imu": _input(Imu, 1000),
    "pressure": _input(FluidPressure, 100),
    "advert": _input(msg.Advert, 1000),
    "receiver_status": Topic(msg.ReceiverStatus, latched=True),
    "initialpose": Topic(PoseWithCovarianceStamped, 5, recorded=False),
    "activity_label": Topic(msg.Activity),
    "imu_batch": Topic(msg.ImuBatch, BATCHES_KEPT, latched=True),
    "imu_preview": Topic(msg.ImuBatch, 1, best_effort=True, recorded=False),  # The slice so far.
    "advert_batch": Topic(msg.AdvertBatch, BATCHES_KEPT, latched=True),
    "stride_batch": Topic(msg.StrideBatch, BATCHES_KEPT, latched=True),
    "range_batch": Topic(msg.BeaconRangeBatch, BATCHES_KEPT, latched=True),
    "activity_batch": Topic(msg.ActivityBatch, BATCHES_KEPT, latched=True),
    "estimate_batch": Topic(msg.EstimateBatch, BATCHES_KEPT, latched=True),
    "decoded_batch": Topic(msg.DecodedBatch, BATCHES_KEPT, latched=True),
    "stride": Topic(msg.Stride),
    "swing": Topic(msg.Swing),
    "odom": Topic(Odometry),
    "beacon_range": Topic(msg.BeaconRange, 1000, recorded=False),
    "activity": Topic(msg.Activity, latched=True, newest_only=True),
    "room": Topic(msg.Room, latched=True, newest_only=True),
    "home_or_out": Topic(msg.Event, latched=True, newest_only=True),
    "event": Topic(msg.Event),
    "alert": Topic(msg.Alert, 20, latched=True),
    "open_alerts": Topic(msg.OpenAlerts, 1, latched=True, recorded=False),
    "pose": Topic(PoseWithCovarianceStamped, latched=True),  # Someone at rest makes no new one for hours.
    "path": Topic(Path, 1),
    "odometry_path": Topic(Path, 1),
    "particles": Topic(PoseArray, 1),
    "beacon_map": Topic(msg.BeaconMap, 1, latched=True),
    "beacon_markers": Topic(MarkerArray, 1),
    "person_markers": Topic(MarkerArray, 1),
    "plan_markers": Topic(MarkerArray, 1, latched=True),
    "replay_progress": Topic(Float64, 1, latched=True, recorded=False),
    "checkpoint": Topic(String, latched=True, newest_only=True),
    "checkpoint_request": Topic(Float64, 3, latched=True, recorded=False),
    "/tf": Topic(TFMessage),
    "/tf_static": Topic(TFMessage, latched=True, newest_only=True),
    "/diagnostics": Topic(DiagnosticArray, 20),
    "/clock": Topic(Clock, 10, recorded=False),
}
