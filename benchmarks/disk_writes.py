"""The bytes that a gateway writes in a day, counted at the block layer. It needs root, for a loop device.

    python benchmarks/disk_writes.py [--worn foot] [--minutes 60] [--paced]

A real gateway keeps its state on a new ext4 file system of its own, and is fed a simulated routine. It writes by the
data's time, so the data may come as fast as the nodes take it. `--paced` feeds it in real time, which also counts what
is written by the wall clock. The first ten minutes, which make the files, are left out.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path

from slad_ros.core.recording import SLICES_PER_S
from slad_ros.simulator.day import stream
from slad_ros.simulator.home import write_site

sys.path.append(str(Path(__file__).parents[1] / "test"))
from rig import SLAD, Probe, Program, kept_to_itself

WARM_UP_MINUTES, SECTOR_BYTES = 10, 512


def run(*command):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout.strip()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--worn", default="foot", choices=["foot", "phone", "wrist"])
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--paced", action="store_true")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        image, disk = folder / "disk.img", folder / "disk"
        disk.mkdir()
        run("mkfs.ext4", "-q", "-b", 4096, "-E", "lazy_itable_init=0,lazy_journal_init=0", image, "256M")
        run("mount", "-o", "loop", image, disk)
        stack.callback(run, "umount", disk)
        counters = Path("/sys/block", Path(run("findmnt", "-no", "SOURCE", disk)).name, "stat")

        def written_bytes():
            run("sync", "-f", disk)
            return int(counters.read_text().split()[6]) * SECTOR_BYTES

        stack.enter_context(kept_to_itself(folder))
        words = ["up", "--site", write_site(folder, options.worn), "--state", disk / "state", "--only", "estimators"]
        stack.callback(Program([*SLAD, *words, "--compose"], folder / "log.txt").interrupt)
        probe = stack.enter_context(closing(Probe()))
        probe.listen("decoded_batch", "/diagnostics")
        probe.said("alerts", "")
        total_s = 60 * (WARM_UP_MINUTES + options.minutes) + 1
        slices = stream(options.worn, duration_s=total_s, start_s=time.time() // 600 * 600 + 60)

        def play(minutes, *, paced):
            for _ in range(15 * minutes):
                due_s = time.monotonic() + 4 * paced
                probe.send_batches(list(islice(slices, 4 * SLICES_PER_S)))
                probe.until(lambda due_s=due_s: time.monotonic() >= due_s)
                probe.heard["decoded_batch"].clear()

        play(WARM_UP_MINUTES, paced=False)
        before = written_bytes()
        play(options.minutes, paced=options.paced)
        megabytes = (written_bytes() - before) / 1e6
    print(f"{options.worn}: {megabytes * 1440 / options.minutes:.0f} MB a day, from {options.minutes} minutes")


if __name__ == "__main__":
    main()
