"""The authors' own .mat files can be scored for position too."""

from dataclasses import astuple

import numpy as np
import pytest

from slad_ros.io.recordings.mat_survey import checkpoints
from slad_ros.io.recordings.truth_files import read_truth


def same(ours, theirs):
    return [astuple(point) for point in ours] == [pytest.approx(astuple(point), abs=0.002) for point in theirs]


def test_the_rule_gives_the_published_checkpoints_of_everyone(data):
    folders = sorted((data / "home").glob("p*/"))
    assert len(folders) > 10
    for folder in (folder for folder in folders if folder.is_dir()):
        rows = np.loadtxt(folder / "beacons.csv.gz", str, delimiter=",", skiprows=1, usecols=(0, 1, 3))
        t_s, ids, _ = rows[rows[:, 2] == "1"].T
        true = read_truth(folder).positions
        assert same(checkpoints({key: t_s[ids == key].astype(float) for key in set(ids)}, true[-1].t_s), true), folder


def test_a_mat_file_has_the_truth_of_its_converted_copy(data):
    ours, theirs = read_truth(data / "formats/P1.mat"), read_truth(data / "home/p01")
    assert same(ours.positions, theirs.positions)
    assert ours.beacons == theirs.beacons
