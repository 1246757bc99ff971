"""The authors' own .mat files can be scored for position too."""

from dataclasses import astuple

import numpy as np
import pytest

from slad_ros.io.formats.mat_survey import checkpoints
from slad_ros.io.recordings.truth_files import read_truth


def same(ours, theirs):
    return [astuple(point) for point in ours] == [pytest.approx(astuple(point), abs=0.002) for point in theirs]


def test_the_rule_gives_the_checkpoints_of_the_converted_recordings(data):
    # The converted p20 holds no advert for the first use of the tap.
    folders = [truth.parent for truth in data.glob("home/*/truth") if truth.parent.name != "p20"]
    assert len(folders) > 10
    for folder in folders:
        rows = np.loadtxt(folder / "beacons.csv.gz", str, delimiter=",", skiprows=1, usecols=(0, 1, 3))
        t_s, ids, _ = rows[rows[:, 2] == "1"].T
        true = read_truth(folder).positions
        assert same(checkpoints({key: t_s[ids == key].astype(float) for key in set(ids)}, true[-1].t_s), true), folder


def test_a_mat_file_has_the_truth_of_its_converted_copy(data):
    ours, theirs = read_truth(data / "formats/P1.mat"), read_truth(data / "home/p01")
    assert same(ours.positions, theirs.positions)
    assert ours.beacons == theirs.beacons
