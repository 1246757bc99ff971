"""The site, bag and histories of release bd1e6f9, from simulated data, open whole. Never edit those files."""

import csv
import shutil
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from slad_ros.cli.main import app
from slad_ros.core.site import Receiver
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.migrations.site import RETIRED_PARAMETERS

RELEASE = Path(__file__).with_name("bd1e6f9")


def test_the_site_keeps_every_key_and_every_parameter_that_is_not_retired():
    read, typed = read_site(RELEASE / "site.yaml"), yaml.safe_load((RELEASE / "site.yaml").read_text())
    assert (read.site.worn, read.history_days) == ("tag", 30)
    assert read.site.receivers["kitchen"] == Receiver("kitchen", (1.5, 2), 0, -3)
    for section in ("imu", "scanner", "mqtt"):
        keys = getattr(read.devices, section)
        assert keys.model_fields_set == typed[section].keys()
        plain = {
            key: value for key, value in typed[section].items() if not isinstance(value, dict) and key != "ca_file"
        }
        assert {key: getattr(keys, key) for key in plain} == plain
    for node, values in typed["parameters"].items():
        names = {name: RETIRED_PARAMETERS[1].get(f"{node}.{name}", name) for name in values}
        assert read.parameters[node] == {names[name]: value for name, value in values.items() if names[name]}


def test_a_retired_parameter_is_renamed_or_dropped_unless_the_file_is_of_todays_version(tmp_path, monkeypatch, caplog):
    monkeypatch.setitem(RETIRED_PARAMETERS, 1, {"fastslam.how_many": "particles", "fastslam.gone": None})
    text = "Parameters:\n  FastSlam: {How many: 70, gone: 1}\n"
    (tmp_path / "site.yaml").write_text(text)
    assert read_site(tmp_path / "site.yaml").parameters == {"fastslam": {"particles": 70}}
    assert "parameters.fastslam.gone no longer has any effect" in caplog.text
    (tmp_path / "site.yaml").write_text(f"version: 2\n{text}")
    with pytest.raises(SladError, match="no such parameter"):
        read_site(tmp_path / "site.yaml")


def test_the_bag_gives_back_each_stream():
    bag = read_recording(RELEASE / "bag", read_site(RELEASE / "phone/site.yaml"))
    assert [len(rows) for rows in (bag.imu.t_s, bag.wrist.t_s, bag.adverts, bag.pressures)] == [150, 75, 164, 15]
    assert bag.imu.accel_mps2[-1].tolist() == [0.27228719355237924, 5.274990316178837, 8.380115087660258]
    assert bag.imu.mag_ut[-1].tolist() == [-22.820875290286903, -11.430173860969688, -44.74540822507842]
    last = bag.adverts[-1]
    assert (last.t_s, last.id, last.rssi_dbm, last.accel_mps2) == (1761382802.9972425, "d01", -97, (-0.08, -0.08, 9.83))


@pytest.mark.parametrize("worn", ["foot", "phone", "wrist", "tag"])
def test_the_history_gives_the_day_that_its_release_reported(tmp_path, worn):
    shutil.copytree(RELEASE / worn / "state", tmp_path / "state")
    done = CliRunner().invoke(app, ["report", "--state", str(tmp_path / "state"), "--out", str(tmp_path / "out")])
    assert done.exit_code == 0, done.output
    [then] = csv.DictReader((RELEASE / worn / "daily.csv").read_text().splitlines())
    [now] = csv.DictReader(next((tmp_path / "out").rglob("daily.csv")).read_text().splitlines())
    measured = [name for name in then if name.startswith(("room_s:", "activity_s:", "distance_m", "recorded_s"))]
    assert len(measured) > 4
    assert {name: now[name] for name in measured} == {name: then[name] for name in measured}
