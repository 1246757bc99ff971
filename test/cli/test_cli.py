"""The command line as a user calls it."""

import csv
import shutil
import signal
import sys

import pytest
import typer

from slad_ros import api
from slad_ros.cli.main import app, main
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.writer import write_recording
from slad_ros.io.site.site_file import read_site
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import write_site


@pytest.fixture
def slad(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["slad", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("input")
    write_recording(folder / "walk", *simulate("foot", duration_s=40, rate_hz=100))
    write_site(folder)
    return folder / "walk"


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_every_command_has_help(slad, command):
    code, out, _ = slad(command, "--help")
    assert code == 0
    assert f"Usage: slad {command}" in out


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("run nowhere", "nowhere"),
        ("run WALK --site nowhere.yaml", "nowhere.yaml"),
        ("run WALK --site junk", "junk"),
        ("run WALK --map junk", "junk"),
        ("run WALK --model junk", "junk"),
        ("run WALK --start 1,2", "X,Y,FLOOR,HEADING_DEG"),
        ("run WALK --start 1,2,0.5,0", "whole numbers"),
        ("run WALK --out junk --no-report", "junk"),
        ("run junk", "junk"),
        ("replay nowhere", "nowhere"),
        ("replay WALK --rate fast", "fast"),
        ("replay WALK --record junk", "exists"),
        ("replay WALK --out junk/out", "cannot write in junk/out"),
        ("replay WALK --namespace 9", "namespace"),
        ("replay WALK --discovery all", "localhost"),
        ("up --site junk", "junk"),
        ("up --site SITE --state junk", "cannot write in junk"),
        ("up --site SITE --only everything", "estimators"),
        ("learn nowhere --out model.json", "nowhere"),
        ("learn WALK --out .", "folder"),
        ("evaluate nowhere out", "nowhere"),
    ],
)
def test_bad_input_gives_one_message_that_names_it(slad, walk, tmp_path, words, named):
    (tmp_path / "junk").write_bytes(b"{[\x00\xff: :\n")
    known = {"WALK": walk, "SITE": walk.parent / "site.yaml"}
    code, _, error = slad(*(known.get(word, word) for word in words.split()))
    assert code == 2
    assert error.count("slad: ") == 1
    assert named in error


def test_ctrl_c_before_a_command_begins_shows_no_traceback(slad, monkeypatch):
    monkeypatch.setattr("slad_ros.cli.main.prepare_process", lambda: signal.default_int_handler(signal.SIGINT, None))
    assert slad("--help") == (130, "", "")


def test_one_bad_recording_does_not_stop_the_rest(slad, walk, tmp_path):
    assert slad("run", "nowhere", walk, "--no-report")[0] == 2
    assert rows(tmp_path / "out/walk/trajectory.csv")


def test_results_never_replace_their_recording(slad, walk):
    code, _, error = slad("run", walk, "--out", walk.parent)
    assert (code, "holds the recording" in error) == (2, True)


def test_the_truth_is_never_read(slad, walk, tmp_path):
    shutil.copytree(walk, tmp_path / "blind", ignore=shutil.ignore_patterns("truth"))
    assert slad("run", walk, "blind", "--site", walk.parent / "site.yaml", "--no-report")[0] == 0
    for file in (tmp_path / "out/walk").iterdir():
        own = file.read_text().replace(str(walk), str(tmp_path / "blind"))  # run.json says where the recording was.
        assert own == (tmp_path / "out/blind" / file.name).read_text()


def test_cutting_a_real_recording_short_changes_no_earlier_live_row(slad, data, tmp_path):
    whole = read_recording(data / "home/p02", read_site(data / "home/site.yaml"))
    cut_s = whole.start_s + 151.37
    write_recording(tmp_path / "whole", whole)
    shutil.copytree(tmp_path / "whole", tmp_path / "cut")
    for file in (tmp_path / "cut").glob("*.csv"):
        head, *lines = file.read_text().splitlines(keepends=True)
        file.write_text(head + "".join(line for line in lines if float(line.split(",")[0]) < cut_s))
    assert slad("run", "whole", "cut", "--site", data / "home/site.yaml", "--no-report")[0] == 0
    for name in ("trajectory.csv", "odometry.csv"):
        full, short = (
            [r for r in rows(tmp_path / "out" / k / name) if float(r["t"]) < cut_s - 1] for k in ("whole", "cut")
        )
        assert len(full) > 20
        assert short == full


def test_learning_running_and_evaluating_fit_together(slad, walk):
    site = walk.parent / "site.yaml"
    assert slad("learn", walk, "--site", site, "--out", "model.json")[0] == 0
    assert slad("run", walk, "--site", site, "--model", "model.json", "--no-report")[0] == 0
    code, out, _ = slad("evaluate", walk.parent, "out", "--learning-curve")
    assert code == 0
    assert all(figure in out for figure in ("live_error_m", "activity_macro_f1", "confusion", "learning_curve"))


def test_the_python_call_gives_what_the_command_writes(slad, walk, tmp_path):
    site = walk.parent / "site.yaml"
    slad("run", walk, "--site", site, "--seed", 3, "--no-report")
    written = [float(row["x"]) for row in rows(tmp_path / "out/walk/trajectory.csv")]
    assert [estimate.x_m for estimate in api.run(walk, site, seed=3).trajectory] == pytest.approx(written, abs=1e-3)
    with pytest.raises(api.SladError, match="nowhere"):
        api.run("nowhere")
