import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest
from browser import PHONE, fits, opened, tap_map

from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.web import server
from slad_ros.web.teaching import HereRequest

expect = pytest.importorskip("playwright.sync_api").expect
JSON = {"Content-Type": "application/json"}
HERE = json.dumps({"x_m": 1, "y_m": 2.5, "floor": 0})


def fetch(served, path="/api/state", headers=None, body=None):
    with closing(HTTPConnection("127.0.0.1", served.port, timeout=60)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def test_a_foreign_host_or_origin_is_refused(serve):
    served = serve(Site())
    for host in ("localhost:9", "127.0.0.1", "[::1]:80"):
        assert fetch(served, headers={"Host": host}).status == 200
    for host in ("example.org", "localhost.example.org", "a@localhost", "localhost/x", "localhost:x", "[", "10.0.0.1"):
        assert fetch(served, headers={"Host": host}).status in (400, 403)
    foreign = [{"Origin": origin} for origin in ("http://example.org", "null", "http://127.0.0.1:1")]
    for headers in (*foreign, {"Sec-Fetch-Site": "cross-site"}):
        assert fetch(served, headers=headers).status == fetch(served, "/api/here", JSON | headers, HERE).status == 403
    assert fetch(served, "/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}).status == 200
    assert not served.asked
    assert fetch(served, "/api/here", JSON | {"Origin": served.address.rstrip("/")}, HERE).status == 200
    assert served.asked == [HereRequest(x_m=1, y_m=2.5, floor=0)]


def test_off_loopback_everything_needs_the_token(serve, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "is_loopback", lambda _: False)  # So that the test opens no port to the network.
    served = serve(Site())
    token = (tmp_path / "web_token").read_text().strip()
    assert (tmp_path / "web_token").stat().st_mode & 0o777 == 0o600 and serve(Site()).server.token == token
    for path in ("/", "/history", "/page.js", "/api/state", "/api/state?token=", f"/?token={token[:-1]}%C3%A9"):
        assert fetch(served, path).status == 401
    assert fetch(served, "/api/here", JSON, HERE).status == 401 and not served.asked
    assert fetch(served, headers={"Authorization": f"Bearer {token}"}).status == 200
    assert fetch(served, f"/?token={token}", {"Origin": "http://example.org"}).status == 403
    moved = fetch(served, f"/?token={token}", {"Accept": "text/html"})
    assert (moved.status, moved.getheader("Location")) == (303, "./") and "HttpOnly" in moved.getheader("Set-Cookie")
    assert fetch(served, "/history", {"Cookie": moved.getheader("Set-Cookie").partition(";")[0]}).status == 200

    (tmp_path / "web_token").write_text("\n")
    with pytest.raises(SladError, match="delete it to get a new token"):
        serve(Site())


@pytest.mark.parametrize(
    ("path", "headers", "body", "status", "words"),
    [
        ("/api/here", {"Content-Type": "text/plain"}, HERE, 415, "Send JSON"),
        ("/api/here", JSON, " " * 5000 + HERE, 413, "size"),
        ("/api/here", JSON, "{", 400, "Invalid JSON"),
        ("/api/here", JSON, HERE.replace("2.5", "NaN"), 400, "y_m"),
        ("/api/find", JSON, '{"name": "a\\u0000b"}', 400, "name"),
        ("/api/label", JSON, '{"start_s": 1, "end_s": 2}', 400, "activity"),
        ("/?floor=up", {}, None, 400, "floor"),
        ("/history?day=2025-13-45", {}, None, 200, "No history yet"),
        ("/../web_token", {}, None, 404, "Not Found"),
    ],
)
def test_a_bad_request_is_told_why_and_reaches_no_node(serve, path, headers, body, status, words):
    served = serve(Site())
    response = fetch(served, path, headers, body)
    assert (response.status, served.asked) == (status, []) and words in response.text


def test_stuck_connections_are_dropped_and_lock_nobody_out(serve, monkeypatch, caplog):
    served = serve(Site())
    with ExitStack() as stack:

        def stuck(sent):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", served.port), 60))
            connection.sendall(sent)
            return connection

        half_a_body = b"POST /api/here HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        first = stuck(half_a_body + b"Content-Length: 50\r\n\r\n{")
        for _ in range(server.MOST_CONNECTIONS):
            stuck(b"GET / HT")
        assert fetch(served).status == 200
        assert first.recv(1) == b""
        assert b" 400 " in stuck(b"\xff\x00 nonsense\r\n\r\n").recv(99)
        monkeypatch.setattr(server, "DEADLINE_S", 0.1)
        assert stuck(b"").recv(1) == b""
    assert not caplog.records


def test_a_port_that_is_taken_is_named(serve, tmp_path):
    served = serve(Site())
    with pytest.raises(SladError, match=f"127.0.0.1:{served.port}: Address already in use. Choose another"):
        server.GuardedServer("127.0.0.1", served.port, tmp_path, [])


@pytest.fixture
def proxy(tmp_path):
    """Real nginx, with a gateway under /flat3/. It takes a line of its configuration."""
    if not (nginx := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("nginx is not installed")

    def start(served, line):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        folders = "".join(
            f"{kind}_temp_path {tmp_path};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        place = f"listen 127.0.0.1:{port}; location /flat3/ {{ proxy_pass {served.address}; {line} }}"
        (tmp_path / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {tmp_path}/pid; events {{}}"
            f"http {{ access_log off; {folders} server {{ {place} }} }}"
        )
        process = subprocess.Popen([nginx, "-e", "stderr", "-c", tmp_path / "nginx.conf"])
        stack.callback(lambda: (process.terminate(), process.wait()))
        while not (tmp_path / "pid").exists():
            assert process.poll() is None
            time.sleep(0.02)
        return SimpleNamespace(port=port, address=f"http://127.0.0.1:{port}/flat3/")

    with ExitStack() as stack:
        yield start


@pytest.mark.parametrize("line", ["", "proxy_http_version 1.1; proxy_set_header X-Forwarded-Host $http_host;"])
def test_behind_a_proxy_the_page_needs_its_token_and_any_tab_remembers_it(browser, serve, proxy, line):
    served = serve(Site())
    front = proxy(served, line)
    assert fetch(front, "/flat3/api/state").status == 401
    with opened(browser, front.address + "history?weeks=13") as page:
        expect(page.locator("body")).to_contain_text("This page needs its token")
        assert fits(page) and page.evaluate("innerWidth") == PHONE["width"]
        page.goto(f"{front.address}teach?minutes=5&token={served.server.token}")
        assert page.url == front.address + "teach?minutes=5"
        assert [cookie["path"] for cookie in page.context.cookies()] == ["/flat3"]
        tap_map(page, 1, 0)
        page.get_by_role("button", name="I am here").click()
        expect(page.locator("[data-action=here] output")).to_have_text("Done.")
        page.get_by_role("link", name="Now").click()
        expect(page.locator(".headline")).to_have_css("display", "flex")  # The style sheet came through.
        assert page.url == front.address


def test_a_revoked_token_gets_a_plain_refusal_in_place_of_the_data(browser, serve, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "is_loopback", lambda _: False)
    served = serve(Site())
    with opened(browser, f"{served.address}?token={served.server.token}") as page:
        expect(page.locator(".headline")).to_be_visible()
        served.server.close()
        (tmp_path / "web_token").unlink()
        served = serve(Site(), port=served.port)
        expect(page.locator("body")).to_contain_text("has been revoked")
        page.get_by_label("Token").fill(served.server.token)
        page.get_by_role("button", name="Open").click()
        expect(page.locator(".headline")).to_be_visible()
