"""`slad evaluate`'s tables and page, on a round worked by hand."""

import csv
import json

import pytest
from typer.testing import CliRunner

from slad_ros.cli.main import app
from slad_ros.errors import SladError
from slad_ros.io.tables.csv_writer import write_csv

ROUND = [(0, 0, 0, 1, "start"), (10, 4, 0, 0, "<tap>"), (20, 4, 3, 0, "jug"), (30, 0, 3, 1, "end")]


@pytest.fixture(autouse=True)
def two_seeds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a", "b", "not_run"):
        write_csv(tmp_path / f"set/{name}/truth/positions.csv", "t,x,y,floor,name", ROUND)
        write_csv(tmp_path / f"set/{name}/truth/beacons.csv", "id,x,y", [("b1", 9, 9), ("b2", 8, 8)])
        write_csv(tmp_path / f"set/{name}/truth/rooms.csv", "start,end,room", [(0, 10, "hall"), (10, 30, "=kitchen")])
    for out, name, off_m in (("out0/a", "a", 0), ("out0/b", "b", 3), ("out1/a", "a", 0), ("out1/b", "b", 9)):
        track = [(t, x + off_m * (t == 20), y, floor * (t == 0 or name == "a")) for t, x, y, floor, _ in ROUND]
        write_csv(tmp_path / out / "trajectory.csv", "t,x,y,floor", track)
        write_csv(tmp_path / out / "rooms_smoothed.csv", "start,end,room", [(0, 13, "hall"), (13, 30, "=kitchen")])
        (tmp_path / out / "map.yaml").write_text("beacons: {b1: {position: [9, 7]}}")


def evaluate(arguments):
    return json.loads(CliRunner().invoke(app, ["evaluate", *arguments.split()], catch_exceptions=False).stdout)


def test_each_recording_and_checkpoint_has_its_row():
    figures = evaluate("set out0 --site-frame")
    assert [(row["recording"], row["live_error_m"]) for row in figures["by_recording"]] == [("a", 0), ("b", 1)]
    assert {row["checkpoint"]: row["mean_m"] for row in figures["by_checkpoint"]} == {"<tap>": 0, "jug": 1.5, "end": 0}
    assert (figures["live_p50_m"], figures["live_p90_m"], figures["live_final_error_m"]) == (0, 1.5, 0)
    assert (figures["live_floor_changes_right"], figures["smoothed_room_accuracy"]) == (0.75, 0.9)
    assert list(figures["left_out"]) == ["not_run"]


def test_each_beacon_has_its_row():
    rows = evaluate("set/a out0")["by_beacon"]
    assert [(row["beacon"], row["n"], row["mean_m"]) for row in rows] == [("b1", 1, 2), ("b2", 0, None)]


def test_seeds_give_a_mean_and_a_spread():
    figures = evaluate("set out0 out1 --site-frame")
    assert (figures["runs"], figures["live_error_m"], figures["sd"]["live_error_m"]) == (2, 1, 0.707)


def test_the_folder_has_the_tables_and_a_page_and_replaces_only_its_own(tmp_path):
    for _ in range(2):
        evaluate("set out0 out1 --out scores")
    rows = list(csv.DictReader((tmp_path / "scores/confusion.csv").read_text().split()))
    assert {(row["true"], row["estimated"]): row["time_s"] for row in rows}["'=kitchen", "hall"] == "6.0"
    page = (tmp_path / "scores/evaluation.html").read_text()
    assert all(part in page for part in ("track over the truth", "within each distance", "Timeline", "&lt;tap&gt;"))
    assert "<tap>" not in page
    with pytest.raises(SladError, match=r"beacons\.csv, which no evaluation wrote"):
        evaluate("set out0 --out set/a/truth")


def test_the_user_s_own_folder_stays_in_place_and_so_does_their_page(tmp_path):
    before = tmp_path.stat().st_ino
    evaluate("set out0 --out .")
    assert tmp_path.stat().st_ino == before and (tmp_path / "summary.csv").exists()
    (tmp_path / "evaluation.html").write_text("mine")
    with pytest.raises(SladError, match="which no evaluation wrote"):
        evaluate("set out0 --out .")
    assert (tmp_path / "evaluation.html").read_text() == "mine"
