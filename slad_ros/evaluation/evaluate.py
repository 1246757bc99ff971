"""Scoring the output of `slad run` against the truth of a set of recordings."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from slad_ros.core.truth import Span, Truth
from slad_ros.errors import SladError
from slad_ros.evaluation import labels, positions
from slad_ros.evaluation.positions import Figures, Fit, Placed
from slad_ros.evaluation.run_files import (
    read_beacon_places,
    read_distance_m,
    read_falls_s,
    read_spans,
    read_strides,
    read_track,
)
from slad_ros.io.recordings.reader import recording_name, whole_path
from slad_ros.io.recordings.truth_files import read_truth, respell_labels
from slad_ros.io.results.run_record import RECORD_FILE, read_record, recording_of, site_path_of
from slad_ros.io.site.site_file import SiteFile, read_site

FALL_WITHIN_S = 3.0
TRACKS = {"live": "trajectory.csv", "smoothed": "trajectory_smoothed.csv", "odometry": "odometry.csv"}
LABELS = {"activity": "activities.csv", "room": "rooms.csv", "smoothed_room": "rooms_smoothed.csv"}
PERCENTILES = (50, 75, 90, 95)


@dataclass
class Scored:
    """One recording's results beside its truth."""

    name: str
    truth: Truth
    values: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))  # Each figure is their mean.
    tracks: dict[str, Placed] = field(default_factory=dict)
    beacons: dict[str, complex | None] = field(default_factory=dict)  # Our place for each surveyed one.
    spans: dict[str, tuple[list[Span], list[Span]]] = field(default_factory=dict)  # The true ones and ours.
    confusions: dict[str, labels.Confusion] = field(default_factory=dict)

    def add(self, figures: Figures, prefix: str = "") -> None:
        """Note the values that are known."""
        for name, value in figures:
            if np.isfinite(value):
                self.values[prefix + name].append(float(value))


@dataclass(frozen=True)
class ScoredRun:
    """One output folder."""

    folder: Path
    recordings: list[Scored]
    left_out: dict[str, str]  # By recording, what was not scored and why.


def evaluate(
    set_dir: Path | str, out_dir: Path | str, *, site_frame: bool = False, frame_of: Path | str | None = None
) -> dict[str, Any]:
    """Figures by name, over every recording of the set that has a folder in `out_dir`. docs/figures.md defines them."""
    return figures_of(score_run(Path(set_dir), Path(out_dir), site_frame=site_frame, frame_of=frame_of).recordings)


def score_run(
    set_dir: Path, out_dir: Path, *, site_frame: bool = False, frame_of: Path | str | None = None
) -> ScoredRun:
    """Each recording gets a rigid fit of its own, unless the run was in the site's frame or in that of a map.

    `frame_of` is the output folder that holds that map.
    """
    truths, left_out = _truths(set_dir, out_dir)
    fit = None if frame_of is None else _fit_of(set_dir, Path(frame_of))
    spellings: dict[str, dict[str, str]] = defaultdict(dict)
    recordings = []
    for out, truth in truths.items():
        recordings.append(scored := Scored(out.name, truth))
        _score_tracks(scored, out, site_frame, fit)
        scored.add(_odometry_figures(out, truth))
        for name, file in LABELS.items():
            column = name.removeprefix("smoothed_")
            if (spans := truth.rooms if column == "room" else truth.activities) and (out / file).exists():
                true, ours = (respell_labels(s, spellings[column]) for s in (spans, read_spans(out / file, column)))
                scored.spans[name] = true, ours
                scored.confusions[name], scored.confusions[f"{name}_window"] = labels.compare(true, ours)
        if truth.left_out:
            left_out[out.name] = truth.left_out
    if not any(scored.values or scored.spans for scored in recordings):
        raise SladError(f"Nothing in {out_dir} can be held against the truth in {set_dir}. Run `slad run` again.")
    return ScoredRun(out_dir, recordings, left_out)


def figures_of(recordings: Sequence[Scored]) -> dict[str, Any]:
    """The figures of these recordings together."""
    values: dict[str, list[float]] = defaultdict(list)
    for scored in recordings:
        for name, each in scored.values.items():
            values[name] += each
    figures: dict[str, Any] = {}
    for name, each in values.items():
        figures[name] = np.mean(each)
        if (track := name.removesuffix("_error_m")) in TRACKS:
            figures |= {f"{track}_median_m": np.median(each), f"{track}_worst_m": max(each)}
            at_percentiles = np.percentile(errors_m(recordings, track), PERCENTILES)
            figures |= {f"{track}_p{share}_m": value for share, value in zip(PERCENTILES, at_percentiles, strict=True)}
    confusions = confusions_of(recordings)
    for name, confusion in confusions.items():
        figures |= labels.label_figures(name, confusion)
    return {
        "recordings": len(recordings),
        **{name: round(float(value), 3) for name, value in figures.items()},
        **{f"{name}_confusion_s": labels.confusion_seconds(confusions[name]) for name in LABELS if name in confusions},
    }


def errors_m(recordings: Sequence[Scored], track: str) -> list[float]:
    """A track's error at every checkpoint that counts."""
    placed = (scored.tracks[track] for scored in recordings if track in scored.tracks)
    return [error_m for each in placed for error_m in each.errors_m[each.counted].tolist()]


