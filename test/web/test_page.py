from datetime import date, timedelta

import pytest
from browser import fits, opened, tap_map
from shapely import box
from simulated_weeks import keep, routine

from slad_ros.care.status import NodeWord
from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.plan import Feature, Plan
from slad_ros.core.records import Activity, Advert, Estimate, Event, Room
from slad_ros.core.site import Beacon, Receiver, Site

expect = pytest.importorskip("playwright.sync_api").expect
T_S = 1_750_000_000


def at(t_s, x_m, y_m, floor=0, lost=False):
    return Estimate(T_S + t_s, x_m, y_m, 0, floor, 0, (0.04, 0, 0.04), 0.1, lost)


def walk_to(state, until_s, activity="walking", room="hall", x_m=3):
    spans = [Activity(T_S, T_S + until_s, activity, 1), Room(T_S, T_S + until_s, room, 1)]
    state.hear([at(0, 0, 0), at(until_s, x_m, 1), *spans])
    state.tick(T_S + until_s)


def test_the_page_follows_the_person_and_old_data_looks_old(browser, serve):
    served = serve(Site(beacons={"b1": Beacon("jug")}))
    with opened(browser, served.address) as page:
        status, headline = page.locator("[data-live=status]"), page.locator(".headline")
        expect(headline).to_contain_text("No data yet")
        walk_to(served.state, 100)
        served.state.hear([Advert(T_S + 99, "b1", -70, battery_percent=4), Event(T_S + 40, "room_changed", "hall")])
        served.state.hear_node("imu_driver", NodeWord(False, "Plug it in."))
        served.state.hear_node("fastslam", NodeWord(False, "nothing on stride_batch; position lost"))
        expect(status).to_have_text("Live")
        expect(page.locator("[data-live=health]")).to_contain_text("Position and mapcheckposition lost")
        expect(page.locator(".person")).to_be_visible()
        for words in ("Hall", "Walking", "Within 0.5 m", "Moved to hall", "low battery", "battery 4%", "Plug it in."):
            expect(page.locator("main")).to_contain_text(words)
        assert fits(page) and not served.state.wants_particles
        served.state.particles = [3 + 1j, 3.1 + 1j]
        page.get_by_text("show particles").click()
        expect(page.locator(".particles")).to_be_attached()
        assert served.state.wants_particles

        served.state.hear([at(100.5, 3, 1, lost=True)])
        expect(status).to_have_text("Position lost")
        expect(page.locator(".person")).to_have_count(0)
        served.clock.s = 120
        expect(page.locator("main")).to_contain_text("No data for 2 min")
        expect(headline).to_have_css("filter", "grayscale(1)")
        expect(headline).not_to_contain_text("Walking")
        expect(page.locator("#offline")).to_be_hidden()
        served.server.close()
        expect(page.locator("#offline")).to_be_visible()
        expect(status).to_be_hidden()


def test_taps_and_drags_become_metres_and_seconds(browser, serve):
    served = serve(Site())
    walk_to(served.state, 100)
    with opened(browser, served.address + "teach") as page:

        def press(button, action, words="Done."):
            page.get_by_role("button", name=button, exact=True).click()
            expect(page.locator(f"[data-action={action}] output")).to_have_text(words)

        press("I am here", "here", "Tap the map first.")
        tap_map(page, 2, -1)
        press("I am here", "here")
        page.get_by_label("Room", exact=True).fill("den")
        press("Name it", "place")
        page.evaluate("document.getElementById('recent').scrollIntoView({block: 'center'})")
        lanes = page.evaluate("document.getElementById('recent').getBoundingClientRect().toJSON()")
        page.mouse.move(lanes["x"] + 0.6 * lanes["width"], lanes["y"] + 8)
        page.mouse.down()
        page.mouse.move(lanes["x"] + 0.2 * lanes["width"], lanes["y"] + 8, steps=3)
        page.mouse.up()
        walk_to(served.state, 200, x_m=40)  # The marked span must not slide as time goes on.
        page.get_by_label("Activity").fill("Watching TV")
        expect(page.locator(".map")).to_contain_text("2 m")
        press("Teach it", "label")
        assert fits(page)
    here, place, label = served.asked
    assert (here.x_m, here.y_m, place.x_m, place.y_m) == pytest.approx((2, -1, 2, -1), abs=0.05)
    assert (place.name, label.activity) == ("den", "watching_tv")
    assert (label.start_s - T_S, label.end_s - T_S) == pytest.approx((20, 60), abs=1)


