"""Two residents in one site: whose use of an object it was, and the time at home alone."""

import csv

import numpy as np
import pytest
from typer.testing import CliRunner

from slad_ros.care.housemates import Housemates
from slad_ros.cli.main import app
from slad_ros.core.records import Event, Room
from slad_ros.errors import SladError
from slad_ros.io.site.site_file import read_site

HOME = """worn: tag
receivers: {kitchen: {room: kitchen}, bedroom: {room: bedroom}}
beacons: {pills: {name: pill box, activity: taking_pills, room: kitchen}}
"""
COUPLE = HOME + "residents: {alice: {tag: 'C0:00:00:00:00:0A'}, bob: {tag: b}}\n"
# Alice stays in the kitchen. Bob's room, or None while he is out, until each time.
BOB = ((200, "kitchen"), (400, "bedroom"), (504, "kitchen"), (600, "bedroom"), (1400, None), (1500, "bedroom"))
# Both there; Bob in the bedroom; Bob leaves half way; Bob's tag has just fallen silent; Bob is known to be out.
USES_S = (100, 300, 495, 700, 1100)


def write_couple(folder, *, tags=("c0:00:00:00:00:0a", "b"), header="t,id,rssi,tag"):
    rng, rows = np.random.default_rng(0), [header]
    for t_s in range(BOB[-1][0]):
        for tag, room in zip(tags, ("kitchen", next(room for end_s, room in BOB if t_s < end_s)), strict=False):
            for receiver in ("kitchen", "bedroom") if room else ():
                rows.append(f"{t_s},{receiver},{rng.normal(-55 if receiver == room else -80, 2):.1f},{tag}")
    folder.mkdir()
    (folder / "receivers.csv").write_text("\n".join(rows))
    moving = (f"{t_s},pills,-60,{int(any(0 <= t_s - use_s < 25 for use_s in USES_S))}" for t_s in range(BOB[-1][0]))
    (folder / "beacons.csv").write_text("\n".join(["t,id,rssi,moving", *moving]))
    (folder / "site.yaml").write_text(COUPLE)


def run(folder):
    words = ["run", folder, "--site", folder / "site.yaml", "--out", folder.parent / "out", "--no-report"]
    return CliRunner().invoke(app, list(map(str, words)))


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("couple") / "day"
    write_couple(folder)
    assert run(folder).exit_code == 0
    return folder.parent / "out/day"


def times_s(folder, kind):
    return [float(row["t"]) for row in rows_of(folder / "events.csv") if row["kind"] == kind]


def test_a_use_is_credited_only_to_one_who_alone_could_have_made_it(results):
    assert times_s(results / "alice", "activity_started") == [300, 1100]
    assert rows_of(results / "bob/activities.csv") == []


def test_the_other_uses_are_kept_and_credited_to_nobody(results):
    assert times_s(results / "alice", "object_used") == [100, 495, 700]
    assert times_s(results / "bob", "object_used") == [100, 495]


def test_the_daily_figures_have_the_time_at_home_alone(results):
    (alice,), (bob,) = (rows_of(results / name / "daily.csv") for name in ("alice", "bob"))
    assert float(alice["alone_s"]) == pytest.approx(800, abs=10)
    assert (float(bob["alone_s"]), float(bob["out_s"])) == pytest.approx((0, 800), abs=10)


def test_one_residents_readings_are_never_taken_for_the_others(tmp_path):
    write_couple(tmp_path / "alone", tags=["C0000000000a"])
    answer = run(tmp_path / "alone")
    assert (answer.exit_code, "bob is left out" in answer.output) == (0, True)
    assert [folder.name for folder in (tmp_path / "out/alone").iterdir()] == ["alice"]
    assert rows_of(tmp_path / "out/alone/alice/activities.csv") == []
    write_couple(tmp_path / "unnamed", header="t,id,rssi,remark")
    answer = run(tmp_path / "unnamed")
    assert (answer.exit_code, "A column `tag`" in answer.output) == (2, True)


def test_someone_whose_graph_is_down_may_have_come_home():
    others = Housemates(["bob"])
    assert others.may_be_in("kitchen", 0, away_s=300)
    others.hear("bob", [Room(0, 10, "hall", 0.9), Event(10, "left_home")])
    assert [others.may_be_in("kitchen", t_s, away_s=300) for t_s in (10, 100, 400)] == [False, True, False]
    others.set_reachable("bob", False)
    assert others.may_be_in("kitchen", 400, away_s=300)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("worn: foot\nresidents: {a: {tag: x}}", "for `worn: tag`"),
        (HOME + "residents: {a: {tag: 'AA:BB:CC:00:00:01'}, b: {tag: aabbcc000001}}", "also the id of a"),
        (HOME + "residents: {a: {tag: pills}}", "also the id of the beacon"),
        (HOME + "residents: {../a: {tag: x}}", "Latin letter"),
        (HOME + "residents: {a: {}}", "tag"),
        (COUPLE + "scanner: {tag: x}", "Remove scanner.tag"),
    ],
)
def test_residents_who_cannot_be_told_apart_are_refused(tmp_path, text, says):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(SladError, match=says):
        read_site(tmp_path / "site.yaml")
