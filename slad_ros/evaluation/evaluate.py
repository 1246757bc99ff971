"""Scoring the output of `slad run` against the truth of a set of recordings."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from slad_ros.core.truth import Truth
from slad_ros.errors import SladError
from slad_ros.evaluation import labels, positions
from slad_ros.evaluation.positions import Figures, Fit
from slad_ros.evaluation.run_files import read_beacon_places, read_distance_m, read_spans, read_strides, read_track
from slad_ros.io.recordings.reader import recording_name
from slad_ros.io.recordings.truth_files import read_truth, respell_labels

_TRACKS = {"live": "trajectory.csv", "smoothed": "trajectory_smoothed.csv", "odometry": "odometry.csv"}


def evaluate(
    set_dir: Path | str, out_dir: Path | str, *, site_frame: bool = False, frame_of: Path | str | None = None
) -> dict[str, Any]:
    """Figures by name, over every recording of the set that has a folder in `out_dir`. docs/figures.md defines them.

    Each recording gets a rigid fit of its own, unless the run was in the site's frame, or in that of the map in the
    output folder `frame_of`.
    """
    set_dir, out_dir = Path(set_dir), Path(out_dir)
    truths = _truths(set_dir, out_dir)
    fit = None if frame_of is None else _fit_of(set_dir, Path(frame_of))
    values: dict[str, list[float]] = defaultdict(list)
    confusions: dict[str, labels.Confusion] = defaultdict(Counter)
    spellings: dict[str, dict[str, str]] = defaultdict(dict)
    for out, truth in truths.items():
        for name, value in (*_track_figures(out, truth, site_frame, fit), *_odometry_figures(out, truth)):
            if np.isfinite(value):
                values[name].append(float(value))
        for name, file, spans in (("activity", "activities.csv", truth.activities), ("room", "rooms.csv", truth.rooms)):
            if spans and (out / file).exists():
                true, ours = (respell_labels(each, spellings[name]) for each in (spans, read_spans(out / file, name)))
                by_tick, by_window = labels.compare(true, ours)
                confusions[name] += by_tick
                confusions[f"{name}_window"] += by_window
    figures: dict[str, Any] = {}
    for name, each in values.items():
        figures[name] = np.mean(each)
        if (track := name.removesuffix("_error_m")) in _TRACKS:
            figures |= {f"{track}_median_m": np.median(each), f"{track}_worst_m": max(each)}
    for name, confusion in confusions.items():
        figures |= labels.label_figures(name, confusion) if confusion else {}
    if not figures:
        raise SladError(f"Nothing in {out_dir} can be held against the truth in {set_dir}. Run `slad run` again.")
    return {
        "recordings": len(truths),
        **{name: round(float(value), 3) for name, value in figures.items()},
        **{f"{n}_confusion_s": labels.confusion_seconds(confusions[n]) for n in ("activity", "room") if confusions[n]},
    }


def _truths(set_dir: Path, out_dir: Path) -> dict[Path, Truth]:
    """The truth for each output folder. The set may also be one recording."""
    try:
        recordings = [set_dir] if set_dir.is_file() or (set_dir / "truth").is_dir() else sorted(set_dir.iterdir())
    except OSError as error:
        raise SladError(f"Cannot read {set_dir}: {error.strerror}. Give the folder of recordings.") from error
    outs = {out_dir / recording_name(recording): recording for recording in recordings}
    truths = {out: read_truth(recording) for out, recording in outs.items() if out.is_dir()}
    truths = {out: truth for out, truth in truths.items() if truth != Truth()}
    if not truths:
        raise SladError(
            f"No recording in {set_dir} has both a truth/ folder and a folder of its name in {out_dir}. "
            "Give the folder of recordings, then the --out folder of `slad run`."
        )
    return truths


def _fit_of(set_dir: Path, mapped: Path) -> Fit:
    truth = read_truth(set_dir / recording_name(mapped))
    if not truth.positions:
        raise SladError(f"{set_dir} has no true positions for {mapped}. Give the output folder that holds the map.")
    return positions.best_fit(positions.pair_up(truth, read_track(mapped / _TRACKS["smoothed"])))


def _track_figures(out: Path, truth: Truth, site_frame: bool, fit: Fit | None) -> Figures:
    own_frame = not site_frame and fit is None
    for track, file in _TRACKS.items():
        if not truth.positions or not (out / file).exists() or (track == "odometry" and not own_frame):
            continue
        pairs = positions.pair_up(truth, read_track(out / file))
        figures = positions.own_frame_figures(pairs) if own_frame else positions.given_frame_figures(pairs, truth, fit)
        yield from ((f"{track}_{name}", value) for name, value in figures if name != "covered" or track == "live")
        if track == "live" and own_frame and truth.beacons and (out / "map.yaml").exists():
            yield from positions.map_figures(read_beacon_places(out / "map.yaml"), truth, positions.best_fit(pairs))


def _odometry_figures(out: Path, truth: Truth) -> Figures:
    if truth.is_level and (out / _TRACKS["live"]).exists():
        floors = read_track(out / _TRACKS["live"]).floors
        yield "level_kept", floors is None or floors.min() == floors.max()
    if truth.distance_m and (out / "daily.csv").exists():
        yield "distance_error_percent", 100 * abs(read_distance_m(out / "daily.csv") / truth.distance_m - 1)
    if truth.is_loop and (out / "odometry.csv").exists():
        yield from positions.loop_figures(read_track(out / "odometry.csv"))
    if (truth.strides or truth.steps_s) and (out / "strides.csv").exists():
        toe_offs_s, lengths_m = read_strides(out / "strides.csv")
        yield from positions.stride_figures(truth.strides, toe_offs_s, lengths_m)
        if truth.steps_s:
            yield "step_count_error_percent", 100 * abs(len(lengths_m) / len(truth.steps_s) - 1)
