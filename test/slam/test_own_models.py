"""A researcher's own motion model and sensor model."""

from dataclasses import dataclass

import numpy as np

from slad_ros.core.records import Tick
from slad_ros.core.site import Site
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particles import Mode
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.filter.settings import SlamSettings


@dataclass
class UwbRange:
    anchor_m: complex
    range_m: float


class Uwb(SensorModel):
    fixes_frame = True

    def weigh(self, record, particles):
        if isinstance(record, UwbRange):
            return -0.5 * ((abs(particles.x_m + 1j * particles.y_m - record.anchor_m) - record.range_m) / 0.2) ** 2
        return None

    def propose(self, count, rng):
        return Candidates(*rng.uniform(0, 10, (2, count)), np.zeros(count, int))


class RandomWalk(MotionModel):
    uses_strides = False

    def predict(self, record, particles, rng):
        if not isinstance(record, Tick):
            return None
        particles.x_m += rng.normal(0, 0.2, len(particles))
        particles.y_m += rng.normal(0, 0.2, len(particles))
        return 0.2


def test_own_models_find_and_follow_someone_with_no_strides():
    slam = make_fastslam(SlamSettings(particles=200), Site(), {}, motion_model=RandomWalk(), sensor_models=[Uwb()])
    modes, rows = [slam.particles.mode], []
    for t_s in np.arange(1, 200) / 5:
        at_m = 5 + 5j + 3 * np.exp(0.1j * t_s)
        for record in [*(UwbRange(anchor_m, abs(at_m - anchor_m)) for anchor_m in (0, 10, 10j)), Tick(t_s)]:
            rows += slam.push(record)
        modes.append(slam.particles.mode)
    assert list(dict.fromkeys(modes)) == [Mode.UNPLACED, Mode.SEARCHING, Mode.TRACKING]
    assert np.allclose(np.diff([row.t_s for row in rows]), 1.0)
    assert max(abs(complex(row.x_m, row.y_m) - 5 - 5j - 3 * np.exp(0.1j * row.t_s)) for row in rows[3:]) < 0.4
