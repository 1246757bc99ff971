"""The `alerts` section of a site file."""

import pytest

from slad_ros.core.alerts import AlertRule
from slad_ros.errors import SladError
from slad_ros.io.site.site_file import read_site

HOME = "receivers: {r1: {room: bathroom}, r2: {room: Living_room}}\n"


def read(folder, text, worn="wrist"):
    (folder / "site.yaml").write_text(f"worn: {worn}\n{HOME}alerts:\n  {text}\n")
    return read_site(folder / "site.yaml")


@pytest.mark.parametrize("hours", ["22:00-06:00", "22-6", "[22:00, 6:00]", "10 pm to 6 am", "22.00 \N{EN DASH} 06.00"])
def test_rules_are_read_as_people_type_them(tmp_path, hours):
    rules = f"{{Kind: Left home, hours: {hours}}}, {{kind: long_stay, room: living room}}, {{kind: not_up, by: 10:00}}"
    assert read(tmp_path, f"rules: [{rules}]").site.alert_rules == (
        AlertRule("left_home", 0, hours=(1320, 360)),
        AlertRule("long_stay", 1800, "Living_room"),
        AlertRule("not_up", 0, hours=(600, 240)),
    )


@pytest.mark.parametrize(
    ("rule", "why"),
    [
        ("{kind: long_sty}", "Did you mean `long_stay`"),
        ("{kind: long_stay}", r"rule 1 \(long_stay\): it needs a `room`"),
        ("{kind: long_stay, room: bathrom}", "Did you mean `bathroom`"),
        ("{kind: no_data, after: 30}", "Did you mean `after_s`"),
        ("{kind: no_data, after_s: -1}", "after_s"),
        ("{kind: no_data, after_s: 30 min}", "after_s: '30 min' should be a number"),
        ("{kind: left_home, hours: night}", "hours: write it like 22:00-06:00"),
        ("{kind: left_home, hours: 22:00-25:00}", "'25:00' is not a time of day"),
        ("{kind: left_home, by: 22:00}", "only not_up has `by`"),
        ("{kind: not_up}", "it needs `by`"),
        ("{kind: long_stillness, hours: 10-11}", "too short"),
    ],
)
def test_a_rule_that_could_not_work_is_refused_by_name(tmp_path, rule, why):
    with pytest.raises(SladError, match=f"alerts.rules.*{why}"):
        read(tmp_path, f"rules: [{rule}]")


def test_a_tag_cannot_have_a_rule_about_falls(tmp_path):
    with pytest.raises(SladError, match="a tag senses no movement"):
        read(tmp_path, "rules: {kind: fall}", "tag")


@pytest.mark.parametrize(
    "slip",
    [
        "notify:ntfy://localhost/hunter2",
        "notify: [ntfy://localhost/hunter2",
        "notify:\n    - ntfy://me: hunter2@localhost/a",
        "notify: {ntfy://localhost/hunter2}",
        "notify: {url: ntfy://localhost/hunter2}",
        "ntfy://localhost/hunter2",
        "{heartbeat:http://localhost/hunter2}",
        "rules: [ntfy://localhost/hunter2]",
    ],
)
def test_no_slip_puts_a_url_in_an_error(tmp_path, slip):
    with pytest.raises(SladError) as refusal:
        read(tmp_path, slip)
    assert "hunter2" not in str(refusal.value)


def test_urls_are_hidden_and_are_not_needed_to_read_the_site(tmp_path):
    site_file = read(tmp_path, "notify: [ntfy://localhost/hunter2, {file: absent}, {env: ABSENT}]")
    assert "hunter2" not in repr(site_file) and site_file.notify[1].file == str(tmp_path / "absent")
