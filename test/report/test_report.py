import base64
import cmath
import hashlib
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html import escape
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from shapely.geometry import box

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.plan import Feature, Plan
from slad_ros.core.recording import Recording
from slad_ros.core.records import Activity, Advert, Estimate, Event, ImuBatch, Room, Stride
from slad_ros.core.results import Results
from slad_ros.core.site import Beacon, Receiver, Site
from slad_ros.report.dwelling_map import dwelling_section
from slad_ros.report.page import write_report
from slad_ros.report.tracks import dead_reckoning, estimated


def walk(name="x", start_s=0.0, count=20):
    """A walk along x by dead reckoning, and along y in the map, in which everything is called `name`."""
    t_s = start_s + np.arange(count * 10) / 10
    imu = ImuBatch(t_s, np.tile((0, 0, 9.8), (len(t_s), 1)), np.zeros((len(t_s), 3)))
    adverts = [Advert(start_s + 1, name, -70), Advert(start_s + 2, name + "r", -80, "receiver")]
    recording = Recording(name, imu, adverts, repairs={name: 3}, warnings=[name])
    plan = Plan((Feature("room", 0, box(0, 0, 30, 30), name),))
    site = Site("foot", {name: Beacon(name)}, {name + "r": Receiver(name)}, plan)
    end_s = start_s + count
    results = Results(
        start_s,
        end_s,
        [Stride(start_s + i, start_s + i + 1, 1, 0, 0, i + 1, 0, 0, 0, "walk", 0, 0, 0, 0) for i in range(count)],
        [Estimate(start_s + i, 5, 2 + i, 0, 0, 0, (0.1, 0, 0.1), 0.1) for i in range(count + 1)],
        activities=[Activity(start_s, end_s, name, 1)],
        rooms=[Room(start_s, end_s, name, 1)],
        events=[Event(start_s + 3, "long_stillness", name, 2)],
        map=BeaconMap({name: MappedBeacon(name, "mobile", (8, 8), covariance_m2=(1, 0, 0.5))}),
    )
    return recording, site, results


def page(folder, *run, **options):
    """The report as a tree. Ours is well-formed XML but for its empty elements."""
    write_report(folder, *run, **options)
    text = (folder / "report.html").read_text("utf-8").removeprefix("<!doctype html>\n")
    assert not re.search(r'="[^"]*(nan|inf)\b', text)
    return ElementTree.fromstring(re.sub(r"<((?:meta|input)[^>]*)>", r"<\1/>", text))


def words(element):
    return " ".join(
        text
        for part in element.iter()
        if part.tag not in ("style", "script")
        for text in (part.text, part.tail)
        if text
    )


def test_the_page_has_every_section_and_says_when_it_is_simulated(tmp_path):
    tree = page(tmp_path, *walk())
    assert [h.text for h in tree.iter("h2")] == ["Where", "When", "By day", "Notices", "Beacons", "Sensor health"]
    assert [caption.text for caption in tree.iter("figcaption")] == ["Estimate", "Dead reckoning alone"]
    assert "not a medical device" in words(tree) and "Simulated" not in words(tree)
    assert "Simulated" in words(page(tmp_path, *walk(), simulated=True).find("body/header"))


def test_it_fetches_nothing_and_only_our_script_may_run(tmp_path):
    tree = page(tmp_path, *walk())
    assert not [key for element in tree.iter() for key in element.attrib if key in ("src", "href")]
    assert not re.search(r"https?:|@import", (tmp_path / "report.html").read_text("utf-8"))
    digest = base64.b64encode(hashlib.sha256(tree.findall("body/script")[-1].text.encode()).digest()).decode()
    policy = tree.find("head/meta[@http-equiv]").get("content")
    assert policy.startswith("default-src 'none'") and policy.endswith(f"script-src 'sha256-{digest}'")


@given(st.text("<>&\"'/=; abiß台", min_size=1, max_size=20))
@example('"><script>alert(1)</script>')
@example("</title></svg><img src=x>")
def test_names_stay_text(tmp_path_factory, name):
    folder = tmp_path_factory.getbasetemp()
    plain, odd = page(folder, *walk()), page(folder, *walk(name))
    assert {(e.tag, *e.attrib) for e in odd.iter()} == {(e.tag, *e.attrib) for e in plain.iter()}
    assert odd.find("body/header/h1").text == name


def test_dead_reckoning_is_turned_into_the_maps_frame():
    results = walk()[2]
    assert cmath.isclose(dead_reckoning(results, estimated(results.trajectory)).at_m[-1], 5 + 22j)


def test_a_jump_or_another_floor_breaks_the_line():
    places = [(0, 0), (1, 0), (30, 0), (31, 0), (32, 1), (33, 1)]
    track = estimated([Estimate(t_s, x_m, 0, 0, floor, 0, (1, 0, 1), 0) for t_s, (x_m, floor) in enumerate(places)])
    assert [[line.real.tolist() for _, line in track.lines(floor)] for floor in (0, 1)] == [
        [[0, 1], [30, 31]],
        [[31, 32, 33]],
    ]


