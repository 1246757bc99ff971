"""Fit the built-in gait network from scratch, or run the locomotion set with people and days left out of the fit.

python benchmarks/locomotion.py DATA --model slad_ros/models/locomotion.json
python benchmarks/locomotion.py DATA --left-out OUT    then: slad evaluate DATA/locomotion OUT/with_pressure
"""

import argparse
from bisect import bisect
from dataclasses import replace
from pathlib import Path

from slad_ros.core.truth import Example, Span, Truth
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.results.model_file import write_model
from slad_ros.io.setup_files import read_setup
from slad_ros.io.site.site_file import read_site
from slad_ros.odometry.phone.network import SECTION
from slad_ros.offline import run, write_folder
from slad_ros.training.locomotion import learn_locomotion

CREDIT = (
    "Fitted to data by Malekzadeh et al. (MotionSense, MIT), Incerti (change-floor-detection, no licence stated), "
    "XYZ10 (Indoor Location Competition 2.0, MIT) and Salvi et al. (Oxford step counter, CC BY 4.0)."
)
COMMAND = "python benchmarks/locomotion.py DATA --model slad_ros/models/locomotion.json"
FOLDS = 4
# The clips carry no dates. They are numbered in order, so a block of numbers stands for a day or more.
CLIP_BLOCKS = (16, 69, 112, 158)


def fold(name: str) -> int:
    """The fold that leaves this recording out, with all others of the same person or block."""
    return (int(name[6:8]) - 1 if name.startswith("pocket") else bisect(CLIP_BLOCKS, int(name[4:]))) % FOLDS


def main() -> None:
    """Read the options and do the work."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds locomotion/, mall/ and steps/")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--model", type=Path, help="the model file to write")
    task.add_argument("--left-out", type=Path, help="the folder for the results")
    options = parser.parse_args()

    site_file = read_site(options.data / "locomotion/site.yaml")
    paths = sorted(options.data.glob("locomotion/*/truth"))
    labelled = [Example(read_recording(path.parent, site_file), read_truth(path.parent)) for path in paths]
    # These have no labels, but never leave one floor. They are the only level walks with a phone not in a pocket.
    paths = sorted([*options.data.glob("mall/survey*/truth"), *options.data.glob("steps/*/truth")])
    walks = [read_recording(path.parent, site_file) for path in paths]
    level = [Example(walk, Truth(activities=[Span(walk.start_s, walk.end_s, "walking")])) for walk in walks]

    if options.model:
        section = learn_locomotion(labelled + level, {})[SECTION]
        write_model(options.model, {SECTION: {"credit": CREDIT, "command": COMMAND, **section}})
        return
    setup = read_setup(site_file)
    for number in range(FOLDS):
        learnt = learn_locomotion([one for one in labelled if fold(one.recording.name) != number] + level, {})
        for whole in (one.recording for one in labelled if fold(one.recording.name) == number):
            for name, recording in (("with_pressure", whole), ("without_pressure", replace(whole, pressures=[]))):
                results = run(recording, replace(setup, model={**setup.model, **learnt}))
                write_folder(options.left_out / name / recording.name, recording, setup.site, results, report=False)


if __name__ == "__main__":
    main()
