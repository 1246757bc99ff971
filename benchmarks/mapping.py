"""The figures of docs/mapping.md.

    python benchmarks/mapping.py home DATA/home       the real recordings, three ways, mean of three seeds
    python benchmarks/mapping.py evidence DATA/home   what each kind of evidence contributes
    python benchmarks/mapping.py sigma                how often the simulated truth lies in the 95% region
    python benchmarks/mapping.py day                  the error in each hour of a simulated day

The stages before the filter run once for each recording. The figures are those of `slad run` and `slad evaluate`.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from slad_ros.core.records import Stride, Tick
from slad_ros.core.results import Results
from slad_ros.evaluation.evaluate import evaluate
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.results.map_file import read_map
from slad_ros.io.results.model_file import read_model
from slad_ros.io.results.outputs import write_results
from slad_ros.io.site.site_file import read_site
from slad_ros.pipeline.runner import flow
from slad_ros.pipeline.stages import Setup, make_stage
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import START, simulated_site
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings

SEEDS = (0, 1, 2)
KINDS = ("range", "passing", "objects", "stairs", "seats", "paths")
FIGURES = ("odometry_error_m", "live_error_m", "smoothed_error_m", "live_worst_m", "live_return_m", "live_floor_right")


def inputs(recording, site):
    """What the filter is given."""
    setup = Setup(site, read_model(None))
    stages = {node: make_stage(node, setup) for node in ("pdr_zupt", "rssi_filter", "har_classifier")}
    slices = flow(stages, "foot", recording.slices())
    return [r for t_s, s in slices for r in (*s["ranges"], *s["activities"], *s["strides"], Tick(t_s))]


def track(records, site, kinds=KINDS, **options):
    """The results of one run, with some kinds of evidence."""
    slam = make_fastslam(
        SlamSettings(**{f"use_{k}": k in kinds for k in KINDS}), site, {}, keep_history=True, **options
    )
    live = [row for record in records for row in slam.push(record)]
    slam.finish()
    strides = [record for record in records if isinstance(record, Stride)]
    return Results(0.0, live[-1].t_s, strides, live, slam.smoothed(), map=slam.map())


class Home:
    """The real recordings."""

    def __init__(self, folder):
        site_file = read_site(folder / "site.yaml")
        self.folder, self.site, self.surveyed = folder, site_file.site, read_site(folder / "site_surveyed.yaml").site
        paths = sorted(path.parent for path in folder.glob("*/truth"))
        self.records = {path.name: inputs(read_recording(path, site_file), self.site) for path in paths}

    def score(self, way, seed, kinds=KINDS):
        """`way` is own, surveyed, or saved: the others on the first recording's map."""
        with tempfile.TemporaryDirectory() as scratch:
            out, names, saved, frame_of = Path(scratch, "out"), list(self.records), None, None
            if way == "saved":
                frame_of = Path(scratch, names.pop(0))
                self._write(frame_of, track(self.records[frame_of.name], self.site, seed=seed))
                saved = read_map(frame_of / "map.yaml")
            site = self.surveyed if way == "surveyed" else self.site
            for name in names:
                self._write(out / name, track(self.records[name], site, kinds, seed=seed, saved_map=saved))
            return evaluate(self.folder, out, site_frame=way == "surveyed", frame_of=frame_of)

    @staticmethod
    def _write(folder, results):
        folder.mkdir(parents=True)
        write_results(folder, results)


def errors_m(rows, times_s, truth, *, fit):
    """Distances from the simulated truth, after one turn and shift if `fit`."""
    ours = np.array([complex(row.x_m, row.y_m) for row in rows])
    known = truth.positions
    true = np.interp(times_s, [place.t_s for place in known], [complex(place.x_m, place.y_m) for place in known])
    if fit:
        ours, true = ours - ours.mean(), true - true.mean()
        ours *= np.exp(1j * np.angle(np.vdot(ours, true)))
    return abs(ours - true)


def simulated(seed, duration_s):
    """The filter's inputs, and the truth."""
    recording, truth = simulate(seed=seed, duration_s=duration_s, rate_hz=100)
    return inputs(recording, simulated_site()), truth


def home(folder):
    """Print the figures of the three ways to run."""
    recordings = Home(folder)
    for way in ("own", "surveyed", "saved"):
        scores = [recordings.score(way, seed) for seed in SEEDS]
        names = [name for name in (*FIGURES, "beacon_error_m", "beacons_mapped") if name in scores[0]]
        print(way, *(f"{name} {np.mean([score[name] for score in scores]):.3f}" for name in names), flush=True)


def evidence(folder):
    """Print the figures with no evidence, each kind alone, and all."""
    recordings = Home(folder)
    print("evidence: live_error_m, live_return_m, beacon_error_m; live_error_m on the saved map")
    for kinds in ((), *((kind,) for kind in KINDS), KINDS):
        own, saved = (recordings.score(way, 0, kinds) for way in ("own", "saved"))
        figures = (own["live_error_m"], own["live_return_m"], own["beacon_error_m"], saved["live_error_m"])
        print("+".join(kinds) or "none", *(f"{figure:.2f}" for figure in figures), flush=True)


def sigma():
    """Print the coverage over five half-hours, for each way in which the frame can be fixed."""
    days = [simulated(seed, 1800) for seed in range(5)]
    ways = {
        "own frame": (simulated_site(), None),
        "start pose": (simulated_site(), START),
        "survey": (simulated_site(surveyed=True), None),
        "survey and plan": (simulated_site(surveyed=True, with_plan=True), None),
    }
    for way, (site, start) in ways.items():
        errors, sigmas = [], []
        for seed, (records, truth) in enumerate(days):
            live = track(records, site, seed=seed, start=start).trajectory
            errors += list(errors_m(live, [row.t_s for row in live], truth, fit=way == "own frame"))
            sigmas += [row.sigma_m for row in live]
        inside = np.mean(np.array(errors) < 2.45 * np.array(sigmas))
        print(f"{way}: error {np.mean(errors):.2f} m, sigma {np.median(sigmas):.2f} m, inside {inside:.1%}", flush=True)


def day():
    """Print each hour's mean error, after one fit of the whole day."""
    for seed in SEEDS:
        records, truth = simulated(seed, 8 * 3600)
        results = track(records, simulated_site(), seed=seed)
        for name, rows, times_s in (
            ("odometry", results.strides, [stride.end_s for stride in results.strides]),
            ("live", results.trajectory, [row.t_s for row in results.trajectory]),
        ):
            errors, hours = errors_m(rows, times_s, truth, fit=True), np.array(times_s) // 3600
            print(f"seed {seed} {name}", *(f"{errors[hours == hour].mean():.2f}" for hour in range(8)), flush=True)
        print("not ok:", [key for key, beacon in results.map.beacons.items() if beacon.status != "ok"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    for command in (home, evidence, sigma, day):
        subparser = commands.add_parser(command.__name__)
        subparser.set_defaults(command=command)
        if command in (home, evidence):
            subparser.add_argument("folder", type=Path)
    options = vars(parser.parse_args())
    options.pop("command")(**options)
