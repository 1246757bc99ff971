import csv
import inspect
import math
import re
import resource
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from simulated_weeks import keep, midnight_s, routine, site
from typer.testing import CliRunner

from slad_ros.activity import walking_bouts
from slad_ros.care import bouts, daily, gait, labelled
from slad_ros.care.daily import daily_figures
from slad_ros.cli.main import app
from slad_ros.core.records import Activity, Estimate, Event, Room, Stride, Tick
from slad_ros.core.results import Results
from slad_ros.core.site import Receiver, Site
from slad_ros.errors import SladError
from slad_ros.history.reader import figures_on, open_history
from slad_ros.history.writer import HistoryWriter
from slad_ros.io.results.daily_file import write_days
from slad_ros.report.history import export_history, recorded_days

DAY = date(2025, 10, 25)  # In London, summer time ends on the next.
FILE = "history.sqlite"


@pytest.fixture(autouse=True)
def london():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "Europe/London")
        time.tzset()
        yield
    time.tzset()


def days_from(first, count, **options):
    return [routine(first + timedelta(number), trips=6, **options) for number in range(count)]


def rows(folder):
    with (folder / "daily.csv").open() as file:
        return [
            {k: v if k in ("day", "to_bed", "got_up") or not v else float(v) for k, v in row.items()}
            for row in csv.DictReader(file)
        ]


def kept(folder):
    with open_history(folder) as history:
        return {day.day: day for day in recorded_days(history)}


def as_run(records):
    def pick(kind):
        return [record for record in records if isinstance(record, kind)]

    spans = pick(Activity) + pick(Room)
    edges_s = min(span.start_s for span in spans), max(span.end_s for span in spans)
    found = {"activities": pick(Activity), "rooms": pick(Room), "events": pick(Event)}
    return Results(*edges_s, pick(Stride), pick(Estimate), **found)


def assert_agrees(folder, days, home):
    records = [record for day in days for record in day]
    keep(folder / "state", days, home=home)
    export_history(folder / "state", folder / "kept")
    write_days(folder / "run", daily_figures(as_run(records), home))
    assert rows(folder / "kept") == [
        {key: cell if isinstance(cell, str) else pytest.approx(cell, abs=0.05, rel=1e-3) for key, cell in row.items()}
        for row in rows(folder / "run")
    ]
    return rows(folder / "kept")


@pytest.mark.parametrize(("first", "hours"), [(DAY, 25), (date(2025, 3, 29), 23)])
def test_the_figures_are_those_of_a_run_across_midnight_summer_time_and_empty_days(tmp_path, first, hours):
    days = [*days_from(first, 3, hours=(12, 35.99)), routine(first + timedelta(7), toilet=2)]
    found = assert_agrees(tmp_path, days, site())
    assert [row["recorded_s"] > 0 for row in found] == [True] * 4 + [False] * 3 + [True]
    assert found[1]["recorded_s"] + found[1]["no_data_s"] == pytest.approx(hours * 3600, abs=0.1)
    assert found[1]["distance_m"] > 50


def test_time_not_worn_and_time_away_last_across_midnight(tmp_path):
    t_s = midnight_s(DAY) + 20 * 3600
    band = [Activity(t_s, t_s + 2400, "sitting", 1), Room(t_s, t_s + 2400, "hall", 1)]
    band += [Event(t_s + 600, "not_worn", "", 1800), Activity(t_s + 2400, t_s + 40_000, "not_worn", 1)]
    band += [Event(t_s + 40_000, "worn_again"), Activity(t_s + 40_000, t_s + 40_100, "walking", 1)]
    first, second = assert_agrees(tmp_path / "band", [band], Site("wrist"))
    assert (first["longest_rest_s"], first["room_s:hall"], second["activity_s:not_worn"]) == (600, 600, 25_600)

    tag = [Room(t_s, t_s + 60, "hall", 1), Event(t_s + 60, "left_home", "hall")]
    tag += [Tick(t_s + hours * 3600) for hours in range(1, 55)]
    tag += [Event(t_s + 2e5, "came_home"), Room(t_s + 2e5, t_s + 2e5 + 60, "hall", 1)]
    found = assert_agrees(tmp_path / "tag", [tag], Site("tag", receivers={"r1": Receiver("hall")}))
    assert [row["no_data_s"] for row in found] == [0] * 4


