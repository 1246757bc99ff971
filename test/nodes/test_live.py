"""One live graph, in a namespace, fed by plain sensor topics, as a robot and RViz see it. The tests run in order."""

import math
import re
import stat

import numpy as np
import pytest
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rig import START_OPTION, error_m, is_finite, site_with
from std_msgs.msg import Float32
from std_srvs.srv import Trigger

from slad_ros.graph.supervisor import node_command
from slad_ros.io.stored.map_file import read_map
from slad_ros.io.stored.model_file import read_model
from slad_ros.msg import Event
from slad_ros.nodes.messages.convert import from_stamp
from slad_ros.nodes.messages.topics import Topic
from slad_ros.simulator.day import stream
from slad_ros.simulator.script import Go, Stand
from slad_ros.srv import AlignMap, ApproachPose, LabelActivity, WhereIsObject, WhereIsPerson

CONFIDENCE = "/humans/persons/alice/location_confidence"
OUTPUTS = ("pose", "stride", "odom", "activity", "room", "event", "beacon_map", "/tf", "/tf_static", "/diagnostics")
VIEW = ("path", "odometry_path", "particles", "beacon_markers", "person_markers", "plan_markers")
PATH_POSES = 20


def spoiled(message):
    """Now and then a NaN, a garbled value, a repeat and a wild stamp."""
    if message.header.stamp.sec % 20 or message.header.stamp.nanosec > 5e6:
        return [message]
    nan, wild = type(message)(header=message.header), type(message)()
    nan.linear_acceleration.x = math.nan
    wild.header.stamp.sec = 2_000_000_000
    huge = type(message)(header=message.header)
    huge.linear_acceleration.y = 1e200
    return [nan, huge, message, message, wild]


@pytest.fixture(scope="module")
def home(shared_bench, tour):
    bench = shared_bench
    site_with(tour, bench.folder, {"fastslam": {"path_poses": PATH_POSES, "confidence_half_life_s": 1}})
    bench.graph = bench.slad("up", "--site", "site.yaml", "--namespace", "alice", START_OPTION)
    probe = bench.alice = bench.probe(*OUTPUTS, *VIEW, "imu_batch", "decoded_batch", namespace="alice")
    probe.listen(CONFIDENCE, topic=Topic(Float32, 1, latched=True))
    for node in ("imu_driver", "beacon_scanner", "pdr_zupt", "rssi_filter", "har_classifier", "fastslam", "decoder"):
        probe.said(node, "")
    bench.unheard = probe.call(WhereIsPerson, "where_is_person")
    probe.send_samples(tour.slices, spoiled)
    probe.reached(tour.slices[-1].until_s - 1)
    bench.person = probe.call(WhereIsPerson, "where_is_person")
    bench.approach = probe.call(ApproachPose, "approach_pose")
    return bench


def stand_at(home, x_m, y_m):
    """The sensor comes back, and RViz's "2D Pose Estimate" says where. Return whether the graph knows it."""
    probe, message = home.alice, PoseWithCovarianceStamped()
    message.header.frame_id, message.pose.pose.position = "slad_map_alice", Point(x=x_m, y=y_m)
    start_s = math.ceil(probe.heard["imu_batch"][-1].slice.until_s) + 5
    slices = list(stream("foot", script=[Stand(12)], rate_hz=100, start_s=start_s))
    probe.send_samples(slices[:30])
    probe.publisher("initialpose", hearers=1).publish(message)
    probe.send_samples(slices[30:])
    return probe.call(WhereIsPerson, "where_is_person").confidence > 0.5


def test_the_pose_follows_the_person(home, tour):
    poses = home.alice.heard["pose"]
    assert len(poses) > 0.9 * len(tour.truth.strides)
    assert sum(error_m(pose, tour.truth) for pose in poses) / len(poses) < 0.7
    assert {pose.header.frame_id for pose in poses} == {"slad_map_alice"}
    assert all(pose.pose.covariance[0] > 0 for pose in poses[1:])


def test_tf_has_the_persons_own_frames_and_agrees_with_the_pose(home):
    correction, odometry = home.alice.heard["/tf"][-1].transforms
    assert (correction.header.frame_id, correction.child_frame_id) == ("slad_map_alice", "slad_odom_alice")
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("slad_odom_alice", "person_alice")
    turn, shift, step = correction.transform.rotation, correction.transform.translation, odometry.transform.translation
    at = complex(shift.x, shift.y) + complex(step.x, step.y) * complex(turn.w, turn.z) ** 2
    position = home.alice.heard["pose"][-1].pose.pose.position
    assert at == pytest.approx(complex(position.x, position.y), abs=1e-6)


