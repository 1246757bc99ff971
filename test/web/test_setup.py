"""`slad setup` in a real browser, at a phone's width."""

import io
import json

import drawings
import numpy as np
import pytest
import shapely
from browser import fits, opened, screen_point, tap_map
from PIL import Image
from scipy import ndimage

from slad_ros.commissioning.site_draft import SiteEditor
from slad_ros.io.site.site_file import read_site
from slad_ros.web.server import GuardedServer
from slad_ros.web.setup.routes import SetupRoutes

expect = pytest.importorskip("playwright.sync_api").expect
SITE = """# Flat 3, by the lift.
worn: tag
receivers:
  R1: {offset_db: -3}  # Behind the fridge.
history: {keep_days: 90}
"""
WALL_M = 0.06  # The plan's origin is the outer wall's corner, which is this far from its middle line.


@pytest.fixture
def set_up(tmp_path):
    servers = []

    def start():
        servers.append(GuardedServer("127.0.0.1", 0, tmp_path / "state", SetupRoutes(SiteEditor(site)).routes))
        return servers[-1].address

    start.site = site = tmp_path / "site.yaml"
    yield start
    for server in servers:
        server.close()


def choose(page, **files):
    given = [{"name": name.replace("_", "."), "mimeType": "image/png", "buffer": data} for name, data in files.items()]
    page.get_by_label("Picture", exact=True).set_input_files(given)


def use(page, tool, *points_m, says, **typed):
    page.get_by_role("button", name=tool, exact=True).click()
    for label, text in typed.items():
        page.get_by_label(label, exact=True).fill(text)
    for x_m, y_m in points_m:
        tap_map(page, x_m + WALL_M, y_m + WALL_M)
    expect(page.locator("output")).to_contain_text(says)


def scale_picture(page):
    """It is first shown 14 m wide. The flat's south wall is 10 m long in it, and is called 10 m."""
    choose(page, plan_png=drawings.drawing())
    expect(page.locator("output")).to_have_text("Now set the scale.")
    tap_map(page, 2, 2)
    tap_map(page, 12, 2)
    page.get_by_label("Length").fill("10,0 m")
    page.get_by_role("button", name="Set", exact=True).click()
    expect(page.locator("output")).to_contain_text("Set the scale")


def png(pixels):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return file.getvalue()


def test_a_home_is_set_up_from_its_picture_with_no_coordinate_typed(browser, set_up):
    set_up.site.write_text(SITE)
    with opened(browser, set_up()) as page:
        expect(page.locator("#findings")).to_contain_text("No receiver has a room")
        scale_picture(page)
        use(page, "Place a radio", (0.5, 0.5), Id="r1", says="Placed r1")
        for name, at_m in drawings.ROOMS.items():
            use(page, "Name a room", at_m, Room=name, says=f"Named the {name}")
        use(page, "Name a room", (9, 6), Room="garden", says="outside the home")
        use(page, "Name part of a room", (7, 0), (10, 1), Room="Kitchen", says="Named the Kitchen")
        use(page, "Place a radio", (9, 3), Id="<b>r2", says="Placed <b>r2")
        page.mouse.move(*screen_point(page, 9 + WALL_M, 3 + WALL_M))
        page.mouse.down()
        page.mouse.move(*screen_point(page, 1 + WALL_M, 6 + WALL_M), steps=3)
        page.mouse.up()
        expect(page.locator("#undo")).to_be_enabled()
        expect(page.locator("body")).not_to_have_class("busy")
        use(page, "Wall", (0, 2), (2, 2.1), says="Added a wall")
        use(page, "Rub out", (3.7, 5.6), (4.3, 6.6), says="Rubbed out")
        use(page, "Door", (5, 0), (5.9, 0), says="Added a door")
        use(page, "Stairs", (4.2, 2.5), (5, 3.8), says="Added stairs")
        before = set_up.site.read_bytes(), read_site(set_up.site).site
        use(page, "Outdoors", (6, -0.2), (10.2, 5), says="outdoors")
        assert read_site(set_up.site).site != before[1]
        page.get_by_role("button", name="Undo").click()
        expect(page.locator("output")).to_contain_text("Undone: Marked an area as outdoors")
        assert (set_up.site.read_bytes(), read_site(set_up.site).site) == before and fits(page)
        page.get_by_role("link", name="+ above").click()
        scale_picture(page)
        use(page, "Line up", (0, 0), (1, 0), says="Moved floor 1")

    text, site = set_up.site.read_text(), read_site(set_up.site).site
    assert "# Flat 3, by the lift." in text and "# Behind the fridge." in text and "keep_days: 90" in text
    first, second = site.receivers["R1"], site.receivers["<b>r2"]
    assert (first.room, first.offset_db, second.room) == ("kitchen", -3, "bedroom")
    assert (*first.position_m, *second.position_m) == pytest.approx((0.56, 0.56, 1.06, 6.06), abs=0.15)
    areas_m2 = dict.fromkeys(drawings.ROOMS, 0.0)
    for room in site.plan.select("room"):
        areas_m2[room.name] += room.shape.area
    assert areas_m2 == pytest.approx({"bedroom": 14, "kitchen": 17, "hall": 12, "bath": 9, "lounge": 9}, rel=0.12)
    walls = shapely.union_all([wall.shape for wall in site.plan.select("wall", floor=0)])
    assert walls.covers(shapely.Point(1.9, 2.06)) and walls.distance(shapely.Point(4.06, 6.1)) > 0.3
    assert site.plan.select("outline", floor=1)[0].shape.bounds == pytest.approx((1, 0, 11.12, 7.12), abs=0.15)

    with opened(browser, set_up()) as page:  # It opens again on what it wrote.
        expect(page.locator(".radio")).to_have_count(2)
        expect(page.locator(".map")).to_contain_text("bedroom")
        expect(page.locator(".map image")).to_have_count(1)
        expect(page.locator("#findings")).not_to_contain_text("No receiver has a room")
        use(page, "Place a radio", (9.5, 6.5), Id="r3", says="Placed r3")
        expect(page.locator("#findings .urgent")).to_have_count(1)
        set_up.site.write_text(edited := set_up.site.read_text() + "# A note typed meanwhile.\n")
        page.get_by_role("button", name="Undo").click()
        expect(page.locator("output")).to_contain_text("edited elsewhere")
        assert set_up.site.read_text() == edited