def test_every_field_of_a_stride_that_the_daily_figures_read_is_kept(tmp_path):
    t_s = midnight_s(DAY)
    stride = Stride(t_s, t_s + 1, *[0.5] * 7, "stairs_up", *[0.25] * 5, *[t_s + 0.5] * 3, True, True, 1, 1, (1, 1, 1))
    keep(tmp_path, [[stride, Activity(t_s, t_s + 2, "stairs", 1)]])
    with open_history(tmp_path) as history:
        [back] = history.results(history.days[str(DAY)], strides=True).strides
    source = "".join(map(inspect.getsource, (bouts, daily, gait, labelled, walking_bouts)))
    read = [field.name for field in fields(Stride) if re.search(rf"(?<!bout)\.{field.name}\b", source)]
    assert len(read) > 8 and [name for name in read if getattr(back, name) != getattr(stride, name)] == []


def test_the_chart_of_all_days_shows_a_stop_that_only_the_strides_tell_of(tmp_path):
    def walk_with_a_stop(t_s):
        starts_s = [t_s + second for second in (*range(20), *range(24, 44))]
        strides = [Stride(start_s, start_s + 1, 1.0, *[0.0] * 6, "walk", *[0.02] * 4) for start_s in starts_s]
        return [*strides, Activity(t_s, t_s + 44, "walking", 1)]

    keep(tmp_path, [walk_with_a_stop(midnight_s(DAY + timedelta(number)) + 36_000) for number in range(2)])
    export_history(tmp_path, tmp_path / "out")
    [chart] = re.findall(r"<h2[^>]*>Day by day<.*?(?=<h2)", (tmp_path / "out/report.html").read_text(), re.DOTALL)
    assert {"walking", "still"} <= set(re.findall(r">([^<]+)<", chart))


def test_data_that_comes_again_after_a_restart_is_counted_once(tmp_path):
    t_s = midnight_s(DAY) + 36_000
    spans = [
        kind(t_s + s, t_s + s + 10, name, 1)
        for s in range(0, 600, 10)
        for kind, name in ((Activity, "still"), (Room, "hall"))
    ]
    keep(tmp_path / "once", [spans])
    keep(tmp_path / "twice", [spans[:60]])
    keep(tmp_path / "twice", [spans[54:]])
    assert kept(tmp_path / "twice") == kept(tmp_path / "once")


def test_a_clock_that_leaps_to_1970_and_to_2090_spoils_and_expires_nothing(tmp_path):
    good = days_from(DAY, 3)
    keep(tmp_path / "steady", good)
    unset, wild = [Tick(30.0), Activity(30, 90, "still", 1)], routine(date(2090, 1, 1), trips=2)
    keep(tmp_path, [good[0], unset, good[1], wild, good[2]], keep_days=5, keep_figures_days=5)
    found, steady = kept(tmp_path), kept(tmp_path / "steady")
    assert list(found) == ["day 1", *steady, "2090-01-01"]
    for name, day in steady.items():
        assert replace(found[name], no_data_s=0) == replace(day, no_data_s=0)
    export_history(tmp_path, tmp_path / "out")
    assert len(rows(tmp_path / "out")) == 6 and "When, 2025-10-27" in (tmp_path / "out/report.html").read_text()


def test_hindsight_replaces_the_live_labels_even_of_a_finished_day(tmp_path):
    t_s = midnight_s(DAY) + 86_000
    writer = HistoryWriter(tmp_path, site(), 400, period_s=math.inf)
    writer.add([Activity(t_s, t_s + 5000, "still", 1), Room(t_s, t_s + 5000, "hall", 1), Tick(t_s + 5000)])
    writer.write()
    writer.revise((t_s + 10, t_s + 30), [Activity(t_s, t_s + 40, "still", 1), Room(t_s, t_s + 25, "study", 1)])
    writer.close()
    day = figures_on(tmp_path, t_s)
    assert (day.room_s, day.bouts) == ({"hall": 380, "study": 15}, {"still": 1})
    assert figures_on(tmp_path, t_s - 1e6) is None


def test_old_days_expire_and_leave_no_trace_in_the_file(tmp_path):
    days = days_from(DAY, 6)
    days[0] += [Room(t_s := midnight_s(DAY) + 60, t_s + 60, "secret_room", 1)]
    keep(tmp_path, days[:3], keep_days=2)
    assert b"secret_room" in (tmp_path / FILE).read_bytes()
    keep(tmp_path, days[3:], keep_days=2, keep_figures_days=2)
    assert list(kept(tmp_path)) == ["2025-10-28", "2025-10-29", "2025-10-30"]
    assert b"secret_room" not in (tmp_path / FILE).read_bytes()
    with closing(sqlite3.connect(tmp_path / FILE)) as database:
        for table in ("strides", "positions", "radios"):
            assert database.execute(f"SELECT min(t_ms) FROM {table}").fetchone()[0] >= 1000 * midnight_s(DAY) + 2.5e8