def test_a_lost_position_is_not_drawn_as_a_known_one(tmp_path):
    recording, site, results = walk()
    track = [replace(estimate, lost=estimate.t_s < 7) for estimate in results.trajectory]
    tree = page(tmp_path, recording, site, replace(results, trajectory=track))
    assert "unknown for 33% of the walk" in words(tree)
    points = [len(tree.find(f".//path[@class='{style}']").get("d").split()) for style in ("lost", "track")]
    assert points == [7, 15]


def test_a_path_that_no_sensor_saw_is_not_drawn_as_a_walk(tmp_path):
    recording, site, results = walk()
    tree = page(tmp_path, recording, site, replace(results, activities=[Activity(0, 12, "walking", 1)], rooms=[]))
    assert len(tree.find(".//path[@class='lost']").get("d").split()) == 8


def test_a_floor_that_a_lift_only_passes_has_no_map(tmp_path):
    recording, site, results = walk()
    track = [replace(estimate, floor=2 * (estimate.t_s > 10)) for estimate in results.trajectory]
    track.insert(11, replace(track[10], t_s=10.5, floor=1))
    tree = page(tmp_path, recording, site, replace(results, trajectory=track))
    assert [caption.text for caption in tree.iter("figcaption")][::2] == ["Estimate, floor 0", "Estimate, floor 2"]


def test_with_no_sensor_for_turns_there_is_no_map(tmp_path):
    recording, site, results = walk()
    tree = page(tmp_path, replace(recording, imu=replace(recording.imu, gyro_radps=None)), site, results)
    assert not tree.findall(".//figure") and "Distance 20 m" in words(tree)


def test_a_place_named_after_a_beacon_is_not_called_a_room(tmp_path):
    recording, site, results = walk("door")
    assert "Most time in door" in words(page(tmp_path, recording, site, results))
    assert "Most time near door" in words(page(tmp_path, recording, replace(site, plan=None), results))


def test_a_run_of_days_has_a_lane_for_each_and_a_timeline_for_those_with_data(tmp_path):
    recording, site, results = walk()
    activities = [*results.activities, Activity(200_000, 200_100, "sweeping", 1)]
    tree = page(tmp_path, recording, site, replace(results, end_s=200_100, activities=activities))
    chart, first, last = (words(svg) for svg in tree.iter("svg") if svg.get("class") == "timeline")
    assert all(f"day {number}" in chart for number in (1, 2, 3))
    assert "sweeping" not in first and "sweeping" in last and "day 3, 7:33" in last


