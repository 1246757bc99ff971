"""The filter's figures in docs/figures.md.

    python benchmarks/mapping.py home DATA/home       no survey, no beacons, a survey, and a cheaper gyro
    python benchmarks/mapping.py radio DATA/home      the same with other receivers and beacons, and with wrong surveys
    python benchmarks/mapping.py months DATA/home     every recording three times over, each on the last one's map
    python benchmarks/mapping.py sigma                how often the simulated truth lies in the 95% region
    python benchmarks/mapping.py day                  the error in each hour of a simulated day

The stages before the filter run once for each recording. The figures are those of `slad run` and `slad evaluate`.
"""

import argparse
import csv
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from slad_ros.core.pose import fit_pose
from slad_ros.core.records import Stride, Tick
from slad_ros.core.results import Results
from slad_ros.evaluation.evaluate import evaluate
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.results.outputs import write_results
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.map_file import read_map
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.runner import flow
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import START, simulated_site
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings

SEEDS = (0, 1, 2)
FIGURES = ("odometry_error_m", "live_error_m", "smoothed_error_m", "live_worst_m", "live_covered", "beacon")
SLIPPED = "p17"  # Its strides come to be stamped 8 s later than its adverts and checkpoints.


def inputs(recording, site):
    """What the filter is given."""
    run_config = RunConfig(site, read_model(None))
    stages = {node: make_stage(node, run_config) for node in ("pdr_zupt", "rssi_filter", "har_classifier")}
    slices = flow(stages, recording.slices())
    return [r for t_s, s in slices for r in (*s["ranges"], *s["activities"], *s["strides"], Tick(t_s))]


def drifting(recording, rng):
    """As from a cheaper gyro, which drifts by 0.3 to 0.7 deg/s about the vertical while the foot moves."""
    imu = recording.imu
    turn_radps = np.linalg.norm(imu.gyro_radps, axis=1)
    up = np.median(imu.accel_mps2[turn_radps < 0.3], axis=0)
    drift_radps = np.radians(rng.choice((-1, 1)) * rng.uniform(0.3, 0.7)) * up / np.linalg.norm(up)
    return replace(recording, imu=replace(imu, gyro_radps=imu.gyro_radps + np.outer(turn_radps > 0.6, drift_radps)))


def track(records, site, settings=None, *, gateway=False, **options):
    """The results of one run. A `gateway` never comes to an end, so its map is taken as it stands."""
    slam = make_fastslam(settings or SlamSettings(), site, {}, keep_history=True, **options)
    live = [row for record in records for row in slam.push(record)]
    if not gateway:
        slam.finish()
    strides = [record for record in records if isinstance(record, Stride)]
    return Results(0.0, live[-1].t_s, strides, live, slam.smoothed(), map=slam.map())


class Home:
    """The real recordings."""

    def __init__(self, folder, offset_db=0.0, spread_db=0.0, *, drift=False):
        """Every strength gets `offset_db`, and each beacon's gets `spread_db` more or less, at random."""
        site_file, rng = read_site(folder / "site.yaml"), np.random.default_rng(0)
        self.folder, self.site, self.surveyed = folder, site_file.site, read_site(folder / "site_surveyed.yaml").site
        self.records, self.maps, self.settings = {}, {}, None
        for path in sorted(path.parent for path in folder.glob("*/truth")):
            recording = read_recording(path, site_file)
            recording = drifting(recording, rng) if drift else recording
            added_db = {key: offset_db + spread_db * int(rng.choice((-1, 1))) for key in self.site.beacons}
            adverts = [replace(it, rssi_dbm=it.rssi_dbm + added_db[it.id]) for it in recording.adverts]
            self.records[path.name] = inputs(replace(recording, adverts=adverts), self.site)

    def score(self, way, seed, site=None):
        """`way` is own, gateway, surveyed, saved (the rest on the first one's map) or chained (each on the last's)."""
        with tempfile.TemporaryDirectory() as scratch:
            out, names, saved, frame_of = Path(scratch, "out"), list(self.records), None, None
            if way in ("saved", "chained"):
                frame_of = Path(scratch, names.pop(0))
                self._write(frame_of, track(self.records[frame_of.name], self.site, seed=seed))
                saved = read_map(frame_of / "map.yaml")
            site = site or (self.surveyed if way == "surveyed" else self.site)
            for name in names:
                self._write(
                    out / name,
                    track(
                        self.records[name], site, self.settings, seed=seed, saved_map=saved, gateway=way == "gateway"
                    ),
                )
                self.maps[name] = read_map(out / name / "map.yaml")
                saved = self.maps[name] if way == "chained" else saved
            figures = evaluate(self.folder, out, site_frame=way == "surveyed", frame_of=frame_of)
            maps = [self.maps[name] for name in names]
            figures["beacons_moved"] = np.mean([sum(b.status == "moved" for b in it.beacons.values()) for it in maps])
            if way == "own" and site.beacons:
                figures["beacons_inside"] = np.concatenate([self.map_errors_m(it)[1] for it in maps]).mean()
            if way == "chained":
                figures["beacon_error_m"] = self.map_errors_m(self.maps[names[-1]])[0].mean()
            if way == "own" and SLIPPED in names:
                (out / SLIPPED).rename(Path(scratch, SLIPPED))
                others = evaluate(self.folder, out)
                figures |= {f"{name} but {SLIPPED}": others[name] for name in ("live_error_m", "smoothed_error_m")}
            return figures

    def report(self, title, way, seeds=SEEDS[:1], site=None):
        """Print the mean figures, and in how many recordings each beacon was said to have moved."""
        scores = [self.score(way, seed, site=site) for seed in seeds]
        names = [name for name in scores[0] if name.startswith(FIGURES)]
        moved = Counter(key for it in self.maps.values() for key, b in it.beacons.items() if b.status == "moved")
        means = (f"{name} {np.mean([score[name] for score in scores]):.3f}" for name in names)
        print(f"{title}:", *means, f"moved {dict(moved)}", sep="  ", flush=True)

    def map_errors_m(self, beacon_map):
        """After the turn and shift that best lay the beacons on the true ones; and which are in their 95% regions."""
        with next(self.folder.glob("*/truth/beacons.csv")).open() as file:
            pairs = [(beacon_map.beacons[row["id"]], row) for row in csv.DictReader(file)]
        pairs = [(it, complex(float(row["x"]), float(row["y"]))) for it, row in pairs if it.position_m]
        ours, true = np.array([(complex(*it.position_m), at_m) for it, at_m in pairs]).T
        gaps_m = fit_pose(true, ours, np.ones(len(ours))).transform(true) - ours
        xx, xy, yy = np.transpose([it.covariance_m2 for it, _ in pairs])
        squares = (yy * gaps_m.real**2 - 2 * xy * gaps_m.real * gaps_m.imag + xx * gaps_m.imag**2) / (xx * yy - xy**2)
        return abs(gaps_m), squares < 2.45**2

    @staticmethod
    def _write(folder, results):
        folder.mkdir(parents=True)
        write_results(folder, results)


