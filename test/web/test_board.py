"""`slad board` over real gateways' servers, in a real browser."""

import csv
import io
import socket
from datetime import date
from typing import get_args
from urllib.request import urlopen

import pytest
import yaml
from browser import fits, opened
from emulators import wait_until
from rig import PATIENCE_S, SLAD, Program, kept_to_itself
from simulated_weeks import keep, midnight_s, routine

from slad_ros.care.status import StatusName
from slad_ros.core.alerts import Alert
from slad_ros.core.records import Activity, Advert, Estimate, Event, Room
from slad_ros.core.site import Receiver, Site
from slad_ros.errors import SladError
from slad_ros.io.site.gateways_file import read_gateways
from slad_ros.web import layout, server
from slad_ros.web.board import routes

expect = pytest.importorskip("playwright.sync_api").expect
NOW_S = midnight_s(date(2025, 5, 3)) + 12 * 3600


def live(served):
    served.state.hear([Activity(NOW_S - 9, NOW_S, "still", 1), Room(NOW_S - 9, NOW_S, "larder", 1)])
    served.state.hear([Estimate(NOW_S, 71.5, 2, 0, 0, 0, (0.04, 0, 0.04), 0.1)])
    served.state.tick(NOW_S)
    return served


def test_the_worst_home_is_first_and_one_that_hangs_stalls_no_other(browser, serve, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "is_loopback", lambda _: False)  # So that each gateway needs its token.
    monkeypatch.setattr(routes, "ANSWER_WITHIN_S", 3600)
    monkeypatch.setattr(routes, "FIGURES_WITHIN_S", 3600)
    keep(tmp_path, [routine(date(2025, 5, day), trips=4) for day in (1, 2)])
    receivers = {"r1": Receiver("hall"), "r2": Receiver("larder")}
    well, fallen, faulty = (live(serve(Site("wrist", receivers=receivers))) for _ in range(3))
    fallen.state.alerts = (Alert(NOW_S, "1", "fall", "", NOW_S - 180, None, NOW_S - 240, "", "Possible fall", ""),)
    faulty.state.hear([Event(NOW_S, "receiver_lost", "r1"), Advert(NOW_S, "r2", -60, "receiver", battery_percent=4)])
    (tmp_path / "token").write_text(well.server.token + "\n")
    with socket.create_server(("127.0.0.1", 0)) as gone:
        gone_url = f"http://127.0.0.1:{gone.getsockname()[1]}"
    hangs = socket.create_server(("127.0.0.1", 0))
    homes = {"=Ann": well, "Bob <b>": faulty, "Cy": fallen}
    listed = {name: {"url": each.address, "token": {"file": "token"}} for name, each in homes.items()}
    listed |= {"Di": {"url": gone_url}, "Ed": {"url": well.address, "token": "wrong"}}
    listed["Flo"] = {"url": f"http://127.0.0.1:{hangs.getsockname()[1]}"}
    (tmp_path / "homes.yaml").write_text(yaml.safe_dump({"gateways": listed}))
    board = server.GuardedServer(
        "127.0.0.1", 0, tmp_path / "board", routes.BoardRoutes(read_gateways(tmp_path / "homes.yaml")).routes
    )
    try:
        with hangs, opened(browser, f"{board.address}?token={board.token}") as page:
            expect(page.locator(".home h2")).to_have_text(["Cy", "Di", "Ed", "Bob <b>", "Flo", "=Ann"])
            rows = page.locator(".home")
            for number, words in enumerate(
                [
                    "Possible fall, 3 min ago",
                    "does not answer",
                    "refuses the token",
                    "Tag 4% (low)Dead receiversr1",
                    "Asking",
                    "WellLast datajust nowWorn yesterday15.0 h",
                ]
            ):
                expect(rows.nth(number)).to_contain_text(words)
            assert fits(page) and not any(secret in page.content() for secret in (well.server.token, "larder", "71.5"))
        with urlopen(f"{board.address}study.csv?token={board.token}", timeout=PATIENCE_S) as answer:
            table = list(csv.DictReader(io.StringIO(answer.read().decode())))
        with pytest.raises(OSError, match="401"):
            urlopen(board.address, timeout=PATIENCE_S)
    finally:
        board.close()
    recorded = [(row["recording"], row["day"]) for row in table if row["measure"] == "recorded_s"]
    assert sorted(recorded) == [(name, f"2025-05-0{day}") for name in ("'=Ann", "Bob <b>", "Cy") for day in (1, 2)]
    assert [row["recording"] for row in table if row["measure"] == "not_read"] == ["Di", "Ed", "Flo"]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"url": "http://flat3.example"}, "in clear"),
        ({"url": "10.0.0.3:8080"}, "such as http"),
        ({"url": "https://flat3.example/?token=hunter2"}, "the token as `token`"),
        ({"url": "http://flat3:8080", "token": {"file": "absent"}}, "cannot read"),
        ({"address": "http://flat3"}, "url"),
    ],
)
def test_a_mistake_in_the_list_is_named(tmp_path, entry, words):
    (tmp_path / "homes.yaml").write_text(yaml.safe_dump({"gateways": {"Flat 3": entry}}))
    with pytest.raises(SladError, match=words) as refusal:
        read_gateways(tmp_path / "homes.yaml")
    assert "Flat 3" in str(refusal.value) and "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("command", ["board", "setup"])
def test_the_command_serves_its_page_until_ctrl_c(tmp_path, command):
    (tmp_path / "homes.yaml").write_text("gateways: {Flat 3: {url: 'http://127.0.0.1:9'}}")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    words = [tmp_path / "homes.yaml"] if command == "board" else ["--site", tmp_path / "Flat 3.yaml"]
    with kept_to_itself(tmp_path):
        program = Program([*SLAD, command, *words, "--web", port], tmp_path / "log.txt")
        try:
            wait_until(lambda: "The page is at" in program.output, PATIENCE_S)
            with urlopen(f"http://127.0.0.1:{port}/", timeout=PATIENCE_S) as answer:
                assert "Flat 3" in answer.read().decode()
        finally:
            assert program.interrupt() == 0


def test_each_status_has_its_words():
    assert set(layout._STATUSES) == set(get_args(StatusName))
