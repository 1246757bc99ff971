"""Fit the built-in wrist network, or score what is learnt of a wrist with people or whole sources left out.

python benchmarks/rooms.py DATA --model slad_ros/models/wrist.json
python benchmarks/rooms.py DATA --built-in OUT    then: slad evaluate DATA/band OUT/people/band, and so on
python benchmarks/rooms.py DATA --left-out OUT    then: slad evaluate DATA/rooms OUT/joint, and so on for each folder
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from slad_ros.core.recording import Recording
from slad_ros.core.results import Results
from slad_ros.core.truth import Example, Span, Truth
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import write_model
from slad_ros.offline import run, write_folder
from slad_ros.pipeline.stages import RunConfig
from slad_ros.training.model import learn_model
from slad_ros.training.wrist_built_in import Rows, fit_built_in, varied_rows

CREDIT = (
    "Fitted to data recorded and labelled by Twomey et al. 2016 (the SPHERE challenge, no licence found), "
    "McConville et al. (a dataset for indoor localization using a smart home in a box, no licence stated) "
    "and Marques (WEDA-FALL, no licence stated). Walking is also fitted to the recordings of Nho et al. "
    "(HR_IMU_falldetection_dataset) and Ngu et al. (SmartFallMM), no licence stated."
)
COMMAND = "python benchmarks/rooms.py DATA --model slad_ros/models/wrist.json"
SOURCES, FOLDS = ("rooms", "band", "wrists"), 3
NAMES = ["lying", "sitting", "stairs", "standing", "walking"]
CHORES = {"walk": "walking", "tie_shoe": "sitting"} | dict.fromkeys(
    ("dress", "wash", "zip", "hit_sensor", "jacket", "wave", "pick_up", "sweep"), "standing"
)
# Each recording has only one of the last two.
DEAD = {"kitchen": {"kitchen_ap"}, "upstairs": {"upstairs_ap"}, "lounge_or_study": {"lounge_ap", "study_ap"}}


def read_set(folder: Path) -> tuple[list[Example], RunConfig]:
    """A set's recordings, and the set-up of its site."""
    site_file = read_site(folder / "site.yaml")
    return read_examples(sorted(path.parent for path in folder.glob("*/truth")), site_file), read_run_config(site_file)


def person(example: Example) -> str:
    """A recording's name starts with its person's."""
    return example.recording.name.partition("_")[0]


def fold_rows(examples: list[Example]) -> list[tuple[list[Example], list[Rows]]]:
    """One source in folds of people, each with its rows for learning."""
    people = sorted({person(example) for example in examples})
    folds = [[each for each in examples if person(each) in people[fold::FOLDS]] for fold in range(FOLDS)]
    return [(fold, varied_rows(fold, NAMES, np.random.default_rng(seed))) for seed, fold in enumerate(folds)]


def chore_rows(data: Path) -> list[Rows]:
    """The clips of two more sources that hold no fall. Each is labelled by its name, as SOURCE_PERSON_WHAT."""
    folder, found = data / "falls_wrist", []
    for source in ("hifd", "smartfall"):
        what = {path: path.name.split("_", 2)[2].rstrip("0123456789") for path in sorted(folder.glob(f"{source}_*"))}
        paths = [path for path in what if what[path] in CHORES]
        examples = [
            Example(each.recording, Truth(activities=[Span(each.recording.start_s, each.recording.end_s, label)]))
            for path, each in zip(paths, read_examples(paths, read_site(folder / "site.yaml")), strict=True)
            for label in [CHORES[what[path]]]
        ]
        found += varied_rows(examples, NAMES, np.random.default_rng(0))
    return found


def built_in(data: Path, model: Path | None, out: Path | None) -> None:
    """Fit the network to all the sources, and run each fold of people and each source with one fitted to the rest."""
    sets = {source: read_set(data / source) for source in SOURCES}
    parts = {(source, fold): part for source in SOURCES for fold, part in enumerate(fold_rows(sets[source][0]))}
    chores = chore_rows(data)
    if model:
        sections = fit_built_in([each for _, rows in parts.values() for each in rows], chores, NAMES)
        write_model(model, {name: {"credit": CREDIT, "command": COMMAND} | s for name, s in sections.items()})
    if not out:
        return
    for kind, left_out in [*(("people", fold) for fold in range(FOLDS)), *(("source", name) for name in SOURCES)]:
        learnt = fit_built_in(
            [each for key, (_, rows) in parts.items() if left_out not in key for each in rows], chores, NAMES
        )
        for key in (key for key in parts if left_out in key):
            run_config = sets[key[0]][1]
            for example in parts[key][0]:
                results = run(example.recording, replace(run_config, model={**run_config.model, **learnt}))
                folder = out / kind / key[0] / example.recording.name
                write_folder(folder, example.recording, run_config.site, results, report=False)


def runs(recording: Recording, run_config: RunConfig) -> Iterator[tuple[str, Results]]:
    """Each way of decoding, and the default with each receiver dead."""
    joint = run(recording, run_config)
    yield "joint", joint
    yield "viterbi", replace(joint, activities=joint.smoothed_activities, rooms=joint.smoothed_rooms)
    for decoding in ("raw", "separate"):
        yield decoding, run(recording, replace(run_config, parameters={"room_decoder": {"decoding": decoding}}))
    for name, ids in DEAD.items():
        yield (
            f"dead_{name}",
            run(replace(recording, adverts=[a for a in recording.adverts if a.id not in ids]), run_config),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    for option in ("--model", "--built-in", "--left-out"):
        parser.add_argument(option, type=Path)
    options = parser.parse_args()
    if options.model or options.built_in:
        built_in(options.data, options.model, options.built_in)
    if options.left_out:
        examples, run_config = read_set(options.data / "rooms")
        for example in examples:
            learnt = learn_model([other for other in examples if other is not example], run_config)
            for name, results in runs(example.recording, replace(run_config, model={**run_config.model, **learnt})):
                folder = options.left_out / name / example.recording.name
                write_folder(folder, example.recording, run_config.site, results, report=False)


if __name__ == "__main__":
    main()