def test_it_is_private_and_can_be_erased_under_a_running_gateway(tmp_path):
    state, (first, second) = tmp_path / "odd ?#% name", days_from(DAY, 2)
    writer = HistoryWriter(state, site(), 400, period_s=math.inf)
    writer.add(first)
    writer.write()
    assert [path.stat().st_mode & 0o777 for path in (state, state / FILE)] == [0o700, 0o600]
    for name in ("history.old1.sqlite", "map.yaml"):
        (state / name).touch()
    command = ["erase", "--state", str(state)]
    assert CliRunner().invoke(app, command, input="n\n").exit_code == 1 and kept(state)
    assert CliRunner().invoke(app, [*command, "--yes"]).exit_code == 0
    assert [path.name for path in state.glob("[!.]*")] == ["map.yaml"]
    with pytest.raises(SladError, match="there is no history in"):
        export_history(state, tmp_path / "out")
    writer.add(second)
    writer.close()
    assert list(kept(state)) == ["2025-10-26"]


@contextmanager
def files_limited_to(size_bytes):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_is_reported_and_loses_nothing_once_there_is_room(tmp_path):
    days = [routine(DAY), routine(DAY + timedelta(1))]
    keep(tmp_path / "roomy", days)
    writer = HistoryWriter(tmp_path, site(), 400, period_s=math.inf)
    writer.add(days[0])
    writer.write()
    before = kept(tmp_path)
    with files_limited_to((tmp_path / FILE).stat().st_size):
        writer.add(days[1])
        writer.write()
        assert "cannot write" in writer.fault and kept(tmp_path) == before
    writer.close()
    assert not writer.fault and kept(tmp_path) == kept(tmp_path / "roomy")


KILLED_IN_A_WRITE = """
import os, sys, pathlib
from slad_ros.history.database import writing
with writing(pathlib.Path(sys.argv[1])) as database:
    database.execute("PRAGMA cache_size = 1")  # So that half of the change is in the file already.
    for table in ("strides", "positions", "activities"):
        database.execute(f"DELETE FROM {table} WHERE rowid % 2")
    os.kill(os.getpid(), 9)
"""


def test_a_kill_in_the_middle_of_a_write_leaves_the_file_as_it_was(tmp_path):
    keep(tmp_path, [routine(DAY, trips=200)])
    figures, content = kept(tmp_path), (tmp_path / FILE).read_bytes()
    assert subprocess.run([sys.executable, "-c", KILLED_IN_A_WRITE, tmp_path], check=False).returncode == -9
    assert (tmp_path / FILE).read_bytes() != content
    assert kept(tmp_path) == figures


def test_a_file_that_is_no_history_is_set_aside_and_a_newer_one_left_alone(tmp_path):
    (tmp_path / FILE).write_bytes(b"not a database" * 100)
    with pytest.raises(SladError, match="is damaged"):
        export_history(tmp_path, tmp_path / "out")
    keep(tmp_path, days_from(DAY, 1))
    assert (tmp_path / "history.old1.sqlite").read_bytes().startswith(b"not a") and kept(tmp_path)

    with closing(sqlite3.connect(tmp_path / FILE)) as database:
        database.execute("PRAGMA user_version = 2")
    content, writer = (tmp_path / FILE).read_bytes(), HistoryWriter(tmp_path, site(), 400)
    writer.add(routine(DAY))
    writer.close()
    assert "newer slad_ros" in writer.fault and (tmp_path / FILE).read_bytes() == content


def test_a_history_of_version_1_opens(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE)) as database:
        database.executescript((Path(__file__).parent / "version1/history.sql").read_text())
    assert CliRunner().invoke(app, ["report", "--state", str(tmp_path), "--out", str(tmp_path)]).exit_code == 0
    [row] = rows(tmp_path)
    assert (row["day"], row["distance_m"], row["room_s:kitchen"], row["bouts:using_jug"]) == ("2025-10-25", 8, 30, 1)
    assert all(words in (tmp_path / "report.html").read_text() for words in (">jug<", ">kitchen<", "The data stopped"))


def test_days_and_shown_times_are_in_the_zone_of_the_site_and_not_of_the_machine(tmp_path):
    t_s = midnight_s(DAY) + 15 * 3600  # 23:00 in Tokyo.
    records = [Activity(t_s, t_s + 7200, "still", 1), Event(t_s + 3900, "long_stillness", "still", 3900)]
    found = assert_agrees(tmp_path, [records], Site("wrist", time_zone=ZoneInfo("Asia/Tokyo")))
    assert [(row["day"], row["recorded_s"]) for row in found] == [("2025-10-25", 3600), ("2025-10-26", 3600)]
    assert "26 Oct 00:05" in (tmp_path / "kept/report.html").read_text()
