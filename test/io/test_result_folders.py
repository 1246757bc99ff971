"""A slip with --out loses nothing, and every result says what it was made from."""

import csv
import hashlib
import json
import os
import stat
from dataclasses import fields
from pathlib import Path

import pytest
from typer.testing import CliRunner

from slad_ros.care.daily import Day
from slad_ros.cli.main import app
from slad_ros.errors import SladError
from slad_ros.io.results.dictionary import MEASURES
from slad_ros.io.stored.model_file import read_sections, write_model
from slad_ros.simulator.home import write_site

RELEASED = {
    "activities.csv": "start,end,activity,confidence\n0,1,walking,1.0\n",
    "rooms.csv": "start,end,room,confidence\n0,1,hall,1.0\n",
    "map.yaml": "format: slad_map\nversion: 1\n",
}


@pytest.fixture(autouse=True)
def here(walk, monkeypatch):
    monkeypatch.chdir(walk.folder)
    mask = os.umask(0o022)
    walk.save("home.yaml", "worn: tag\nreceivers: {b00: {room: hall}, b01: {room: kitchen}, b02: {room: bedroom}}")
    for name, rows in (("p01", 30), ("alice/day1", 25), ("bob/day1", 20)):
        walk.save(f"{name}.csv", walk.adverts[:rows])
    yield
    os.umask(mask)


