"""The activity recognition of Cerón's thesis (ch. 5) beside ours, on the same windows and with the same learners.

python benchmarks/thesis.py P1.mat P2.mat ...
python benchmarks/thesis.py DATA/home/p*/ --site DATA/home/site.yaml

Windows are 5 s long and 2.5 s apart, and an object's use takes precedence in their labels. As in the thesis, a blank
classifier learns the other people's windows in random order, and then is tested on each of one person's windows just
before it learns that one too.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import numpy as np
from river import naive_bayes, neighbors, preprocessing, tree

from slad_ros.core.records import Activity, BeaconRange
from slad_ros.core.truth import Example
from slad_ros.evaluation.labels import label_figures
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.run_config import read_run_config, site_for
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.training.activity_input import ActivityInput

WINDOW_S = 5.0
# The thesis used MOA's defaults, and K = 7. MOA's KNN scales each feature to its range and keeps 1000 windows.
LEARNERS: dict[str, Callable[[], Any]] = {
    "KNN": lambda: (
        preprocessing.MinMaxScaler() | neighbors.KNNClassifier(7, neighbors.LazySearch(1000), weighted=False)
    ),
    "naive Bayes": naive_bayes.GaussianNB,
    "Hoeffding tree": tree.HoeffdingTreeClassifier,
}


class LabelledWindow(NamedTuple):
    label: str
    thesis: dict[str, float]
    ours: dict[str, float]
    use: str  # Of an object, as our stage credits it. It overrides our classifier, as it does in a run.


def windows(example: Example, run_config: RunConfig) -> Iterator[LabelledWindow]:
    """Both sets of features for each window."""
    given, imu, beacons = ActivityInput(example, run_config), example.recording.imu, run_config.site.beacons
    uses = {beacon.activity for beacon in beacons.values()}
    stage = make_stage("har_classifier", run_config)
    spans = [span for record in given.records for span in stage.push(record)] + stage.finish()
    used = [span for span in spans if isinstance(span, Activity) and span.beacon_id]
    ranges = [record for record in given.records if isinstance(record, BeaconRange)]
    ranges_s = np.array([heard.t_s for heard in ranges])
    start_s = example.recording.start_s
    for t_s, motion, _ in given.moments():
        if t_s < start_s + WINDOW_S / 2 or start_s + WINDOW_S > example.recording.end_s:
            continue
        labels = [label for t in np.arange(start_s, start_s + WINDOW_S, 0.05) if (label := given.label_at(t))]
        part = slice(*imu.t_s.searchsorted([start_s, start_s + WINDOW_S]))
        heard = ranges[slice(*ranges_s.searchsorted([start_s, start_s + WINDOW_S]))]
        credited = [span.activity for span in used if start_s < span.end_s and span.start_s < start_s + WINDOW_S]
        start_s += WINDOW_S / 2
        if labels and part.stop > part.start:
            label = commonest([name for name in labels if name in uses] or labels)
            thesis = nine_features(imu.accel_mps2[part], imu.gyro_radps[part], heard, run_config)
            yield LabelledWindow(label, thesis, motion.gait_cues(t_s), commonest([n for n in credited if n in uses]))


def nine_features(
    accel: np.ndarray, gyro: np.ndarray, heard: list[BeaconRange], run_config: RunConfig
) -> dict[str, float]:
    """Those that the thesis selected. The closest beacon is a column for each beacon, since river takes numbers."""
    levels_dbm = defaultdict(list)
    for one in heard:
        levels_dbm[one.id].append(one.filtered_rssi_dbm)
    closest = max(levels_dbm, key=lambda key: mean(levels_dbm[key]), default=None)
    moving = {one.id for one in heard if one.moving}
    return {
        "most_ax": float(accel[:, 0].max()),
        "median_az": float(np.median(accel[:, 2])),
        "median_gz": float(np.median(gyro[:, 2])),
        "gyro_energy": float(np.linalg.norm(gyro, axis=1).mean()),
        **{f"moving {key}": float(key in moving) for key, beacon in run_config.site.beacons.items() if beacon.activity},
        **{f"closest {key}": float(key == closest) for key in run_config.site.beacons},
    }


def commonest(labels: list[str]) -> str:
    return max(sorted(set(labels)), key=labels.count, default="")


def prequential(people: list[list[LabelledWindow]], make: Callable[[], Any], *, ours: bool) -> dict[str, float]:
    """The figures over all people, each coming last in turn."""
    confusion: Counter[tuple[str, str]] = Counter()
    uses = {window.use for person in people for window in person}
    rng = np.random.default_rng(0)
    for person in people:
        others, classifier = [window for other in people if other is not person for window in other], make()
        for count, window in enumerate([*(others[index] for index in rng.permutation(len(others))), *person]):
            features = window.ours if ours else window.thesis
            # River's Gaussians ignore a feature that is constant within a class, where MOA's do not.
            features = {name: value + rng.normal(0, 0.02) for name, value in features.items()}
            if count >= len(others):
                confusion[window.label, (ours and window.use) or classifier.predict_one(features)] += 1
            if not (ours and window.label in uses):
                classifier.learn_one(features, window.label)
    return label_figures("activity", confusion)


def main() -> None:
    """Read the options and print a table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("recordings", type=Path, nargs="+")
    parser.add_argument("--site", type=Path)
    options = parser.parse_args()
    site_file = site_for(options.site, options.recordings[0])
    run_config = read_run_config(site_file)
    people = [list(windows(example, run_config)) for example in read_examples(options.recordings, site_file)]
    if len(people) < 2:
        parser.error("give the recordings of two people or more")
    print(f"{sum(map(len, people))} windows. Macro F1 (stairs):")
    for name, make in LEARNERS.items():
        both = (prequential(people, make, ours=ours) for ours in (False, True))
        thesis, ours = (f"{f['activity_macro_f1']:.3f} ({f.get('activity_f1.stairs', 0):.2f})" for f in both)
        print(f"{name}: the thesis's features {thesis}, ours {ours}")


if __name__ == "__main__":
    main()
