import json
import re
import subprocess
import sys

import numpy as np
import pytest

from slad_ros.errors import SladError
from slad_ros.evaluation.evaluate import evaluate
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.tables.csv_writer import write_csv


def write_flawed_run(recording, out, rng):
    """The truth with seeded mistakes in it, laid out as a run's output."""
    truth = read_truth(recording)
    points = [(p.t_s, p.x_m, p.y_m, p.floor or 0) for p in truth.positions] or [(t, t % 3, t % 2, 0) for t in range(9)]
    wrong = rng.choice([0, 0.2])
    for name in ("trajectory", "trajectory_smoothed", "odometry"):
        rows = [
            (t - rng.uniform(0, 0.05), x + rng.normal(1), y + rng.normal() + 0.1 * x, floor + int(rng.random() < wrong))
            for t, x, y, floor in points
        ]
        write_csv(out / f"{name}.csv", "t,x,y,floor,sigma", [(*row, rng.uniform(0, 2)) for row in rows])
    write_csv(out / "daily.csv", "day,distance_m", [("day 1", rng.uniform(10, 200)), ("day 2", None)])
    strides = [(s.start_s, s.toe_off_s + rng.normal(0, 0.1), s.length_m + rng.normal(0, 0.1)) for s in truth.strides]
    strides += [(t, None, 0.7) for t in (0.0, *truth.steps_s) if rng.random() < 0.9]
    write_csv(out / "strides.csv", "start,toe_off,length", strides)
    for file, name, spans in (("activities", "activity", truth.activities), ("rooms", "room", truth.rooms)):
        labels = [s.label if rng.random() < 0.8 else str(rng.choice([o.label for o in spans])) for s in spans]
        rows = [(s.start_s + rng.normal(), s.end_s, label) for s, label in zip(spans, labels, strict=True)]
        write_csv(out / f"{file}_smoothed.csv", f"start,end,{name}", rows[1:])
        rows = [(*row, labels[0] if rng.random() < 0.2 else None) for row in rows]
        write_csv(out / f"{file}.csv", f"start,end,{name},likeliest", rows)
    beacons = {
        key: {"position": [x + rng.normal(), y] if rng.random() < 0.8 else None}
        for key, (x, y) in truth.beacons.items()
    }
    (out / "map.yaml").write_text(json.dumps({"beacons": beacons}))


@pytest.mark.parametrize(
    ("name", "pattern", "frame"),
    [
        ("home", "p*", "own"),
        ("home", "p*", "site"),
        ("home", "p0*", "p01"),
        ("foot", "*[0t]", "own"),
        ("campus", "*[ts]", "site"),
        ("mall", "walk0*", "site"),
        ("rooms", "s0[12]", "own"),
        ("carried", "*", "own"),
        ("frail", "stroke*", "own"),
        ("office", "walk*", "site"),
        ("museum", "walk*", "site"),
        ("steps", "*pocket", "own"),
        ("locomotion", "clip00*", "own"),
    ],
)
def test_agrees_with_the_reference_scorer(data, tmp_path, name, pattern, frame):
    rng = np.random.default_rng(0)
    for recording in sorted((data / name).glob(pattern)):
        write_flawed_run(recording, tmp_path / recording.name, rng)
    flags, options = {
        "own": ([], {}),
        "site": (["--site-frame"], {"site_frame": True}),
        "p01": (["--frame-of", tmp_path / "p01"], {"frame_of": tmp_path / "p01"}),
    }[frame]
    command = [sys.executable, data.parent / "score.py", data / name, tmp_path, *flags]
    expected = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    ours = evaluate(data / name, tmp_path, **options)
    ours = {key: value for key, value in ours.items() if not re.search(r"confusion|_p\d\d_m|final|floor_changes", key)}
    assert ours == pytest.approx(expected, abs=0.0011)


@pytest.mark.parametrize("start_s", [0.0, 1.7e9])
def test_labels_worked_by_hand(tmp_path, start_s):
    def write(path, rows):
        write_csv(path, "start,end,activity", [(start_s + a, start_s + b, label) for a, b, label in rows])

    write(tmp_path / "set/a/truth/activities.csv", [(0, 10, "walking"), (10, 20, "still")])
    write(tmp_path / "out/a/activities.csv", [(0, 15, "walking"), (15, 18, "still")])
    figures = evaluate(tmp_path / "set", tmp_path / "out")
    assert (figures["activity_accuracy"], figures["activity_f1.walking"]) == (0.65, 0.8)
    assert figures["activity_confusion_s"]["still"] == {"(none)": 2, "still": 3, "walking": 5}


def test_a_turned_walk_is_right_only_in_its_own_frame(tmp_path):
    write_csv(tmp_path / "a/truth/positions.csv", "t,x,y", [(0, 0, 0), (1, 3, 0), (2, 3, 4)])
    write_csv(tmp_path / "out/a/trajectory.csv", "t,x,y", [(0, 0, 0), (1, -3, 0), (2, -3, -4)])
    assert evaluate(tmp_path / "a", tmp_path / "out")["live_error_m"] == 0
    assert evaluate(tmp_path / "a", tmp_path / "out", site_frame=True)["live_error_m"] == 8


def test_nothing_to_score_is_said(tmp_path):
    with pytest.raises(SladError, match="No recording"):
        evaluate(tmp_path, tmp_path)
    with pytest.raises(SladError, match="Cannot read"):
        evaluate(tmp_path / "absent", tmp_path)
