"""The result files of a run."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import astuple, fields
from pathlib import Path

from slad_ros.care.bouts import Bout
from slad_ros.core.records import Activity, Estimate
from slad_ros.core.results import Results
from slad_ros.core.spans import TOUCHING_S, Span, Stretch, join_span
from slad_ros.io.tables.csv_writer import Cell, write_csv

_DECIMALS = 6  # Microseconds: a row must not be rounded to before the sample that it rests on.


def write_results(folder: Path | str, results: Results, *, has_strides: bool = True) -> None:
    """Write what the set-up gives: a wrist has no odometry, and a home with no rooms has no rooms.csv."""
    folder = Path(folder)

    def write(name: str, header: str, rows: Iterable[tuple[Cell, ...]]) -> None:
        write_csv(folder / f"{name}.csv", header, rows, decimals=_DECIMALS)

    if results.strides or (results.trajectory and has_strides):
        origin = (results.start_s, 0.0, 0.0, 0.0)
        write("odometry", "t,x,y,z", [origin, *((s.end_s, s.x_m, s.y_m, s.z_m) for s in results.strides)])
        write("strides", _STRIDE_COLUMNS, _stride_rows(results))
    for suffix, track, activities, rooms in (
        ("", results.trajectory, results.activities, results.rooms),
        ("_smoothed", results.smoothed, results.smoothed_activities, results.smoothed_rooms),
    ):
        if track:
            write(f"trajectory{suffix}", "t,x,y,z,floor,sigma,heading,lost", _track_rows(track, results.start_s))
        if activities or not suffix:
            write(f"activities{suffix}", "start,end,activity,confidence,likeliest", _activity_rows(activities))
        if rooms:
            write(
                f"rooms{suffix}",
                "start,end,room,confidence",
                ((r.start_s, r.end_s, r.room, r.confidence) for r in _joined(rooms)),
            )
    write("events", "t,kind,name,duration", ((e.t_s, e.kind, e.name, e.duration_s) for e in results.events))
    alerts = ((a.start_s, a.end_s, a.kind, a.name, a.since_s, a.text) for a in results.alerts)
    write("alerts", "start,end,kind,name,since,text", alerts)
    if results.map is not None:
        from slad_ros.io.stored.map_file import write_map

        write_map(folder / "map.yaml", results.map)


def write_bouts(folder: Path, bouts: list[Bout]) -> None:
    """Write bouts.csv."""
    header = ["start", "end", *(item.name for item in fields(Bout)[2:])]
    write_csv(folder / "bouts.csv", header, map(astuple, bouts), decimals=4)


def write_sleep(folder: Path, bouts: list[Stretch]) -> None:
    """Write sleep.csv."""
    write_csv(folder / "sleep.csv", "start,end", bouts, decimals=_DECIMALS)


_STRIDE_COLUMNS = (
    "start,end,toe_off,heel_strike,length,heading,kind,mid_stance,speed,rise,length_sigma,clipped,samples_lost,"
    "stance_s,swing_s,toe_off_angle_rad,heel_strike_angle_rad,clearance_m"
)


def _stride_rows(results: Results) -> Iterator[tuple[Cell, ...]]:
    for before, s in zip([None, *results.strides], results.strides, strict=False):
        # After a pause the stride starts later than the last one ended, and its stance was no part of a gait.
        landed_s = before.heel_strike_s if before and abs(before.end_s - s.start_s) < TOUCHING_S else None
        stance_s = s.toe_off_s - landed_s if s.toe_off_s and landed_s else None
        swing_s = s.heel_strike_s - s.toe_off_s if s.toe_off_s and s.heel_strike_s else None
        yield (
            *(s.start_s, s.end_s, s.toe_off_s, s.heel_strike_s, s.length_m, _wrapped(s.heading_rad), s.kind),
            *(s.mid_stance_s, s.speed_mps, s.rise_m, s.length_sigma_m, s.clipped, s.samples_lost),
            *(stance_s, swing_s, s.toe_off_angle_rad, s.heel_strike_angle_rad, s.clearance_m),
        )


def _track_rows(track: list[Estimate], start_s: float) -> Iterator[tuple[Cell, ...]]:
    for e in track:
        yield max(e.t_s, start_s), e.x_m, e.y_m, e.z_m, e.floor, e.sigma_m, _wrapped(e.yaw_rad), e.lost


def _wrapped(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)


def _activity_rows(activities: list[Activity]) -> Iterator[tuple[Cell, ...]]:
    return ((a.start_s, a.end_s, a.activity, a.confidence, a.likeliest) for a in _joined(activities))


def _joined(records: Iterable[Span]) -> list[Span]:
    spans: list[Span] = []
    for record in records:
        join_span(spans, record)
    return spans
