"""The CPU time of every set-up through every interface, on a simulated recording and on one ten times as long.

    python benchmarks/setups.py [--minutes 6] [foot phone wrist tag]

The last column is the cost of each further hour, so it leaves out the start-up. The bag is made by `slad replay`.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import yaml
from offline_speed import ONE_THREAD, apart

WORN = ("foot", "phone", "wrist", "tag")
START_S = 1_772_618_400  # A morning, so that the history has a date.


def slad_s(*arguments: object) -> float:
    """Of the whole command and its children."""
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([sys.executable, "-m", "slad_ros", *map(str, arguments)], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"slad {arguments[0]} failed:\n{log.read()}")
    return usage.ru_utime + usage.ru_stime


def write_day(folder: Path, worn: str, duration_s: float) -> Path:
    """Simulate a labelled recording, and return its site file. A wrist's and a tag's receivers have positions."""
    from slad_ros.io.recordings.writer import write_recording
    from slad_ros.simulator.day import simulate
    from slad_ros.simulator.home import RECEIVERS, write_site
    from slad_ros.simulator.setups import SIMULATED

    like = "wrist" if worn == "tag" else worn  # A tag is a wristband without its samples.
    write_recording(
        folder / "day", *simulate(like, duration_s=duration_s, start_s=START_S, script=SIMULATED[like].tour)
    )
    site = write_site(folder, like)
    keys = yaml.safe_load(site.read_text()) | {"worn": worn}
    for key, receiver in keys.get("receivers", {}).items():
        _, x_m, y_m, floor = RECEIVERS[key]
        receiver |= {"position": [x_m, y_m], "floor": floor}
    site.write_text(yaml.safe_dump(keys))
    if worn == "tag":
        next(folder.glob("day/imu.csv*")).unlink()
    return site


def in_process_s(folder: Path, site: Path) -> dict[str, float]:
    """The API and the pages, without their imports. This also writes the results as a gateway's history."""
    from slad_ros import api
    from slad_ros.history.writer import HistoryWriter
    from slad_ros.web.history_page import history_page
    from slad_ros.web.layout import Choices, Gateway
    from slad_ros.web.live_state import LiveState
    from slad_ros.web.now_page import now_page

    def timed(work: Callable[[], object]) -> float:
        start_s = time.process_time()
        work()
        return time.process_time() - start_s

    runs = []
    times_s = {"api.run": timed(lambda: runs.append(api.run(folder / "day", site)))}
    (results,) = runs
    records = [*results.strides, *results.trajectory, *results.activities, *results.rooms, *results.events]
    writer, state = HistoryWriter(folder / "state", results.site, 400, None, period_s=math.inf), LiveState(results.site)
    writer.add(records)
    writer.write()
    writer.close()
    state.hear(records)
    state.tick(results.end_s)
    gateway = Gateway(state, folder / "state")
    return times_s | {
        "the Now tab": timed(lambda: now_page(gateway, Choices())),
        "the History tab": timed(lambda: history_page(gateway, Choices())),
    }


def costs_s(worn: str, duration_s: float) -> dict[str, float]:
    """By interface."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        site, day, bag = apart(write_day, folder, worn, duration_s), folder / "day", folder / "bag"
        return {
            "slad run": slad_s("run", day, "--site", site, "--out", folder / "run"),
            "slad replay --record": slad_s("replay", day, "--site", site, "--out", folder / "replay", "--record", bag),
            "slad run on the bag": slad_s("run", bag, "--site", site, "--out", folder / "from_bag"),
            "slad learn": slad_s("learn", day, "--site", site, "--out", folder / "model.json"),
            **apart(in_process_s, folder, site),
            "slad report": slad_s("report", "--state", folder / "state", "--out", folder / "report"),
        }


def main() -> None:
    """Print a table in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("worn", nargs="*", help="the default is all four")
    parser.add_argument("--minutes", type=float, default=6.0, help="the length of the shorter recording")
    options = parser.parse_args()
    os.environ.update(ONE_THREAD)
    minutes = options.minutes
    print(f"| Set-up | Through | {minutes:g} min | {10 * minutes:g} min | A further hour |\n|{' --- |' * 5}")
    for worn in options.worn or WORN:
        with tempfile.TemporaryDirectory() as scratch:  # Compile first.
            site = apart(write_day, Path(scratch), worn, 30)
            slad_s("run", Path(scratch, "day"), "--site", site, "--out", Path(scratch, "run"))
        short, long = costs_s(worn, 60 * minutes), costs_s(worn, 600 * minutes)
        for name, short_s in short.items():
            hour_s = max(long[name] - short_s, 0.0) * 60 / (9 * minutes)
            print(f"| {worn} | {name} | {short_s:.2f} s | {long[name]:.2f} s | {hour_s:.1f} s |", flush=True)


if __name__ == "__main__":
    main()