def errors_m(rows, times_s, truth, *, fit):
    """Distances from the simulated truth, after one turn and shift if `fit`."""
    ours = np.array([complex(row.x_m, row.y_m) for row in rows])
    known = truth.positions
    true = np.interp(times_s, [place.t_s for place in known], [complex(place.x_m, place.y_m) for place in known])
    return fitted_errors_m(ours, true) if fit else abs(ours - true)


def fitted_errors_m(ours, true):
    """Distances after the best turn and shift."""
    ours, true = ours - ours.mean(), true - true.mean()
    return abs(ours * np.exp(1j * np.angle(np.vdot(ours, true))) - true)


def simulated(seed, duration_s):
    """The filter's inputs, and the truth."""
    recording, truth = simulate(seed=seed, duration_s=duration_s, rate_hz=100)
    return inputs(recording, simulated_site()), truth


def home(folder):
    """Print the figures of each way to run."""
    recordings = Home(folder)
    recordings.report("no survey", "own", SEEDS)
    recordings.report("as a gateway", "gateway", SEEDS)
    recordings.report("no beacons", "own", SEEDS, site=replace(recordings.site, beacons={}))
    recordings.report("survey", "surveyed", SEEDS)
    recordings = Home(folder, drift=True)
    recordings.report("drift", "own", SEEDS)
    recordings.report("drift, no beacons", "own", SEEDS, site=replace(recordings.site, beacons={}))
    recordings.settings = SlamSettings(use_paths=False)
    recordings.report("drift, no paths", "own", SEEDS)
    recordings.report("drift, neither", "own", SEEDS, site=replace(recordings.site, beacons={}))


def radio(folder):
    """Print the figures with every strength shifted, and with mistakes in the survey."""
    for offset_db, spread_db in ((22, 0), (-5, 8), (35, 8)):
        recordings = Home(folder, offset_db, spread_db)
        for way in ("own", "surveyed"):
            recordings.report(f"{offset_db:+} ±{spread_db} dB, {way}", way)
    site = recordings.surveyed
    corridor, table, (x_m, y_m) = (site.beacons[key].position_m for key in ("b01", "b04", "b08"))
    for title, wrong_m in {"swap": {"b01": table, "b04": corridor}, "3 m out": {"b08": (x_m, y_m + 3)}}.items():
        wrong = {key: replace(site.beacons[key], position_m=at_m) for key, at_m in wrong_m.items()}
        recordings.report(f"{title} {list(wrong)}", "surveyed", site=replace(site, beacons=site.beacons | wrong))


def months(folder):
    """Print how good the map is once every recording has been seen."""
    recordings = Home(folder)
    for seed in SEEDS:
        saved, found = None, []
        for records in [*recordings.records.values()] * 3:
            saved = track(records, recordings.site, seed=seed, saved_map=saved).map
            found.append(recordings.map_errors_m(saved))
        errors, inside = map(np.array, zip(*found[len(recordings.records) - 1 :], strict=True))
        print(f"mean {errors.mean():.2f} m, worst {errors.max():.2f} m, inside {inside.mean():.1%}", flush=True)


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
    for command in (home, radio, months, sigma, day):
        subparser = commands.add_parser(command.__name__)
        subparser.set_defaults(command=command)
        if command in (home, radio, months):
            subparser.add_argument("folder", type=Path)
    options = vars(parser.parse_args())
    options.pop("command")(**options)
