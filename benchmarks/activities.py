"""Fit the built-in model of home activities, or measure it with each person left out of the fit in turn.

python benchmarks/activities.py DATA --model slad_ros/models/activities.json
python benchmarks/activities.py DATA --left-out OUT [--classifier NAME]    then: slad evaluate DATA/home OUT
python benchmarks/activities.py DATA --others
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from slad_ros.core.records import Activity, Advert, Stride
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.core.truth import Example
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import write_model
from slad_ros.offline import run, write_folder
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.training.activity_input import ActivityInput
from slad_ros.training.foot_gaits import fit_gaits
from slad_ros.training.proximity import fit_proximity

CREDIT = "Fitted to recordings and labels by Cerón, López, Kluge and Eskofier (SLAM_HAR_IL, no licence stated)."
COMMAND = "python benchmarks/activities.py DATA --model slad_ros/models/activities.json"
AWAY_M, BOUT_S, EVERY_S = 4.0, 5.0, 12.0
CLEAR_S = 6.0  # Of a real use, which a bout would only prolong.

Bout = tuple[float, float]  # Its start, and the person's least distance from the object.


def fit(replays: list[ActivityInput], site: Site) -> dict[str, Plain]:
    """Both sections, from nothing but these recordings."""
    gaits, proximity = fit_gaits(replays, None), fit_proximity(replays, site)
    assert gaits and proximity
    return gaits.named() | proximity.named()


def away_bouts(example: Example, replay: ActivityInput, key: str, activity: str) -> list[Bout]:
    """Times when the person is far from an object, by odometry laid over the true checkpoints."""
    strides = [record for record in replay.records if isinstance(record, Stride)]
    ends_s, path = [s.end_s for s in strides], np.array([0, *(complex(s.x_m, s.y_m) for s in strides)])
    true = np.array([complex(point.x_m, point.y_m) for point in example.truth.positions])
    ours = path[np.searchsorted(ends_s, [point.t_s for point in example.truth.positions])]
    turn = np.exp(1j * np.angle(((true - true.mean()) * (ours - ours.mean()).conj()).sum()))
    path = (path - ours.mean()) * turn + true.mean()
    uses, bouts = [span for span in replay.truth if span.label == activity], []
    for t_s in np.arange(example.recording.start_s, example.recording.end_s - BOUT_S, EVERY_S).tolist():
        put_down_s = max((use.end_s for use in uses if use.end_s < t_s), default=uses[0].start_s)
        surveyed = example.truth.beacons.get(key)
        place = complex(*surveyed) if surveyed else path[np.searchsorted(ends_s, put_down_s)]
        first, last = np.searchsorted(ends_s, [t_s, t_s + BOUT_S])
        distance_m = float(abs(path[first : last + 1] - place).min())
        if distance_m >= AWAY_M and not any(u.start_s - CLEAR_S - BOUT_S < t_s < u.end_s + CLEAR_S for u in uses):
            bouts.append((t_s, distance_m))
    return bouts


def flagged(adverts: list[Advert], key: str, bouts: list[Bout]) -> list[Advert]:
    """The adverts that were really heard, with the object's saying that it moves."""
    return [
        replace(a, moving=True) if a.id == key and a.moving is False and _within(a.t_s, bouts) else a for a in adverts
    ]


def made_up(adverts: list[Advert], key: str, bouts: list[Bout], rng: np.random.Generator) -> list[Advert]:
    """New adverts in place of the object's own, at the strength that the home's path loss gives, with its scatter."""
    new = [
        Advert(t_s, key, round(level_dbm + rng.normal(0, 2.5)), moving=True)
        for start_s, distance_m in bouts
        for level_dbm in [-88 - 10 * np.log10(distance_m) + rng.normal(0, 3)]
        for t_s in np.arange(start_s, start_s + BOUT_S, 0.2).tolist()
    ]
    kept = [a for a in adverts if a.id != key or not _within(a.t_s, bouts)]
    return sorted(kept + [a for a in new if a.rssi_dbm > -104], key=lambda advert: advert.t_s)


def credited(
    example: Example, run_config: RunConfig, adverts: list[Advert], key: str, bouts: list[Bout]
) -> list[float]:
    """For each bout in which motion was heard at all, the share of it that was credited to the person."""
    stages = {node: make_stage(node, run_config) for node in ("pdr_zupt", "rssi_filter", "har_classifier")}
    spans = collect(stages, replace(example.recording, adverts=adverts).slices())["activities"]
    return credited_shares([span for span in spans if isinstance(span, Activity)], adverts, key, bouts)


def credited_shares(spans: list[Activity], adverts: list[Advert], key: str, bouts: list[Bout]) -> list[float]:
    """The same, from the classifier's spans."""
    used = [span for span in spans if span.beacon_id == key]
    moved_s = [advert.t_s for advert in adverts if advert.id == key and advert.moving]
    return [
        sum(max(min(span.end_s, start_s + BOUT_S) - max(span.start_s, start_s), 0) for span in used) / BOUT_S
        for start_s, _ in bouts
        if any(start_s <= t_s < start_s + BOUT_S for t_s in moved_s)
    ]


def _within(t_s: float, bouts: list[Bout]) -> bool:
    return any(start_s <= t_s < start_s + BOUT_S for start_s, _ in bouts)


def main() -> None:
    """Read the options and do the work."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds home/")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--model", type=Path, help="the model file to write")
    task.add_argument("--left-out", type=Path, help="the folder for the results")
    task.add_argument("--others", action="store_true", help="add motion far from the person, and see what is credited")
    parser.add_argument("--classifier", default="knn")
    options = parser.parse_args()

    site_file = read_site(options.data / "home/site.yaml")
    run_config = replace(read_run_config(site_file), parameters={"har_classifier": {"classifier": options.classifier}})
    paths = [path.parent for path in sorted(options.data.glob("home/*/truth"))]
    examples = [Example(read_recording(path, site_file), read_truth(path)) for path in paths]
    replays = [ActivityInput(example, run_config) for example in examples]
    if options.model:
        sections = fit(replays, run_config.site)
        write_model(options.model, {name: s | {"credit": CREDIT, "command": COMMAND} for name, s in sections.items()})
        return

    shares: dict[tuple[str, str], list[float]] = {}
    rng = np.random.default_rng(0)
    for example, replay in zip(examples, replays, strict=True):
        own = replace(
            run_config, model={**run_config.model, **fit([r for r in replays if r is not replay], run_config.site)}
        )
        recording = example.recording
        if options.left_out:
            write_folder(options.left_out / recording.name, recording, own.site, run(recording, own), report=False)
            continue
        for key, beacon in own.site.beacons.items():
            if beacon.activity:
                bouts = away_bouts(example, replay, key, beacon.activity)
                ways = {
                    "flags on real adverts": flagged(recording.adverts, key, bouts),
                    "made-up adverts": made_up(recording.adverts, key, bouts, rng),
                }
                for way, adverts in ways.items():
                    found = credited(example, own, adverts, key, bouts)
                    for name in beacon.name, "all":
                        shares.setdefault((way, name), []).extend(found)
    for (way, name), found in sorted(shares.items()):
        print(f"{way}, {name}: {np.mean(found):.1%} of {len(found)} bouts")


if __name__ == "__main__":
    main()
