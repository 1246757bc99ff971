"""Dates that name no zone, across the changes of the clocks."""

import time
from datetime import datetime, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from slad_ros.errors import SladError
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.site.site_file import read_site

LONDON = "Europe/London"
AUTUMN_S, SPRING_S = (datetime(2026, *day, 1, tzinfo=timezone.utc).timestamp() for day in ((10, 25), (3, 29)))


@pytest.fixture
def set_zone(monkeypatch):
    def set_to(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    yield set_to
    monkeypatch.undo()
    time.tzset()


def wall(t_s, zone=LONDON):
    return datetime.fromtimestamp(t_s, ZoneInfo(zone)).strftime("%Y-%m-%d %H:%M:%S.%f")


def imu(walk, start_s, zone=LONDON):
    header, *rows = walk.rows()
    return [header, *([wall(start_s + float(row[0]), zone), *row[1:]] for row in rows)]


def adverts(times_s, stamp=wall):
    return [["t", "id", "rssi"], *([stamp(t_s), "a", "-70"] for t_s in times_s)]


@pytest.mark.parametrize(
    ("zone", "change_s"),
    [(LONDON, AUTUMN_S), (LONDON, SPRING_S), ("America/New_York", AUTUMN_S + 7 * 86400 + 5 * 3600)],
)
@pytest.mark.parametrize("heard_s", [[-3, -1, 1, 3], [-3, -1], [1, 3]])
def test_nothing_is_lost_or_added_when_the_clocks_change(walk, set_zone, zone, change_s, heard_s):
    set_zone(zone)
    heard_s = np.add(heard_s, change_s).tolist()
    recording = walk.read(imu(walk, change_s - 4, zone), beacons=adverts(heard_s, lambda t_s: wall(t_s, zone)))
    walk.assert_same(recording, start_s=change_s - 4)
    assert ([advert.t_s for advert in recording.adverts], recording.warnings) == (heard_s, [])


def test_truth_follows_the_change(walk, set_zone):
    set_zone(LONDON)
    walk.read(imu(walk, AUTUMN_S - 4))
    rows = [[wall(AUTUMN_S + a), wall(AUTUMN_S + b), "hall"] for a, b in ((-4, -2), (-2, 1), (1, 3))]
    walk.save("walk/truth/rooms.csv", [["start", "end", "room"], *rows])
    spans = read_truth(walk.folder / "walk").rooms
    assert [(span.start_s - AUTUMN_S, span.end_s - AUTUMN_S) for span in spans] == [(-4, -2), (-2, 1), (1, 3)]


@pytest.mark.parametrize("change_s", [AUTUMN_S, SPRING_S])
def test_a_clock_that_ignores_summer_time_gains_no_gap(walk, set_zone, change_s):
    set_zone(LONDON)
    times_s = change_s + np.arange(-7200, 7200, 30)
    recording = walk.open(walk.save("receivers.csv", adverts(times_s, lambda t_s: wall(t_s, "UTC"))), "worn: tag")
    assert set(np.diff([advert.t_s for advert in recording.adverts])) == {30}


@pytest.mark.parametrize("zone", [LONDON, "UTC"])
def test_dates_are_laid_over_a_stream_in_unix_time(walk, set_zone, zone):
    set_zone(LONDON)
    summer_s = SPRING_S + 90 * 86400
    recording = walk.read(imu(walk, summer_s, zone), beacons=adverts([summer_s + 1, summer_s + 5], str))
    walk.assert_same(recording, start_s=summer_s)


@pytest.mark.parametrize(("zone", "start_s"), [(LONDON, AUTUMN_S - 4), ("UTC", SPRING_S + 90 * 86400)])
def test_the_site_s_zone_comes_before_the_machine_s(walk, set_zone, zone, start_s):
    set_zone("Asia/Tokyo")
    walk.assert_same(walk.read(imu(walk, start_s, zone), f"time_zone: {zone}"), start_s=start_s)
    walk.save("walk/truth/steps.csv", f"t\n{wall(start_s + 1, zone)}\n")
    assert read_truth(walk.folder / "walk", read_site(walk.folder / "site.yaml")).steps_s == [start_s + 1]


def test_a_change_that_this_zone_lacks_asks_for_the_zone(walk, set_zone):
    set_zone("UTC")
    with pytest.raises(SladError, match=r"put back an hour at 2026-10-25 02:00.*time_zone: Europe/London"):
        walk.read(imu(walk, AUTUMN_S - 4))
