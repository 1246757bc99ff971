"""Fit the built-in gait network, or run the labelled phone sets with people, or whole sources, left out of the fit.

python benchmarks/locomotion.py DATA --model slad_ros/models/locomotion.json
python benchmarks/locomotion.py DATA --left-out OUT    then: slad evaluate DATA/phones OUT/people/belt, and so on
"""

import argparse
import re
from bisect import bisect
from dataclasses import replace
from pathlib import Path

import numpy as np

from slad_ros.core.stage import Plain
from slad_ros.core.truth import Example, Span, Truth
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import write_model
from slad_ros.odometry.phone.gait_network import SECTION
from slad_ros.offline import run, write_folder
from slad_ros.training.locomotion import GaitCycles, fit_gaits, labelled_cycles

CREDIT = (
    "Fitted to data by Malekzadeh et al. (MotionSense, MIT), Incerti (change-floor-detection, no licence stated), "
    "Reyes-Ortiz et al. (UCI HAPT, citation asked), GeoTecINIT (sp-sw-har-dataset, CC BY 4.0), O'Day et al. "
    "(imu-fog-detection, BSD-3), Chen et al. (OxIOD, no licence found), Torres-Sospedra et al. (IPIN 2023 track 3, "
    "citation asked), XYZ10 (Indoor Location Competition 2.0, MIT) and Salvi et al. (Oxford step counter, CC BY 4.0)."
)
COMMAND = "python benchmarks/locomotion.py DATA --model slad_ros/models/locomotion.json"
SCORED = {
    "pocket": "locomotion/pocket*",
    "clip": "locomotion/clip*",
    "belt": "phones/belt*",
    "rise": "phones/rise*",
    "thigh": "phones/thigh*",
    "carried": "carried/*_u*",
}
UNLABELLED = {"mall": "mall/survey*", "museum": "museum/survey*", "steps": "steps/*/"}
LEVEL = ("rise", "thigh", "carried", *UNLABELLED)  # Every step in these is a level one, in the turns too.
FOLDS = 4
# The clips carry no dates. They are numbered in order, so a block of numbers stands for a day or more.
CLIP_BLOCKS = (16, 69, 112, 158)

Cycles = dict[str, dict[str, GaitCycles]]  # By source and recording.


def fold(source: str, name: str) -> int | None:
    """The fold that leaves this recording out, with all others of the same person or block."""
    if source in UNLABELLED:
        return None
    number = int(re.findall(r"\d+", name)[0])
    return {"clip": bisect(CLIP_BLOCKS, number), "belt": number // 2}.get(source, number - 1) % FOLDS


def fit(cycles: Cycles, *, without_fold: int = -1, without_source: str = "") -> dict[str, Plain]:
    """A network from scratch."""
    sources = []
    for source, recordings in cycles.items():
        kept = [one for name, one in recordings.items() if len(one.gaits) and fold(source, name) != without_fold]
        if kept and source != without_source:
            sources.append(GaitCycles(*map(np.concatenate, zip(*(vars(one).values() for one in kept), strict=True))))
    return fit_gaits(sources, {})


def main() -> None:
    """Read the options and do the work."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--model", type=Path, help="the model file to write")
    task.add_argument("--left-out", type=Path, help="the folder for the results")
    options = parser.parse_args()

    site_file = read_site(options.data / "phones/site.yaml")
    recordings, cycles = {}, {}
    for source, pattern in (SCORED | UNLABELLED).items():
        paths = [path for path in sorted(options.data.glob(pattern)) if path.is_dir()]
        recordings[source], cycles[source] = [read_recording(path, site_file) for path in paths], {}
        for path, one in zip(paths, recordings[source], strict=True):
            truth = Truth(activities=[Span(one.start_s, one.end_s, "walking")]) if source in LEVEL else read_truth(path)
            cycles[source][one.name] = labelled_cycles([Example(one, truth)])
    if options.model:
        section = fit(cycles)[SECTION] | {"built_in": True}
        write_model(options.model, {SECTION: {"credit": CREDIT, "command": COMMAND, **section}})
        return

    run_config = read_run_config(site_file)
    by_fold = [fit(cycles, without_fold=number) for number in range(FOLDS)]
    for source in SCORED:
        by_source = fit(cycles, without_source=source)
        folder = "locomotion" if source in ("pocket", "clip") else source
        for whole in recordings[source]:
            for left_out, learnt in (("people", by_fold[fold(source, whole.name)]), ("source", by_source)):
                chosen, results = replace(run_config, model={**run_config.model, **learnt}), None
                for suffix in ("", "_no_pressure") if folder == "locomotion" else ("",):
                    if results is None or whole.pressures:
                        results = run(replace(whole, pressures=[]) if suffix else whole, chosen)
                    path = options.left_out / left_out / (folder + suffix) / whole.name
                    write_folder(path, whole, run_config.site, results, report=False)


if __name__ == "__main__":
    main()
