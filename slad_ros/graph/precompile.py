"""Fill numba's cache in a process of its own, since one that has compiled keeps the compiler's memory for good."""

import hashlib
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import cast

from slad_ros.core.setup import SETUPS, Worn

PROGRAM = "import sys; sys.path[:] = filter(None, sys.path); from slad_ros.graph.precompile import main; main()"


def precompile(worn: Worn, stopping: threading.Event) -> None:
    """Do it once for each install. If it fails, the nodes compile what they need, as they do in separate processes."""
    package = Path(__file__).parents[1]
    edited_ns = max(file.stat().st_mtime_ns for file in package.rglob("*.py"))
    install = f"{edited_ns} {sys.version} {version('numba')} {os.environ.get('NUMBA_CACHE_DIR')}"
    name = f"compiled-{worn}-{hashlib.sha256(bytes(package)).hexdigest()[:12]}"
    stamp = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "slad_ros", name)
    with suppress(OSError, ValueError):
        if stamp.read_text() == install:
            return
    print("slad: compiling the filters, which is done once", file=sys.stderr, flush=True)
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-c", PROGRAM, worn], stdin=quiet, stderr=quiet) as child:
        while child.poll() is None:
            if stopping.wait(0.1):
                child.kill()
                child.wait()
    with suppress(OSError):
        if child.returncode == 0:
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.write_text(install)


def main() -> None:
    """Take the simulated tour through the stages, with the plan and without."""
    from slad_ros.io.stored.model_file import read_model
    from slad_ros.pipeline.runner import collect
    from slad_ros.pipeline.stages import RunConfig, make_stage
    from slad_ros.pipeline.wiring import wiring
    from slad_ros.simulator.day import simulate
    from slad_ros.simulator.home import START, simulated_site

    worn = cast(Worn, sys.argv[1])
    recording, _ = simulate(worn, rate_hz=50)
    for with_plan in (True, False):
        run_config = RunConfig(simulated_site(worn, with_plan=with_plan), read_model(None), start=START)
        collect({node: make_stage(node, run_config) for node in wiring(SETUPS[worn])}, recording.slices())
