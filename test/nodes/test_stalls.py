"""What a carer and a robot are told while nodes are held up and /clock is paused. One graph; the tests run in order."""

import os
import signal
import time
from contextlib import contextmanager

import numpy as np
import pytest
from rig import START_OPTION, site_with
from rosgraph_msgs.msg import Clock

from slad_ros.nodes.messages.convert import from_stamp, to_stamp
from slad_ros.nodes.room_decoder import SILENT_S
from slad_ros.simulator.day import stream
from slad_ros.simulator.script import Stand
from slad_ros.srv import WhereIsPerson

START_S = 1_700_000_000


class Home:
    """The probe is the worn sensor and the clock."""

    def __init__(self, bench, tour):
        site = site_with(tour, bench.folder, {"room_decoder": {"data_lost_s": 1}})
        self.graph = bench.slad("up", "--site", site, "--only", "estimators", "--use-sim-time", START_OPTION)
        self.probe = bench.probe("event", "/tf", "/diagnostics", "decoded_batch", "estimate_batch", "pose")
        self.clock = self.probe.publisher("/clock", hearers=5)
        self.now_s = START_S
        self._slices = stream("foot", script=[Stand(600)], rate_hz=50, start_s=START_S)

    def events(self):
        return [event.kind for event in self.probe.heard["event"] if event.kind.startswith("data_")]

    def tick(self, *, sensor):
        """Let a slice of time go by."""
        part = next(self._slices)
        self.now_s = part.until_s
        self.clock.publish(Clock(clock=to_stamp(self.now_s)))
        if sensor:
            self.probe.send_batches([part], wait=False)
        self.pause(0.1)

    def run_until(self, condition, *, sensor=True):
        self.probe.until(lambda: self.tick(sensor=sensor) or condition())

    def run(self, duration_s, *, sensor=True):
        end_s = self.now_s + duration_s
        self.run_until(lambda: self.now_s >= end_s, sensor=sensor)

    def catch_up(self):
        self.run(1)
        self.probe.reached(self.now_s)

    def pause(self, duration_s):
        end_s = time.monotonic() + duration_s
        self.probe.until(lambda: time.monotonic() > end_s)

    @contextmanager
    def holding(self, node):
        pid = self.graph.nodes()[node]
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(pid, signal.SIGCONT)


@pytest.fixture(scope="module")
def home(shared_bench, tour):
    return Home(shared_bench, tour)


def test_a_sensor_that_is_dead_from_the_start_is_announced_once(home):
    home.run_until(home.events, sensor=False)
    home.run(4, sensor=False)
    assert home.events() == ["data_lost"]
    home.run_until(lambda: "data_resumed" in home.events() and home.probe.heard["/tf"])
    home.catch_up()
    assert home.events() == ["data_lost", "data_resumed"]


@pytest.mark.parametrize("node", ["fastslam", "har_classifier", "room_decoder"])
def test_a_node_that_is_held_is_no_loss_of_data(home, node):
    before = home.events()
    with home.holding(node):
        home.run(15)
    home.catch_up()
    assert home.events() == before
    assert (
        node == "room_decoder" or f"nothing on {'estimate' if node == 'fastslam' else 'activity'}" in home.graph.output
    )


def test_while_the_clock_is_paused_nothing_ages(home):
    before, probe = home.events(), home.probe
    home.pause(SILENT_S + 3)
    assert from_stamp(probe.heard["/tf"][-1].transforms[0].header.stamp) < home.now_s + 1e-3
    assert probe.call(WhereIsPerson, "where_is_person").confidence == 1
    home.catch_up()
    assert home.events() == before


def test_a_link_that_is_cut_is_announced_once_and_tf_never_goes_back(home):
    before, cut_s = home.events(), home.now_s
    home.run_until(lambda: home.events() != before, sensor=False)
    home.run(3, sensor=False)
    assert from_stamp(home.probe.heard["/tf"][-1].transforms[0].header.stamp) > cut_s + 2
    home.catch_up()
    home.run(5)
    assert home.events() == [*before, "data_lost", "data_resumed"]
    assert (np.diff([from_stamp(message.transforms[0].header.stamp) for message in home.probe.heard["/tf"]]) > 0).all()
