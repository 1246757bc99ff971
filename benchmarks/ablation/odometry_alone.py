"""Cases that run the odometry and no other stage, which is several times quicker than a whole run."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.ablation.cases import Figures, Loader, Measurement
from slad_ros.core.recording import Recording
from slad_ros.core.records import Locomotion, Record, Stride
from slad_ros.core.truth import Truth
from slad_ros.evaluation import positions
from slad_ros.evaluation.run_files import Trajectory
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.odometry.barometer import Barometer
from slad_ros.pipeline.stages import RunConfig, make_stage


def alone(pattern: str, *figures: str, every: int = 1, spoil: Callable[[Recording], Recording] = replace) -> Loader:
    """The mean of the named figures over the recordings that match. `spoil` imitates a worse sensor."""

    def load(data: Path) -> Measurement:
        folders = [truth.parent for truth in sorted(data.glob(f"{pattern}/truth"))][::every]
        site_file = read_site(folders[0].parent / "site.yaml")
        run_config = read_run_config(site_file)
        walks = [(spoil(read_recording(folder, site_file)), read_truth(folder)) for folder in folders]

        def measure() -> Figures:
            values = defaultdict(list)
            for recording, truth in walks:
                for name, value in _figures(recording, truth, _track(recording, run_config)):
                    values[name].append(value)
            return {name: float(np.mean(values[name] or np.nan)) for name in figures}

        return measure

    return load


def _track(recording: Recording, run_config: RunConfig) -> list[Record]:
    stage = make_stage("pdr_zupt", run_config)
    inputs = [record for part in recording.slices() for record in part.imu] if recording.pressures else [recording.imu]
    return [found for record in inputs for found in stage.push(record)] + stage.finish()


def _figures(recording: Recording, truth: Truth, found: list[Record]) -> Iterator[tuple[str, float]]:
    strides = [record for record in found if isinstance(record, Stride)]
    spans = [record for record in found if isinstance(record, Locomotion)]
    ends_s = np.array([recording.start_s, *(stride.end_s for stride in strides)])
    track = Trajectory(ends_s, np.array([0, *(complex(stride.x_m, stride.y_m) for stride in strides)]), None)
    rises_m = [stride.rise_m for stride in strides if abs(stride.rise_m) > stride.rise_sigma_m]
    rises_m += [span.rise_m for span in spans]
    yield "climbed_m", np.abs(rises_m).sum()  # On a level walk, all of this is error.
    yield "height_gap_m", abs(sum(rises_m))  # So is this, on a walk that ends on the floor where it began.
    yield "walk_share", np.mean([stride.kind == "walk" for stride in strides] or [0])
    stride_times_s = np.diff([stride.heel_strike_s or np.nan for stride in strides if stride.kind == "walk"])
    changes_s = np.abs(np.diff(stride_times_s))
    yield from (("stride_time_jitter_s", change_s) for change_s in changes_s[changes_s < 0.5])
    barometer, by_pressure_m = Barometer(), 0.0
    for pressure in recording.pressures:
        barometer.hear(pressure)
        by_pressure_m += abs(barometer.rise_m(pressure.t_s))
    yield "climbed_by_pressure_m", by_pressure_m
    if truth.positions:
        yield from positions.own_frame_figures(positions.pair_up(truth, track))
    if truth.is_loop:
        yield from positions.loop_figures(track)
    if truth.steps_s:
        yield "count_error_percent", 100 * abs(len(strides) / len(truth.steps_s) - 1)
    if truth.distance_m:
        yield "distance_error_percent", 100 * abs(sum(stride.length_m for stride in strides) / truth.distance_m - 1)
    if truth.strides and strides:
        toe_offs_s, lengths_m = np.array([(stride.toe_off_s or np.nan, stride.length_m) for stride in strides]).T
        yield from positions.stride_figures(truth.strides, toe_offs_s, lengths_m)
        strikes_s = np.array([stride.heel_strike_s or np.inf for stride in strides])
        yield from (("heel_strike_error_s", abs(strikes_s - true.heel_strike_s).min()) for true in truth.strides)
    for true in truth.activities:
        inside = (span for span in spans if true.start_s <= (span.start_s + span.end_s) / 2 < true.end_s)
        yield from (("wrong_percent", 100 * (span.kind != true.label)) for span in inside)
