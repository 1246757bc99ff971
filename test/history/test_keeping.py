"""The history through expiry, steps of the clock, kills and damage."""

import math
import os
import sqlite3
import time
from contextlib import closing
from datetime import date, timedelta

import pytest
from simulated_weeks import keep, midnight_s, routine, site

from slad_ros.core.records import Activity, Event, Room, Tick
from slad_ros.history import expiry
from slad_ros.history.reader import open_history
from slad_ros.history.waiting import ask_for_a_write
from slad_ros.history.writer import HistoryWriter
from slad_ros.report.history import export_history, recorded_days

DAY = date(2025, 6, 10)
NOON_S = midnight_s(DAY) + 12 * 3600
FILE = "history.sqlite"


def kept(folder):
    with open_history(folder) as history:
        return {day.day: day for day in recorded_days(history)}


def rooms_s(folder):
    return {name: {room: s for room, s in day.room_s.items() if s} for name, day in kept(folder).items()}


def count(folder, table):
    with closing(sqlite3.connect(folder / FILE)) as database:
        return database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def stay(room, start_s, duration_s):
    return [
        Activity(start_s, start_s + duration_s, "still", 1),
        Room(start_s, start_s + duration_s, room, 1),
        Tick(start_s + duration_s),
    ]


def writer_on(folder):
    return HistoryWriter(folder, site(), 400, period_s=math.inf)


def test_figures_outlast_their_tracks_and_are_still_reported(tmp_path):
    days = [routine(DAY + timedelta(number), trips=6) for number in range(6)]
    keep(tmp_path / "whole", days)
    keep(tmp_path, days, keep_days=2)
    assert kept(tmp_path) == kept(tmp_path / "whole")
    assert count(tmp_path, "positions") < 0.6 * count(tmp_path / "whole", "positions")
    assert export_history(tmp_path, tmp_path / "out") == 6


@pytest.mark.parametrize("synchronised", [False, True])
def test_tracks_of_long_ago_expire_however_few_days_the_gateway_ran(tmp_path, monkeypatch, synchronised):
    monkeypatch.setattr(expiry, "_is_synchronised", lambda: synchronised)
    keep(tmp_path, [routine(date.today() - timedelta(3000), trips=6)])
    figures = kept(tmp_path)
    for number, age_days in ((1, 3000), (2, 3)):
        (damaged := tmp_path / f"history.old{number}.sqlite").touch()
        os.utime(damaged, (0, time.time() - age_days * 86_400))
    keep(tmp_path, [[Tick(time.time())]], keep_days=7)
    assert list(tmp_path.glob("history.old*")) == [damaged]
    assert [count(tmp_path, table) for table in ("positions", "strides", "rooms", "activities")] == [0] * 4
    assert kept(tmp_path) == figures
    export_history(tmp_path, tmp_path / "out")
    assert "only its figures are kept" in next((tmp_path / "out").glob("*.html")).read_text()
    keep(tmp_path, [[Tick(time.time())]], keep_days=7, keep_figures_days=7)
    assert kept(tmp_path) == {}


def test_a_clock_that_nothing_vouches_for_is_trusted_after_two_midnights(tmp_path):
    keep(tmp_path, [routine(DAY, trips=6)])
    for number, left in enumerate([True, True, False]):
        keep(tmp_path, [stay("hall", NOON_S + (1000 + number) * 86_400, 60)], keep_days=7)
        assert bool(count(tmp_path, "strides")) == left


def test_time_that_comes_round_again_overwrites_nothing(tmp_path):
    writer = writer_on(tmp_path)
    writer.add(stay("kitchen", NOON_S, 3600))
    writer.set_clock(NOON_S + 600, -3000)
    writer.add(stay("bedroom", NOON_S + 600, 3300))
    writer.revise((NOON_S + 3500, NOON_S + 3700), [Activity(0, 2e9, "still", 1), Room(0, 2e9, "hall", 1)])
    writer.close()
    assert rooms_s(tmp_path) == {
        "day 1": {"bedroom": 2900, "hall": 100},
        str(DAY): {"kitchen": 3600, "hall": 100, "bedroom": 200},
    }


