"""Regression bars on real walks, a little above what docs/plans.md reports."""

from dataclasses import replace

import numpy as np
import pytest
from seeds import filter_seed, over_seeds

from slad_ros.core.truth import Example
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import make_stage
from slad_ros.training.fingerprints import learn_fingerprints


def run(recording, run_config):
    run_config = replace(run_config, seed=filter_seed())
    stages = {node: make_stage(node, run_config) for node in ("pdr_zupt", "rssi_filter", "fastslam")}
    return collect(stages, recording.slices())["estimates"], stages["fastslam"].smoothed()


def score(rows, truth):
    """Mean error and share of right floors at the checkpoints after the start."""
    points = truth.positions[1:]
    held = np.searchsorted([row.t_s for row in rows], [point.t_s for point in points], side="right") - 1
    pairs = [(rows[max(i, 0)], point) for i, point in zip(held, points, strict=True)]
    return np.mean([(np.hypot(a.x_m - b.x_m, a.y_m - b.y_m), a.floor == (b.floor or 0)) for a, b in pairs], axis=0)


@pytest.mark.parametrize(
    ("name", "start", "pressure", "bar_m"),
    [
        ("eight", "78.7,30.4,4,196", True, 0.9),
        ("three_floors", "60.6,46.5,0,2", True, 2.9),
        ("three_floors", "60.6,46.5,0,2", False, 2.9),
    ],
)
@over_seeds
def test_campus(data, name, start, pressure, bar_m):
    site_file = read_site(data / "campus/site.yaml")
    recording = read_recording(data / "campus" / name, site_file)
    live, _ = run(recording if pressure else replace(recording, pressures=[]), read_run_config(site_file, start=start))
    error_m, floor_right = score(live, read_truth(data / "campus" / name))
    assert error_m < bar_m
    assert floor_right == 1


def test_a_corner_of_the_mall_is_learnt_from_its_survey(data):
    site_file = read_site(data / "mall/site.yaml")
    truths = {path: read_truth(path) for path in sorted((data / "mall").glob("*[0-9]"))}
    corner = [path for path, truth in truths.items() if all(p.x_m < 150 and p.y_m > 105 for p in truth.positions)]
    examples = [Example(read_recording(path, site_file), truths[path]) for path in corner]
    run_config = read_run_config(site_file)
    learnt = learn_fingerprints(
        [e for e in examples if "survey" in e.recording.name], run_config.site, run_config.model
    )
    run_config = replace(run_config, model={**run_config.model, **learnt})
    walks = [example for example in examples if "walk" in example.recording.name]
    errors_m = [[score(rows, walk.truth)[0] for rows in run(walk.recording, run_config)] for walk in walks]
    assert len(walks) >= 3
    assert (np.median(errors_m, axis=0) < (3.0, 2.3)).all()
