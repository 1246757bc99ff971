"""The Teach and Walk tabs, and `slad erase`, on real nodes and in a real browser at a phone's width."""

import csv
import json
import re
import socket
from contextlib import suppress
from urllib.request import urlopen

import pytest
import yaml
from browser import chromium, fits, opened, tap_map
from rig import START_OPTION

from slad_ros.history.reader import open_history
from slad_ros.history.waiting import ask_for_a_write
from slad_ros.io.stored.map_file import read_map
from slad_ros.io.stored.model_file import read_sections
from slad_ros.io.stored.ram_folder import ram_folder
from slad_ros.io.stored.state_store import newest_content
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import write_site

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(scope="module")
def browser():
    with chromium() as made:
        yield made


class Home:
    """A gateway's estimators and page, fed by a probe."""

    def __init__(self, bench, site, *options):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self.bench, self.address, self.folder = bench, f"http://127.0.0.1:{port}/", bench.folder / "kept"
        self._words = ["up", "--site", site, "--only", "estimators", "--state", "kept", "--web", port, *options]
        self.probe = bench.probe("decoded_batch", "/diagnostics")
        self.start()

    def start(self):
        self.graph = self.bench.slad(*self._words)
        self.wait_for_nodes()

    def wait_for_nodes(self):
        self.probe.drain(500)  # What they said before they stopped.
        for node in ("rssi_filter", "room_decoder", "web"):
            self.probe.said(node, "")

    def state(self):
        with suppress(OSError), urlopen(self.address + "api/state", timeout=60) as response:
            return json.load(response)
        return {}

    def play(self, slices, **options):
        self.probe.send_batches(slices, **options)
        self.probe.until(lambda: (self.state().get("t_s") or 0) >= slices[-1].until_s, "the page to catch up")

    def labels(self):
        state = json.loads(newest_content(self.folder / "har_classifier.json"))["state"]
        return state.get("erased", state.get("stage"))["activity_lessons"]["labelled"]

    def places(self):
        layer = read_map(self.folder / "map.yaml").layers.get("named_places", {"places": []})
        return sorted(place["name"] for place in layer["places"])

    def rooms(self):
        ask_for_a_write(self.folder)
        with open_history(self.folder) as history:
            return {room for name in history.days for room in history.summary(name).figures.room_s}


def press(page, button, action, says):
    output = page.locator(f"[data-action={action}] output")
    output.evaluate("output => output.textContent = ''")
    page.get_by_role("button", name=button, exact=True).click()
    expect(output).to_contain_text(says)
    return output.text_content()


def undo(page, words):
    page.locator("[data-live=taught] li", has_text=words).get_by_role("button").click()
    expect(page.locator("[data-action=undo] output")).to_contain_text(f"Undone: {words}")


def test_all_that_is_taught_can_be_undone_after_a_restart(bench, browser, tour):
    home = Home(bench, write_site(bench.folder, with_plan=False), START_OPTION, "--compose")
    home.play(tour.slices[:100])
    at = home.state()
    with opened(browser, home.address + "teach") as page:
        room = page.get_by_label("Room", exact=True)
        tap_map(page, at["x_m"], at["y_m"])
        room.fill("  ")
        press(page, "Name it", "place", "Type the room's name.")
        room.fill("Snug")
        press(page, "Name it", "place", "now in Snug")
        press(page, "Name it", "place", "already in Snug")
        room.fill("den")
        press(page, "Name it", "place", "Rename that room, or forget the place first")
        tap_map(page, at["x_m"] + 1.5, at["y_m"])
        room.fill("snug")
        press(page, "Name it", "place", "now in Snug")
        press(page, "Forget it", "place", "Forgot a place")
        press(page, "Forget it", "place", "Tap the map first.")
        assert home.places() == ["Snug"]
        undo(page, "Forgot a place in Snug")
        assert home.places() == ["Snug", "Snug"]

        home.play(tour.slices[100:])
        assert "Snug" in home.rooms()
        expect(page.get_by_label("Old name")).to_have_value("Snug")
        page.get_by_label("New name").fill("study")
        press(page, "Rename it", "rename", "in the history too")
        assert home.places() == ["study", "study"] and "study" in home.rooms() and "Snug" not in home.rooms()

        tap_map(page, at["x_m"], at["y_m"])
        tapped = page.locator(".map .here").get_attribute("cx")
        page.get_by_label("Object").select_option(label="jug")
        home.probe.until(lambda: "ago" in press(page, "Find it", "find", "jug"), "the page to have the last map")
        expect(page.locator(".map .found")).to_be_visible()
        assert page.locator(".map .here").get_attribute("cx") == tapped != page.locator(".found").get_attribute("cx")

        page.get_by_label("When").select_option("30")
        page.get_by_label("Activity").fill("pacing")
        press(page, "Teach it", "label", "Learnt pacing")
        right = home.labels()
        refusal = page.evaluate("post('label', {start_s: 1.6e9, end_s: 1.6e9 + 9, activity: 'pacing'})")["message"]
        assert re.search(r"from \d\d:\d\d:\d\d to \d\d:\d\d:\d\d", refusal) and fits(page)
        page.get_by_label("Activity").fill("dancing")
        press(page, "Teach it", "label", "Learnt dancing")
        assert home.labels()["dancing"] and home.labels().get("pacing") != right["pacing"]
        assert home.graph.interrupt() == 0
        home.start()
        undo(page, "Taught dancing")
        assert list(home.labels()) == ["pacing"]
        assert sorted(map(str, home.labels()["pacing"])) == sorted(map(str, right["pacing"]))
        undo(page, "Renamed Snug to study")
        assert home.places() == ["Snug", "Snug"] and "Snug" in home.rooms()


