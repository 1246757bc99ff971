"""Files through the whole command."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from slad_ros.cli.main import app
from slad_ros.cli.workers import in_parallel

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
    beacons = {key: {"name": name, "kind": "active", "activity": name, "room": name} for key in ("tap", "jug")}
    rows = walk.rows()
    site = json.dumps({"worn": "wrist", "beacons": beacons, "receivers": {"b00": {"room": name}}})
    walk.read(rows[:9] + rows[8:], site, receivers=[*walk.adverts, ["7.9", name, "-70", "1"]])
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


def test_a_tag_s_recording_runs_with_its_report(walk):
    walk.save("day/receivers.csv", walk.adverts)
    site = walk.save("site.yaml", "worn: tag\nreceivers: {b00: {room: hall}, b09: {room: attic}}")
    assert slad("run", walk.folder / "day", "--site", site, "--out", walk.folder / "out").exit_code == 0
    files = contents(walk.folder / "out/day")
    assert "odometry.csv" not in files
    assert re.search("b09.*?attic.*?never heard", files["report.html"])


def test_many_recordings_give_the_same_files_and_messages_on_any_number_of_cores(walk):
    paths = [walk.save(f"{name}.csv", walk.rows(t=1000)[: 801 - 200 * i]) for i, name in enumerate("abc")]
    paths[1:1] = [walk.save("bad.csv", walk.rows(accel=0.1)), walk.save("a.txt", walk.rows())]
    site = walk.save("home.yaml", "worn: foot")
    found = []
    for jobs in (1, 3):
        result = slad("run", *paths, "--site", site, "--out", walk.folder / "out", "--jobs", jobs)
        found.append((result.exit_code, result.output, [contents(walk.folder / "out" / name) for name in "abc"]))
    assert found[0] == found[1]
    assert found[0][0] == 2
    assert re.search("(?s)a: results.*look like g.*would both be written.*b: results.*c: results", found[0][1])
    assert found[0][1].count("names no unit of time") == 2  # For the first, and in one line for the others.


def test_a_worker_that_is_killed_costs_only_its_own_item():
    def work(number):
        return os.kill(os.getpid(), signal.SIGKILL) if number in (1, 2) else number**2

    assert list(in_parallel(work, range(6), 2)) == [0, None, None, 9, 16, 25]


def test_ctrl_c_ends_every_worker_and_leaves_nothing_half_written(walk):
    table = "t,id,rssi\n" + "".join(f"{t_s},r1,-70\n" for t_s in range(0, 500_000, 50))
    paths = [walk.save("short.csv", walk.adverts), *(walk.save(f"{name}.csv", table) for name in "ab")]
    options = ["--site", walk.save("site.yaml", "worn: tag"), "--out", walk.folder / "out", "--jobs", "2"]
    command = [sys.executable, "-m", "slad_ros", "run", *paths, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        assert "short: results" in process.stdout.readline()
        time.sleep(0.2)
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert [path.name for path in (walk.folder / "out").iterdir()] == ["short"]
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
