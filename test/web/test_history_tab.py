from datetime import date, timedelta

import pytest
from browser import opened
from simulated_weeks import keep, midnight_s, routine

from slad_ros.core.records import Event
from slad_ros.core.site import Site

expect = pytest.importorskip("playwright.sync_api").expect
FIRST = date(2025, 5, 1)


def test_a_dead_sensor_looks_dead_an_old_notice_has_its_date_and_a_date_can_be_typed(browser, serve, tmp_path):
    days = [routine(FIRST + timedelta(number), trips=6) for number in range(12)]
    days[9].append(Event(midnight_s(FIRST + timedelta(9)) + 12 * 3600, "receiver_lost", "r1"))
    keep(tmp_path, [*days, routine(FIRST + timedelta(12), trips=2, hours=(7, 12))])
    served = serve(Site())
    served.state.tick(midnight_s(FIRST + timedelta(14)) + 3600)
    with opened(browser, served.address + "history") as page:
        title, main = page.locator("h1"), page.locator("main")
        expect(title).to_have_text("Thursday 15 May")
        expect(page.locator("div.warning")).to_contain_text("The last data is from 2025-05-13")
        page.get_by_label("Day before").click()
        expect(title).to_have_text("Tuesday 13 May")
        expect(page.locator("div.warning").first).to_contain_text("For 19 h")
        expect(main).to_contain_text("10 May 12:00")
        page.get_by_label("Day", exact=True).focus()
        page.keyboard.type("0512", delay=150)  # The first digit of the day makes 1 May.
        page.keyboard.press("Enter")
        expect(title).to_have_text("Monday 12 May")
        expect(main).not_to_contain_text("Data is missing")  # The shoe is off every night.
