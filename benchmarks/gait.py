"""The errors of the shoe's gait outcomes, beside gaitmap's on the same strides.

python -m venv /tmp/peer && /tmp/peer/bin/pip install gaitmap==2.6.0
python benchmarks/gait.py DATA [--peer /tmp/peer/bin/python]
"""

import argparse
import csv
import subprocess
import tempfile
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from slad_ros.care.bouts import bouts_of, describe
from slad_ros.core.records import Stride
from slad_ros.core.results import Results
from slad_ros.core.truth import Truth
from slad_ros.evaluation.positions import TOE_OFF_WINDOW_S
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.results.outputs import write_results
from slad_ros.io.site.site_file import read_site
from slad_ros.odometry.foot.odometry import FootOdometry
from slad_ros.odometry.foot.settings import FootSettings

Table = dict[str, np.ndarray]
TIMES = ("stride_s", "stance_s", "swing_s")
LONGEST_STRIDE_S = 1.9  # The truth has a whole turn as one slow stride, which is left out.
PEER_NAMES = {
    "toe_off": "tc",
    "length": "stride_length",
    "stride_s": "stride_time",
    "stance_s": "stance_time",
    "swing_s": "swing_time",
    "toe_off_angle_deg": "tc_angle",
    "heel_strike_angle_deg": "ic_angle",
    "clearance_m": "max_sensor_lift",
}


def columns(lines: Iterable[str]) -> Table:
    """The numbers of a CSV file, with NaN for an empty cell."""
    rows = list(csv.DictReader(lines))
    return {name: np.array([row[name] or "nan" for row in rows], float) for name in rows[0] if name != "kind"}


def our_table(results: Results) -> Table:
    """What strides.csv holds."""
    with tempfile.TemporaryDirectory() as folder:
        write_results(folder, results)
        table = columns(Path(folder, "strides.csv").read_text().splitlines())
    angles = {name.replace("_rad", "_deg"): np.degrees(table[name]) for name in table if name.endswith("_rad")}
    return table | angles | {"stride_s": table["stance_s"] + table["swing_s"]}


def peer_table(python: Path, recording: Path) -> Table:
    """The same from gaitmap."""
    command = [python, Path(__file__).with_name("gaitmap_gait_peer.py"), recording]
    table = columns(subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).splitlines())
    return {ours: table[theirs] for ours, theirs in PEER_NAMES.items()}


def true_table(truth: Truth) -> Table:
    """The strides that follow another."""
    rows = [
        (
            b.toe_off_s,
            b.length_m,
            b.heel_strike_s - a.heel_strike_s,
            b.toe_off_s - a.heel_strike_s,
            b.heel_strike_s - b.toe_off_s,
        )
        for a, b in pairwise(truth.strides)
        if b.heel_strike_s - a.heel_strike_s < LONGEST_STRIDE_S
    ]
    return dict(zip(("toe_off", "length", *TIMES), np.array(rows).T, strict=True))


def matched(table: Table, toe_offs_s: np.ndarray) -> Table:
    """The row for each toe-off, or NaN where there is none."""
    misses_s = np.nan_to_num(np.abs(table["toe_off"] - toe_offs_s[:, None]), nan=np.inf)
    found = misses_s.min(axis=1) < TOE_OFF_WINDOW_S
    return {name: np.where(found, values[misses_s.argmin(axis=1)], np.nan) for name, values in table.items()}


def print_bout(strides: list[Stride], truth: Truth) -> None:
    """The outcomes of the stretch that the truth covers. A bout's first and last strides are not used, so add two."""
    toe_offs_s = np.array([stride.toe_off_s or np.inf for stride in strides])
    first, last = (np.abs(toe_offs_s - truth.strides[end].toe_off_s).argmin() for end in (0, -1))
    bout = describe(strides[max(first - 1, 0) : last + 2], [], 2)
    times_s = true_table(truth)["stride_s"]
    speed_mps = np.mean([true.length_m / (true.end_s - true.start_s) for true in truth.strides])
    print(f"  bout's speed {bout.speed_mps / speed_mps - 1:+.1%};", end=" ")
    print(f"steps {(last + 1 - first) / len(truth.strides) - 1:+.1%};", end=" ")
    print(f"cadence {bout.cadence_steps_per_min / np.mean(120 / times_s) - 1:+.1%};", end=" ")
    print(f"stride time CV {bout.stride_time_cv:.3f}, truly {times_s.std() / times_s.mean():.3f}")


def main() -> None:
    """Print a line for each recording, and mean absolute errors."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("--peer", type=Path, help="a Python that has gaitmap")
    options = parser.parse_args()
    step_errors = []
    for path in (
        truth.parent
        for name in ("foot/gait*", "mounts/*", "frail/*")
        for truth in sorted(options.data.glob(f"{name}/truth"))
    ):
        (example,) = read_examples([path], read_site(path.parent / "site.yaml"))
        recording, truth, odometry = example.recording, example.truth, FootOdometry(FootSettings())
        strides = odometry.push(recording.imu) + odometry.finish()
        bouts = bouts_of(strides, 2)
        if truth.steps_s:
            step_errors.append(sum(bout.strides or 0 for bout in bouts) / len(truth.steps_s) - 1)
        if not truth.strides:
            continue
        true = true_table(truth)
        tables = {"ours": matched(our_table(Results(recording.start_s, recording.end_s, strides)), true["toe_off"])}
        if options.peer and path.parent.name == "foot":
            tables["gaitmap"] = matched(peer_table(options.peer, path), true["toe_off"])
        in_all = np.all([np.isfinite(table["stride_s"]) for table in tables.values()], axis=0)
        for who, table in tables.items():
            errors = [f"{name} {np.abs(table[name] - true[name])[in_all].mean():.4f}" for name in ("length", *TIMES)]
            print(f"{path.name}, {who}, {in_all.sum()} of {len(in_all)} strides:", *errors)
        for name in ("toe_off_angle_deg", "heel_strike_angle_deg", "clearance_m") if "gaitmap" in tables else ():
            print(
                f"  {name}, which has no truth:",
                *(f"{who} {np.nanmean(t[name][in_all]):.3f}" for who, t in tables.items()),
            )
        print_bout(strides, truth)
    print(f"frail, steps in bouts: mean error {np.abs(step_errors).mean():.1%}, worst {np.abs(step_errors).max():.1%}")


if __name__ == "__main__":
    main()