def test_a_picture_that_is_no_plan_is_refused_and_the_site_stays(browser, set_up, tmp_path):
    set_up.site.write_text(SITE)
    clouds = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(500, 700)), 6)
    photo = png((clouds / clouds.std() * 60 + 128).clip(0, 255).astype(np.uint8))
    refused = {
        "no walls were found": [png(np.full((400, 600), 255, np.uint8)), photo],
        "not a whole": [drawings.drawing()[:3000], b"worn: tag\n"],
        "more than the limit": [png(np.zeros((9000, 9000), bool))],
        "limit of 20 MB": [bytes(21 * 2**20)],
    }
    with opened(browser, set_up()) as page:
        for words, pictures in refused.items():
            for picture in pictures:
                page.evaluate("document.querySelector('output').textContent = ''")
                choose(page, photo_png=picture)
                expect(page.locator("output")).to_contain_text(words)
    assert set_up.site.read_text() == SITE and {file.name for file in tmp_path.iterdir()} == {"site.yaml", "state"}


def test_a_robots_map_keeps_its_frame_and_a_plan_drawn_elsewhere_is_left_alone(browser, set_up, tmp_path):
    stairs = {"properties": {"kind": "stairs"}, "geometry": shapely.geometry.mapping(shapely.box(0, 3, 1, 4))}
    (tmp_path / "own.geojson").write_text(own := json.dumps({"features": [stairs]}))
    set_up.site.write_text("worn: foot\nfloors:\n  0: {height: 0, plan: own.geojson}\n")
    cells = np.full((100, 120), 205, np.uint8)
    cells[10:90, 10:110], cells[12:88, 12:108] = 0, 254
    with opened(browser, set_up()) as page:
        choose(page, map_yaml=b"image: map.png\nresolution: 0.05\norigin: [-1, 2, 0]\n", map_png=png(cells))
        expect(page.locator("output")).to_contain_text("its own scale")
        page.get_by_label("What is worn").select_option("phone")
        expect(page.locator("output")).to_contain_text("Carried phone")
    site = read_site(set_up.site).site
    assert site.plan.select("outline")[0].shape.bounds == pytest.approx((-0.5, 2.5, 4.5, 6.5))
    assert (len(site.plan.select("stairs")), site.worn, (tmp_path / "own.geojson").read_text()) == (1, "phone", own)