POINTING = """
const page = frame.contentDocument, timeline = page.getElementById("timeline");
const seen = [0.25, 0.75].map((share) => {
  const {x, y, width} = timeline.getBoundingClientRect();
  timeline.dispatchEvent(new PointerEvent("pointermove", {clientX: x + share * width, clientY: y, bubbles: true}));
  return page.querySelector(".here").getAttribute("visibility");
});
document.title = `${seen} ${page.documentElement.scrollWidth <= frame.width ? "fits" : "overflows"}`;
"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_in_a_narrow_browser_it_fits_and_pointing_shows_the_place_where_there_is_data(tmp_path):
    recording, site, results = walk("long" * 30)
    write_report(tmp_path, recording, site, replace(results, activities=[Activity(0, 10, "walking", 1)]))
    report = escape((tmp_path / "report.html").read_text("utf-8"))
    phone = tmp_path / "phone.html"
    frame = f'<iframe id="frame" width="360" srcdoc="{report}" onload="{escape(POINTING)}"></iframe>'
    phone.write_text(f'<meta charset="utf-8"><title></title>{frame}', "utf-8")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += [*(f"--disable-{name}" for name in quiet), *["--no-sandbox"] * (os.geteuid() == 0)]
    shown = subprocess.run(
        ["chromium", *flags, "--dump-dom", phone.as_uri()], capture_output=True, timeout=120, check=True
    )
    assert re.search(b"<title>(.*?)</title>", shown.stdout)[1] == b"visible,hidden fits"


def test_faults_are_shown(tmp_path):
    recording, site, results = walk("b1")
    t_s = recording.imu.t_s
    recording = replace(
        recording,
        imu=replace(recording.imu, t_s=t_s + 5 * (t_s > 8)),
        adverts=[Advert(1, "b1", -70, battery_percent=5), Advert(2, "passer", -90)],
        repairs={"rows with NaN": 1234},
        warnings=["The rate is low."],
    )
    results = replace(
        results,
        end_s=25,
        strides=[replace(stride, clipped=True) for stride in results.strides],
        activities=[Activity(0, 8, "still", 1), Activity(13, 25, "still", 1)],
    )
    tree = page(tmp_path, recording, replace(site, beacons=site.beacons | {"b2": Beacon("shed")}), results)
    rows = [words(row) for row in tree.iter("tr")]
    assert "IMU check accelerometer, gyro; 10 Hz; 1 gap, up to 5.1 s" in rows
    assert {"Clipping check in 20 of 20 strides", "rows with NaN 1,234"} < set(rows)
    assert any(row.startswith("shed b2 never heard") for row in rows) and any("low battery" in row for row in rows)
    assert "The rate is low." in words(tree) and "passer" not in words(tree)
    assert "no data" in words(tree.find(".//*[@id='timeline']"))
    assert "walking 15 s 2 bouts still 5 s 1 bout no data 5 s" in words(tree)


@pytest.mark.parametrize("worn", ["foot", "phone", "wrist", "tag"])
@pytest.mark.parametrize("end_s", [0.0, 9 * 86_400.0])
@pytest.mark.parametrize("start_s", [0.0, 1.8e9, 1e15])
def test_a_run_that_found_nothing_says_no_data(tmp_path, worn, start_s, end_s):
    recording = Recording("empty", ImuBatch(np.array([start_s]), np.zeros((1, 3))))
    track = [] if worn == "wrist" else [Estimate(start_s, 0, 0, 0, 0, 0, (0, 0, 0), 0)]
    tree = page(tmp_path, recording, Site(worn), Results(start_s, start_s + end_s, trajectory=track))
    assert "Recorded 0 s" in words(tree) and "still" not in words(tree).lower()


def test_a_long_run_makes_a_page_that_a_browser_can_open(tmp_path):
    assert "Only the end" in words(page(tmp_path, *walk(count=30_000)))
    assert (tmp_path / "report.html").stat().st_size < 2_000_000


def test_a_tag_has_a_map_with_its_receivers_and_the_dead_one_is_named(tmp_path):
    recording, _, results = walk()
    silent = ImuBatch(np.empty(0), np.empty((0, 3)))
    site = Site("tag", receivers={"r1": Receiver("hall", (0, 0)), "r2": Receiver("attic", (9, 20))})
    events = [Event(3, "receiver_lost", "r2"), Event(10, "left_home", "hall"), Event(15, "came_home", duration_s=5)]
    rooms = [Room(0, 10, "hall", 1), Room(15, 18, "hall", 1)]
    results = replace(results, strides=[], activities=[], rooms=rooms, events=events, map=None)
    results = replace(results, trajectory=[replace(e, lost=e.t_s >= 10) for e in results.trajectory])
    tree = page(tmp_path, replace(recording, imu=silent), site, results)
    assert [caption.text for caption in tree.iter("figcaption")] == ["Estimate"]
    assert [words(tree.find(f".//rect[@class='{style}']")) for style in ("receiver", "receiver dead")] == ["r1", "r2"]
    assert "Silent receivers: r2" in words(tree) and "Came home after 5 s" in words(tree)
    assert "Recorded 18 s No data 2 s Most time in hall" in words(tree)
    assert "out of home" in words(tree.find(".//*[@id='timeline']"))


def test_rooms_add_up_to_the_time_recorded_with_a_row_for_no_known_room(tmp_path):
    recording, site, _ = walk()
    results = Results(0, 300, activities=[Activity(0, 100, "still", 1)], rooms=[Room(40, 240, "hall", 1)])
    recording = replace(recording, warnings=["/home/ann/x/imu.csv is cut short."])
    text = words(page(tmp_path, recording, replace(site, worn="wrist"), results))
    assert "Recorded 4 min" in text and "hall 3 min 20 s no known room 40 s no data 1 min" in text
    assert "no motion data 2 min 20 s" in text and "x/imu.csv is cut short" in text and "/home" not in text


def test_every_silence_of_a_tag_is_hatched(tmp_path):
    recording, site, _ = walk()
    rooms = [Room(0, 100, "hall", 1), Room(200, 300, "hall", 1), Room(900, 1000, "hall", 1)]
    results = Results(0, 1000, rooms=rooms, events=[Event(300, "left_home"), Event(900, "came_home")])
    tree = page(tmp_path, recording, replace(site, worn="tag"), results)
    assert [gap.get("width") for gap in tree.findall(".//*[@id='timeline']/rect[@class='gap']")] == ["10.00%", "60.00%"]


def test_the_map_of_time_spent_shows_the_receivers_of_its_floor():
    receivers = {"by the bed": Receiver(position_m=(1, 1), floor=0), "attic": Receiver(position_m=(1, 1), floor=1)}
    drawn = "".join(dwelling_section({(0, 2, 2): 60.0}, 1, Site("tag", receivers=receivers), None))
    assert "by the bed" in drawn and "attic" not in drawn
