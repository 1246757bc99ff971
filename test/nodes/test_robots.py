"""A robot's own program against live graphs. The probe is the worn sensor and the clock. The tests run in order."""

import cmath
import math
import time
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
import shapely
import yaml
from falling import fall_slices
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from rig import START_OPTION, SimulatedTime, imu_message
from sensor_msgs.msg import Imu, MagneticField
from tf2_msgs.msg import TFMessage

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.pose import Pose
from slad_ros.graph.supervisor import node_command
from slad_ros.io.stored.map_file import write_map
from slad_ros.nodes.messages.convert import from_stamp, header
from slad_ros.nodes.messages.frames import pose_message, transform_message
from slad_ros.nodes.messages.topics import Topic
from slad_ros.simulator.day import stream
from slad_ros.simulator.home import fixtures, write_site
from slad_ros.simulator.layout import PLACES, plan
from slad_ros.simulator.script import Go, Stand, Use
from slad_ros.srv import AlignMap, ApproachPose, NamePlace, WhereIsObject, WhereIsPerson

OURS_IN_ROBOTS = Pose(10.0, -3.0, yaw_rad=math.pi / 2)
BEACONS_M = {item.beacon.name: complex(item.x_m, item.y_m) for item in fixtures().values()}
ROOMS = {room.name: room.shape for room in plan().select("room", floor=0)}


def for_robot(at_m):
    there = OURS_IN_ROBOTS @ Pose(at_m.real, at_m.imag)
    return Point(x=there.x_m, y=there.y_m)


def on_plan(position):
    return (OURS_IN_ROBOTS.inverse() @ Pose(position.x, position.y)).xy_m


def room_at(at_m):
    return next((name for name, shape in ROOMS.items() if shape.contains(shapely.Point(at_m.real, at_m.imag))), None)


class Home(SimulatedTime):
    """The simulated home, surveyed, with its bathroom closed to robots."""

    def __init__(self, bench):
        self.bench, self.site = bench, write_site(bench.folder, surveyed=True, with_plan=True)
        keys = yaml.safe_load(self.site.read_text()) | {"rooms": {"Bathroom": {"robots": False}}}
        self.site.write_text(yaml.safe_dump(keys))
        self.start()
        super().__init__(bench.probe("decoded_batch", "event", "pose", "/tf", namespace="alice"), hearers=6)
        self.robot_m = None

    def start(self):
        options = ("--namespace", "alice", "--only", "estimators", "--compose", "--use-sim-time", START_OPTION)
        self.graph = self.bench.slad("up", "--site", self.site, *options)

    def align(self, **places_m):
        return self.probe.call(AlignMap, "align_map", names=[*places_m], positions=[*map(for_robot, places_m.values())])

    def person(self):
        return self.probe.call(WhereIsPerson, "where_is_person")

    def click(self, at_m, sigma_m=0.1):
        """On the robot's map in RViz."""
        message = PoseWithCovarianceStamped(header=header(0, "map"))
        message.pose.pose.position, message.pose.covariance[[0, 7]] = for_robot(at_m), sigma_m**2
        self.probe.publisher("initialpose", hearers=1).publish(message)

    def place_person(self, at_m, sigma_m=0.1):
        def is_there():
            self.click(at_m, sigma_m)
            self.live([Stand(2)], radio=False)
            return abs(on_plan(self.person().pose.pose.pose.position) - at_m) < 0.3 + sigma_m / 2

        self.probe.until(is_there, "the person to be placed")

    def park_robot(self, at_m):
        """Through an odometry frame that is far from the map's, as a localiser has it."""
        self.robot_m, odometry = at_m, Pose(4.0, 1.0, yaw_rad=2.0)
        base = odometry.inverse() @ OURS_IN_ROBOTS @ Pose(at_m.real, at_m.imag)
        links = [(odometry, "map", "odom"), (base, "odom", "base_link")]
        for pose, parent, child in links:
            self.probe.publisher("/tf", hearers=2).publish(
                TFMessage(transforms=[transform_message(pose, self.now_s, parent, child)])
            )
        self.live([Stand(1)], radio=False)

    def approach(self, **request):
        answer = self.probe.call(ApproachPose, "approach_pose", **request)
        return answer, on_plan(answer.pose.pose.position)

    def set(self, node, **values):
        request = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        return self.probe.call(SetParameters, f"{node}/set_parameters", parameters=request).results[0]

    def late(self, *topics):
        """The first message that a new subscriber gets on each."""
        probe = self.bench.probe(*topics, namespace="alice")
        probe.until(lambda: all(probe.heard[topic] for topic in topics), topics)
        probe.close()
        return [probe.heard[topic][0] for topic in topics]


