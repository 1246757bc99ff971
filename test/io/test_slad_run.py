"""Files through the whole command."""

import csv
import json
import re

import pytest
from typer.testing import CliRunner

from slad_ros.cli.main import app

FORMATS = ["shimmer_consensys.csv", "xio_short_walk.csv", "phyphox_accelerometer.csv", "sensor_logger", "humble_bag"]


def slad(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


@pytest.mark.parametrize("worn", [None, "phone"])
def test_every_export_runs(data, walk, worn):
    site = ["--site", walk.save("site.yaml", f"worn: {worn}")] if worn else []
    result = slad("run", *(data / "formats" / name for name in FORMATS), *site, "--out", walk.folder, "--no-report")
    assert result.exit_code == 0, result.output
    for name in FORMATS:
        files = contents(walk.folder / name.removesuffix(".csv"))
        assert {"odometry.csv", "trajectory.csv", "strides.csv", "activities.csv", "map.yaml"} <= files.keys()
        assert not re.search(r"\b(nan|inf)\b", "".join(files.values()))


def test_names_stay_text_and_repairs_are_reported(walk):
    name = "=1+1<script>alert(1)</script>"
    beacons = {key: {"name": name, "kind": "active", "activity": name, "room": name} for key in ("b00", "b01", "b02")}
    rows = walk.rows()
    walk.read(rows[:9] + rows[8:], json.dumps({"beacons": beacons}), beacons=[*walk.adverts, ["7.9", name, "-70", "1"]])
    result = slad("run", walk.folder / "walk", "--site", walk.folder / "site.yaml", "--out", walk.folder / "out")
    assert result.exit_code == 0, result.output
    files = contents(walk.folder / "out/walk")
    assert "&lt;script&gt;alert" in files["report.html"]
    assert "<script>alert" not in files["report.html"]
    assert "repeated stamp" in files["report.html"]
    cells = [
        cell
        for key, text in files.items()
        if key.endswith(".csv")
        for row in csv.reader(text.split("\n"))
        for cell in row
    ]
    assert f"'{name}" in cells
    assert not any(cell.startswith("=") for cell in cells)


def test_a_bad_recording_leaves_its_earlier_results(walk):
    walk.read()
    command = ("run", walk.folder / "walk", "--out", walk.folder / "out", "--no-report")
    assert slad(*command).exit_code == 0
    before = contents(walk.folder / "out/walk")
    walk.save("walk/imu.csv", walk.rows(accel=0.1))
    result = slad(*command)
    assert (result.exit_code, "look like g" in result.output) == (2, True)
    assert contents(walk.folder / "out/walk") == before