def slad(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


def run(arguments):
    return slad(f"run {arguments} --site home.yaml --jobs 1")


def contents(folder):
    return {path.name: path.read_text("utf-8") for path in Path(folder).iterdir()}


def record(folder):
    return json.loads(Path(folder, "run.json").read_text("utf-8"))


@pytest.mark.parametrize(
    "own",
    [
        {"rooms.csv": "start,end,room\n0,1,hall\n"},
        {"map.yaml": RELEASED["map.yaml"]},
        {"run.json": "{}"},
        RELEASED | {"events.csv": "when,what\n"},
    ],
)
def test_a_user_s_own_files_are_never_replaced(walk, own):
    for name, text in own.items():
        walk.save(f"p01/{name}", text)
    result = run("p01.csv --out .")
    assert (result.exit_code, "no run wrote there" in result.output, contents("p01")) == (2, True, own)


def test_a_release_s_results_are_replaced_and_the_user_s_other_files_stay(walk):
    for name, text in (RELEASED | {"notes.txt": "mine"}).items():
        walk.save(f"p01/{name}", text)
    assert run("p01.csv --out .").exit_code == 0
    assert set(contents("p01")) == {*record("p01")["files"], "run.json", "notes.txt"}
    walk.save("p01/map.yaml", "image: mine.pgm")  # This set-up writes no map.
    assert run("p01.csv --out .").exit_code == 0
    assert contents("p01")["map.yaml"] == "image: mine.pgm"


def test_results_are_for_their_owner_alone():
    run("p01.csv --out new/out")
    modes = {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in (Path("new"), *Path("new").rglob("*"))}
    assert modes == {(True, 0o700), (False, 0o600)}


def test_the_demo_s_site_never_replaces_a_user_s(walk):
    for _ in range(2):
        assert stat.S_IMODE(write_site(walk.folder / "input").stat().st_mode) == 0o600
    own = walk.save("input/site.yaml", "worn: tag")
    with pytest.raises(SladError, match="not the simulated home's"):
        write_site(own.parent)


def test_recordings_of_one_name_are_named_by_their_folders():
    assert run("alice/day1.csv bob/day1.csv --out out").exit_code == 0
    for name in ("alice", "bob"):
        assert record(f"out/{name}_day1")["inputs"]["recording"]["path"].endswith(f"{name}/day1.csv")


def test_another_recording_s_results_are_kept_aside(walk):
    run("alice/day1.csv --out out")
    hers = contents("out/day1")
    assert "They are now in out/alice_day1" in run("bob/day1.csv --out out").output
    assert contents("out/alice_day1") == hers != contents("out/day1")
    walk.save("bob/day1.csv", walk.adverts)  # The same recording, grown longer.
    assert "now in" not in run("bob/day1.csv --out out").output
    walk.save("bob/day1.csv", [walk.adverts[0], *walk.adverts[9:]])  # Another one, at the same path.
    assert "They are now in out/day1_earlier_1" in run("bob/day1.csv --out out").output


def test_the_next_person_s_card_at_the_same_path_and_time_replaces_nothing(walk):
    header, *rows = walk.rows()
    walk.save("foot.yaml", "worn: foot")
    for samples in (rows, [[first[0], *later[1:]] for first, later in zip(rows, rows[150:], strict=False)]):
        walk.save("card.csv", [header, *samples])
        said = slad("run card.csv --site foot.yaml --out out --no-report").output
    assert "They are now in out/card_earlier_1" in said


def test_a_recording_that_is_run_again_under_another_name_is_in_the_study_once():
    run("alice/day1.csv bob/day1.csv --out out")
    run("alice/day1.csv --out out")
    slad("study out --out gathered")
    for folder in ("out", "gathered"):
        rows = csv.DictReader(Path(folder, "study.csv").read_text().splitlines())
        assert {row["recording"] for row in rows} == {"bob_day1", "day1"}


def test_one_person_s_results_are_not_scored_against_another_s_truth(walk):
    for name, room in (("alice", "hall"), ("bob", "kitchen"), ("copy", "kitchen")):
        walk.save(f"set/{name}/day1/receivers.csv", walk.adverts)
        walk.save(f"set/{name}/day1/truth/rooms.csv", f"start,end,room\n0,9,{room}")
    run("set/bob/day1 --out out")
    assert json.loads(slad("evaluate set/copy out").stdout)["recordings"] == 1
    with pytest.raises(SladError, match=r"made from .*bob/day1"):
        slad("evaluate set/alice out")


def test_a_run_never_replaces_the_map_that_it_was_given(walk):
    walk.save("shoe.csv", walk.rows())
    walk.save("foot.yaml", "worn: foot")
    slad("run shoe.csv --site foot.yaml --out out --no-report")
    given = Path("out/shoe/map.yaml").read_bytes()
    slad("run shoe.csv --site foot.yaml --out out --no-report --map out/shoe/map.yaml")
    assert Path("out/shoe_earlier_1/map.yaml").read_bytes() == given


def test_run_json_is_enough_to_get_the_same_files_again_and_holds_no_secret(walk):
    secrets = (
        "mqtt: {username: me, password: hunter22}\nscanner: {irk: " + "ab" * 16 + "}\npush: {token: " + "t" * 20 + "}"
    )
    walk.save("home.yaml", f"beacons: [b00, b01]\nparameters: {{fastslam: {{particles: 50}}}}\n{secrets}")
    rows = walk.rows()
    walk.read(rows[:9] + rows[8:], beacons=walk.adverts)
    assert run(f"{walk.folder}/walk --out a --seed 7 --start 1,2,0,90").exit_code == 0
    first, files = record("a/walk"), contents("a/walk")
    assert not any(secret in files["run.json"] for secret in ("hunter22", "abab", "tttt"))
    digest = hashlib.sha256(Path("walk/imu.csv").read_bytes()).hexdigest()
    assert first["inputs"]["recording"]["sha256"]["imu.csv"] == digest
    assert (first["parameters"]["fastslam"]["particles"], len(first["parameters"]["pdr_zupt"]) > 1) == (50, True)
    assert first["repairs"] == {"IMU samples with a repeated stamp dropped": 1}
    walk.save("home.yaml", json.dumps(first["site"] | {"parameters": first["parameters"]}))
    run(f"{first['inputs']['recording']['path']} --out b --seed {first['seed']} --start {first['start']}")
    assert contents("b/walk") | {"run.json": ""} == files | {"run.json": ""}


def test_a_site_file_that_is_near_but_not_given_is_pointed_out(walk):
    walk.save("study/site.yaml", "worn: tag")
    walk.save("study/day/receivers.csv", walk.adverts)
    assert "study/site.yaml was not used" in slad("run study/day --out out").output


def test_learn_replaces_only_a_model_and_keeps_it(walk):
    heard = [
        [str(t_s / 2), f"b0{i}", str(-60 - 20 * (i != t_s // 120) - t_s % 3)] for t_s in range(240) for i in (0, 1)
    ]
    walk.save("taught/receivers.csv", [walk.adverts[0][:3], *heard])
    walk.save("taught/truth/rooms.csv", "start,end,room\n0,60,hall\n60,120,kitchen\n")
    site = Path("home.yaml").read_text("utf-8")
    with pytest.raises(SladError, match="is not a model"):
        slad("learn taught --site home.yaml --out home.yaml")
    assert Path("home.yaml").read_text("utf-8") == site
    write_model("model.json", {"earlier": {}})
    assert "kept as model.1.json" in slad("learn taught --site home.yaml --out model.json").output
    assert read_sections("model.1.json") == {"earlier": {}} != read_sections("model.json")
    assert stat.S_IMODE(Path("model.json").stat().st_mode) == 0o600


def test_a_study_is_one_tidy_table_whatever_the_rooms_are_called(walk):
    run("alice/day1.csv --out out")
    walk.save("home.yaml", "worn: tag\nreceivers: {b00: {room: '=attic'}, b01: {room: cellar}}")
    run("bob/day1.csv --out out")
    rows = list(csv.DictReader(Path("out/study.csv").read_text("utf-8").splitlines()))
    assert list(rows[0]) == ["recording", "day", "measure", "label", "value", "text", "unit", "source"]
    for name in ("alice_day1", "day1"):
        (day,) = csv.DictReader(Path("out", name, "daily.csv").read_text("utf-8").splitlines())
        own = [row for row in rows if row["recording"] == name]
        found = {
            ":".join(filter(None, (row["measure"], row["label"].lstrip("'")))): row["value"] + row["text"]
            for row in own
        }
        assert found == {key: cell for key, cell in day.items() if key != "day"}
        assert any(row["measure"] == "room_s" and row["unit"] == "s" for row in own)
    assert slad("study out/alice_day1 out/day1 --out again").exit_code == 0
    assert contents("again") == {name: Path("out", name).read_text("utf-8") for name in contents("again")}
    walk.save("again/study.csv", "my,own")
    with pytest.raises(SladError, match="not written by slad"):
        slad("study out --out again")


def test_the_dictionary_describes_every_daily_figure():
    assert set(MEASURES) == {item.name for item in fields(Day)} - {"day", "span"}


def test_results_that_were_named_by_their_folders_are_scored(walk):
    for name in ("alice", "bob"):
        walk.save(f"study/{name}/day1/receivers.csv", walk.adverts)
        walk.save(f"study/{name}/day1/truth/rooms.csv", "start,end,room\n0,7,hall\n")
    run("study/alice/day1 study/bob/day1 --out out")
    for folder, names in (("study", ["alice_day1", "bob_day1"]), ("study/bob", ["bob_day1"])):
        assert [row["recording"] for row in json.loads(slad(f"evaluate {folder} out").stdout)["by_recording"]] == names