@pytest.fixture(scope="module")
def home(shared_bench, tour):
    made = Home(shared_bench)
    made.live([Stand(2), Go("living room"), Stand(25)])
    return made


def test_the_pose_of_someone_at_rest_is_stamped_within_the_transforms_that_a_robot_has(home):
    stamp_s = from_stamp(home.person().pose.header.stamp)
    assert home.now_s - 1 < stamp_s <= from_stamp(home.probe.heard["/tf"][-1].transforms[0].header.stamp) + 1e-6
    assert from_stamp(home.probe.heard["pose"][-1].header.stamp) < home.now_s - 15


def test_a_viewer_that_subscribes_again_at_rest_gets_the_path_particles_and_beacons(home):
    viewer = home.bench.probe(namespace="alice")
    for _ in range(3):  # As many subscribers as before, each time.
        subscriptions = viewer.listen("path", "particles", "beacon_markers")
        viewer.until(lambda: len([messages for messages in viewer.heard.values() if messages]) == 3, "the view")
        assert len(viewer.heard["path"][0].poses) > 5
        assert viewer.heard["particles"][0].poses
        assert not any(marker.frame_locked for marker in viewer.heard["beacon_markers"][0].markers)
        waited_s = time.monotonic() + 1.6  # Until nothing more is on its way.
        viewer.until(lambda waited_s=waited_s: time.monotonic() > waited_s)
        for subscription in subscriptions:
            viewer.node.destroy_subscription(subscription)
        viewer.heard.clear()
    viewer.close()


def test_two_points_align_but_ask_for_a_third(home):
    swapped = home.align(hall=BEACONS_M["cooker"], cooker=BEACONS_M["hall"])
    assert swapped.success
    assert "a third is needed" in swapped.message
    good = home.align(**{name: BEACONS_M[name] for name in ("hall", "cooker", "sofa")})
    assert (good.success, "third" in good.message) == (True, False)
    assert (good.x_m, good.y_m, good.yaw_rad) == pytest.approx((10, -3, math.pi / 2), abs=0.1)


@pytest.mark.parametrize("names", [("hall", "cooker", "sofa"), ("tap", "hall", "cooker", "sofa"), ("hall", "sofa")])
def test_a_wrong_point_is_named_and_the_old_alignment_stays(home, names):
    answer = home.align(**{name: BEACONS_M[name] for name in names} | {"hall": BEACONS_M["hall"] + 3 + 8j})
    assert not answer.success
    assert answer.message.startswith("hall fits worst" if len(names) > 2 else "hall and sofa are")
    tap = home.probe.call(WhereIsObject, "where_is_object", name="tap").pose.pose.pose.position
    assert on_plan(tap) == pytest.approx(BEACONS_M["tap"], abs=0.2)


def test_a_pose_in_the_robots_frame_includes_the_alignments_error(home):
    def added_m2():
        ours, theirs = home.probe.heard["pose"][-1].pose.covariance, home.person().pose.pose.covariance
        assert theirs[35] > ours[35]
        return theirs[0] + theirs[7] - ours[0] - ours[7]

    assert home.align(**{name: BEACONS_M[name] for name in ("tap", "toilet lid")}).success
    close_together_m2 = added_m2()
    assert home.align(**{name: BEACONS_M[name] for name in ("hall", "cooker", "sofa", "tap")}).success
    assert 0.02 < added_m2() < close_together_m2 / 4


def test_the_goal_is_on_the_robots_side_and_can_be_reached(home):
    person_m = 14.5 + 2.8j
    home.place_person(person_m)
    assert "was not checked" in home.approach()[0].message
    # TF is not latched, so what is sent before the node has found the sender is lost.
    home.probe.until(lambda: home.park_robot(7.5 + 2.4j) or "not checked" not in home.approach()[0].message, "TF")
    # The last is east of the person in a straight line, but comes by the hall's door, in the north-west.
    for robot_m, side in ((7.5 + 2.4j, -1), (16.8 + 2.8j, 1), (14.7 + 7j, -0.5 + 0.85j)):
        home.park_robot(robot_m)
        answer, goal_m = home.approach()
        assert (answer.success, answer.message) == (True, "beside the person")
        assert abs(cmath.phase((goal_m - person_m) / side)) < 0.6
    wide = home.approach(robot_radius_m=0.6)[0]  # It fits in the kitchen, but not through the hall's doors.
    assert (wide.success, "no way" in wide.message) == (False, True)


