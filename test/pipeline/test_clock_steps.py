import pytest

from slad_ros.pipeline.clock_steps import ClockSteps


@pytest.mark.parametrize(
    ("passed_s", "set_by_s", "leap_s", "simulated", "step_s"),
    [
        (0.2, 0, 0.2, False, 0),
        (3600, 0, 3600, False, 0),  # A link that was down for an hour.
        (0.2, 0, 20, False, 0),  # Batches that were lost.
        (0.2, 20, 20.2, False, 20),
        (0.2, 0, 600.2, False, 600),  # The sensor's own clock.
        (0.2, 0, 600.2, True, 0),
        (0.2, 0, 86_400.2, True, 86_400),
        (0.2, -30, -29.8, False, -29.8),
    ],
)
def test_a_step_is_a_leap_that_real_time_cannot_explain(passed_s, set_by_s, leap_s, simulated, step_s):
    clocks = {"wall": 1e9, "steady": 50.0}
    steps = ClockSteps(lambda: clocks["wall"], lambda: clocks["steady"], simulated=simulated)
    clocks.update(wall=1e9 + passed_s + set_by_s, steady=50 + passed_s)
    assert steps.step_s(100.0, 100.0 + leap_s) == pytest.approx(step_s)
    assert steps.was_set == bool(set_by_s)