def test_names_stay_text_and_long_ones_fit(browser, serve, tmp_path):
    name = '"><img src=x><script>alert(1)</script>' + "w" * 80
    site = Site("foot", {name: Beacon(name, activity=name)}, plan=Plan((Feature("room", 0, box(0, 0, 9, 9), name),)))
    records = [Activity(T_S, T_S + 9, name, 1), Room(T_S, T_S + 9, name, 1), Event(T_S, "receiver_lost", name)]
    keep(tmp_path, [[*records, at(1, 1, 1)], [Activity(T_S + 9e4, T_S + 9.1e4, name, 1)]], home=site)
    served = serve(site)
    walk_to(served.state, 9, name, name)
    served.state.hear([Event(T_S, "room_changed", name)])
    served.state.hear_node(name, NodeWord(False, name))
    served.state.beacon_map = BeaconMap({name: MappedBeacon(name, "mobile", (2, 2))})
    with opened(browser, served.address) as page:
        for path in ("", "teach", f"history?day={date.fromtimestamp(T_S)}", "history?day=<img src=x>"):
            page.goto(served.address + path)
            assert name in page.locator("main").text_content()
            assert page.locator("img, main script:not([type])").count() == 0 and fits(page)


def test_a_wrist_with_no_positions_has_no_map_and_its_dead_receiver_is_named(browser, serve):
    served = serve(Site("wrist", receivers={"r1": Receiver("hall"), "r2": Receiver("living_room")}))
    served.state.hear([Room(T_S, T_S + 9, "living_room", 1), Event(T_S, "receiver_lost", "r1")])
    served.state.tick(T_S + 10)
    with opened(browser, served.address) as page:
        expect(page.locator(".headline")).to_contain_text("Living room")
        expect(page.locator("[data-live=health]")).to_contain_text("Receiver r1silent")
        assert page.locator(".map").count() == 0
        page.get_by_role("link", name="Teach").click()
        expect(page.locator("button")).to_have_text(["Teach it"])


def test_history_leads_from_the_trends_to_any_day(browser, serve, tmp_path):
    days = [date(2025, 5, 1) + timedelta(number) for number in range(14) if number != 11]
    keep(tmp_path, (routine(day, trips=10, speed_mps=0.5 if day.day == 10 else 0.8) for day in days))
    with opened(browser, serve(Site()).address + "history") as page:
        title = page.locator("h1")
        expect(title).to_have_text("Wednesday 14 May")
        page.get_by_role("link", name="Sat 10 May").click()
        expect(page.locator("div.warning")).to_contain_text("Walking speed: 0.")
        assert fits(page)
        page.locator("#timeline").hover()
        expect(page.locator(".here")).to_have_attribute("visibility", "visible")
        page.get_by_role("button", name="Accept as the new normal").click()
        expect(page.locator("div.warning")).to_have_count(0)
        page.get_by_role("button", name="Take that back").click()
        expect(page.locator("div.warning")).to_contain_text("Walking speed: 0.")
        page.get_by_label("Day after").click()
        expect(title).to_have_text("Sunday 11 May")
        page.get_by_label("Day", exact=True).fill("2025-05-12")
        expect(page.locator("main")).to_contain_text("Nothing was recorded on this day.")
        page.locator("#trends svg").first.click(position={"x": 30, "y": 30})
        expect(title).to_have_text("Friday 2 May")
