"""Fit the built-in fall network, or score it with people, and then whole sources, left out of the fit.

    python benchmarks/falls.py DATA --model slad_ros/models/falls.json
    python benchmarks/falls.py DATA --left-out OUT [--alerts]

OUT/people/SET and OUT/source/SET get each recording's events.csv. `--alerts` also takes whole runs with people left
out: of every fifth fall that was found, followed by two minutes of rest, and of the ten minutes around each false one.
"""

import argparse
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from slad_ros import offline
from slad_ros.activity.falls.detector import SECTION, FallDetector
from slad_ros.core.recording import Recording, cut_imu, joined
from slad_ros.core.records import Event, ImuBatch
from slad_ros.core.site import Site
from slad_ros.core.stage import Model
from slad_ros.core.truth import Example, Truth
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import read_model, write_model
from slad_ros.io.tables.csv_writer import write_csv
from slad_ros.pipeline.stages import RunConfig
from slad_ros.training.falls import Impacts, fit_falls, labelled_impacts

CREDIT = (
    "Fitted to acted falls by Marques (WEDA-FALL), Nho et al. (HR_IMU_falldetection_dataset), "
    "Sucerquia et al. (SisFall), Vavoulas et al. (MobiFall) and Aziz et al., none with a licence stated, "
    "and to the everyday motion of Ngu et al. (SmartFallMM) and of the other sets in docs/references.md."
)
COMMAND = "python benchmarks/falls.py DATA --model slad_ros/models/falls.json"
ACTED = ("falls_wrist", "falls_phone", "falls_shoe")
EVERYDAY = ("nights", "rooms", "band", "wrists", "home", "foot", "frail", "mounts", "surveyed", "steps", "carried")
EVERYDAY += ("phones", "locomotion", "floors", "museum", "campus", "mall", "rides")
FOLDS = 5
FOUND_WITHIN_S = 3.0


@dataclass(frozen=True)
class Clip:
    """One recording, and where it came from."""

    folder: str
    source: str
    person: str
    site: Site
    recording: Recording
    falls_s: list[float] | None
    impacts: Impacts


def read_clips(data: Path) -> list[Clip]:
    """Every recording with an IMU."""
    clips = []
    for folder in (*ACTED, *EVERYDAY):
        site_file = read_site(data / folder / "site.yaml")
        for path in (truth.parent for truth in sorted(data.glob(f"{folder}/*/truth"))):
            recording = read_recording(path, site_file)
            falls_s = read_truth(path, site_file).falls_s if folder in ACTED else None
            source = path.name.split("_")[0] if folder in ACTED else folder
            person = re.match(r"\D*\d*", path.name)[0]  # Up to the first number, which is the person's.
            impacts = labelled_impacts(Example(recording, Truth(falls_s=falls_s)), site_file.site.worn)
            clips.append(Clip(folder, source, f"{source} {person}", site_file.site, recording, falls_s, impacts))
    return clips


def score(clips: list[Clip], groups: list[object], out: Path) -> list[tuple[Clip, Model, list[Event]]]:
    """Leave each group out in turn, print the figures, and return what was found."""
    results = []
    for group in sorted(set(groups), key=str):
        model = fit_falls([clip.impacts for clip, its in zip(clips, groups, strict=True) if its != group])
        detectors = {worn: FallDetector(model, worn) for worn in ("wrist", "phone", "foot")}
        for clip in (clip for clip, its in zip(clips, groups, strict=True) if its == group):
            detector = detectors[clip.site.worn]
            events = [*detector.push(clip.recording.imu), *detector.finish()]
            folder = out / clip.folder / clip.recording.name
            folder.mkdir(parents=True, exist_ok=True)
            write_csv(folder / "events.csv", "t,kind", [(event.t_s, event.kind) for event in events])
            results.append((clip, model, events))
    shares, false = defaultdict(list), Counter()
    for clip, _, events in results:
        if clip.falls_s is None:
            false[clip.folder] += len(events)
            continue
        for source in ("all", clip.source):
            name = "found" if clip.falls_s else "false clips"
            shares[clip.folder, source, name].append(is_found(clip, events) if clip.falls_s else bool(events))
    for key, values in sorted(shares.items()):
        print(f"{out.name} left out:", *key, f"{np.mean(values):.3f}")
    print(f"{out.name} left out: false possible falls in the other sets", dict(+false), flush=True)
    return results


def is_found(clip: Clip, events: list[Event]) -> bool:
    """Whether the clip has a fall, and an event near it."""
    return any(abs(event.t_s - fall_s) < FOUND_WITHIN_S for event in events for fall_s in clip.falls_s or ())


def then_at_rest(imu: ImuBatch, duration_s: float) -> ImuBatch:
    """The samples, followed by rest in the posture of their last half second."""
    period_s, rng = float(np.median(np.diff(imu.t_s))), np.random.default_rng(0)
    t_s = imu.t_s[-1] + np.arange(period_s, duration_s, period_s)
    accel_mps2 = imu.accel_mps2[imu.t_s > imu.t_s[-1] - 0.5].mean(axis=0) + rng.normal(0, 0.02, (len(t_s), 3))
    gyro_radps = None if imu.gyro_radps is None else rng.normal(0, 0.002, (len(t_s), 3))
    return joined([replace(imu, mag_ut=None), ImuBatch(t_s, accel_mps2, gyro_radps)])


def score_alerts(results: list[tuple[Clip, Model, list[Event]]]) -> None:
    """Print how often a fall alert follows a fall that was found, and a false `possible_fall`."""
    built_in, opened = read_model(None), defaultdict(list)

    def alerts(clip: Clip, model: Model, imu: ImuBatch) -> bool:
        run_config = RunConfig(clip.site, {**built_in, **model}, keep_history=True)
        return any(alert.kind == "fall" for alert in offline.run(replace(clip.recording, imu=imu), run_config).alerts)

    for clip, model, _ in [result for result in results if is_found(result[0], result[2])][::5]:
        opened[clip.folder].append(alerts(clip, model, then_at_rest(clip.recording.imu, 120)))
    for clip, model, events in results:
        for event in events if clip.falls_s is None else ():
            imu = clip.recording.imu
            opened[clip.folder].append(alerts(clip, model, cut_imu(imu, abs(imu.t_s - event.t_s) < 300)))
    for folder, each in sorted(opened.items()):
        print(f"fall alerts: {folder} {sum(each)} of {len(each)}")


def main() -> None:
    """Read the options and do the work."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("--model", type=Path, help="the model file to write")
    parser.add_argument("--left-out", type=Path, help="the folder for the results")
    parser.add_argument("--alerts", action="store_true", help="with --left-out, score the alerts too")
    options = parser.parse_args()
    if not (options.model or options.left_out):
        parser.error("give --model or --left-out")
    clips = read_clips(options.data)
    if options.model:
        section = fit_falls([clip.impacts for clip in clips])[SECTION]
        write_model(options.model, {SECTION: {"credit": CREDIT, "command": COMMAND, **section}})
    if options.left_out:
        folds = {person: index % FOLDS for index, person in enumerate(sorted({clip.person for clip in clips}))}
        results = score(clips, [folds[clip.person] for clip in clips], options.left_out / "people")
        sources = [clip.source if clip.folder in (*ACTED, "nights") else "everyday" for clip in clips]
        score(clips, sources, options.left_out / "source")
        if options.alerts:
            score_alerts(results)


if __name__ == "__main__":
    main()