def test_a_room_that_is_closed_to_robots_is_met_at_its_door(home):
    home.place_person(16.5 + 6j)
    answer, goal_m = home.approach()
    assert (answer.success, room_at(goal_m)) == (True, "hall")
    assert abs(goal_m - (15 + 5.6j)) < 1.1
    assert "door of the bathroom" in answer.message


def test_an_uncertain_position_gets_no_goal_beside_it(home):
    home.place_person(9 + 2j, sigma_m=1.9)
    answer, goal_m = home.approach()
    assert "too uncertain" in answer.message
    assert not answer.success or ("at the door" in answer.message and room_at(goal_m) != "living room")


def test_a_tunable_parameter_takes_effect_and_the_rest_need_a_restart(home):
    home.place_person(14.5 + 2.8j)
    home.live([Stand(10)])
    assert "long_stillness" not in [event.kind for event in home.probe.heard["event"]]
    assert home.set("room_decoder", stillness_s=5).successful  # Less than the rest so far, and a whole number.
    home.live([Stand(5)])
    assert [event.kind for event in home.probe.heard["event"]].count("long_stillness") == 1
    for wrong in (0, -1.0, math.nan, "soon", True, None):
        assert not home.set("room_decoder", stillness_s=wrong).successful
    (value,) = home.probe.call(GetParameters, "room_decoder/get_parameters", names=["stillness_s"]).values
    assert value.double_value == 5
    refusal = home.set("fastslam", particles=100)
    assert (refusal.successful, refusal.reason) == (False, "particles needs a restart")
    assert home.set("room_decoder", stillness_s=3600.0).successful


def route_m(start_m, goal_m, radius_m=0.3):
    """A planner of the robot's own: breadth first over 10 cm squares, clear of walls, furniture and the bathroom."""
    solids = [item.shape for item in plan().select("wall", "obstacle", "stairs", "lift", floor=0)]
    blocked = shapely.union_all([*solids, ROOMS["bathroom"]]).buffer(radius_m - 0.05)
    shapely.prepare(blocked)
    before = {0j: None}
    queue = deque(before)
    while abs(start_m + (cell := queue.popleft()) / 10 - goal_m) > 0.1:
        for near in (cell + step for step in (1, -1, 1j, -1j)):
            at_m = start_m + near / 10
            if near not in before and room_at(at_m) and not shapely.contains_xy(blocked, at_m.real, at_m.imag):
                before[near] = cell
                queue.append(near)
    route = [cell]
    while before[route[-1]] is not None:
        route.append(before[route[-1]])
    return [start_m + cell / 10 for cell in reversed(route)]


def test_after_a_fall_the_example_sends_the_robot_to_look_and_leaves_the_alert_to_a_person(home):
    probe = home.probe
    probe.listen("open_alerts")
    probe.listen("/goal_pose", topic=Topic(PoseStamped, 1))
    # The beacons go on being heard from the kitchen. With no radio, the motion would look like an outing.
    there = stream("foot", script=[Go("kitchen"), Stand(110)], rate_hz=50, start_s=round(home.now_s) - 20)
    adverts = {round(part.until_s, 1): part.adverts for part in there}
    slices = [replace(part, adverts=adverts[round(part.until_s, 1)]) for part in fall_slices(home.now_s, 80)]
    home.play(slices[:20])
    home.click(13.5 + 2.8j)  # The odometry doubts the seam between two made-up recordings.
    home.play(slices[20:100])
    fallen = home.person().pose.pose  # The odometry cannot measure a fall, and must say so.
    assert abs(on_plan(fallen.pose.position) - (13.5 + 2.8j)) < 2.45 * math.sqrt(fallen.covariance[0])
    home.click(13.5 + 2.8j)  # A goal beside the person needs a sure position.
    home.play(slices[100:])
    person_m = on_plan(home.person().pose.pose.pose.position)
    assert abs(person_m - (13.5 + 2.8j)) < 1
    probe.until(lambda: [alert.kind for alert in probe.heard["open_alerts"][-1].alerts] == ["fall"], "the alert")
    home.park_robot(7.03 + 5.43j)
    example = home.bench.start(*node_command("visit_example", {}, "alice"))  # The robot wakes after the alert.
    (goal,) = probe.until(lambda: probe.heard["/goal_pose"], "a goal")

    route = route_m(home.robot_m, on_plan(goal.pose.position))
    for at_m in [*route[::20], route[-1]]:
        home.park_robot(at_m)
    heading = complex(goal.pose.orientation.w, goal.pose.orientation.z) ** 2 / OURS_IN_ROBOTS.rotation
    assert (goal.header.frame_id, room_at(home.robot_m)) == ("map", "kitchen")
    assert min(abs(at_m - person_m) for at_m in route) > 0.6
    assert home.robot_m + heading == pytest.approx(person_m, abs=0.4)
    assert [(alert.kind, alert.acknowledged) for alert in probe.heard["open_alerts"][-1].alerts] == [("fall", False)]
    assert (len(probe.heard["/goal_pose"]), example.interrupt()) == (1, 0)


