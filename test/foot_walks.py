"""Walks for the foot odometry's tests, and ways to run and judge them."""

from dataclasses import replace
from functools import cache

import numpy as np

from slad_ros.core.recording import cut_imu
from slad_ros.odometry.foot.odometry import FootOdometry
from slad_ros.odometry.foot.settings import FootSettings
from slad_ros.simulator.day import simulate
from slad_ros.simulator.script import Go, Stand

LEVEL = (Stand(3), Go("counter"), Go("sofa"), Go("toilet"), Stand(2))
UPSTAIRS = (Stand(3), Go("bed"), Stand(1), Go("hall"), Stand(2))


@cache
def walk(script=LEVEL, **options):
    """Simulated samples and their truth."""
    recording, truth = simulate(script=script, beacons=0, **options)
    return recording.imu, truth


def track(*batches, **settings):
    odometry = FootOdometry(FootSettings(**settings))
    return [stride for batch in batches for stride in odometry.push(batch)] + odometry.finish()


def between(imu, start_s, end_s=np.inf):
    return cut_imu(imu, (imu.t_s >= start_s) & (imu.t_s < end_s))


def without(imu, start_s, end_s):
    return cut_imu(imu, (imu.t_s < start_s) | (imu.t_s >= end_s))


def with_gyro(imu, gyro_radps):
    return replace(imu, gyro_radps=gyro_radps)


def path(strides):
    return np.array([complex(stride.x_m, stride.y_m) for stride in strides])


def true_path(strides, truth):
    t_s, places = zip(*((point.t_s, complex(point.x_m, point.y_m)) for point in truth.positions), strict=True)
    return np.interp([stride.end_s for stride in strides], t_s, places)


def errors_m(strides, truth):
    """Each footfall's error as a complex number, after one turn and shift."""
    ours, true = (points - points.mean() for points in (path(strides), true_path(strides, truth)))
    return ours * np.exp(1j * np.angle(np.vdot(ours, true))) - true


def error_m(strides, truth):
    return np.abs(errors_m(strides, truth)).mean()
