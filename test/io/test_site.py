import math
import re
from pathlib import Path

import pytest
import yaml
from pydantic import BaseModel

from slad_ros.core.site import Beacon, Receiver
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.errors import SladError
from slad_ros.io.site import site_keys
from slad_ros.io.site.site_file import read_site

VERSION_1 = Path(__file__).parents[1] / "files/version1"
CLEAN = """\
worn: phone
floors:
  1:
    height: 2.5
beacons:
  b1:
    name: Küche
    kind: active
    activity: using_sink
    position: [1.5, -2]
"""


def test_version_1_still_opens(caplog):
    read = read_site(VERSION_1 / "site.yaml")
    site = read.site
    assert site.beacons == {
        "007": Beacon("tap", "active", "using_sink", (1, 2), 0, "kitchen"),
        "c4:7c:8d:6a:3e:01": Beacon("broom", "mobile", "sweeping", rssi_at_1m_dbm=-70, path_loss_exponent=2),
        "front": Beacon("front", "active", door=True),
    }
    assert site.receivers == {"shelf": Receiver("hall")}
    assert site.room_neighbours == {"hall": ("kitchen",), "kitchen": ("hall",)}
    assert site.activity_rooms == {"using_sink": ("kitchen",)}
    assert (site.floor_heights_m, site.north_rad, site.plan.floors) == ({0: 0, 1: 2.7}, math.pi / 2, [0, 1])
    assert [feature.shape.bounds for feature in site.plan.select("wall")] == [(4, 0, 4, 3), (4, 3, 8, 4)]
    assert (read.devices.imu.baud, read.devices.imu.calibration.mag_offset_ut) == (115200, (0, 0, 5))
    assert (read.devices.scanner.tag, read.devices.push.port) == ("band", 8001)
    assert read.parameters == {"fastslam": {"particles": 300, "robot_frame": "world"}}
    assert caplog.messages == []


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("ü", "u\N{COMBINING DIAERESIS}"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("  ", "\N{NO-BREAK SPACE}" * 2),
        re.sub(r"\b(worn|phone|beacons|kind|active|using_sink)\b", lambda word: word[0].upper(), CLEAN),
        CLEAN.replace("2.5", "2,5").replace("[1.5, -2]", "1,5; -2"),
        CLEAN.replace("2.5", '"2.5"').replace("[1.5, -2]", "{x: 1.5, y: \N{MINUS SIGN}2}"),
        CLEAN.replace("Küche", "“Küche”"),
        CLEAN.replace("  b1:", "  - id: b1"),
        CLEAN.replace("    kind: active\n", "    room:\n"),
        f"```yaml\n---\n# Home\n{CLEAN}```\n",
    ],
)
def test_a_typed_form_reads_as_the_clean_file(walk, text):
    site = read_site(walk.save("site.yaml", text)).site
    assert site.beacons == {"b1": Beacon("Küche", "active", "using_sink", (1.5, -2))}
    assert (site.worn, site.floor_heights_m) == ("phone", {1: 2.5})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("worn:foot", "space after the colon"),
        ("worn: fot", "worn: 'fot' is not known. Did you mean `foot`?"),
        ("beacon: {}", "beacon: unknown key. Did you mean `beacons`?"),
        ("beacons:\nb1: {name: tap}", "b1: unknown key. If it is a beacon, indent it"),
        (
            "beacons: {b1: {kind: fixed}}",
            "beacons.b1.kind: 'fixed' is not known. Use one of: stationary, active, mobile",
        ),
        ("beacons: {b1: {postion: [1, 2]}}", "beacons.b1.postion: unknown key. Did you mean `position`?"),
        ("beacons: {b1: {position: [1,5, 2,5]}}", "beacons.b1.position: write it as [x, y]"),
        ("beacons: {b1: {position: [1, .nan]}}", "beacons.b1.position.1: '.nan' should be a number"),
        ("beacons: {b1: {kind:mobile}}", "space after each colon"),
        ("beacons: {b1: {floor: ground}}", "beacons.b1.floor: 'ground' should be a whole number"),
        ("beacons: {b1: {rssi_at_1m_dbm: 70}}", "less than or equal to 0"),
        ("beacons:\n  b1: {}\n  b2: {}\n  b1: {}", "line 4: the key 'b1' is given twice"),
        ("beacons: {b1: {}, B1: {}}", "beacons.B1: this is the same id as 'b1'"),
        ("beacons:\n  b1: {name: tap\n  b2: {}", "line 2 ('b1:')"),
        ("beacons:\n  b1:\n\tname: tap", "Indent with spaces"),
        ("floors: {0: {height: 2.5}, 1: {height: 2.5}}", "floors.1.height: this is not above floor 0"),
        ("plan: ~nobody_at_all/plan.geojson", "plan: there is no file"),
        ("plan: " + "x" * 5000, "plan: there is no file"),
        ("imu: {accel_unit: gee}", "imu.accel_unit: 'gee' is not known"),
        ("imu: {source: serial}", "needs a port"),
        ("imu: {calibration: {gyro_bias: [0, 0, 0]}}", "Did you mean `gyro_bias_radps`?"),
        ("parameters: {fastslm: {seed: 1}}", "parameters.fastslm: no such node. Did you mean `fastslam`?"),
        ("parameters: {fastslam: {particle: 9}}", "Did you mean `particles`?"),
        ("parameters: {fastslam: {particles: many}}", "parameters.fastslam.particles: 'many' should be a whole"),
        ("version: 3\nnovelty: 1", "up to version 2. Upgrade it"),
        ("worn: foot\n---\nworn: phone", "several documents"),
        ("worn: !!python/name:os.getcwd", "Only plain data is read"),
        ("worn: " + "[" * 200_000, "limit of 100 levels"),
        ("a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)), "aliases stand for"),
        ("# " + "x" * 2**20, "limit of 1 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(walk, text, message):
    with pytest.raises(SladError, match=rf"home\.yaml.*{re.escape(message)}") as raised:
        read_site(walk.save("home.yaml", text))
    assert len(str(raised.value)) < 400


def test_a_missing_file_is_said(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(SladError, match="Cannot read"):
            read_site(path)


@pytest.mark.parametrize("text", ["push: {token: secret}", "push: {token: [secret]}", "push:\n  token: @secret"])
def test_a_token_is_never_shown(walk, text):
    with pytest.raises(SladError) as raised:
        read_site(walk.save("site.yaml", text))
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("beacon", "message"),
    [
        ("{room: kitchn}", "the plan has no room 'kitchn'. Did you mean `kitchen`?"),
        ("{position: [100, 200]}", "m off the plan"),
        ("{position: [1, 2], floor: 3}", "the plan has no floor 3"),
        ("{kind: stationary, activity: cooking}", "shows no activity"),
    ],
)
def test_a_likely_slip_is_a_warning(walk, caplog, beacon, message):
    read_site(walk.save("site.yaml", f"plan: {VERSION_1 / 'plan.geojson'}\nbeacons: {{b1: {beacon}}}"))
    assert message in caplog.text


def test_the_manual_has_every_key_and_its_example_opens(walk):
    manual = (Path(__file__).parents[2] / "docs/site.md").read_text(encoding="utf-8")
    models = [kind for kind in vars(site_keys).values() if isinstance(kind, type) and issubclass(kind, BaseModel)]
    keys = [key for model in (*models, DeviceConfig) for key in model.model_fields]
    assert [key for key in keys if not re.search(rf"[`.]{key}`", manual)] == []
    example = re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1]
    walk.save("plan.geojson", (VERSION_1 / "plan.geojson").read_bytes())
    assert len(read_site(walk.save("site.yaml", example)).site.beacons) == len(yaml.safe_load(example)["beacons"])


@pytest.mark.parametrize(
    ("keys", "days"),
    [("{}", (400, None)), ("{keep_days: 7}", (7, 7)), ("{keep_days: 7, keep_figures_days: 900}", (7, 900))],
)
def test_daily_figures_stay_unless_the_site_asks_for_less(tmp_path, keys, days):
    (tmp_path / "site.yaml").write_text(f"history: {keys}")
    read = read_site(tmp_path / "site.yaml")
    assert (read.history_days, read.figures_days) == days
