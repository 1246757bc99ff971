"""The device keys of a site file, and the judging of samples."""

import re
from pathlib import Path

import pytest

from slad_ros.commissioning.site_checks import check_site
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.errors import SladError
from slad_ros.io.site.site_file import read_site

DOCS = Path(__file__).parents[2] / "docs"
PAGES = ("devices.md", "home_assistant.md")


def test_every_key_is_documented_with_its_default():
    lines = [line for page in PAGES for line in (DOCS / page).read_text().lower().splitlines()]
    for section, values in DeviceConfig(mqtt={}).model_dump().items():
        for key, default in values.items():
            shown = str(default).lower() if isinstance(default, str | int | float) and key != "source" else ""
            assert any(f"`{section}.{key}`" in line and shown in line for line in lines), key


def test_each_set_up_of_the_shopping_list_has_a_whole_site_file():
    names = re.findall(r"\.\./(config/\w+\.yaml)", (DOCS / "shopping.md").read_text())
    site_files = [read_site(DOCS.parent / name) for name in names]
    assert {s.devices.scanner.source for s in site_files} >= {"espresense", "esphome", "openmqttgateway", "bluetooth"}
    assert [str(finding) for s in site_files for finding in check_site(s) if finding.level == "fault"] == []


@pytest.mark.parametrize("page", PAGES)
def test_the_site_files_in_the_docs_can_be_read(tmp_path, page):
    examples = re.findall(r"```yaml\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "site.yaml").write_text(example)
        assert read_site(tmp_path / "site.yaml").devices != DeviceConfig()


def test_a_secret_in_a_file_is_found_from_the_site_and_read_only_when_used(tmp_path):
    (tmp_path / "site.yaml").write_text("mqtt: {username: a, password: {file: secrets/mqtt}}")
    password = read_site(tmp_path / "site.yaml").devices.mqtt.password
    with pytest.raises(SladError, match="cannot read"):
        password.text("mqtt.password")
    (tmp_path / "secrets").mkdir()
    (tmp_path / "secrets/mqtt").write_text(" pass word\r\n")
    assert password.text("mqtt.password") == " pass word"


def test_the_push_server_is_on_loopback_unless_told_otherwise():
    assert DeviceConfig().push.host == "127.0.0.1"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("push: {host: 0.0.0.0}", "needs a `token`"),
        ("push: {host: '::'}", "needs a `token`"),
        ("push: {host: 0.0.0.0, token: hunter2}", "16 characters"),
        ("push: {host: gateway}", "IP address"),
        ("mqtt: {username: a, password:hunter2}", "space after each colon"),
        ("mqtt:\n  password:hunter2", "space after each colon"),
        ("mqtt: mqtt://a:hunter2@broker", "key: value"),
        ("mqtt: {host: 'mqtt://a:hunter2@broker'}", "not a URL"),
        ("mqtt: {username: a, password: *hunter2}", "in quotes"),
        ("mqtt: {username: a, password: [hunter2]}", "file: PATH"),
        ("mqtt: {password: hunter2}", "needs a `username`"),
        ("mqtt: {pasword: hunter2}", "Did you mean `password`"),
        ("mqtt: {host: 'broker:1883'}", "as `port`"),
        ("mqtt: {discovery_prefix: 'a/#'}", "no . or #"),
        ("scanner: {irk: hunter2}", "32 hex digits"),
        ("scanner: {proxies: {hall: {host: a, key:hunter2}}}", "space after each colon"),
        ("scanner: {source: espresense}", "needs the broker"),
        ("scanner: {source: esphome}", "needs `proxies`"),
        ("imu: {source: movesense}", "needs an `address`"),
        ("imu: {source: witmotion, address: 'c0:00:00:00:00:01', rate_hz: 400}", "200 at most"),
        ("imu: {source: shimmer}", "/dev/rfcomm0"),
        ("scanner: {source: push}", "imu.source push"),
        ("scanner: {source: bluetooth, receiver: hall}", "needs `tag`"),
        ("imu: {calibration: {mag_matrix: [[1, 0, 0], [0, 1, 0], [0, 0, -1]]}}", "mirrors"),
    ],
)
def test_a_mistake_names_its_fix_and_never_the_token(tmp_path, text, words):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(SladError, match=words) as refusal:
        read_site(tmp_path / "site.yaml")
    assert "hunter2" not in str(refusal.value)
