"""Run a recording through the stages with no ROS graph, and write what they found."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from slad_ros.care.alerts.keeper import AlertKeeper, final_states
from slad_ros.care.bouts import bouts_of
from slad_ros.care.labelled import labelled_time
from slad_ros.care.routine.runs import judged_days
from slad_ros.care.words import warning_for
from slad_ros.core.recording import Recording, Slice
from slad_ros.core.records import Activity, Estimate, Event, Record, Room, Stride
from slad_ros.core.results import RESULT_STREAMS, Results, results_from
from slad_ros.core.site import Site
from slad_ros.core.spans import join_span
from slad_ros.core.stage import Plain
from slad_ros.io.results.daily_file import write_days
from slad_ros.io.results.folders import results_folder
from slad_ros.io.results.outputs import write_bouts, write_results, write_sleep
from slad_ros.pipeline.runner import OFFLINE_BLOCK, checked, flow
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.pipeline.wiring import wiring_for

LONG_SLICE_S = 120.0
_NOTHING: dict[str, float] = {}


def run(
    recording: Recording,
    run_config: RunConfig,
    slices: Iterable[Slice] | None = None,
    *,
    brief: bool = False,
    housemates: Mapping[str, Results] | None = None,
) -> Results:
    """Estimate everything for one recording. `slices` may wrap the recording's own, as a progress bar does.

    `brief` keeps only what the files and the report show, in a fraction of the memory: touching spans of one label
    are joined, and the scores of other labels and the distances to beacons are left out. `housemates` are the other
    residents' results from the same recording, of which their rooms and outings are used.
    """
    stages = load_stages(run_config)
    for name, theirs in (housemates or {}).items():
        stages["room_decoder"].housemates.hear(name, [*theirs.rooms, *theirs.events])
    streams: dict[str, list[Record]] = defaultdict(list)
    spans: dict[type, list[Any]] = {Activity: [], Room: []}
    keeper = AlertKeeper(run_config.site, recording.start_s)
    sound = checked(slices_of(recording, run_config.site) if slices is None else slices, run_config.site.setup)
    for until_s, found in flow(stages, sound, OFFLINE_BLOCK, run_config.first_s):
        keeper.hear(found["adverts"] + found["decoded"], until_s)
        keeper.advance(until_s)
        for name in RESULT_STREAMS:
            for record in found.get(name, ()):
                if brief and isinstance(record, Activity | Room):
                    join_span(spans[type(record)], record)
                elif brief and isinstance(record, Estimate):
                    streams[name].append(replace(record, rooms=_NOTHING, beacon_distances_m=_NOTHING))
                elif isinstance(record, Stride | Estimate | Activity | Room | Event):
                    streams[name].append(record)
    streams["decoded"] += [*spans[Activity], *spans[Room]]
    activities, rooms = stages["room_decoder"].smoothed()
    streams["smoothed"] = [*activities, *rooms]
    slam = stages.get("fastslam")
    if slam:
        streams["smoothed"] += slam.smoothed()
    results = results_from(recording, streams, slam.map() if slam else None)
    return replace(results, alerts=final_states(keeper.take_changes().alerts))


def slices_of(recording: Recording, site: Site) -> Iterator[Slice]:
    """The slices of a run. With no strides, the stages give the same results from long ones."""
    return recording.slices(0.0 if site.setup.has_strides else LONG_SLICE_S)


def load_stages(run_config: RunConfig) -> dict[str, Any]:
    """The stages that a set-up runs, by node name."""
    return {
        node: make_stage(node, replace(run_config, takes_labels=False))
        for node in wiring_for(run_config.site, run_config.model)
    }


def preload(run_config: RunConfig) -> None:
    """Load the stages' code, so that processes forked later share it. numba loads most of its own at a first call."""
    for stage in load_stages(run_config).values():
        stage.finish()


def write_folder(
    folder: Path,
    recording: Recording,
    site: Site,
    results: Results,
    *,
    record: Plain | None = None,
    report: bool = True,
    simulated: bool = False,
) -> list[str]:
    """Write a recording's results, with `record` as their run.json, and return what the user should be told.

    If anything fails, an earlier folder of that name stays as it was.
    """
    moved_to: list[Path] = []
    warnings = [*recording.warnings, *dict.fromkeys(filter(None, map(warning_for, results.events)))]
    with results_folder(
        folder, {**(record or {}), "repairs": recording.repairs, "warnings": warnings}, moved_to
    ) as draft:
        write_results(draft, results, has_strides=site.setup.has_strides)
        labelled = labelled_time(results, site.setup)
        write_days(draft, days := judged_days(results, site, recording.adverts, labelled))
        if site.setup.shows_sleep:
            write_sleep(draft, labelled.asleep)
        if site.setup.has_strides:
            write_bouts(draft, bouts_of(results.strides, site.setup.steps_per_record))
        if report:
            from slad_ros.report.page import write_report

            write_report(draft, recording, site, results, simulated=simulated, days=days)
    return [f"{folder} held results that this run must not replace. They are now in {aside}." for aside in moved_to]
