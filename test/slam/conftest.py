"""Simulated days, taken through the real odometry, RSSI filter and classifier once, and then through the filter."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from seeds import filter_seed

from slad_ros.core.records import Tick
from slad_ros.core.truth import Truth
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.runner import flow
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import simulated_site
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings


def points(rows):
    return np.array([complex(row.x_m, row.y_m) for row in rows])


@dataclass
class Day:
    records: list
    truth: Truth

    def run(self, site=None, *, records=None, slam=None, settings=None, **options):
        """The filter, and its live estimates."""
        options.setdefault("seed", filter_seed())
        slam = slam or make_fastslam(settings or SlamSettings(), site or simulated_site(), {}, **options)
        return slam, [row for record in (self.records if records is None else records) for row in slam.push(record)]

    def split(self, t_s):
        cut = next(i for i, record in enumerate(self.records) if isinstance(record, Tick) and record.t_s >= t_s)
        return self.records[: cut + 1], self.records[cut + 1 :]

    def true_m(self, rows):
        known = self.truth.positions
        return np.interp([row.t_s for row in rows], [place.t_s for place in known], points(known))

    def fit(self, rows):
        """The turn and shift that best lay the rows on the truth."""
        ours, true = points(rows), self.true_m(rows)
        turn = np.exp(1j * np.angle(np.vdot(ours - ours.mean(), true - true.mean())))
        return lambda at_m: (at_m - ours.mean()) * turn + true.mean()

    def errors_m(self, rows, fit=None):
        return abs((fit(points(rows)) if fit else points(rows)) - self.true_m(rows))


@cache
def _day(**options):
    recording, truth = simulate(rate_hz=100, **options)
    run_config = RunConfig(simulated_site(), read_model(None))
    stages = {node: make_stage(node, run_config) for node in ("pdr_zupt", "rssi_filter", "har_classifier")}
    records = []
    for until_s, streams in flow(stages, recording.slices()):
        records += [*streams["ranges"], *streams["activities"], *streams["strides"], Tick(until_s)]
    return Day(records, truth)


@pytest.fixture(scope="session")
def day():
    """Makes a day from the simulator's options, which must be hashable."""
    return _day
