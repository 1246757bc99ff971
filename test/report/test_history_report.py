"""The report for a clinician."""

import csv
import re
from datetime import date, timedelta

import pytest
from browser import chromium, fits, opened
from simulated_weeks import keep, routine
from typer.testing import CliRunner

from slad_ros.cli.main import app

FIRST = date(2025, 5, 1)


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    folder = tmp_path_factory.mktemp("state") / "ann"
    speeds = [0.81] * 20 + [0.66] * 20
    keep(folder, (routine(FIRST + timedelta(n), trips=8, speed_mps=speed) for n, speed in enumerate(speeds) if n != 25))
    return folder


def report(state, out, *options):
    return CliRunner().invoke(app, ["report", "--state", str(state), "--out", str(out), *options])


def test_it_names_the_resident_and_opens_with_one_sheet_of_this_period_beside_the_last(state, tmp_path):
    assert report(state, tmp_path, "--from", "2025-05-21", "--to", "2025/6/3").exit_code == 0
    with next(tmp_path.rglob("daily.csv")).open() as file:
        rows = [*csv.DictReader(file)]
    assert (rows[0]["day"], rows[-1]["day"], len(rows)) == ("2025-05-21", "2025-06-03", 14)
    assert rows[0]["unusual"].startswith("Walking speed: 0.6") and (rows[5]["compared"], rows[5]["unusual"]) == (
        "",
        "",
    )
    with chromium() as browser, opened(browser, next(tmp_path.rglob("report.html")).as_uri()) as page:
        sheet = page.locator("section").first
        assert page.locator("h1").inner_text() == "Ann" and fits(page)
        assert sheet.locator("th").all_inner_texts()[1:3] == [
            "Before: 7 May to 20 May 2025",
            "This period: 21 May to 3 Jun 2025",
        ]
        assert sheet.locator("tr", has_text="Whole days").locator("td").all_inner_texts()[1:3] == [
            "14 of 14",
            "13 of 14",
        ]
        speeds = sheet.locator("tr", has_text="Walking speed").locator("td").all_inner_texts()[1:]
        assert [float(re.match(r"[-.\d]+", cell)[0]) for cell in speeds] == pytest.approx([0.81, 0.66, -18.5], rel=0.12)
        axis = sheet.locator("figure", has_text="Walking speed").locator(".axis span").all_inner_texts()
        assert axis == ["0.90 m/s", "0.75 m/s", "0.60 m/s"]
        assert page.locator(".dwelt").count() > 3
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 718, "height": 980})  # What margins of 1 cm leave of both A4 and Letter.
        box = sheet.bounding_box()
        assert box["y"] + box["height"] < 980 and sheet.evaluate("e => getComputedStyle(e).breakAfter") == "page"


def test_with_no_dates_it_holds_every_day_and_says_that_it_draws_only_the_last(state, tmp_path):
    assert report(state, tmp_path).exit_code == 0
    assert len(next(tmp_path.rglob("daily.csv")).read_text().splitlines()) == 41
    text = next(tmp_path.rglob("report.html")).read_text()
    assert "Only the last 31 days are drawn" in text and "This period: 13 May to 9 Jun 2025" in text


@pytest.mark.parametrize(
    ("options", "why"),
    [
        (["--from", "03/04/2025"], "like 2025-03-01"),
        (["--to", "2025-02-30"], "is not a date"),
        (["--from", "2025-05-09", "--to", "2025-05-02"], "is after"),
        (["--to", "2024-01-01"], "It holds 2025-05-01 to 2025-06-09"),
    ],
)
def test_dates_that_make_no_report_are_refused(state, tmp_path, options, why):
    assert why in str(report(state, tmp_path, *options).exception) and not [*tmp_path.iterdir()]