@pytest.mark.parametrize("options", [["--compose"], []], ids=["composed", "separate"])
def test_erase_leaves_no_trace_of_where_or_when_on_a_running_gateway(bench, browser, tour, options):
    home = Home(bench, write_site(bench.folder, with_plan=False), START_OPTION, *options)
    home.play(tour.slices[:300])
    with opened(browser, home.address + "teach") as page:
        page.get_by_label("Activity").fill("pacing")
        press(page, "Teach it", "label", "Learnt pacing")
    assert home.state()["x_m"] is not None
    assert bench.slad("erase", "--state", "kept", "--yes").wait() == 0
    home.wait_for_nodes()
    home.probe.said("fastslam", "")
    now = home.probe.until(home.state, "the page to be back")
    assert [now[key] for key in ("status", "x_m", "room")] == ["waiting", None, None]
    with opened(browser, home.address) as page:
        expect(page.locator("[data-live=events]")).to_contain_text("Nothing yet.")
        expect(page.locator("[data-live=recent]")).to_contain_text("Nothing yet.")
    files = [*home.folder.rglob("*"), *(ram_folder(home.folder).iterdir())]
    mark_s = str(tour.slices[299].until_s)  # How far the sensor had been read when it was erased.
    texts = {file.name: file.read_text(errors="replace").replace(mark_s, "") for file in files if file.is_file()}
    assert [name for name, text in texts.items() if re.search(r"\b1(69999|70000)\d{4}", text)] == []
    assert list(home.labels()) == ["pacing"]
    assert sum(bool(beacon.position_m) for beacon in read_map(home.folder / "map.yaml").beacons.values()) >= 2

    home.play(tour.slices[300:350])  # It goes on by itself, and nothing from before is written back.
    assert home.graph.interrupt() == 0
    with open_history(home.folder) as history:
        [kept] = (history.results(day, strides=True) for day in history.days.values())
    assert kept.activities and kept.start_s >= tour.slices[299].until_s
    assert bench.slad("erase", "--state", "kept", "--yes", "--all").wait() == 0
    assert not (home.folder / "map.yaml").exists()
    assert not [file for file in home.folder.iterdir() if re.search(rb"pacing|\b170000\d{4}", file.read_bytes())]


def test_a_tag_learns_its_rooms_from_a_walk_and_a_second_walk_is_scored(bench, browser):
    site = write_site(bench.folder, "wrist")
    keys = yaml.safe_load(site.read_text()) | {"worn": "tag"}
    site.write_text(yaml.safe_dump(keys))
    equipped = {receiver["room"] for receiver in keys["receivers"].values()}
    home = Home(bench, site, "--compose")

    def walk(seed, start_s):
        recording, truth = simulate("wrist", duration_s=240, seed=seed, start_s=start_s)
        slices = list(recording.slices())
        page.get_by_role("button", name="Start a walk").click()
        expect(page.get_by_role("button", name="Finish")).to_be_visible()
        home.play(slices[:10], streams=["adverts"])
        for stay in truth.rooms:
            page.get_by_label("Another room").fill(stay.label)
            with page.expect_response("**/api/walk"):
                page.get_by_role("button", name="I am in it").click()
            if stay is truth.rooms[0]:
                page.get_by_role("button", name=f"I am in the {max(equipped - {stay.label})}".replace("_", " ")).click()
                expect(page.locator("[data-live=taps] li")).to_have_count(2)
                page.get_by_role("button", name="Take the last tap back").click()
                expect(page.locator("[data-live=taps] li")).to_have_count(1)
                assert fits(page)
            if part := [each for each in slices[10:] if stay.start_s < each.until_s <= stay.end_s]:
                home.play(part, streams=["adverts"])
        page.get_by_role("button", name="Finish").click()
        return [stay.label for stay in truth.rooms]

    def shares():
        rows = page.locator(".scores li").all_text_contents()
        return {row.split(",")[0]: int(re.search(r"(\d+)% right", row)[1]) for row in rows}

    with opened(browser, home.address + "walk") as page:
        walked = walk(0, 1_700_000_000)
        expect(page.locator("main")).to_contain_text("What 1 walk taught is in use.")
        with (home.folder / "walks/walk1/truth/rooms.csv").open() as file:
            assert [row["room"] for row in csv.DictReader(file)] == walked
        assert "receiver_rooms" in read_sections(home.folder / "walk_model.json")
        bare = next(room for room in walked if room not in equipped).replace("_", " ")
        expect(page.locator(".scores li", has_text=bare)).to_contain_text("It has no receiver. Put one there.")
        before = shares()
        home.wait_for_nodes()
        walk(1, 1_700_000_300)
        expect(page.locator("main")).to_contain_text("with what the earlier walks taught")
        assert before[bare] == 0 and sum(shares().values()) > sum(before.values())
        with open_history(home.folder) as history:  # Only the learnt model can name a room with no receiver.
            assert bare.replace(" ", "_") in history.summary(history.latest).figures.room_s
        page.get_by_role("button", name="Discard the last walk").click()
        expect(page.locator("main")).to_contain_text("What 1 walk taught is in use.")
        assert [path.name for path in (home.folder / "walks").iterdir()] == ["walk1"]