def test_dead_reckoning_is_published_as_odometry_whose_covariance_holds_the_truth(home, tour):
    heard = [message for message in home.alice.heard["odom"] if from_stamp(message.header.stamp) < tour.recording.end_s]
    assert {(message.header.frame_id, message.child_frame_id) for message in heard} == {
        ("slad_odom_alice", "person_alice")
    }
    assert (np.diff([from_stamp(message.header.stamp) for message in heard]) > 0).all()
    covariances = np.array([message.pose.covariance.reshape(6, 6) for message in heard])
    assert np.linalg.eigvalsh(covariances).min() > 0
    assert (np.diff(covariances[:, 5, 5]) >= 0).all()
    at, first, last = heard[-1].pose.pose.position, tour.truth.positions[0], tour.truth.positions[-1]
    drift_m = abs(math.hypot(at.x, at.y) - math.hypot(last.x_m - first.x_m, last.y_m - first.y_m))
    assert drift_m < 3 * math.sqrt(covariances[-1, 0, 0] + covariances[-1, 1, 1]) < 15
    forward_mps = np.array([message.twist.twist.linear.x for message in heard])
    assert 0.5 < np.median(forward_mps[forward_mps != 0]) < 1.5
    assert (forward_mps == 0).sum() > 5  # At rest.


def test_bad_samples_are_counted_and_no_nan_comes_out(home):
    counts = {item.key: item.value for item in home.alice.said("imu_driver", "").values}
    assert int(counts["samples not finite or beyond any range"]) > 0
    assert int(counts["samples repeated or out of time"]) > 0
    for topic in (*OUTPUTS, *VIEW):
        assert all(map(is_finite, home.alice.heard[topic][-30:])), topic


def test_activities_rooms_and_events_are_published(home, tour):
    heard = home.alice.heard
    assert {span.label for span in tour.truth.activities} <= {message.activity for message in heard["activity"]}
    assert len({message.room for message in heard["room"]} & {span.label for span in tour.truth.rooms}) >= 3
    assert {"room_changed", "activity_started", "activity_ended"} <= {event.kind for event in heard["event"]}


def test_the_view_is_published_and_bounded(home):
    heard = home.alice.heard
    assert max(len(path.poses) for path in heard["path"]) == PATH_POSES
    assert heard["particles"][-1].poses
    assert heard["plan_markers"][-1].markers
    assert any("jug" in marker.text for marker in heard["beacon_markers"][-1].markers)


def test_a_robot_can_ask_for_the_person(home, tour):
    assert (home.unheard.has_pose, home.unheard.confidence, home.unheard.activity) == (False, 0, "")
    assert home.person.has_pose
    assert home.person.room == tour.truth.rooms[-1].label
    assert error_m(home.person.pose, tour.truth) < 1

    goal, person = home.approach.pose.pose, home.person.pose.pose.pose.position
    towards = complex(person.x - goal.position.x, person.y - goal.position.y)
    assert home.approach.success
    assert abs(towards) == pytest.approx(1, abs=0.35)
    assert complex(goal.orientation.w, goal.orientation.z) ** 2 == pytest.approx(towards / abs(towards), abs=0.05)


def test_with_no_data_confidence_falls_and_nobody_is_said_to_be_still(home):
    probe = home.alice
    probe.said("imu_driver", "no IMU data")
    probe.until(lambda: probe.heard[CONFIDENCE][-1].data == 0)
    assert max(message.data for message in probe.heard[CONFIDENCE]) == 1
    answer = probe.call(WhereIsPerson, "where_is_person")
    assert (answer.has_pose, answer.activity) == (False, "")
    assert not probe.call(ApproachPose, "approach_pose").success
    probe.until(lambda: any(event.kind == "data_lost" for event in probe.heard["event"]))
    assert re.search(r"\[ERROR\].*no IMU data", home.graph.output)


def test_a_robot_can_ask_for_an_object(home, tour):
    tap = home.alice.call(WhereIsObject, "where_is_object", name="TAP")
    at = tap.pose.pose.pose.position
    assert math.dist((at.x, at.y), tour.truth.beacons[tap.beacon.id]) < 1.5
    unknown = home.alice.call(WhereIsObject, "where_is_object", name="piano")
    assert not unknown.success
    assert "jug" in unknown.message


def test_a_carer_teaches_a_new_activity(home, tour):
    probe, end_s = home.alice, tour.slices[-1].until_s
    answer = probe.call(LabelActivity, "label_activity", start_s=end_s - 30, end_s=end_s - 10, activity="pacing")
    assert answer.success, answer.message
    assert not probe.call(LabelActivity, "label_activity", start_s=5.0, end_s=math.nan, activity="x").success
    saved = probe.call(Trigger, "save_model")
    assert "pacing" in str(read_model(home.folder / saved.message))


