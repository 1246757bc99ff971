import math
from dataclasses import replace

import numpy as np
import pytest
from phone_walks import follow, real, simulated, upright, with_imu
from scipy.spatial.transform import Rotation

from slad_ros.core.recording import cut_imu
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.simulator.home import NORTH_RAD
from slad_ros.simulator.script import Go, Stand

WALK = (Stand(2), Go("counter"), Go("sofa"), Stand(2))


def heading_errors_deg(steps, truth):
    """Of the steps on which the true path is straight and brisk."""
    t_s, places = [p.t_s for p in truth.positions], [complex(p.x_m, p.y_m) for p in truth.positions]
    moves = np.array([np.diff(np.interp([step.start_s, step.end_s], t_s, places))[0] for step in steps])
    errors = np.angle(np.exp(1j * np.array([step.heading_rad for step in steps])) * moves.conj(), deg=True)
    return errors[abs(moves) > 0.45]


@pytest.mark.parametrize("way", ["armband", "backpocket", "bag", "frontpocket", "hand", "neckpouch"])
def test_real_steps_are_counted_however_the_phone_is_carried(data, way):
    found = follow(real(data, f"steps/{way}"))
    assert len(found.steps) == pytest.approx(len(read_truth(data / "steps" / way).steps_s), rel=0.02)
    assert found.share("walking") > 0.9
    assert not any(span.rise_m for span in found.spans)


def test_steps_do_not_depend_on_how_the_phone_is_turned_or_on_a_gyro():
    recording, _ = simulated(*WALK)
    count, imu = len(follow(recording).steps), recording.imu
    turn = Rotation.from_rotvec([1.0, -2.0, 0.5]).as_matrix()
    turned = with_imu(recording, accel_mps2=imu.accel_mps2 @ turn, gyro_radps=imu.gyro_radps @ turn, mag_ut=None)
    assert len(follow(turned).steps) == count > 30
    assert len(follow(with_imu(recording, gyro_radps=None, mag_ut=None)).steps) == pytest.approx(count, abs=1)


def test_one_jolt_is_no_step():
    jolt = np.zeros(500)
    jolt[200:215] = 4 * np.sin(np.arange(15) / 15 * math.tau)
    found = follow(upright(jolt))
    assert not found.steps
    assert found.share("still") == 1


def test_step_length_follows_its_setting():
    recording, _ = simulated(*WALK)
    usual, short = (sum(s.length_m for s in follow(recording, step_length_m=m).steps) for m in (0.7, 0.35))
    assert short == pytest.approx(usual / 2)


def test_heading_and_north_are_right():
    recording, truth = simulated(*WALK)
    steps = follow(recording).steps
    assert np.median(abs(heading_errors_deg(steps, truth))) < 4
    assert abs(steps[-1].north_rad - NORTH_RAD) < 2 * steps[-1].north_sigma_rad < 0.5
    assert np.linalg.norm(steps[-1].field_ut) == pytest.approx(48, abs=10)


def test_a_magnet_does_not_bend_the_track():
    recording, _ = simulated(*WALK)
    near = np.exp(-(((recording.imu.t_s - 12) / 2) ** 2))[:, None]
    disturbed = with_imu(recording, mag_ut=recording.imu.mag_ut + near * [80.0, -40.0, 20.0])
    bends = [
        a.heading_rad - b.heading_rad for a, b in zip(follow(disturbed).steps, follow(recording).steps, strict=True)
    ]
    assert abs(np.angle(np.exp(1j * np.array(bends)), deg=True)).max() < 3


def test_with_no_gyro_the_heading_comes_from_the_field_and_is_less_sure():
    recording, truth = simulated(*WALK)
    steps = follow(with_imu(recording, gyro_radps=None)).steps
    assert np.median(abs(heading_errors_deg(steps, truth))) < 20
    assert steps[5].heading_sigma_rad > 3 * follow(recording).steps[5].heading_sigma_rad


def test_a_gap_is_flagged_and_has_no_label():
    recording, _ = simulated(*WALK)
    found = follow(replace(recording, imu=cut_imu(recording.imu, abs(recording.imu.t_s - 14) > 2)))
    (after,) = [step for step in found.steps if step.samples_lost]
    assert 16 < after.end_s < 19
    assert after.heading_sigma_rad > 1
    assert not any(12.1 < span.end_s < 16 for span in found.spans)


def test_the_real_figure_of_eight_closes(data):
    steps = follow(real(data, "campus/eight")).steps
    assert {step.kind for step in steps} == {"walk"}
    assert math.hypot(steps[-1].x_m, steps[-1].y_m) < 0.02 * sum(step.length_m for step in steps)
