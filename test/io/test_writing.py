"""Results, models and recordings as they are written."""

import csv
import json
import math
import pickle
import resource
from dataclasses import replace

import numpy as np
import pytest

from slad_ros.core.records import Activity, Advert, Estimate, Pressure, Room, Stride
from slad_ros.core.results import Results
from slad_ros.core.truth import Checkpoint, Span, Truth
from slad_ros.errors import SladError
from slad_ros.io.recordings.truth_files import read_examples, read_truth
from slad_ros.io.recordings.writer import write_recording
from slad_ros.io.results.outputs import write_results
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import read_model, read_sections, write_model
from slad_ros.io.text.atomic import replacing_folder, write_atomically


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_the_result_files(tmp_path):
    stride = Stride(10.5, 11.5, 1.25, 7.0, 0, 1.25, 0, 0, 0, "walk", 0.02, 0.02, 0.01, 0.01, toe_off_s=10.75)
    track = [Estimate(t_s, x_m, 0, 0, 0, 0, (0.04, 0, 0.04), 0.1) for t_s, x_m in ((10, 0), (11.5, 1.25))]
    spans = [(10, 11, "walking", 1.0), (11, 14, "walking", 0.6), (20, 21, "walking", 1.0), (21, 22, "=1+1", 0.5)]
    write_results(
        tmp_path, Results(10, 22, [stride], track, track, [Activity(*s) for s in spans], [Room(10, 22, "a,b", 1.0)])
    )
    files = contents(tmp_path)
    assert files["odometry.csv"] == "t,x,y,z\n10,0.0,0.0,0.0\n11.5,1.25,0,0\n"
    assert files["trajectory.csv"] == files["trajectory_smoothed.csv"]
    assert files["trajectory.csv"].startswith("t,x,y,z,floor,sigma,heading,lost\n10,0,0,0,0,0.2,0.0,0\n11.5,1.25,")
    assert files["strides.csv"].startswith("start,end,toe_off,heel_strike,length,heading,kind,")
    assert files["strides.csv"].split("\n")[1].startswith("10.5,11.5,10.75,,1.25,0.716815,walk,")
    assert files["activities.csv"].split() == [
        "start,end,activity,confidence,likeliest",
        "10,14,walking,0.7,walking",
        "20,21,walking,1.0,walking",
        "21,22,'=1+1,0.5,'=1+1",
    ]
    assert list(csv.reader(files["rooms.csv"].split()))[1] == ["10", "22", "a,b", "1.0"]


def test_a_failed_run_leaves_earlier_output_whole(tmp_path):
    write_atomically(tmp_path / "out/rooms.csv", "old")
    for fault in (SladError("bad"), KeyboardInterrupt()):
        with pytest.raises(type(fault)), replacing_folder(tmp_path / "out", stale=()) as draft:
            write_atomically(draft / "rooms.csv", "new")
            raise fault
    assert ([path.name for path in tmp_path.iterdir()], contents(tmp_path / "out")) == (["out"], {"rooms.csv": "old"})


def test_a_new_run_removes_old_results_and_keeps_the_user_s_files(tmp_path):
    for name in ("rooms.csv", "strides.csv", "notes.txt"):
        write_atomically(tmp_path / "out" / name, "old")
    with replacing_folder(tmp_path / "out", stale=["rooms.csv"]) as draft:
        write_atomically(draft / "strides.csv", "new")
    assert contents(tmp_path / "out") == {"strides.csv": "new", "notes.txt": "old"}
    with pytest.raises(SladError, match="is a file"), replacing_folder(tmp_path / "out/notes.txt", stale=()):
        pass


def test_a_write_that_runs_out_of_room_harms_nothing(tmp_path):
    write_atomically(tmp_path / "model.json", "old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, limits[1]))
    try:
        with pytest.raises(SladError, match="Free some space"):
            write_atomically(tmp_path / "model.json", bytes(2**21))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == {"model.json": "old"}
    assert (tmp_path / "model.json").stat().st_mode & 0o777 == 0o600


def test_a_model_s_sections_lie_over_the_built_in_ones(tmp_path):
    write_model(tmp_path / "model.json", {"ours": {"weights": [0.1, 1e-300], "name": "Küche"}})
    assert read_model(tmp_path / "model.json") == {
        **read_model(None),
        "ours": {"weights": [0.1, 1e-300], "name": "Küche"},
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps({"format": "slad_model"}), "not valid JSON"),
        ("[]", "not a model file"),
        (json.dumps({"format": "slad_model", "version": 2}), "reads up to 1. Upgrade it"),
        (json.dumps({"format": "slad_model", "version": 1, "sections": {"a": 1}}), "damaged"),
        (json.dumps({"format": "slad_model", "version": 1, "sections": {"a": {"b": math.nan}}}), "not a finite"),
        ('{"format": "slad_model", "version": 1, "sect', "cut-off end"),
        ("[" * 150 + "]" * 150, "limit of 100 levels"),
        ("[" * 10**6, "limit of 100 levels"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_model_file_is_refused(walk, content, message):
    with pytest.raises(SladError, match=rf"model\.json.*{message}"):
        read_sections(walk.save("model.json", content))


def test_a_written_recording_reads_back_exactly(walk):
    adverts = [Advert(1 / 3, "=a,b", -70.5, "ble", True, (0.1, 0.2, 9.7)), Advert(2, "ap", -50, "wifi", age_s=1.5)]
    recording = replace(walk.read(), adverts=adverts, pressures=[Pressure(1, 101325.25)])
    truth = Truth([Checkpoint(0, 1, 2, 0, "start")], [Span(0, 1, "walking")], [Span(0, 2, "Hall")], {"007": (1, 2)})
    write_recording(walk.folder / "copy", recording, truth)
    again = walk.open(walk.folder / "copy")
    np.testing.assert_array_equal(again.imu.accel_mps2, recording.imu.accel_mps2)
    assert (again.adverts, again.pressures, read_truth(walk.folder / "copy")) == (adverts, recording.pressures, truth)


def test_truth_follows_the_imu_s_clock_and_the_site_s_rooms(walk):
    walk.read(walk.rows(t=1000))
    walk.save("walk/Truth/rooms.csv", "From;To;Room\n4000;8000;kitchen.\n0;2000;hall\n2000;4000;HALL\n")
    site_file = read_site(walk.save("site.yaml", "receivers: {a: {room: Kitchen}}"))
    (example,) = read_examples([walk.folder / "walk"], site_file)
    assert example.truth.rooms == [Span(0, 2, "hall"), Span(2, 4, "hall"), Span(4, 8, "Kitchen")]


@pytest.mark.parametrize(
    ("row", "message"), [("2,x,hall", "line 3: 'x'"), ("2,3,", "line 3"), ("3,2,hall", "ends before")]
)
def test_a_bad_row_of_truth_is_never_dropped(walk, row, message):
    walk.save("walk/truth/rooms.csv", f"start,end,room\n0,1,hall\n{row}\n")
    with pytest.raises(SladError, match=message):
        read_truth(walk.folder / "walk")
