"""The demo: a tour of the simulated home, written out as a recording and replayed through the real nodes."""

import math
from dataclasses import replace
from pathlib import Path

from slad_ros.core.setup import Worn
from slad_ros.graph.options import GraphOptions
from slad_ros.io.recordings.writer import write_recording
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import START, write_site

NAME = "simulated"


def demo_options(options: GraphOptions, out: Path, worn: Worn = "foot") -> GraphOptions:
    """Write the site and the recording, with its truth, in `out`/input, and return the options that replay them.

    The filter is given the plan and the start, and has to find the beacons.
    """
    folder = out / "input"
    recording, truth = simulate(worn, seed=options.seed or 0)
    site = write_site(folder, worn, with_plan=True)
    write_recording(folder / NAME, recording, truth)
    start = f"{START.x_m},{START.y_m},{START.floor},{math.degrees(START.heading_rad)}"
    return replace(options, recording=folder / NAME, site=options.site or site, start=start, out=out, simulated=True)
