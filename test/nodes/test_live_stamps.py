"""A driver that stamps its samples as they arrive, and stops sending while the sensor rests."""

import math
import time

import numpy as np
from rig import imu_message

from slad_ros.core.records import ImuBatch
from slad_ros.nodes.messages.convert import read_batch

START_S = 1_700_000_000.0


def test_bunched_samples_get_their_own_times_and_a_sleeping_band_is_at_rest(bench):
    (bench.folder / "site.yaml").write_text("worn: wrist\nimu: {sleeps_at_rest: true}")
    probe = bench.probe("imu_batch")
    bench.slad("up", "--site", "site.yaml", "--only", "imu_driver")
    imu = probe.publisher("imu", hearers=1)
    nothing = imu_message(START_S - 1, 0.0, 0.0, math.nan, 0.0, 0.0, 0.0)
    probe.until(lambda: probe.heard["imu_batch"] or imu.publish(nothing), "the driver to hear us")
    for packet, late_s in enumerate(np.random.default_rng(0).exponential(0.005, 60)):
        for number in range(5 * packet, 5 * packet + 5):  # Each sample carries its number.
            imu.publish(imu_message(START_S + (5 * packet + 4) / 50 + late_s, number / 1000, 0.0, 9.8, 0.0, 0.0, 0.0))
        probe.drain(3)
        time.sleep(0.02)
    probe.until(lambda: probe.heard["imu_batch"][-1].slice.until_s > START_S + 7.5, "the rest")
    records = (record for message in probe.heard["imu_batch"] for record in read_batch("imu", message).records)
    rows = np.concatenate(
        [np.column_stack([r.t_s - START_S, r.accel_mps2]) for r in records if isinstance(r, ImuBatch)]
    )
    taken, rest = rows[(rows[:, 0] > 1) & (rows[:, 0] < 5.9)], rows[rows[:, 0] > 6.1]
    assert len(taken) > 230
    np.testing.assert_allclose(taken[:, 0], taken[:, 1] * 1000 / 50, atol=0.015)
    assert (set(rest[:, 1]), len(rest) > 60) == ({0.299}, True)