def test_with_old_data_a_goal_is_refused_and_a_late_subscriber_learns_that_nothing_is_known(home):
    room, activity = home.late("room", "activity")
    assert (room.room, activity.activity, home.approach()[0].success) == ("kitchen", "still", True)
    home.be_silent(96)
    home.probe.until(lambda: home.person().age_s > 95)
    answer = home.approach()[0]
    assert (answer.success, "last heard 96 s ago" in answer.message) == (False, True)
    assert from_stamp(home.person().pose.header.stamp) < home.now_s - 95
    home.probe.until(lambda: home.be_silent(1) or time.sleep(0.3) or home.late("room")[0].room == "", "no room")
    room, activity = home.late("room", "activity")
    assert (room.confidence, activity.activity, activity.confidence) == (0, "", 0)


def test_after_a_restart_the_path_the_particles_and_the_alignment_are_there_before_any_data(home):
    (before,) = home.late("path")
    x_m = home.probe.heard["pose"][-1].pose.pose.position.x
    tap = home.probe.call(WhereIsObject, "where_is_object", name="tap").pose
    assert home.graph.interrupt() == 0
    home.start()
    path, particles, beacons = home.late("path", "particles", "beacon_markers")
    assert len(path.poses) == len(before.poses) > 0
    assert np.mean([pose.position.x for pose in particles.poses]) == pytest.approx(x_m, abs=0.5)
    assert len(beacons.markers) > 5
    again = home.probe.call(WhereIsObject, "where_is_object", name="tap").pose
    assert again.header.frame_id == "map"
    assert again.pose.covariance[35] == pytest.approx(tap.pose.covariance[35])
    home.graph.interrupt()


def test_a_survey_added_later_moves_the_pose_and_drops_the_path_and_the_alignment(bench, tour):
    options = ("--only", "estimators", "--compose", "--use-sim-time")
    graph = bench.slad("up", "--site", write_site(bench.folder), *options)
    probe = bench.probe("decoded_batch", "pose", "path")
    clock = SimulatedTime(probe, hearers=6)
    clock.live([Stand(2), Go("sofa"), Use("tap"), Go("counter"), Go("dining table"), Go("hall"), Stand(10)])

    def person():
        answer = probe.call(WhereIsPerson, "where_is_person").pose
        return answer.header.frame_id, complex(answer.pose.pose.position.x, answer.pose.pose.position.y)

    names, hall_m = ["tap", "sofa"], complex(PLACES["hall"].x_m, PLACES["hall"].y_m)
    assert abs(person()[1] - hall_m) > 4
    assert probe.call(AlignMap, "align_map", names=names, positions=[for_robot(BEACONS_M[it]) for it in names]).success
    assert person()[0] == "map"
    assert graph.interrupt() == 0
    probe.heard["path"].clear()
    bench.slad("up", "--site", write_site(bench.folder, surveyed=True), *options)
    probe.until(lambda: clock.live([Stand(1)], radio=False) or probe.heard["path"], "a path")
    frame, at_m = person()
    assert frame != "map"
    assert abs(at_m - hall_m) < 2.0
    for pose in probe.heard["path"][-1].poses:
        assert abs(complex(pose.pose.position.x, pose.pose.position.y) - hall_m) < 2.0


