"""Fit the sleep detector's weights and score them on people left out, or time the nights beside a peer.

python benchmarks/sleep.py DATA/nights
python -m venv /tmp/peer && /tmp/peer/bin/pip install scikit-digital-health==0.17.18
python benchmarks/sleep.py DATA/nights --peer /tmp/peer/bin/python
"""

import argparse
import math
import os
import subprocess
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from offline_speed import ONE_THREAD, judge, slad_run

SLEEP_FOUND = 0.875  # The bias is set so that the regression finds this share. The detector's hysteresis adds a little.


class Night:
    """A night's seconds, and for each labelled epoch its two features and whether it was sleep."""

    def __init__(self, folder: Path) -> None:
        from slad_ros.activity import sleep
        from slad_ros.activity.seconds import SecondCutter
        from slad_ros.io.recordings.truth_files import read_examples
        from slad_ros.io.site.site_file import read_site

        (example,) = read_examples([folder], read_site(folder.parent / "site.yaml"))
        self.person, self.seconds = folder.name.rstrip("ab"), SecondCutter().add(example.recording.imu)
        epochs = np.array([second.start_s // sleep.EPOCH_S for second in self.seconds])
        spreads, means = np.array([s.spread_mps2 for s in self.seconds]), np.array([s.mean_mps2 for s in self.seconds])
        moved = np.maximum(spreads, abs(np.diff(means, axis=0, prepend=means[:1])).max(axis=1)) > sleep.MOVED_MPS2
        index, activity, activities = (epochs - epochs[0]).astype(int), sleep.FIRST_ACTIVITY, []
        for has_moved in np.bincount(index, moved) > 0:
            activities.append(activity := activity + (has_moved - activity) / sleep.ACTIVITY_EPOCHS)
        restless = np.append(np.flatnonzero(np.bincount(index, spreads > sleep.STIRRED_MPS2) >= sleep.RESTLESS_S), 1e9)
        numbers = np.arange(len(activities))
        quiet = np.minimum(restless[np.searchsorted(restless, numbers)] - numbers, sleep.MOST_QUIET_EPOCHS)
        t_s, labels = (epochs[0] + numbers + 0.5) * sleep.EPOCH_S, np.full(len(numbers), -1)
        for span in example.truth.activities:
            labels[(t_s >= span.start_s) & (t_s < span.end_s)] = span.label == "sleeping"
        self.t_s, self.is_sleep = t_s[labels >= 0], labels[labels >= 0] == 1
        self.rows = np.column_stack([np.sqrt(activities), np.log1p(quiet)])[labels >= 0]

    def found(self, weights: tuple[float, float, float]) -> np.ndarray:
        """Whether the whole detector, with these weights, calls each labelled epoch sleep."""
        from slad_ros.activity import sleep
        from slad_ros.activity.wear import StillSensorDetector
        from slad_ros.care.nights import is_night

        sleep.BIAS, sleep.ACTIVITY_WEIGHT, sleep.QUIET_WEIGHT = weights
        detector, wear = sleep.SleepDetector(partial(is_night, ZoneInfo("UTC"))), StillSensorDetector()
        events = [event for second in self.seconds for event in detector.add(second, wear.add(second))]
        return np.searchsorted([event.t_s for event in events + detector.wait(math.inf)], self.t_s) % 2 == 1


def fit(nights: list[Night]) -> tuple[float, float, float]:
    """The bias and the two weights."""
    from sklearn.linear_model import LogisticRegression

    rows, is_sleep = np.vstack([night.rows for night in nights]), np.concatenate([night.is_sleep for night in nights])
    (weights,) = LogisticRegression().fit(rows, is_sleep).coef_
    return (-float(np.quantile(rows[is_sleep] @ weights, 1 - SLEEP_FOUND)), *weights.tolist())


def main() -> int:
    """Print the weights and the figures, or the times."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("nights", type=Path)
    parser.add_argument("--peer", type=Path, help="the Python of an environment that has scikit-digital-health")
    options = parser.parse_args()
    folders = sorted(path.parent for path in options.nights.glob("*/truth"))
    if options.peer:
        os.environ.update(ONE_THREAD)
        command = [options.peer, Path(__file__).with_name("skdh_peer.py"), *folders]
        theirs_s = float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        ours = slad_run(folders, options.nights / "site.yaml", "--jobs", "1")
        print(f"the peer: {theirs_s:.1f} s; slad run: {ours.cpu_s:.1f} s and {ours.memory_mb:.0f} MB")
        return not judge("slad run: times the peer's time", ours.cpu_s / theirs_s, most=10)
    nights = [Night(folder) for folder in folders]
    print("BIAS, ACTIVITY_WEIGHT, QUIET_WEIGHT = {:.2f}, {:.2f}, {:.2f}".format(*fit(nights)))
    found = np.concatenate([night.found(fit([n for n in nights if n.person != night.person])) for night in nights])
    is_sleep = np.concatenate([night.is_sleep for night in nights])
    print(f"people left out: sleep found {found[is_sleep].mean():.3f}, wake found {1 - found[~is_sleep].mean():.3f}")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
