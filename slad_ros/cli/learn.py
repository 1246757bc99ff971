"""slad learn"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from slad_ros.cli import options
from slad_ros.errors import SladError


def learn(
    recordings: options.Recordings,
    out: Annotated[Path, typer.Option("--out", metavar="MODEL", help="The model file to write.")],
    site: options.Site = None,
) -> None:
    """Learn activities, rooms and fingerprints from each recording's truth/ folder."""
    from tqdm import tqdm

    from slad_ros.io.recordings.truth_files import read_examples
    from slad_ros.io.run_config import read_run_config, site_for
    from slad_ros.io.stored.model_file import check_model_path, keep_earlier_model, write_model
    from slad_ros.training.model import learn_model
    from slad_ros.training.progress import LISTENER
    from slad_ros.training.rooms import room_warnings

    check_model_path(out)
    site_file = site_for(site, recordings[0])
    run_config = read_run_config(site_file)
    paths = tqdm(recordings, "reading", leave=False, unit="recording", disable=None)
    examples = read_examples(paths, site_file)
    print(f"learning from {len(examples)} recordings", flush=True)
    said = [warning for example in examples for warning in example.recording.warnings]
    for warning in dict.fromkeys([*said, *room_warnings(examples, run_config.site)]):
        print(f"slad: warning: {warning}", file=sys.stderr)
    with tqdm(leave=False, disable=None, unit="step") as bar:

        def show(what: str, done: int, total: int) -> None:
            if not done:
                bar.reset(total)
                bar.set_description(what)
            bar.update(min(done, 1))
            if bar.disable and 4 * done // total > 4 * (done - 1) // total:  # A log gets a line for each quarter.
                print(f"{what}: {100 * done // total}%", flush=True)

        LISTENER.set(show)
        sections = learn_model(examples, run_config)
    if not sections:
        raise SladError(
            "there was nothing to learn: truth/ needs activities.csv, rooms.csv or a survey's positions.csv"
        )
    if earlier := keep_earlier_model(out):
        print(f"The earlier model is kept as {earlier}")
    write_model(out, sections)
    print(f"{out}: {', '.join(sections)}")
