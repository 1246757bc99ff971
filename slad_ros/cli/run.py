"""slad run"""

import math
import sys
from dataclasses import replace
from pathlib import Path

import typer

from slad_ros.cli import options
from slad_ros.errors import BAD_INPUT, SladError


def run(
    recordings: options.Recordings,
    site: options.Site = None,
    out: options.Out = Path("out"),
    map_path: options.Map = None,
    model: options.Model = None,
    start: options.Start = None,
    seed: options.Seed = 0,
    no_report: options.NoReport = False,
) -> None:
    """Process recordings offline, with no ROS graph.

    A recording that cannot be read is reported, and the rest are still processed.
    """
    from tqdm import tqdm

    from slad_ros import offline
    from slad_ros.core.recording import SLICES_PER_S
    from slad_ros.io.recordings.reader import read_recording
    from slad_ros.io.setup_files import read_setup, site_for

    # A fault in what all the recordings share is said once, and stops everything.
    shared_site = site_for(site, None)
    setup = read_setup(shared_site, map_path=map_path, model_path=model, start=start, seed=seed)
    written: dict[str, Path] = {}
    for path in recordings:
        try:
            site_file = shared_site if site else site_for(None, path)
            recording = read_recording(path, site_file)
            folder = out / recording.name
            if recording.name in written:
                raise SladError(f"{path} and {written[recording.name]} would both be written to {folder}: rename one")
            offline.refuse_overlap(path, folder)
            for warning in recording.warnings:
                print(f"slad: warning: {warning}", file=sys.stderr)
            total = math.ceil((recording.end_s - recording.start_s) * SLICES_PER_S)
            slices = tqdm(recording.slices(), recording.name, total, leave=False, unit="slice", disable=None)
            results = offline.run(recording, replace(setup, site=site_file.site), slices)
            offline.write_folder(folder, recording, site_file.site, results, report=not no_report)
        except SladError as error:
            print(f"slad: {error}", file=sys.stderr)
            continue
        written[recording.name] = path
        print(f"{recording.name}: results are in {folder}")
    if len(written) < len(recordings):
        raise typer.Exit(BAD_INPUT)