def test_a_map_that_began_upstairs_is_aligned_by_the_robots_floor(bench):
    """It has no namespace and no plan, and takes a parameter file."""
    places = {"bed": (0, 0, 0), "tap": (6, 0, -1), "door": (6, 5, -1), "sofa": (1, 5, -1)}
    beacons = {
        name: MappedBeacon(name, "stationary", (x_m, y_m), floor, (0.05, 0.0, 0.05))
        for name, (x_m, y_m, floor) in places.items()
    }
    write_map(bench.folder / "map.yaml", BeaconMap(beacons, {0: 0.0, -1: -2.78}))
    listed = {name: {"floor": floor + 3} if name != "sofa" else {} for name, (*_, floor) in places.items()}
    (bench.folder / "site.yaml").write_text(yaml.safe_dump({"worn": "foot", "beacons": listed}))
    files = {"/**": {"ros__parameters": {"robot_frame": "flat", "seed": 5, "map": "nowhere.yaml"}}}
    (bench.folder / "ours.yaml").write_text(yaml.safe_dump(files))
    options = ("--map", "map.yaml", "--start=3,2,-1,0", "--params-file", "ours.yaml", "--use-sim-time")
    bench.slad("up", "--site", "site.yaml", "--only", "estimators", "--compose", *options)
    probe = bench.probe("decoded_batch", "room")
    clock = SimulatedTime(probe, hearers=6)
    clock.live([Stand(3)], radio=False)

    def align(*names):
        positions = [Point(x=places[name][0] + 1.0, y=float(places[name][1])) for name in names]
        return probe.call(AlignMap, "align_map", names=names, positions=positions)

    assert "bed on 3, tap on 2" in align("bed", "tap", "door").message
    assert align("tap", "door", "sofa").message == "aligned to flat, on floor 2"
    person, goal = probe.call(WhereIsPerson, "where_is_person"), probe.call(ApproachPose, "approach_pose")
    assert (person.floor, goal.success, goal.floor) == (2, True, 2)
    assert (person.pose.pose.pose.position.z, goal.pose.pose.position.z) == pytest.approx((0, 0), abs=0.05)

    # The person leaves the only named place.
    assert probe.call(NamePlace, "name_place", name="kitchen", x_m=3.0, y_m=2.0, floor=-1).success
    probe.until(lambda: clock.live([Stand(2)], radio=False) or probe.heard["room"], "the kitchen")
    click = PoseWithCovarianceStamped(header=header(0, "flat"))
    click.pose.pose = pose_message(Pose(12.0, 2.0))
    probe.publisher("initialpose", hearers=1).publish(click)
    probe.until(lambda: clock.live([Stand(2)], radio=False) or probe.heard["room"][-1].room == "", "an unknown room")
    person = probe.call(WhereIsPerson, "where_is_person")
    assert (person.floor, person.pose.pose.pose.position.x) == (2, pytest.approx(12, abs=0.3))

    # A click that a robot's localiser also reads is meant for the robot.
    probe.listen("initialpose")
    click.pose.pose = pose_message(Pose(4.0, 2.0))
    probe.publisher("initialpose", hearers=2)
    clock.live([Stand(3)], radio=False)
    probe.publisher("initialpose").publish(click)
    clock.live([Stand(3)], radio=False)
    assert probe.call(WhereIsPerson, "where_is_person").pose.pose.pose.position.x == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize("topics", [["imu/data"], ["imu/data_raw", "imu/data"]])
def test_a_stock_drivers_topics_are_heard_once_and_an_absent_field_is_not_used(bench, topics):
    (bench.folder / "site.yaml").write_text("worn: phone")
    (bench.folder / "ours.yaml").write_text(yaml.safe_dump({"/**/imu_driver": {"ros__parameters": {"window_s": 7.0}}}))
    bench.slad("up", "--site", "site.yaml", "--only", "imu_driver", "--params-file", "ours.yaml")
    probe = bench.probe("imu_batch")
    publishers = [probe.node.create_publisher(Imu, topic, 10) for topic in topics]
    probe.until(lambda: all(publisher.get_subscription_count() for publisher in publishers))
    numbers = iter(range(10**6))

    def samples_with(covariance):
        def send():
            t_s = time.time()
            field = MagneticField(header=header(t_s))
            field.magnetic_field.x, field.magnetic_field_covariance[0] = 2e-5, covariance
            probe.publisher("imu/mag", hearers=1).publish(field)
            for rank, publisher in enumerate(publishers):
                publisher.publish(
                    imu_message(t_s + rank * 1e-3, float(rank), next(numbers) * 1e-6, 9.81, 0.0, 0.0, 0.0)
                )
            return [part for batch in probe.heard["imu_batch"] for part in batch.samples][3:]

        probe.heard["imu_batch"].clear()
        return probe.until(send)

    assert all(len(part.mag_ut) == 0 and not any(part.accel_mps2[::3]) for part in samples_with(-1.0))
    probe.until(lambda: list(samples_with(0.0)[-1].mag_ut[:1]) == [20.0], "a field")
    (window,) = probe.call(GetParameters, "imu_driver/get_parameters", names=["window_s"]).values
    assert window.double_value == 7
