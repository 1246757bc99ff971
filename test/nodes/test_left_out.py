"""Each node is left out in turn, and whatever can still be had must come. The nodes run in this process, over DDS."""

import math
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest
from falling import IMPACT_S, fall_slices
from rig import START_OPTION, error_m, imu_message
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

from slad_ros import msg
from slad_ros.core.recording import Slice
from slad_ros.core.records import Advert, ImuBatch, Stride
from slad_ros.core.spans import label_of
from slad_ros.core.stage import of_kind
from slad_ros.graph.options import GraphOptions
from slad_ros.graph.parameter_files import parameter_arguments
from slad_ros.graph.table import graph_nodes
from slad_ros.history.reader import figures_on, open_history
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.nodes.messages.convert import to_message, to_stamp
from slad_ros.nodes.starting.main import node_class
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import make_stage
from slad_ros.simulator.day import simulate
from slad_ros.simulator.script import Go, Stand
from slad_ros.srv import WhereIsPerson

ESTIMATORS = ("pdr_zupt", "rssi_filter", "har_classifier", "fastslam", "room_decoder")
OUTPUTS = {"stride", "odom", "beacon_range", "activity", "pose", "room", "event"}
NOON_S = 1_700_049_600


@pytest.fixture(scope="module")
def walk():
    return simulate("foot", script=[Stand(3), Go("kitchen"), Stand(8)], rate_hz=50, start_s=NOON_S)


class Graph:
    """The probe is the clock, and whichever drivers the test does not feed by their topics."""

    def __init__(self, probe, nodes):
        self.probe, self.nodes = probe, nodes
        self._clock = probe.publisher("/clock", hearers=len(nodes))

    def until(self, condition, what):
        self.probe.until(lambda: [node.poll() for node in self.nodes] and condition(), what)
        assert [node.failure for node in self.nodes if node.failure] == []

    def set_clock(self, t_s):
        self._clock.publish(Clock(clock=to_stamp(t_s)))
        self.until(lambda: all(abs(node.now_s() - t_s) < 1e-3 for node in self.nodes), "the clock")
        self.probe.drain()

    def heard(self):
        return {topic for topic in OUTPUTS if self.probe.heard[topic]}


@contextmanager
def graph_of(bench, site, names):
    options = GraphOptions(site, start=START_OPTION.split("=")[1], use_sim_time=True, only=names)
    parameters = graph_nodes(options)
    with ExitStack() as stack:
        with parameter_arguments(parameters, "", None) as arguments:
            probe = bench.probe(*OUTPUTS, arguments=arguments)
        nodes = []
        for name in parameters:
            nodes.append(probe.host(node_class(name)))
            stack.enter_context(closing(nodes[-1]))
        yield Graph(probe, nodes)


@pytest.mark.parametrize(
    ("left_out", "lost"),
    [
        ("imu_driver", set()),
        ("beacon_scanner", set()),
        ("rssi_filter", {"beacon_range"}),
        ("har_classifier", {"activity"}),
        ("fastslam", {"pose", "room"}),
        ("room_decoder", {"event"}),
    ],
)
def test_every_output_that_the_rest_can_give_comes(bench, tour, walk, left_out, lost):
    recording, truth = walk
    with graph_of(bench, tour.site, [name for name in ESTIMATORS if name != left_out]) as graph:
        probe = graph.probe
        by_topic = {"imu_driver": "imu", "beacon_scanner": "adverts"}.get(left_out)
        if left_out == "room_decoder":
            graph.until(lambda: graph.nodes[-1].steady_s() > 5.5, "the nodes to stop waiting for a decoder")
        for part in recording.slices():
            graph.set_clock(part.until_s)
            probe.send_batches([part], wait=False, streams={"imu", "adverts"} - {by_topic})
            for samples in of_kind(ImuBatch, part.imu) if by_topic == "imu" else ():
                for row in np.column_stack([samples.t_s, samples.accel_mps2, samples.gyro_radps]).tolist():
                    probe.publisher("imu", hearers=2).publish(imu_message(*row))
            for advert in (
                [*part.adverts, Advert(part.until_s - 0.01, "stranger", -60.0)] if by_topic == "adverts" else ()
            ):
                probe.publisher("advert", hearers=1).publish(to_message(advert))
        graph.until(lambda: graph.heard() >= OUTPUTS - lost, OUTPUTS - lost)
        if "room" not in lost:
            graph.until(lambda: "kitchen" in [message.room for message in probe.heard["room"]], "the kitchen")
            assert max(error_m(pose, truth) for pose in probe.heard["pose"]) < 1
        if "activity" not in lost:
            graph.until(lambda: "walking" in [message.activity for message in probe.heard["activity"]], "walking")
        assert graph.heard() == OUTPUTS - lost
        assert "stranger" not in {message.id for message in probe.heard["beacon_range"]}


def test_a_tag_has_its_rooms_and_a_robot_its_answer_without_fastslam(bench):
    (bench.folder / "tag.yaml").write_text("worn: tag\nreceivers: {r: {room: kitchen, position: [1, 2]}}")
    with graph_of(bench, bench.folder / "tag.yaml", ["rssi_filter", "room_decoder"]) as graph:
        graph.until(lambda: "/where_is_person" in dict(graph.probe.node.get_service_names_and_types()), "the service")
        for t_s in NOON_S + np.arange(1, 100) / 5:
            graph.set_clock(t_s)
            graph.probe.send_batches(
                [Slice(t_s, [], [Advert(t_s - 0.1, "r", -60.0, "receiver")])], wait=False, streams=["adverts"]
            )
        graph.until(lambda: graph.probe.heard["room"], "a room")
        answer = graph.probe.call(WhereIsPerson, "where_is_person")
        assert (answer.room, answer.has_pose, answer.confidence) == ("kitchen", False, 1)


