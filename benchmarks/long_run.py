"""Memory of the live stages over a simulated week, with strangers' Bluetooth devices passing by.

python benchmarks/long_run.py [--days 7] [--share 1]

With a share under 1, the sensor is heard for only that part of each hour.
"""

import argparse
import gc
import json
import math
import resource
import sys
from collections.abc import Iterator
from dataclasses import replace
from types import FunctionType, ModuleType

import numpy as np

from slad_ros.core.recording import SLICES_PER_S, Slice
from slad_ros.core.records import Advert
from slad_ros.core.setup import FOOT
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.runner import flow
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.pipeline.wiring import wiring
from slad_ros.simulator.day import stream
from slad_ros.simulator.home import START, simulated_site

HOUR_S = 3600


def size_kb(root: object) -> int:
    """All that an object holds, code aside."""
    seen, waiting, size = set(), [root], 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            size += sys.getsizeof(item)
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return size // 1000


def life(hours: int, share: float) -> Iterator[Slice]:
    """A daily routine, and a new stranger in every slice."""
    per_hour = round(share * HOUR_S * SLICES_PER_S)
    for count, part in enumerate(stream("foot", duration_s=math.inf, rate_hz=50)):
        hour = count // per_hour
        if hour == hours:
            return
        shift_s = hour * (HOUR_S - per_hour / SLICES_PER_S)
        adverts = [*part.adverts, Advert(part.until_s - 1e-3, f"stranger {count}", -90.0)]
        imu, adverts = ([replace(r, t_s=r.t_s + shift_s) for r in records] for records in (part.imu, adverts))
        yield Slice(part.until_s + shift_s, imu, adverts)


def daily_sizes_kb(days: int, share: float) -> Iterator[dict[str, int]]:
    """What each stage holds at the end of each day, and the size of the state that they save."""
    run_config = RunConfig(simulated_site("foot"), read_model(None), start=START)
    stages = {node: make_stage(node, run_config) for node in wiring(FOOT)}
    day = 1
    for until_s, _ in flow(stages, life(24 * days, share)):
        if until_s > (24 * day - 1 + share) * HOUR_S - 1:
            day += 1
            saved = json.dumps([stage.snapshot() for stage in stages.values()], allow_nan=False)
            yield {**{node: size_kb(stage) for node, stage in stages.items()}, "saved": len(saved) // 1000}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--share", type=float, default=1.0)
    options = parser.parse_args()
    for number, sizes_kb in enumerate(daily_sizes_kb(options.days, options.share), start=1):
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
        print(f"day {number}: peak of the process {peak_mb} MB; kB held: {sizes_kb}", flush=True)
