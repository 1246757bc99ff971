"""An evaluation as tables: a row for each recording, checkpoint and beacon, and their summaries."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from slad_ros.evaluation.evaluate import LABELS, ScoredRun, confusions_of, figures_of
from slad_ros.evaluation.labels import confusion_seconds

Row = dict[str, Any]


def tables_of(runs: Sequence[ScoredRun]) -> dict[str, list[Row]]:
    """By name. Several runs are of one set, as with several seeds. A table that would have no rows is left out."""
    checkpoints, beacons = list(_checkpoints(runs)), list(_beacons(runs))
    named = [row for row in checkpoints if row["counted"] and row["checkpoint"]]
    by_run = [{"figure": k, "value": v} for run in runs for k, v in _numbers(figures_of(run.recordings)).items()]
    tables = {
        "summary": _summary(by_run, ("figure",), "value", ""),
        "by_recording": [
            {"run": str(run.folder), "recording": scored.name, **_numbers(figures_of([scored]), alone=True)}
            for run in runs
            for scored in run.recordings
        ],
        "by_checkpoint": _summary(named, ("track", "checkpoint"), "error_m", "_m"),
        "by_beacon": _summary(beacons, ("beacon",), "error_m", "_m"),
        "checkpoints": checkpoints,
        "beacons": beacons,
        "confusion": list(_confusion(runs)),
    }
    return {name: rows for name, rows in tables.items() if rows}


def _numbers(figures: Row, *, alone: bool = False) -> Row:
    """The figures that are one number. Of one recording alone, the median and the worst only repeat its error."""
    needless = ("recordings", "_median_m", "_worst_m") if alone else ()
    return {name: value for name, value in figures.items() if not name.endswith(("_confusion_s", *needless))}


def _checkpoints(runs: Sequence[ScoredRun]) -> Iterator[Row]:
    for run in runs:
        for scored in run.recordings:
            for track, placed in scored.tracks.items():
                names = [point.name for point in scored.truth.positions] if placed.pairs.named else None
                for row, (true, ours) in enumerate(zip(placed.pairs.true, placed.estimated, strict=True)):
                    yield {
                        **{"run": str(run.folder), "recording": scored.name, "track": track},
                        **{"checkpoint": names and names[row], "t_s": float(placed.pairs.t_s[row])},
                        **_place(true, ours),
                        "counted": bool(placed.counted[row]),
                    }


def _beacons(runs: Sequence[ScoredRun]) -> Iterator[Row]:
    for run in runs:
        for scored in run.recordings:
            for beacon, ours in scored.beacons.items():
                place = _place(complex(*scored.truth.beacons[beacon]), ours)
                yield {"run": str(run.folder), "recording": scored.name, "beacon": beacon, **place}


def _place(true: complex, ours: complex | None) -> Row:
    found = (None, None, None) if ours is None else (float(ours.real), float(ours.imag), float(abs(ours - true)))
    values = (float(true.real), float(true.imag), *found)
    return dict(zip(("true_x_m", "true_y_m", "x_m", "y_m", "error_m"), values, strict=True))


def _confusion(runs: Sequence[ScoredRun]) -> Iterator[Row]:
    for run in runs:
        for kind, confusion in confusions_of(run.recordings).items():
            for true, given in confusion_seconds(confusion).items() if kind in LABELS else ():
                for ours, seconds in given.items():
                    yield {"run": str(run.folder), "kind": kind, "true": true, "estimated": ours, "time_s": seconds}


def _summary(rows: list[Row], keys: tuple[str, ...], column: str, unit: str) -> list[Row]:
    """The count, mean and spread of a column for each group of rows. The standard deviation is the sample's."""
    groups: dict[tuple[str, ...], list[float]] = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)] += [] if row[column] is None else [row[column]]
    summaries = []
    for group, values in groups.items():
        measures = {
            "mean": np.mean,
            "sd": lambda each: np.std(each, ddof=1),
            "median": np.median,
            "min": min,
            "max": max,
        }
        found = {
            name + unit: round(float(measure(values)), 3) if len(values) > (name == "sd") else None  # type: ignore[operator]
            for name, measure in measures.items()
        }
        summaries.append({**dict(zip(keys, group, strict=True)), "n": len(values), **found})
    return summaries