def test_a_fall_just_before_a_new_bag_begins_is_not_missed(bench):
    (bench.folder / "wrist.yaml").write_text("worn: wrist")
    with graph_of(bench, bench.folder / "wrist.yaml", ["har_classifier", "room_decoder"]) as graph:
        graph.probe.listen("checkpoint")
        graph.probe.publisher("checkpoint_request").publish(Float64(data=NOON_S + IMPACT_S + 0.6))
        graph.until(lambda: all(node.checkpoints.recorded for node in graph.nodes), "the request")
        for part in fall_slices(NOON_S, 25):
            graph.set_clock(part.until_s)
            graph.probe.send_batches([part], wait=False, streams=["imu"])
        graph.until(lambda: "possible_fall" in [event.kind for event in graph.probe.heard["event"]], "the fall")
        assert len(graph.probe.heard["checkpoint"]) == 2


def test_own_strides_alone_give_rooms_events_odom_and_a_history(bench, tour, walk):
    recording, truth = walk
    odometry = {"pdr_zupt": make_stage("pdr_zupt", read_run_config(read_site(tour.site)))}
    strides = of_kind(Stride, collect(odometry, recording.slices())["strides"])
    sent = [msg.Stride(end_s=s.end_s, length_m=s.length_m, heading_rad=s.heading_rad) for s in strides]
    sent += [msg.Stride(end_s=strides[-1].end_s + 2 * count) for count in range(1, 6)]  # At rest.
    with graph_of(bench, tour.site, ["fastslam", "room_decoder"]) as graph:
        heard = graph.probe.heard
        for message in sent:
            graph.set_clock(message.end_s)
            graph.probe.publisher("stride", hearers=3).publish(message)
            graph.until(lambda t_s=message.end_s: graph.nodes[-1].until_s >= t_s, "the stride to be decoded")
        graph.until(lambda: "kitchen" in [message.room for message in heard["room"]], "the kitchen")
        graph.until(lambda: len(heard["odom"]) >= len(sent), "odom")
    assert {"walking", "still"} <= {event.name for event in heard["event"] if event.kind == "activity_started"}
    assert "kitchen" in {event.name for event in heard["event"] if event.kind == "room_changed"}
    at, first, last = heard["odom"][-1].pose.pose.position, truth.positions[0], truth.positions[-1]
    assert math.hypot(at.x, at.y) == pytest.approx(math.hypot(last.x_m - first.x_m, last.y_m - first.y_m), abs=0.5)
    day = figures_on(bench.folder / "state/slad_ros/default.simulated", NOON_S)
    assert day.distance_m == pytest.approx(sum(stride.length_m for stride in strides), rel=0.05)


def test_time_in_which_fastslam_is_down_has_no_room_in_the_history(bench, tour):
    script = [Stand(3), Go("kitchen"), Stand(20), Go("bedroom"), Stand(30)]
    recording, truth = simulate("foot", script=script, rate_hz=50, start_s=NOON_S)
    kitchen, bedroom = (next(stay for stay in truth.rooms[1:] if stay.label == room) for room in ("kitchen", "bedroom"))
    down_s, back_s = kitchen.start_s + 10, bedroom.start_s + 15
    with graph_of(bench, tour.site, ESTIMATORS) as graph:
        fastslam, decoder = graph.nodes[-2:]

        def play(from_s, until_s):
            for part in recording.slices():
                if from_s < part.until_s <= until_s:
                    graph.set_clock(part.until_s)
                    graph.probe.send_batches([part], wait=False)
            graph.until(lambda: decoder.until_s > until_s - 1, "the decoder to catch up")

        play(-math.inf, down_s)
        executor = fastslam.executor
        executor.remove_node(fastslam)
        graph.nodes.remove(fastslam)
        play(down_s, back_s)
        executor.add_node(fastslam)
        graph.nodes.append(fastslam)
        graph.until(lambda: fastslam.until_s > back_s - 1, "fastslam to catch up")
        play(back_s, recording.end_s)
    with open_history(bench.folder / "state/slad_ros/default.simulated") as history:
        stored = history.results((NOON_S - 1, recording.end_s))

    def at(spans, t_s):
        return [label_of(span) for span in spans if span.start_s <= t_s < span.end_s]

    times_s = down_s - 5, down_s + 2, bedroom.start_s + 10, back_s + 5
    assert [at(stored.rooms, t_s) for t_s in times_s] == [["kitchen"], [], [], ["bedroom"]]
    assert all(at(stored.activities, t_s) for t_s in times_s)
    assert [event.name for event in graph.probe.heard["event"] if event.kind == "room_changed"][-1] == "bedroom"


def test_a_decoder_that_hears_only_the_samples_says_nothing_and_leaves_the_history(bench, tour, walk):
    """So it is after a kill, until it has found the other nodes. It then reads again what it has already stored."""
    slices, folder = [*walk[0].slices()], bench.folder / "state/slad_ros/default.simulated"

    def decode(names):
        with graph_of(bench, tour.site, names) as graph:
            graph.probe.listen("decoded_batch")
            batches = graph.probe.heard["decoded_batch"]
            for part in slices:
                graph.set_clock(part.until_s)
                graph.probe.send_batches([part], wait=False)
            graph.until(lambda: batches and batches[-1].slice.until_s >= slices[-1].until_s, "the last slice")
        graph.probe.close()
        return {span.activity for batch in batches for span in batch.activities}, figures_on(folder, NOON_S)

    said, stored = decode(["pdr_zupt", "room_decoder"])
    assert said == {"still", "walking"}
    (folder / "room_decoder.json").unlink()  # As if it was killed before it had saved.
    assert decode(["room_decoder"]) == (set(), stored)
