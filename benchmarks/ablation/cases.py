"""What is measured. A case loads its recordings when it is given the data, and returns the measurement to repeat."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy import STARTS, Case
from slad_ros import offline
from slad_ros.core.recording import Recording
from slad_ros.evaluation.evaluate import evaluate
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.run_config import parse_start, read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import read_model, write_model
from slad_ros.training.model import learn_model

Figures = dict[str, float]
Measurement = Callable[[], Figures]
Loader = Callable[[Path], Measurement]


def recordings_of(case: Case, data: Path) -> list[Recording]:
    """The recordings of a case that have a truth."""
    folder = data / case.folder
    site_file = read_site(folder / case.site)
    return [read_recording(truth.parent, site_file) for truth in sorted(folder.glob(f"{case.pattern}/truth"))]


def whole_run(case: Case, *figures: str, seeds: Sequence[int] = (0,)) -> Loader:
    """The named figures of `slad evaluate`, as means over the seeds, after `slad learn` if need be and `slad run`."""

    def load(data: Path) -> Measurement:
        folder = data / case.folder
        site_file = read_site(folder / case.site)
        recordings = recordings_of(case, data)
        examples = read_examples(sorted(folder.glob(case.learn_from)), site_file) if case.learn_from else []

        def measure() -> Figures:
            run_config, scores = read_run_config(site_file), []
            with tempfile.TemporaryDirectory() as scratch:
                out = Path(scratch)
                if examples:
                    write_model(out / "model.json", learn_model(examples, run_config))
                    run_config = replace(run_config, model=read_model(out / "model.json"))
                for seed in seeds:
                    for recording in recordings:
                        start = STARTS.get(f"{case.folder}/{recording.name}")
                        given = replace(run_config, seed=seed, start=parse_start(start) if start else None)
                        results = offline.run(recording, given, brief=True)
                        offline.write_folder(out / recording.name, recording, site_file.site, results, report=False)
                    scores.append(evaluate(folder, out, site_frame=case.site_frame))
            return {name: float(np.mean([score.get(name, np.nan) for score in scores])) for name in figures}

        return measure

    return load