def confusions_of(recordings: Sequence[Scored]) -> dict[str, labels.Confusion]:
    """Each kind of label's confusion over these recordings."""
    confusions: dict[str, labels.Confusion] = defaultdict(Counter)
    for scored in recordings:
        for name, confusion in scored.confusions.items():
            confusions[name] += confusion
    return {name: confusion for name, confusion in confusions.items() if confusion}


def _truths(set_dir: Path, out_dir: Path) -> tuple[dict[Path, Truth], dict[str, str]]:
    """The truth for each output folder, and why other recordings have none. The set may also be one recording."""
    try:
        recordings = [set_dir] if set_dir.is_file() or (set_dir / "truth").is_dir() else sorted(set_dir.iterdir())
    except OSError as error:
        raise SladError(f"Cannot read {set_dir}: {error.strerror}. Give the folder of recordings.") from error
    records = {out: record for out in sorted(out_dir.glob("*/")) if (record := read_record(out))}
    # A folder is matched by what its run.json says that it was made from, and failing that by its name.
    made_from = {out: path for out, record in records.items() if (path := recording_of(record))}
    by_age = sorted(made_from, key=lambda out: (out / RECORD_FILE).stat().st_mtime_ns)  # The newest run counts.
    outs = {made_from[out]: out for out in by_age if made_from[out].is_relative_to(whole_path(set_dir))}
    truths, left_out = {}, {}
    for recording in sorted({*map(whole_path, recordings), *outs}):
        out = outs.get(recording, out_dir / recording_name(recording))
        if not out.is_dir() or (recording not in outs and out in outs.values()):
            if (recording / "truth").is_dir() or recording.suffix.lower() == ".mat":
                left_out[recording.name] = f"There are no results in {out_dir}."
        elif (truth := read_truth(recording, site := _site(site_path_of(records.get(out, {}))))) == Truth():
            left_out[out.name] = "There is no truth."
        elif (read := made_from.get(out, recording)) != recording and read_truth(read, site) not in (truth, Truth()):
            raise SladError(f"{out} was made from {read}, whose truth is not that of {recording}. Give its own set.")
        else:
            truths[out] = truth
    if not truths:
        raise SladError(
            f"No recording in {set_dir} has both a truth/ folder and a folder of its name in {out_dir}. "
            "Give the folder of recordings, then the --out folder of `slad run`."
        )
    return truths, left_out


@cache
def _site(path: Path | None) -> SiteFile | None:
    """The run's site file, for its time zone and its unit of time."""
    with suppress(SladError):
        return read_site(path)
    return None


def _fit_of(set_dir: Path, mapped: Path) -> Fit:
    truth = read_truth(set_dir / recording_name(mapped), _site(site_path_of(read_record(mapped) or {})))
    if not truth.positions:
        raise SladError(f"{set_dir} has no true positions for {mapped}. Give the output folder that holds the map.")
    return positions.best_fit(positions.pair_up(truth, read_track(mapped / TRACKS["smoothed"])))


def _score_tracks(scored: Scored, out: Path, site_frame: bool, fit: Fit | None) -> None:
    truth, own_frame = scored.truth, not site_frame and fit is None
    for track, file in TRACKS.items():
        if not truth.positions or not (out / file).exists() or (track == "odometry" and not own_frame):
            continue
        pairs = positions.pair_up(truth, trajectory := read_track(out / file))
        figures = positions.own_frame_figures(pairs) if own_frame else positions.given_frame_figures(pairs, truth, fit)
        scored.add(((name, value) for name, value in figures if name != "covered" or track == "live"), f"{track}_")
        into_truth = positions.best_fit(pairs) if own_frame else fit or (lambda points: points)
        counted = np.ones(len(pairs.true), bool) if own_frame else positions.fair_checkpoints(pairs, truth)
        scored.tracks[track] = placed = Placed(
            pairs, into_truth(pairs.estimated), counted, into_truth(trajectory.points)
        )
        scored.add(positions.ending_figures(placed), f"{track}_")
        if track == "live" and own_frame and truth.beacons and (out / "map.yaml").exists():
            scored.beacons = positions.placed_beacons(read_beacon_places(out / "map.yaml"), truth, into_truth)
            scored.add(positions.map_figures(scored.beacons, truth))


def _odometry_figures(out: Path, truth: Truth) -> Figures:
    if truth.is_level and (out / TRACKS["live"]).exists():
        floors = read_track(out / TRACKS["live"]).floors
        yield "level_kept", floors is None or floors.min() == floors.max()
    if truth.distance_m and (out / "daily.csv").exists():
        yield "distance_error_percent", 100 * abs(read_distance_m(out / "daily.csv") / truth.distance_m - 1)
    if truth.falls_s is not None and (out / "events.csv").exists():
        said_s = read_falls_s(out / "events.csv")
        yield from (
            ("falls_found", any(abs(t_s - fall_s) < FALL_WITHIN_S for t_s in said_s)) for fall_s in truth.falls_s
        )
        if not truth.falls_s:
            yield "false_fall_clips", bool(said_s)
    if truth.is_loop and (out / "odometry.csv").exists():
        yield from positions.loop_figures(read_track(out / "odometry.csv"))
    if (truth.strides or truth.steps_s) and (out / "strides.csv").exists():
        toe_offs_s, lengths_m = read_strides(out / "strides.csv")
        yield from positions.stride_figures(truth.strides, toe_offs_s, lengths_m)
        if truth.steps_s:
            yield "step_count_error_percent", 100 * abs(len(lengths_m) / len(truth.steps_s) - 1)
