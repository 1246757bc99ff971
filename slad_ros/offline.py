"""Run a recording through the stages with no ROS graph, and write what they found."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from slad_ros.core.recording import Recording, Slice
from slad_ros.core.results import RESULT_STREAMS, Results, results_from
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.io.results.outputs import write_results
from slad_ros.io.text.atomic import replacing_folder
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import Setup, make_stage
from slad_ros.pipeline.wiring import wiring
from slad_ros.report.daily import write_daily


def run(recording: Recording, setup: Setup, slices: Iterable[Slice] | None = None) -> Results:
    """Estimate everything for one recording. `slices` may wrap the recording's own, as a progress bar does."""
    worn = setup.site.worn
    stages: dict[str, Any] = {node: make_stage(node, setup) for node in wiring(worn)}
    streams = collect(stages, worn, recording.slices() if slices is None else slices, RESULT_STREAMS)
    activities, rooms = stages["room_decoder"].smoothed()
    streams["smoothed"] = [*activities, *rooms]
    slam = stages.get("fastslam")
    if slam:
        streams["smoothed"] += slam.smoothed()
    return results_from(recording, streams, slam.map() if slam else None)


def refuse_overlap(recording_path: Path, folder: Path) -> None:
    """Results replace their folder, which must therefore not hold the recording."""
    if recording_path.resolve().is_relative_to(folder.resolve()):
        raise SladError(f"the results would replace {folder}, which holds the recording: choose another --out")


def write_folder(
    folder: Path, recording: Recording, site: Site, results: Results, *, report: bool = True, simulated: bool = False
) -> None:
    """Write a recording's results. If anything fails, an earlier folder of that name stays as it was."""
    with replacing_folder(folder) as draft:
        write_results(draft, results)
        write_daily(draft, results, site.worn)
        if report:
            from slad_ros.report.page import write_report  # Plotting is slow to import.

            write_report(draft, recording, site, results, simulated=simulated)
