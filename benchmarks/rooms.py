"""Fit the built-in wrist network, or run the rooms set with each recording left out of the learning in turn.

python benchmarks/rooms.py DATA --model slad_ros/models/wrist.json
python benchmarks/rooms.py DATA --left-out OUT    then: slad evaluate DATA/rooms OUT/joint, and so on for each folder
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from slad_ros.core.recording import Recording
from slad_ros.core.results import Results
from slad_ros.core.truth import Example
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.results.model_file import write_model
from slad_ros.io.setup_files import read_setup
from slad_ros.io.site.site_file import read_site
from slad_ros.offline import run, write_folder
from slad_ros.pipeline.stages import Setup
from slad_ros.training.model import learn_model
from slad_ros.training.wrist import learn_wrist

CREDIT = "Fitted to data recorded and labelled by Twomey et al. 2016 (the SPHERE challenge, no licence found)."
COMMAND = "python benchmarks/rooms.py DATA --model slad_ros/models/wrist.json"
# Each recording has only one of the last two.
DEAD = {"kitchen": {"kitchen_ap"}, "upstairs": {"upstairs_ap"}, "lounge_or_study": {"lounge_ap", "study_ap"}}


def runs(recording: Recording, setup: Setup) -> Iterator[tuple[str, Results]]:
    """Each way of decoding, and the default with each receiver dead."""
    joint = run(recording, setup)
    yield "joint", joint
    yield "viterbi", replace(joint, activities=joint.smoothed_activities, rooms=joint.smoothed_rooms)
    for decoding in ("raw", "separate"):
        yield decoding, run(recording, replace(setup, parameters={"room_decoder": {"decoding": decoding}}))
    for name, ids in DEAD.items():
        yield f"dead_{name}", run(replace(recording, adverts=[a for a in recording.adverts if a.id not in ids]), setup)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--left-out", type=Path)
    options = parser.parse_args()
    site_file = read_site(options.data / "rooms/site.yaml")
    folders = sorted(path.parent for path in options.data.glob("rooms/*/truth"))
    examples = [Example(read_recording(folder, site_file), read_truth(folder)) for folder in folders]
    if options.model:  # From motion alone: another home has other receivers.
        sections = learn_wrist([replace(each, recording=replace(each.recording, adverts=[])) for each in examples])
        write_model(options.model, {name: {"credit": CREDIT, "command": COMMAND} | s for name, s in sections.items()})
    if options.left_out:
        setup = read_setup(site_file)
        for example in examples:
            learnt = learn_model([other for other in examples if other is not example], setup)
            for name, results in runs(example.recording, replace(setup, model={**setup.model, **learnt})):
                folder = options.left_out / name / example.recording.name
                write_folder(folder, example.recording, setup.site, results, report=False)


if __name__ == "__main__":
    main()
