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


@pytest.mark.parametrize("end_s", [100, 200, 350, 400, 435])
def test_a_round_that_is_not_finished_has_no_checkpoints(end_s):
    moves_s = {"b05": [44, 150, 326], "b08": [148], "b07": [345], "b10": [376]}
    moved_s = {beacon: np.array([t_s for t_s in times_s if t_s < end_s]) for beacon, times_s in moves_s.items()}
    found = checkpoints(moved_s, end_s, [t_s for t_s in (10, 412) if t_s < end_s])
    assert len(found) == (7 if end_s == 435 else 0)


def test_a_mat_file_has_the_truth_of_its_converted_copy(data):
    ours, theirs = read_truth(data / "formats/P1.mat"), read_truth(data / "home/p01")
    assert same(ours.positions, theirs.positions)
    assert ours.beacons == theirs.beacons
