"""Mapping a device's clock, with simulated drift and transport."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.drivers.clock import DeviceClock, TickCounter

LEAST_DELAY_S = 0.01


def mapped(drift, seed, stall_s=0.0, duration_s=120):
    """The true and the mapped times of 200 Hz samples that come in packets of eight."""
    true_s = 1000 + np.arange(duration_s * 200).reshape(-1, 8) / 200
    arrivals_s = true_s[:, -1] + LEAST_DELAY_S + np.random.default_rng(seed).exponential(0.03, len(true_s))
    arrivals_s[len(true_s) // 2] += stall_s
    clock, host_s = DeviceClock(), []
    for device_s, arrival_s in zip((true_s - 993) * (1 + drift), np.maximum.accumulate(arrivals_s), strict=True):
        clock.observe(device_s[-1], arrival_s=arrival_s)
        host_s.append(clock.to_host_s(device_s))
    return true_s.ravel(), np.concatenate(host_s)


@pytest.mark.parametrize(("drift", "limit_s"), [(0, 0.005), (1e-4, 0.005), (-1e-4, 0.005), (5e-3, 0.03), (-5e-3, 0.08)])
def test_jitter_drift_and_a_stall_leave_the_stamps_near_the_truth(drift, limit_s):
    true_s, host_s = mapped(drift, seed=0, stall_s=3)
    assert np.abs(host_s - true_s - LEAST_DELAY_S)[2000:].max() < limit_s
    assert np.abs(np.diff(host_s)[2000:] * 200 - 1).max() < 0.005 + 2 * abs(drift)


@given(st.floats(-0.02, 0.02), st.integers(0, 1000), st.floats(0, 5))
def test_the_order_of_samples_is_kept(drift, seed, stall_s):
    assert (np.diff(mapped(drift, seed, stall_s, duration_s=12)[1]) > 0).all()


@given(st.integers(0, 2**24 - 1), st.lists(st.integers(1, 32768), min_size=1))
def test_a_counter_is_unwrapped_from_any_start(start, steps):
    counter = TickCounter(tick_s=1 / 32768, modulus=2**24)
    totals = np.cumsum([0, *steps])
    assert [counter.seconds((start + total) % 2**24) for total in totals][1:] == list(totals[1:] / 32768)
    assert counter.jumps == 0


def test_a_device_that_restarts_is_followed_and_time_still_rises():
    counter = TickCounter(tick_s=1.0)
    assert [counter.seconds(t) for t in (500, 500.5, 501, 0, 0.5, 1)] == [None, 0.5, 1, None, 1.5, 2]
    assert counter.jumps == 1
