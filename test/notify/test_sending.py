"""Messages through Apprise to a real ntfy server."""

import json
import logging
import socket
import time
from zoneinfo import ZoneInfo

import pytest
import yaml
from emulators import wait_until
from emulators.push_service import TOPIC, Ntfy, heartbeat_service
from typer.testing import CliRunner

from slad_ros.care.alerts.wording import Message
from slad_ros.cli.main import app
from slad_ros.devices.secret import Secret
from slad_ros.errors import SladError
from slad_ros.notify import outbox
from slad_ros.notify.heartbeat import Heartbeat
from slad_ros.notify.outbox import Outbox
from slad_ros.notify.service import Service


def service(url, number=1):
    return Service(Secret.model_validate(url), number)


def message(title, step="opened", kind="fall"):
    return Message(kind, kind, step, title, "Text.")


def try_site(folder, alerts):
    (folder / "site.yaml").write_text(yaml.safe_dump({"alerts": alerts}))
    return CliRunner().invoke(app, ["test-alert", "--site", str(folder / "site.yaml"), "--namespace", "alice"])


def test_a_test_alert_says_what_each_service_did_and_shows_no_secret(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    with Ntfy(tmp_path) as working, Ntfy(tmp_path, locked=True) as locked:
        (tmp_path / "url").write_text(f"{working.url}\n")
        monkeypatch.setenv("ALERT_URL", locked.url)
        assert try_site(tmp_path, {"notify": {"file": "url"}}).exit_code == 0
        done = try_site(tmp_path, {"notify": [{"file": "url"}, {"env": "ALERT_URL"}, Ntfy(tmp_path).url]})
        first, _ = working.messages()
    assert (first["title"], first["priority"], first.get("icon")) == ("Alice: Test alert", 5, None)
    assert done.exit_code == 1 and done.output.splitlines() == [
        "ntfy (URL 1): sent. Check that the phone shows it.",
        "ntfy (URL 2): not sent, as it refused the login, the token or the topic.",
        "ntfy (URL 3): not sent, as it cannot be reached.",
    ]
    assert TOPIC not in caplog.text
    assert "nobody would be told" in str(try_site(tmp_path, {}).exception)


@pytest.mark.parametrize(
    ("url", "why"),
    [
        ("ntfy://gateway:8080", "public ntfy service"),
        ("ntfy://gateway", "public ntfy service"),
        ("ntfys://gateway-upstairs:8080/", "public ntfy service"),
        ("ntfy://gateway-upstairs?to=hunter2", "public ntfy service"),
        ("ntfy://gateway:8080/hunter2?mode=cloud", "public ntfy service"),
        ("ntfy://127.0.0.1", "topic"),
        ("ntfy://localhost:8080?to=hunter2", "public ntfy service"),
        ("ntfy://me:hunter2@localhost", "names no topic"),
        ("http://localhost/hunter2", "Apprise cannot use it"),
        ("hunter2", "Apprise cannot use it"),
        ("ntfy://localhost/a ntfy://localhost/hunter2", "holds a space"),
    ],
)
def test_a_url_that_would_go_astray_is_refused_by_name_and_not_quoted(url, why):
    with pytest.raises(SladError, match=f"alerts.notify, URL 2: .*{why}") as refusal:
        service(url, 2)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "url", [f"ntfys://{TOPIC}", "ntfy://gateway:8080/a", "ntfys://me:pw@localhost/a", "json://localhost"]
)
def test_a_url_that_says_where_it_goes_is_taken(url):
    assert service(url).name.endswith("(URL 1)")


def test_messages_outlast_an_outage_and_a_restart_and_come_once_marked_late(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox, "RETRY_S", (0.02, 0.05))
    down = Ntfy(tmp_path)
    with Ntfy(tmp_path) as up:
        services = [service(up.url), service(down.url, 2)]
        first = Outbox(services, ZoneInfo("UTC"), lambda: 1_750_000_000)
        for each in (message("Flat", kind="low_battery"), message("Fall"), *[message("Again", "reminder")] * 3):
            first.add(each)
        first.start()
        wait_until(lambda: first.faults and sum(len(letter["sent_to"]) for letter in first.snapshot()) == 3)
        assert first.faults == ["Alerts cannot be sent by ntfy (URL 2): it cannot be reached"] and not first.is_cut_off
        first.close()
        second = Outbox(services, ZoneInfo("UTC"), lambda: 1_750_000_600)
        second.restore(json.loads(json.dumps(first.snapshot())))
        second.add(message("Über <b>\n😀", "closed"))
        second.start()
        wait_until(lambda: second.faults)
        with down:
            wait_until(lambda: not second.waiting and not second.faults)
            late = down.messages()
        assert up.titles() == ["Fall", "Again", "Flat", "Über <b>\n😀"]
    second.close()
    assert [each["title"] for each in late if "Über" not in each["title"]] == ["Late: Fall", "Late: Flat"]
    assert late[0]["message"] == "This message is late: it should have come at 15:06. Text." and len(late) == 3


def test_a_service_that_never_answers_holds_up_no_other(tmp_path):
    with Ntfy(tmp_path) as up, socket.create_server(("127.0.0.1", 0)) as mute:
        box = Outbox([service(f"ntfy://127.0.0.1:{mute.getsockname()[1]}/a?rto=600"), service(up.url, 2)], None)
        box.start()
        box.add(message("Fall"))
        assert wait_until(up.titles) == ["Fall"] and box.waiting == 1
        box.close()


def test_a_heartbeat_comes_once_a_period_and_its_failure_shows_no_url():
    with heartbeat_service() as (url, calls):
        heartbeat = Heartbeat(Secret.model_validate(url))
        for _ in range(20):
            heartbeat.beat()
            time.sleep(0.005)
        assert wait_until(lambda: calls) == ["/ping/secret-check-id"]
    heartbeat.call()
    assert heartbeat.fault == "The heartbeat's URL cannot be reached"
    with heartbeat_service(404) as (url, _):
        (heartbeat := Heartbeat(Secret.model_validate(url))).call()
    assert heartbeat.fault == "The heartbeat was refused with HTTP status 404"
    for url in ("file:///hunter2", "localhost/hunter2", "http://localhost:hunter2/", "http:///hunter2"):
        with pytest.raises(
            SladError, match=r"^alerts.heartbeat: it should be like https://HOST/PATH, with no [\w ]+\.$"
        ):
            Heartbeat(Secret.model_validate(url))