def test_after_aligning_answers_are_in_the_robots_frame(home):
    probe, names = home.alice, ["tap", "jug", "broom"]
    ours = [probe.call(WhereIsObject, "where_is_object", name=name).pose.pose.pose.position for name in names]
    theirs = [Point(x=10 - point.y, y=-3 + point.x) for point in ours]
    assert not probe.call(AlignMap, "align_map", names=names[:1], positions=theirs[:1]).success
    answer = probe.call(AlignMap, "align_map", names=names, positions=theirs)
    assert (answer.x_m, answer.y_m, answer.yaw_rad) == pytest.approx((10, -3, math.pi / 2), abs=0.01)

    link = probe.until(lambda: probe.heard["/tf_static"])[-1].transforms[0]
    assert (link.header.frame_id, link.child_frame_id) == ("map", "slad_map_alice")
    tap = probe.call(WhereIsObject, "where_is_object", name="tap").pose
    assert tap.header.frame_id == "map"
    assert (tap.pose.pose.position.x, tap.pose.pose.position.y) == pytest.approx((theirs[0].x, theirs[0].y), abs=0.01)


def test_the_example_sends_nav2_a_goal_after_long_stillness_but_not_from_another_floor(home):
    probe = home.alice
    example = home.start(*node_command("visit_example", {}, "alice"))
    upstairs = home.start(*node_command("visit_example", {"floor": 1, "goal_topic": "/upstairs"}, "alice"))
    probe.listen("/goal_pose", "/upstairs", topic=Topic(PoseStamped, 1))
    events = probe.publisher("event", hearers=3)

    def visited():
        if stand_at(home, 3.0, 2.0):
            events.publish(Event(kind="long_stillness"))
        return probe.heard["/goal_pose"] and "the jug is at" in example.output and "on floor 0" in upstairs.output

    probe.until(visited)
    assert probe.heard["/goal_pose"][0].header.frame_id == "map"
    assert not probe.heard["/upstairs"]


def test_a_pose_estimate_from_rviz_moves_the_person(home):
    home.alice.until(lambda: stand_at(home, 12.0, 2.0))
    at = home.alice.heard["pose"][-1].pose.pose.position
    assert math.dist((at.x, at.y), (12, 2)) < 0.5


def test_a_pose_estimate_far_from_the_home_is_refused(home):
    message = PoseWithCovarianceStamped()
    message.pose.pose.position = Point(x=1e9)
    home.alice.publisher("initialpose", hearers=1).publish(message)
    home.alice.said("fastslam", "far from the home")


def test_samples_in_a_wrong_unit_are_a_fault_that_names_it_and_move_nobody(home):
    def in_degrees(message):
        turn = message.angular_velocity
        turn.x, turn.y, turn.z = np.degrees([turn.x, turn.y, turn.z]).tolist()
        return [message]

    probe = home.alice
    start_s = math.ceil(probe.heard["imu_batch"][-1].slice.until_s) + 5
    slices = list(stream("foot", script=[Stand(3), Go("tap"), Go("sofa")], rate_hz=50, start_s=start_s, beacons=0))
    strides = len(probe.heard["stride"])
    probe.send_samples(slices[:50], in_degrees)
    probe.said("imu_driver", "set imu.gyro_unit to deg/s")
    assert len(probe.heard["stride"]) == strides
    probe.send_samples(slices[50:])
    probe.until(lambda: any(event.kind == "sensor_ok" for event in probe.heard["event"]))
    told = [(event.kind, event.name) for event in probe.heard["event"] if event.kind.startswith("sensor")]
    assert told == [("sensor_fault", "gyro in deg/s"), ("sensor_ok", "gyro in deg/s")]


def test_parameters_show_their_value_and_range(home):
    names = ["particles", "path_poses"]
    values = home.alice.call(GetParameters, "fastslam/get_parameters", names=names).values
    assert [value.integer_value for value in values] == [600, PATH_POSES]
    for descriptor in home.alice.call(DescribeParameters, "fastslam/describe_parameters", names=names).descriptors:
        assert descriptor.description
        assert descriptor.integer_range


def test_a_second_graph_in_the_namespace_is_refused(home):
    second = home.slad("up", "--site", "site.yaml", "--namespace", "alice")
    assert second.wait() == 2
    assert "already running" in second.output


def test_reset_empties_the_map_and_keeps_the_old_one(home):
    probe, state = home.alice, home.folder / "state/slad_ros/alice"
    assert probe.call(Trigger, "save_map").message == str(state / "map.yaml")
    placed = {key for key, beacon in read_map(state / "map.yaml").beacons.items() if beacon.position_m}
    assert len(placed) >= 8
    assert probe.call(Trigger, "reset").success
    assert not probe.call(WhereIsObject, "where_is_object", name="jug").success
    assert placed <= set(read_map(state / "map.old1.yaml").beacons)


def test_ctrl_c_stops_everything_and_the_state_is_private(home):
    nodes = home.graph.nodes()
    assert len(nodes) == 8
    assert home.graph.interrupt() == 0
    assert "restarting" not in home.graph.output
    assert not any(home.folder.joinpath(f"/proc/{pid}").exists() for pid in nodes.values())
    state = home.folder / "state/slad_ros/alice"
    assert {stat.S_IMODE(path.stat().st_mode) for path in (state, *state.iterdir())} == {0o700, 0o600}