@pytest.mark.parametrize("boot_s", [30.0, NOON_S + 1800], ids=["no clock", "the time last saved"])
def test_what_happened_before_the_clock_was_set_moves_to_its_true_time(tmp_path, boot_s):
    keep(tmp_path, [stay("kitchen", NOON_S, 3600)])
    writer, true_s = writer_on(tmp_path), NOON_S + 7200
    writer.add([*stay("bedroom", boot_s, 200), Event(boot_s + 100, "long_stillness", "still", 100)])
    writer.write()
    assert rooms_s(tmp_path) == {"day 1": {"bedroom": 200}, str(DAY): {"kitchen": 3600}}
    writer.set_clock(true_s + 200, true_s - boot_s)
    writer.add(stay("bedroom", true_s + 200, 50))
    writer.close()
    assert rooms_s(tmp_path) == {str(DAY): {"kitchen": 3600, "bedroom": 250}}
    with open_history(tmp_path) as history:
        assert [event.t_s for event in history.events(0, 2e9)] == [true_s + 100]


def test_each_boot_with_no_clock_gets_a_day_of_its_own(tmp_path):
    for room in ("hall", "kitchen", "bedroom"):
        keep(tmp_path, [stay(room, 30, 600)])
    assert rooms_s(tmp_path) == {"day 1": {"hall": 600}, "day 2": {"kitchen": 600}, "day 3": {"bedroom": 600}}


def test_what_waits_in_memory_outlasts_a_kill_but_not_an_erase(tmp_path):
    records = routine(DAY, trips=6)
    keep(tmp_path / "whole", [records])
    for name in ("killed", "erased"):
        killed = writer_on(tmp_path / name)
        killed.add(records[:50])
        killed.write()
        killed.add(records[50:])
        killed._make_copy()
    (tmp_path / "erased" / FILE).unlink()
    for name in ("killed", "erased"):
        writer_on(tmp_path / name).close()
    assert kept(tmp_path / "killed") == kept(tmp_path / "whole")
    assert kept(tmp_path / "erased") == {}


def test_a_reader_can_ask_for_what_waits(tmp_path):
    writer = HistoryWriter(tmp_path, site(), 400)
    writer.add(stay("hall", NOON_S, 10))
    writer.write()
    writer.add(stay("hall", NOON_S + 10, 10))
    assert rooms_s(tmp_path) == {str(DAY): {"hall": 10}}
    ask_for_a_write(tmp_path)
    assert rooms_s(tmp_path) == {str(DAY): {"hall": 20}}
    writer.close()


def test_an_empty_file_is_reported(tmp_path):
    (tmp_path / FILE).touch()
    writer = writer_on(tmp_path)
    writer.add(stay("hall", NOON_S, 10))
    writer.close()
    assert "it is empty" in writer.damage and rooms_s(tmp_path) == {str(DAY): {"hall": 10}}


@pytest.mark.parametrize("where", [0.3, 0.5, 0.8, "cut"])
def test_a_bad_page_costs_only_its_own_rows(tmp_path, where, caplog):
    keep(tmp_path, [routine(DAY + timedelta(number), trips=40) for number in range(4)])
    with closing(sqlite3.connect(tmp_path / FILE)) as database:  # So that the page that is hit holds rows.
        database.executescript("DELETE FROM summaries; VACUUM")
    tables = ("strides", "positions", "rooms", "activities", "radios")
    before, content = sum(count(tmp_path, table) for table in tables), bytearray((tmp_path / FILE).read_bytes())
    if where == "cut":
        del content[-4096:]
    else:
        page = int(where * len(content)) // 4096 * 4096
        content[page : page + 4096] = b"\xff" * 4096
    (tmp_path / FILE).write_bytes(content)
    assert export_history(tmp_path, tmp_path / "out") == 4 and "is damaged" in caplog.text
    writer = writer_on(tmp_path)
    writer.add([Tick(NOON_S + 5 * 86_400)])
    writer.close()
    assert "carried over" in writer.damage and not writer.fault
    assert (tmp_path / "history.old1.sqlite").read_bytes() == content
    assert before - 4096 / 18 < sum(count(tmp_path, table) for table in tables) < before  # No row is under 18 bytes.
    assert len(kept(tmp_path)) == 4
