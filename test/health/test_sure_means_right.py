"""Faults at random times and of random sizes, over the simulated home: what the product is sure of is right."""

from collections import Counter
from dataclasses import replace

import numpy as np
from spoilt import spoil

from slad_ros import offline
from slad_ros.core.recording import cut_imu
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.stages import RunConfig
from slad_ros.simulator import script as do
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import START, simulated_site

KINDS = ("frozen", "stuck accel", "stuck gyro", "clipped", "g", "deg/s", "gap", "wheeled")
PLACES = ("sofa", "counter", "tap", "dining table", "armchair", "toilet")
SURE, SURE_M = 0.9, 1.0
LATE_S = 3.0  # A label is right if it is true this near in time, since labels change a little early or late.
UNSEEN_S = 10.0  # A fault may take so long to show, and so may its end.
WHEELED_S = 120.0


def spoilt_day(kind, rng):
    """A recording, its truth, the fault's start, and how long the fault may go unseen."""
    errands = [do.Go(PLACES[index]) for index in rng.permutation(len(PLACES))]
    script = [action for errand in errands for action in (errand, do.Sit(rng.uniform(5, 20)))]
    options = {"seed": int(rng.integers(1000)), "rate_hz": 100}
    if kind == "wheeled":
        script = [do.Go("sofa"), do.Sit(10)]
        start_s = simulate(script=script, beacons=0, **options)[0].end_s
        script += [do.CarriedOff(str(rng.choice(["counter", "tap"])), rng.uniform(15, 40)), do.Stand(WHEELED_S + 40)]
        recording, truth = simulate(script=script, **options)
        imu = recording.imu
        tremble = rng.normal(0, rng.uniform(0.1, 0.5), imu.accel_mps2.shape) * (imu.t_s > start_s)[:, None]
        return replace(recording, imu=replace(imu, accel_mps2=imu.accel_mps2 + tremble)), truth, start_s, WHEELED_S
    recording, truth = simulate(script=script, duration_s=200, **options)
    imu, start_s = recording.imu, rng.uniform(20, 70)
    end_s = start_s + rng.uniform(15, 80)
    if kind == "gap":
        imu = cut_imu(imu, (imu.t_s < start_s) | (imu.t_s > end_s))
    else:
        size = rng.uniform(1.2, 2) if kind == "clipped" else rng.choice([-16, -2, 0, 0.5, 4, 16])
        imu = spoil(imu, kind, start_s, end_s, rng.integers(3), size)
    return replace(recording, imu=imu), truth, start_s, UNSEEN_S


def at(spans, t_s, slack_s=0.0):
    return [span for span in spans if span.start_s - slack_s <= t_s < span.end_s + slack_s]


def tally(kind, seed):
    """For rooms, places and activities: the seconds of being sure, and of being sure and wrong."""
    recording, truth, start_s, unseen_s = spoilt_day(kind, np.random.default_rng([seed, KINDS.index(kind)]))
    site = simulated_site(surveyed=True, with_plan=True)
    results = offline.run(recording, RunConfig(site, read_model(None), start=START, seed=seed, keep_history=True))
    true_s, *true_m = np.array([(point.t_s, point.x_m, point.y_m) for point in truth.positions]).T
    estimates_s = [estimate.t_s for estimate in results.trajectory]
    counts = Counter()
    for t_s in np.arange(start_s + unseen_s, recording.end_s - LATE_S):
        for name, ours, true in (
            ("room", results.rooms, truth.rooms),
            ("activity", results.activities, truth.activities),
        ):
            for span in at(ours, t_s):
                counts[name] += span.confidence >= SURE
                counts[f"wrong {name}"] += span.confidence >= SURE and getattr(span, name) not in {
                    each.label for each in at(true, t_s, LATE_S)
                }
        estimate = results.trajectory[np.searchsorted(estimates_s, t_s) - 1]
        if estimate.sigma_m < SURE_M and not (kind == "gap" and not at(results.activities, t_s)):  # Then it is stale.
            near = np.abs(true_s - t_s) <= LATE_S / 2  # An estimate stands until the next footfall.
            error_m = np.hypot(true_m[0][near] - estimate.x_m, true_m[1][near] - estimate.y_m).min()
            counts["place"] += 1
            counts["wrong place"] += bool(error_m > 2.45 * estimate.sigma_m + 0.5)
    return counts


def test_whatever_is_sure_is_nearly_always_right():
    """A search now and then settles on a wrong place for a minute, so each kind is judged by its middle run."""
    by_kind = {kind: [tally(kind, seed) for seed in range(3)] for kind in KINDS}
    total = sum((run for runs in by_kind.values() for run in runs), Counter())
    # A place is never sure while the person is searched for, as they are for much of the time after a fault.
    for name, least_s in (("room", 900), ("place", 600), ("activity", 900)):
        assert total[name] > least_s, "it must not pass by never being sure"
        assert total[f"wrong {name}"] <= 0.1 * total[name], (name, by_kind)
        for kind, runs in by_kind.items():
            assert np.median([run[f"wrong {name}"] for run in runs]) <= 5, (name, kind, runs)
