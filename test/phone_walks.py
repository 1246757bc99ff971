"""Runs of the phone's stage, for its tests."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from slad_ros.core.recording import Recording
from slad_ros.core.records import ImuBatch, Locomotion, Stride
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import read_model
from slad_ros.odometry.phone.odometry import PhoneOdometry
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.pipeline.runner import collect
from slad_ros.simulator.day import simulate

model = cache(lambda: read_model(None))


@dataclass
class Found:
    steps: list
    spans: list
    doors: list

    def share(self, kind, start_s=-np.inf, end_s=np.inf):
        """Of the spans in this time."""
        return np.mean([span.kind == kind for span in self.spans if start_s <= span.start_s < end_s])


def stage(learnt=None, **settings):
    return PhoneOdometry(PhoneSettings(**settings), model() if learnt is None else learnt)


def sort(records):
    spans = [record for record in records if isinstance(record, Locomotion)]
    return Found(
        [record for record in records if isinstance(record, Stride)],
        [span for span in spans if span.kind != "door_opening"],
        [span for span in spans if span.kind == "door_opening"],
    )


def follow(recording, learnt=None, **settings):
    return sort(collect({"pdr_zupt": stage(learnt, **settings)}, recording.slices())["strides"])


@cache
def simulated(*script, seed=0):
    return simulate("phone", script=list(script) or None, seed=seed, rate_hz=50, beacons=0)


def real(data, name):
    return read_recording(data / name, read_site((data / name).parent / "site.yaml"))


def with_imu(recording, **changes):
    return replace(recording, imu=replace(recording.imu, **changes))


def upright(up_mps2, pressures=(), rate_hz=50):
    """A phone that lies flat and is moved straight up and down."""
    count, rng = len(up_mps2), np.random.default_rng(0)
    accel_mps2 = rng.normal(0, 0.02, (count, 3))
    accel_mps2[:, 2] += 9.81 + np.asarray(up_mps2)
    imu = ImuBatch(np.arange(count) / rate_hz, accel_mps2, rng.normal(0, 0.01, (count, 3)))
    return Recording("made", imu, pressures=list(pressures))
